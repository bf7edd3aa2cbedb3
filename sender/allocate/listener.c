#include "sender/allocate/listener.h"

#include <string.h>

#include "sender/allocate/airtime.h"
#include "sender/allocate/candidates.h"

#define NEGLIGIBLE_LOSS 1e-6F
#define NEGLIGIBLE_SHARE 1e-3F

/* Of one attempt, in each state. Gives the mean. */
static double predict(const fc_listener *listener, const fc_phy_spec *phy, const fc_tx *tx,
                      double bytes, float loss[FC_FADE_STATES])
{
    double mean = 0;
    for (int state = 0; state < FC_FADE_STATES; state++) {
        loss[state] =
            state && loss[state - 1] < NEGLIGIBLE_LOSS
                ? 0
                : (float)fc_phy_predict_loss(phy, tx, (size_t)bytes, &listener->states[state],
                                             listener->member.snr_db);
        mean += fc_fade_state_chance(state) * loss[state];
    }
    return mean;
}

double fc_listener_loss(const fc_listener *listener, const fc_phy_spec *phy, const fc_tx *tx,
                        double bytes)
{
    float loss[FC_FADE_STATES];
    return predict(listener, phy, tx, bytes, loss);
}

static fc_packet_odds odds_of(const fc_listener *listener, const fc_listening *listening,
                              const fc_tx *tx, double bytes)
{
    const fc_situation *situation = listening->situation;
    int streams = fc_phy_stream_count(&situation->phy);
    double filled_us = listening->filled * FC_SECOND;
    double air_us = fc_phy_air_time_us(&situation->phy, tx, (size_t)bytes);
    fc_packet_odds odds = {.first_us =
                               fc_packet_cost_s(situation, tx, bytes, 1, streams) * filled_us,
                           .again_us = air_us / streams / listening->air_share,
                           .air_us = air_us};
    predict(listener, &situation->phy, tx, bytes, odds.loss);
    return odds;
}

static fc_layer_traffic traffic_of(const fc_listener *listener, const fc_listening *listening,
                                   const fc_stream *stream, fc_layer layer)
{
    const fc_protection *protection = &stream->strategy->layer[layer];
    fc_packing packing =
        fc_packing_of(listening->situation, stream->strategy, stream->layers, layer);
    fc_layer_traffic traffic = {.packets = packing.packets,
                                .fec = protection->fec,
                                .retries = protection->tx.retries,
                                .attempts = protection->attempts,
                                .video =
                                    odds_of(listener, listening, &protection->tx, packing.bytes)};
    if (protection->fec > 0)
        traffic.parity = odds_of(listener, listening, &protection->tx, packing.fec_bytes);
    return traffic;
}

static void set_up(fc_pattern_setup *setup, const fc_listener *listener,
                   const fc_listening *listening, const fc_stream *stream, int tier)
{
    const fc_situation *situation = listening->situation;
    const fc_strategy *strategy = stream->strategy;
    setup->codec = fc_codec_kind_of(situation->codec);
    setup->first_part = tier ? (fc_part)(FC_PART_FGS1 + tier - 1) : FC_PART_BASE;
    setup->parts = tier ? 1 : setup->codec->partitioned ? 2 : strategy->spatial_layers;
    setup->one_slice = !tier && situation->config->video.encoder == FC_ENCODER_OPENH264;
    setup->gop_frames = strategy->gop_frames;
    setup->fec_span = strategy->fec_span;
    setup->frame_us = FC_SECOND / fc_strategy_fps(strategy, situation);
    setup->slack_us = fc_slack_us(situation);
    setup->key_frames = tier ? 1 : fc_key_frames(situation, strategy);
    for (int other = 0; other <= strategy->fgs_layers; other++) {
        double time_us = stream->share[other] * listening->filled * setup->frame_us;
        setup->before_us += other < tier ? time_us : 0;
        setup->after_us += other > tier ? time_us : 0;
    }
    setup->sequence_step = stream->packets;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        if (stream->layers[layer].frame_bytes > 0 && MAX(layer - FC_LAYER_FGS1 + 1, 0) == tier)
            setup->layer[layer] = traffic_of(listener, listening, stream, (fc_layer)layer);
    }
    for (int retry = 1; retry <= FC_MAX_RETRIES && situation->phy.kind != FC_PHY_NONE; retry++)
        setup->retry_wait_us[retry] =
            fc_phy_retry_wait_us(&situation->phy, retry) / listening->air_share;
    setup->course = fc_fade_course_for(listening->courses, listener->member.coherence_ms * FC_MS,
                                       listening->frames * setup->frame_us);
    setup->path_loss = listener->member.loss;
    setup->path_burst = listener->member.burst;
}

static void count_unwhole(fc_listener *listener, const fc_pattern_setup *setup,
                          const fc_frame_fate *fates, int frames)
{
    double sent[FC_LAYER_COUNT] = {0}, unwhole[FC_LAYER_COUNT] = {0};
    for (const fc_frame_fate *fate = fates; fate < fates + frames; fate++) {
        for (int part = 0; part < setup->parts; part++) {
            fc_layer layer = setup->codec->layer_of((fc_part)((int)setup->first_part + part),
                                                    fate->key, fate->level);
            sent[layer]++;
            unwhole[layer] += fate->part[part].late > 0;
        }
    }
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        if (sent[layer] > 0)
            listener->unwhole[layer] = unwhole[layer] / sent[layer];
    }
}

void fc_listener_hear(fc_listener *listener, const fc_listening *listening, const fc_stream *stream,
                      int tier)
{
    int frames = listening->frames;
    fc_sdde_model tree = fc_sdde_model_of(listening->situation, stream->strategy);
    fc_pattern_setup setup = {.tree = &tree};
    set_up(&setup, listener, listening, stream, tier);
    fc_frame_fate fates[FC_VERDICT_FRAMES];
    fc_loss_pattern_draw(&setup, frames, fates);
    count_unwhole(listener, &setup, fates, frames);
    if (tier) {
        fc_sdde_model_spoil(&tree, fates, frames, listener->spoiled[tier - 1]);
        return;
    }
    for (int part = 0; part < setup.parts; part++) {
        bool texture = setup.codec->partitioned && part;
        float *excess = listener->excess[texture ? 0 : part];
        if (!texture)
            memset(excess, 0, sizeof *excess * (size_t)frames);
        fc_sdde_model_spread(&tree, fates, frames, part, texture ? FC_TEXTURE_SHARE : 1, excess);
    }
    fc_concealment concealment = listening->situation->config->control.assume_concealment;
    if (concealment != FC_CONCEAL_NEAREST && concealment != FC_CONCEAL_FREEZE)
        return;
    for (int size = 0; size < stream->strategy->spatial_layers; size++)
        fc_sdde_model_repeat(&tree, fates, frames, listener->excess[size]);
}

/* A flawed base hides the quality layers, and an SNR layer's drift spoils the next one too. */
static float shown_mse(const fc_listener *listener, const fc_stream *stream, int frame)
{
    const fc_strategy *strategy = stream->strategy;
    double mse = stream->mse[0], kept = 1;
    if (listener->excess[strategy->spatial_layers - 1][frame] > 0) {
        mse = INFINITY;
        for (int size = 0; size < strategy->spatial_layers; size++)
            mse = fmin(mse, stream->size_mse[size] + listener->excess[size][frame]);
        return (float)mse;
    }
    for (int i = 0; i < strategy->fgs_layers; i++) {
        float spoiled = listener->spoiled[i][frame];
        kept = (strategy->predicted ? kept : 1) * (spoiled < NEGLIGIBLE_SHARE ? 1 : 1 - spoiled);
        mse -= kept * (stream->mse[i] - stream->mse[i + 1]);
    }
    return (float)mse;
}

double fc_listener_distortion(const fc_listener *listener, const fc_stream *stream, int frames,
                              double power)
{
    double sum = 0;
    float last_mse = -1, felt = 0;
    for (int frame = 0; frame < frames; frame++) {
        float mse = shown_mse(listener, stream, frame);
        if (mse != last_mse)
            felt = power > 0 ? powf(mse, (float)power) : logf(mse);
        last_mse = mse;
        sum += felt;
    }
    return sum / frames;
}
