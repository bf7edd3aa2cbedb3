#include "sender/allocate/audience_model.h"

#include <string.h>

#include "sender/allocate/airtime.h"

/* control.air-percent leaves room for feedback and retransmissions, of which there are none. */
#define ONE_WAY_GAIN 1.125
#define FULLEST 0.99

/* At high rates fewer frames show as much, and the work stays bounded. */
#define MOST_PACKETS (8.0 * FC_VERDICT_FRAMES)
#define FEWEST_FRAMES 16

/* A plan outlasts the scene of the moment, so it goes by this many frames. */
#define SOURCE_MEMORY_FRAMES 150.0
#define FIRST_GUESS_FRAMES 30.0

/* control.aim is about one receiver's bad frames. Between receivers the score stays nearer to the
 * mean of their PSNRs, as control.weakest-cost-db looks after the weakest. */
#define AUDIENCE_POWER 0.25

#define CHANGED_DB 1.0
#define CHANGED_SHARE 0.1

/* All that a tier's run depends on, beside the situation. The others matter too little. */
typedef struct {
    fc_protection layer[FC_LAYER_FGS1];
    double share, snr_loss;
    int frames, gop_frames, temporal_layers, spatial_layers, size_qp_step, payload_bytes, fec_span;
} tier_key;

struct fc_audience_model {
    fc_situation situation;
    fc_sender_config config;
    double air_share, filled; /* as in fc_listening */
    fc_groups groups;
    bool has_states[FC_CHANNEL_RAYLEIGH + 1];
    fc_csi states[FC_CHANNEL_RAYLEIGH + 1][FC_FADE_STATES];
    fc_fade_courses courses;
    fc_listener listeners[FC_MAX_GROUPS];
    tier_key heard[1 + FC_MAX_FGS_LAYERS];
};

fc_audience_model *fc_audience_model_new(void)
{
    return g_new0(fc_audience_model, 1);
}

void fc_audience_model_free(fc_audience_model *model)
{
    fc_fade_courses_clear(&model->courses);
    g_free(model);
}

static bool differs(double a, double b)
{
    return fabs(a - b) > CHANGED_SHARE * fmax(a, b);
}

static bool groups_differ(const fc_groups *a, const fc_groups *b)
{
    bool differ = a->count != b->count;
    for (int i = 0; i < a->count && !differ; i++) {
        const fc_member *one = &a->members[i], *other = &b->members[i];
        differ = fabs(one->snr_db - other->snr_db) > CHANGED_DB || one->fading != other->fading ||
                 differs(one->loss + CHANGED_SHARE, other->loss + CHANGED_SHARE) ||
                 fabs(log((one->coherence_ms + 1) / (other->coherence_ms + 1))) > M_LN2 ||
                 differs(a->weight[i], b->weight[i]);
    }
    return differ;
}

static void take_groups(fc_audience_model *model, const fc_groups *groups, const fc_phy_spec *phy)
{
    model->groups = *groups;
    for (int i = 0; i < groups->count; i++) {
        fc_channel fading = groups->members[i].fading;
        if (!model->has_states[fading] && phy->kind != FC_PHY_NONE)
            fc_fade_states_draw(phy, fading, model->states[fading]);
        model->has_states[fading] = true;
        model->listeners[i].member = groups->members[i];
        model->listeners[i].states = model->states[fading];
    }
}

static fc_source_model lasting_source(const fc_source_model *before, const fc_source_model *now)
{
    fc_source_model source = *now;
    double memory = fmin((double)now->frames + FIRST_GUESS_FRAMES, SOURCE_MEMORY_FRAMES);
    double kept =
        before->frame_bytes > 0 ? fmax(1 - (double)(now->frames - before->frames) / memory, 0) : 0;
    for (int i = 0; i < FC_COPY_LAGS; i++)
        source.copy_excess[i] += kept * (before->copy_excess[i] - now->copy_excess[i]);
    return source;
}

bool fc_audience_model_update(fc_audience_model *model, const fc_situation *situation)
{
    const fc_situation *before = &model->situation;
    double percent = situation->config->control.air_percent / 100.0;
    model->filled = fmax(fmin(ONE_WAY_GAIN * percent, FULLEST), percent);
    double air_share = situation->air_share * model->filled / percent;
    fc_groups groups = fc_audience_groups(&situation->audience, situation->config, &situation->phy);
    bool regrouped = groups_differ(&groups, &model->groups);
    bool changed = regrouped || differs(air_share, before->air_share) ||
                   differs(situation->path_kbps, before->path_kbps) ||
                   differs(situation->max_kbps, before->max_kbps) ||
                   situation->max_payload_bytes != before->max_payload_bytes ||
                   situation->audience.join_frames != before->audience.join_frames ||
                   fc_sender_config_differs(situation->config, &model->config, "protect.") ||
                   fc_sender_config_differs(situation->config, &model->config, "control.");
    if (regrouped)
        take_groups(model, &groups, &situation->phy);
    model->air_share = situation->air_share;
    model->config = *situation->config;
    fc_source_model source = lasting_source(&before->source, &situation->source);
    model->situation = *situation;
    model->situation.source = source;
    model->situation.config = &model->config;
    model->situation.air_share = air_share;
    memset(model->heard, 0, sizeof model->heard);
    return changed;
}

int fc_audience_model_groups(const fc_audience_model *model)
{
    return model->groups.count;
}

void fc_audience_model_loss(const fc_audience_model *model, int mcs, double *least, double *most)
{
    *least = 1;
    *most = 0;
    for (int i = 0; i < model->groups.count; i++) {
        double loss = fc_listener_loss(&model->listeners[i], &model->situation.phy,
                                       &(fc_tx){.mcs = (uint8_t)mcs},
                                       model->situation.max_payload_bytes / 2.0);
        *least = fmin(*least, loss);
        *most = fmax(*most, loss);
    }
}

/* Without feedback the sender cannot see retries, and books the air for those of the audience. */
static void expect_attempts(const fc_audience_model *model, fc_strategy *strategy)
{
    double bytes = model->situation.source.frame_bytes;
    bytes = bytes / fc_packets_for(strategy, FC_LAYER_T0, bytes) + model->situation.overhead_bytes;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        fc_protection *protection = &strategy->layer[layer];
        protection->attempts = 1;
        for (int i = 0; i < model->groups.count && protection->tx.retries; i++) {
            double loss = fc_listener_loss(&model->listeners[i], &model->situation.phy,
                                           &protection->tx, bytes);
            for (int retry = 1; retry <= protection->tx.retries; retry++)
                protection->attempts += model->groups.weight[i] * pow(loss, retry);
        }
    }
}

/* Gives false where the listeners have heard the same already. */
static bool note_tier(tier_key *heard, const fc_stream *stream, int tier, int frames)
{
    const fc_strategy *strategy = stream->strategy;
    tier_key key = {.share = stream->share[tier],
                    .snr_loss = tier ? strategy->snr_loss : 0,
                    .frames = frames,
                    .gop_frames = strategy->gop_frames,
                    .temporal_layers = strategy->temporal_layers,
                    .spatial_layers = strategy->spatial_layers,
                    .size_qp_step = strategy->size_qp_step,
                    .payload_bytes =
                        fc_strategy_payload_bytes(strategy, tier ? FC_LAYER_FGS1 : FC_LAYER_T0),
                    .fec_span = strategy->fec_span};
    bool same = fabs(key.share - heard->share) < 1e-9 && key.snr_loss == heard->snr_loss &&
                frames == heard->frames && key.gop_frames == heard->gop_frames &&
                key.temporal_layers == heard->temporal_layers &&
                key.spatial_layers == heard->spatial_layers &&
                key.size_qp_step == heard->size_qp_step &&
                key.payload_bytes == heard->payload_bytes && key.fec_span == heard->fec_span;
    for (int i = 0; i < (tier ? 1 : FC_LAYER_FGS1); i++) {
        key.layer[i] = strategy->layer[tier ? FC_LAYER_FGS1 + tier - 1 : i];
        same &= fc_protection_equal(&key.layer[i], &heard->layer[i]);
    }
    *heard = key;
    return !same;
}

/* Gives each group's distortion. */
static void run(fc_audience_model *model, fc_sharing *sharing, int frames, double power,
                double distortions[FC_MAX_GROUPS])
{
    const fc_source_model *source = &model->situation.source;
    double packets = (source->frame_bytes + source->part_bytes[FC_PART_FGS1]) /
                     model->situation.max_payload_bytes;
    while (frames > FC_GLANCE_FRAMES && packets * frames > MOST_PACKETS)
        frames /= 2;
    expect_attempts(model, &sharing->strategy);
    fc_stream stream = fc_sharing_realize(sharing, &model->situation);
    /* A plan may have far more packets than the source has had so far. */
    while (frames > FEWEST_FRAMES && stream.packets * frames > 2 * MOST_PACKETS)
        frames /= 2;
    const fc_listening listening = {&model->situation, model->air_share, model->filled,
                                    &model->courses, frames};
    for (int tier = 0; tier <= sharing->strategy.fgs_layers; tier++) {
        bool is_new = note_tier(&model->heard[tier], &stream, tier, frames);
        for (int i = 0; i < model->groups.count && is_new; i++)
            fc_listener_hear(&model->listeners[i], &listening, &stream, tier);
    }
    for (int i = 0; i < model->groups.count; i++)
        distortions[i] = fc_listener_distortion(&model->listeners[i], &stream, frames, power);
}

fc_verdict fc_audience_model_judge(fc_audience_model *model, fc_sharing *sharing, int frames)
{
    double power = fc_distortion_power(&model->config), distortions[FC_MAX_GROUPS];
    run(model, sharing, frames, power, distortions);
    double sum = 0, worst = 0;
    for (int i = 0; i < model->groups.count; i++) {
        sum += model->groups.weight[i] * pow(distortions[i], AUDIENCE_POWER);
        worst = fmax(worst, distortions[i]);
    }
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        double *loss = &sharing->strategy.layer[layer].loss;
        *loss = 0;
        for (int i = 0; i < model->groups.count; i++)
            *loss += model->groups.weight[i] * model->listeners[i].unwhole[layer];
    }
    return (fc_verdict){.score_db = fc_psnr_db(pow(sum, 1 / (power * AUDIENCE_POWER))),
                        .weakest_db = fc_psnr_db(pow(worst, 1 / power))};
}

json_t *fc_audience_model_predict(fc_audience_model *model, fc_sharing *sharing)
{
    double logarithms[FC_MAX_GROUPS];
    run(model, sharing, FC_VERDICT_FRAMES, 0, logarithms);
    json_t *groups = json_array();
    for (int i = 0; i < model->groups.count; i++) {
        json_t *group = json_object();
        if (model->situation.phy.kind != FC_PHY_NONE)
            fc_json_set_real(group, "snr_db", model->groups.members[i].snr_db);
        fc_json_set_real(group, "loss", model->groups.members[i].loss);
        fc_json_set_real(group, "share", model->groups.weight[i]);
        fc_json_set_real(group, "psnr_db", fc_psnr_db(exp(logarithms[i])));
        json_array_append_new(groups, group);
    }
    return groups;
}
