#include "sender/audio/budget.h"

#include "common/rtp/opus.h"
#include "sender/estimate/channel_forecast.h"

/* A step serves while it takes no more than its share of the link. Longer packets come first, since
 * headers cost as much as speech does. Below 12 kb/s speech suffers, so the video yields more. */
static const struct {
    int kbps, packet_ms;
    double most_share;
} ladder[] = {
    {INT_MAX, 20, 0.2}, {32, 20, 0.2},  {24, 20, 0.2}, {20, 40, 0.25},
    {16, 60, 0.3},      {12, 60, 0.65}, {8, 60, 0.8},  {6, 60, INFINITY},
};

/* A higher step must have had room to spare for this long. */
#define RISE_AFTER_US (2 * FC_SECOND)
#define RISE_MARGIN 0.8

#define MOST_SHARE_WITH_REPAIR 0.75
#define MOST_REDUNDANT_COPIES 2
#define LEAST_VIDEO_SHARE 0.1

/* The fastest MCS at which one attempt fails this seldom, on a channel this much worse than
 * forecast. */
#define TOLERATED_LOSS 0.01
#define FADE_MARGIN_DB 3.0
#define RETRIES 4
#define MOST_AIR_SHARE 0.35 /* for the sake of robustness alone */

#define NARROW_SHARE 0.12
#define NARROW_USE 0.88 /* of such a path, so that its queue empties again and again */
#define VIDEO_PACKET_US (35 * FC_MS)
#define BURST_US (45 * FC_MS) /* lets two packets go in a train, which measures the path */
#define NOTABLE_RESIZE 1.4
#define RISE_TIME_US (700.0 * FC_MS)

static int kbps_of(const fc_situation *situation, int step)
{
    return MIN(ladder[step].kbps, situation->config->audio.kbps);
}

/* Filling a packet takes no more than a third of the deadline. */
static int packet_ms_of(const fc_situation *situation, int step)
{
    int64_t slot_us = fc_samples_us(FC_OPUS_SLOT_SAMPLES);
    int64_t slots = MAX((situation->deadline_us + situation->reorder_us) / 3 / slot_us, 1);
    return (int)MIN(ladder[step].packet_ms, slots * slot_us / FC_MS);
}

static double packet_bytes(const fc_situation *situation, double kbps, int packet_ms)
{
    return kbps * packet_ms / 8 + situation->overhead_bytes - FC_RTP_EXTENSION_BYTES + 1;
}

static double air_share(const fc_situation *situation, const fc_protection *protection,
                        double bytes, int packet_ms)
{
    return fc_phy_air_time_us(&situation->phy, &protection->tx, (size_t)bytes) *
           protection->attempts / (packet_ms * (double)FC_MS) / situation->air_share /
           fc_phy_stream_count(&situation->phy);
}

static double path_kbps(const fc_situation *situation)
{
    int most_kbps = situation->config->control.max_kbps;
    return fmin(situation->path_kbps, most_kbps ? most_kbps : INFINITY);
}

static double link_share(const fc_audio_budget *budget, const fc_situation *situation, int step)
{
    int packet_ms = packet_ms_of(situation, step);
    double bytes = packet_bytes(situation, kbps_of(situation, step), packet_ms);
    return fmax(bytes * 8 / packet_ms / path_kbps(situation),
                air_share(situation, &budget->protection, bytes, packet_ms));
}

static void choose_step(fc_audio_budget *budget, const fc_situation *situation)
{
    int fitting = 0, roomy = 0;
    while (link_share(budget, situation, fitting) > ladder[fitting].most_share)
        fitting++;
    while (link_share(budget, situation, roomy) > RISE_MARGIN * ladder[roomy].most_share)
        roomy++;
    if (roomy >= budget->step)
        budget->held_since_us = situation->now_us;
    if (fitting > budget->step)
        budget->step = fitting;
    else if (situation->now_us - budget->held_since_us >= RISE_AFTER_US)
        budget->step = roomy;
    budget->kbps = kbps_of(situation, budget->step);
    budget->packet_ms = packet_ms_of(situation, budget->step);
}

static double predict_loss(const fc_situation *situation, const fc_channel_forecast *forecast,
                           const fc_tx *tx, double bytes, double margin_db)
{
    double loss = 0;
    for (int k = 0; k < forecast->count; k++)
        loss += forecast->chance[k] * fc_phy_predict_loss(&situation->phy, tx, (size_t)bytes,
                                                          &forecast->csi,
                                                          forecast->offset_db[k] - margin_db);
    return loss;
}

/* From the most robust MCS up, for as long as the next is safe too, or this one is too slow and the
 * next gets more through. Without feedback the forecast may have missed a receiver, which must not
 * lose the sound while it has the picture. */
static void choose_protection(fc_audio_budget *budget, const fc_situation *situation, int base_mcs)
{
    budget->protection = (fc_protection){.attempts = 1};
    if (situation->phy.kind == FC_PHY_NONE)
        return;
    fc_channel_forecast forecast = fc_channel_forecast_make(situation, 0);
    int packet_ms = packet_ms_of(situation, budget->step);
    double bytes = packet_bytes(situation, kbps_of(situation, budget->step), packet_ms);
    fc_protection next = {
        .tx.retries = (uint8_t)MIN(RETRIES, situation->config->protect.max_retries), .attempts = 1};
    double goodput = 0;
    bool too_slow = true;
    for (int mcs = 0; mcs < fc_phy_mcs_count(&situation->phy); mcs++) {
        next.tx.mcs = (uint8_t)mcs;
        double share = air_share(situation, &next, bytes, packet_ms);
        double loss = predict_loss(situation, &forecast, &next.tx, bytes, 0);
        bool safe =
            (situation->has_feedback || mcs <= base_mcs) &&
            predict_loss(situation, &forecast, &next.tx, bytes, FADE_MARGIN_DB) < TOLERATED_LOSS;
        if (!safe && !(too_slow && pow(1 - loss, 3) / share >= goodput))
            continue;
        budget->protection = next;
        budget->protection.attempts = next.tx.retries ? 1 + loss : 1;
        goodput = pow(1 - loss, 3) / share;
        too_slow = share > MOST_AIR_SHARE;
    }
}

static void limit_video(fc_audio_budget *budget, const fc_situation *situation)
{
    /* The estimate has brief spikes, each of which would let in a burst. */
    double elapsed = (double)(situation->now_us - budget->revised_us) / RISE_TIME_US;
    double trusted_kbps = situation->path_kbps;
    if (budget->narrow_kbps) {
        double last_kbps = budget->narrow_kbps / NARROW_USE;
        if (trusted_kbps > last_kbps)
            trusted_kbps = last_kbps + (trusted_kbps - last_kbps) * fmin(elapsed, 1);
    }
    double share = budget->wire_kbps / trusted_kbps;
    if (share < NARROW_SHARE / (budget->video_payload_bytes ? NOTABLE_RESIZE : 1)) {
        budget->video_payload_bytes = 0;
        budget->narrow_kbps = 0;
        return;
    }
    budget->narrow_kbps = NARROW_USE * trusted_kbps;
    double bytes = fmax(trusted_kbps * VIDEO_PACKET_US / FC_MS / 8 - situation->overhead_bytes,
                        FC_LEAST_PAYLOAD_BYTES);
    double change = bytes / fmax(budget->video_payload_bytes, 1);
    if (change > NOTABLE_RESIZE || change < 1 / NOTABLE_RESIZE)
        budget->video_payload_bytes = (int)bytes;
}

void fc_audio_budget_revise(fc_audio_budget *budget, const fc_situation *situation, int base_mcs,
                            double redundant_kbps)
{
    choose_protection(budget, situation, base_mcs);
    choose_step(budget, situation);
    budget->crowds_out_video = budget->step == G_N_ELEMENTS(ladder) - 1;
    double spare = MOST_SHARE_WITH_REPAIR / link_share(budget, situation, budget->step) - 1;
    budget->repair_kbps = budget->kbps * CLAMP(spare, 0, MOST_REDUNDANT_COPIES);
    double bytes = packet_bytes(situation, budget->kbps + redundant_kbps, budget->packet_ms);
    budget->wire_kbps = bytes * 8 / budget->packet_ms;
    budget->air_share = air_share(situation, &budget->protection, bytes, budget->packet_ms);
    limit_video(budget, situation);
    budget->revised_us = situation->now_us;
}

int64_t fc_video_gate_opens_us(fc_video_gate *gate, const fc_audio_budget *budget, int64_t now_us,
                               uint64_t sent_bytes)
{
    double bytes = (double)(sent_bytes - gate->counted_bytes);
    gate->counted_bytes = sent_bytes;
    if (!budget->narrow_kbps)
        return gate->empty_us = now_us;
    if (bytes > 0)
        gate->empty_us =
            MAX(gate->empty_us, now_us) + (int64_t)(bytes * 8 * FC_MS / budget->narrow_kbps);
    gate->closed = gate->empty_us - now_us > (gate->closed ? 0 : BURST_US);
    return gate->closed ? gate->empty_us : now_us;
}

static double less(double whole, double taken)
{
    return fmax(whole - taken, LEAST_VIDEO_SHARE * whole);
}

void fc_audio_budget_deduct(const fc_audio_budget *budget, fc_situation *situation)
{
    situation->path_kbps =
        less(budget->narrow_kbps ? budget->narrow_kbps : situation->path_kbps, budget->wire_kbps);
    situation->sent_kbps = less(situation->sent_kbps, budget->wire_kbps);
    situation->air_share *= less(1, budget->air_share);
    if (situation->config->control.max_kbps)
        situation->max_kbps = less(situation->max_kbps, budget->wire_kbps);
    if (budget->video_payload_bytes)
        situation->max_payload_bytes =
            MIN(situation->max_payload_bytes, budget->video_payload_bytes);
}
