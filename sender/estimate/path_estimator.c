#include "sender/estimate/path_estimator.h"

/* A first guess that few paths cannot carry for one round trip, larger for larger pictures, and
 * where a radio is the likelier limit. */
static double start_kbps(const fc_situation *situation)
{
    return (situation->phy.kind == FC_PHY_NONE ? 2.5 : 5) *
           sqrt((double)situation->format.width * situation->format.height);
}

void fc_path_estimator_init(fc_path_estimator *estimator, const fc_situation *situation)
{
    *estimator = (fc_path_estimator){.feedback_us = situation->now_us,
                                     .padded_us = situation->now_us,
                                     .counted_us = situation->now_us,
                                     .report_interval_us = 20 * FC_MS};
    fc_congestion_init(&estimator->congestion, start_kbps(situation),
                       situation->phy.kind != FC_PHY_NONE);
}

/* RFC 6298's smoothing. */
static void take_rtt(fc_path_estimator *estimator, double rtt_us)
{
    const fc_congestion *congestion = &estimator->congestion;
    const fc_capacity_filter *capacity = &congestion->capacity;
    double queue_us = fmax(fc_delay_filter_own_queue_us(&congestion->delay), 0) +
                      fc_capacity_filter_wait_us(capacity, capacity->last_sent_us) *
                          fc_capacity_filter_is_bounded(capacity) +
                      estimator->radio.queue.wait_us;
    double weight = 1 / fmin(++estimator->rtt_samples, 8);
    estimator->usual_rtt_us += (rtt_us - estimator->usual_rtt_us) * weight;
    estimator->rtt_us += (fmax(rtt_us - queue_us, 0) - estimator->rtt_us) * weight;
}

void fc_path_estimator_on_feedback(fc_path_estimator *estimator, const fc_situation *situation,
                                   fc_sent_history *history, const fc_rtcp *rtcp, int64_t offset_us)
{
    int64_t now_us = situation->now_us;
    double gap_us = fmax((double)(now_us - estimator->feedback_us), 0);
    estimator->report_interval_us +=
        (fmin(gap_us, 3 * estimator->report_interval_us) - estimator->report_interval_us) / 16;
    estimator->feedback_us = now_us;
    if (rtcp->has_report)
        fc_radio_estimator_on_report(&estimator->radio, situation, &rtcp->report);
    if (!rtcp->has_arrivals)
        return;

    int64_t rtt_us = fc_sent_history_on_report(history, now_us, offset_us, &rtcp->arrivals);
    double keep = exp(-gap_us / FC_RECENT_US);
    estimator->recent_packets *= keep;
    estimator->recent_lost *= keep;
    estimator->offset_us = offset_us;
    for (fc_sent_packet sent; fc_sent_history_settle(history, now_us, &sent);) {
        bool faded = fc_radio_estimator_on_packet(&estimator->radio, situation, &sent);
        fc_congestion_add(&estimator->congestion, now_us, &sent, faded);
        estimator->recent_packets += sent.status != FC_UNREPORTED;
        estimator->recent_lost += sent.status == FC_LOST;
    }
    if (rtt_us >= 0)
        take_rtt(estimator, (double)rtt_us);
    fc_congestion_update(&estimator->congestion, now_us, estimator->usual_rtt_us,
                         2 * situation->max_kbps);
}

static void measure_rate(fc_path_estimator *estimator, int64_t now_us, uint64_t sent_bytes)
{
    double elapsed_us = (double)(now_us - estimator->counted_us);
    double added_bytes = (double)(sent_bytes - estimator->counted_bytes);
    estimator->sent_kbps = estimator->sent_kbps * exp(-elapsed_us / FC_RECENT_US) +
                           added_bytes * 8 * FC_MS / FC_RECENT_US;
    estimator->counted_us = now_us;
    estimator->counted_bytes = sent_bytes;
}

void fc_path_estimator_describe(fc_path_estimator *estimator, const fc_sent_history *history,
                                uint64_t sent_bytes, fc_situation *situation)
{
    int64_t now_us = situation->now_us;
    measure_rate(estimator, now_us, sent_bytes);
    situation->sent_kbps = estimator->sent_kbps;
    situation->report_interval_us = (int64_t)estimator->report_interval_us;
    situation->rtt_us = (int64_t)estimator->rtt_us;
    situation->usual_rtt_us = (int64_t)estimator->usual_rtt_us;
    fc_radio_estimator_describe(&estimator->radio, situation);

    const fc_congestion *congestion = &estimator->congestion;
    const fc_delay_filter *delay = &congestion->delay;
    double standing_us = fmax(fc_congestion_own_queue_us(congestion), 0);
    double one_way_us =
        delay->level_us - standing_us + delay->jitter_us - (double)estimator->offset_us;
    situation->transit_us =
        (delay->samples ? (int64_t)fmax(one_way_us, 0) : situation->rtt_us / 2) + FC_DECODING_US;
    fc_loss_counts loss = fc_congestion_loss(congestion);
    situation->loss = fc_loss_counts_share(&loss);
    situation->burst = fc_loss_counts_burst(&loss);
    situation->recent_loss = estimator->recent_lost / fmax(estimator->recent_packets, 1);
    situation->measured = estimator->rtt_samples > 0;
    situation->capacity_kbps = fc_capacity_filter_kbps(&congestion->capacity);
    situation->jitter_us = (int64_t)delay->jitter_us;
    situation->path_kbps = fc_congestion_rate_kbps(congestion);
    if (!situation->has_feedback) {
        situation->silence_us = situation->standing_queue_us = situation->queue_us =
            situation->stall_us = 0;
        return;
    }

    int64_t first_us = situation->measured ? 0 : FC_FIRST_ANSWER_US;
    situation->silence_us = MAX(now_us - estimator->feedback_us - first_us, 0);
    situation->standing_queue_us = (int64_t)standing_us;
    situation->queue_us = fc_congestion_queue_us(congestion, history, now_us);
    const fc_sent_packet *oldest = fc_sent_history_unanswered(history, 0);
    /* On a path that loses packets in bursts, so many reports in a row may be lost too. */
    double reports = 1 + fmin(situation->loss / FC_EXCESS_LOSS, 1) * 2 * situation->burst;
    int64_t expected_us =
        first_us + MAX(situation->usual_rtt_us, situation->rtt_us + situation->standing_queue_us) +
        (int64_t)(reports * estimator->report_interval_us + FC_MARGIN_JITTERS * delay->jitter_us);
    situation->stall_us =
        oldest ? MAX(now_us - oldest->sent_us - oldest->air_us - expected_us, 0) : 0;
}

int fc_path_estimator_take_padding(fc_path_estimator *estimator, const fc_situation *situation)
{
    const fc_capacity_filter *capacity = &estimator->congestion.capacity;
    bool bounded = fc_capacity_filter_is_bounded(capacity);
    /* The search for a bottleneck takes a step each round trip. Behind a radio, the radio's own
     * trains do that. */
    int64_t interval_us = situation->usual_rtt_us + FC_PADDING_INTERVAL_US / (bounded ? 1 : 10);
    double kbps = fc_capacity_filter_kbps(capacity);
    if (situation->now_us - MAX(estimator->padded_us, capacity->sampled_us) < interval_us ||
        kbps > situation->max_kbps || situation->stall_us > 0 ||
        isfinite(estimator->congestion.allowance_kbps) ||
        (situation->phy.kind != FC_PHY_NONE && !bounded))
        return 0;
    estimator->padded_us = situation->now_us;
    return (int)(3 * FC_SAMPLE_US * kbps / 8 / FC_MS);
}
