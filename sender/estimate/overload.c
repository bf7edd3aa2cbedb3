#include "sender/estimate/overload.h"

#include "sender/estimate/allowance.h"

static const double drain_shares[FC_TEST_STAGES] = FC_DRAIN_SHARES;

double fc_overload_kbps(const fc_congestion *congestion)
{
    const fc_congestion_test *test = &congestion->test;
    double kbps = fc_congestion_untested_kbps(congestion);
    if (test->kind == FC_TEST_NONE)
        return kbps;
    double share = test->kind == FC_TEST_QUEUE ? drain_shares[test->stage] : FC_BACK_OFF;
    return fmax(share * fmin(kbps, test->delivered_kbps), FC_LEAST_KBPS);
}

/* Among other calls it may keep some bytes queued, as in Vegas and NADA, so the faster of two is
 * the first to cut. */
static double excess_us(const fc_congestion *congestion)
{
    double kept_bytes = congestion->contended ? FC_CONTENDED_QUEUE_BYTES : 0;
    return fc_congestion_own_queue_us(congestion) -
           kept_bytes * 8 * FC_MS / fc_congestion_untested_kbps(congestion);
}

static void cut(fc_congestion *congestion, int64_t now_us, int stage)
{
    congestion->test.stage = stage;
    congestion->test.from_us = FC_NEVER;
    congestion->test.losses = (fc_loss_counts){0};
    congestion->cut_us = now_us;
}

static void begin_test(fc_congestion *congestion, int64_t now_us, fc_test_kind kind)
{
    congestion->test =
        (fc_congestion_test){.kind = kind,
                             .before_kbps = fc_congestion_untested_kbps(congestion),
                             .delivered_kbps = fc_congestion_delivered_kbps(congestion),
                             .base_us = congestion->delay.base_us,
                             .most_us = congestion->delay.level_us,
                             .least_us = INFINITY};
    cut(congestion, now_us, 0);
}

/* The last rate that did not drain the queue is the call's share of the bottleneck. */
static void take_share(fc_congestion *congestion, int64_t now_us)
{
    const fc_congestion_test *test = &congestion->test;
    double kbps = CLAMP(fmax(test->delivered_kbps, fc_congestion_delivered_kbps(congestion)),
                        FC_LEAST_SHARE_KEPT * test->before_kbps, test->before_kbps) *
                  (test->stage > 1 ? drain_shares[test->stage - 1] : 1);
    /* A queue keeps the bottleneck busy, so a call that had it alone got all that trains show. */
    bool alone = !congestion->contended && congestion->delay.jitter_us < FC_ALONE_JITTER_US &&
                 kbps > FC_BACK_OFF * fc_capacity_filter_kbps(&congestion->capacity);
    congestion->contended = !alone && congestion->drained_us &&
                            now_us - congestion->drained_us < FC_CONTENTION_US &&
                            congestion->delay.jitter_us < FC_CONTENTION_JITTER_US;
    congestion->drained_us = now_us;
    /* What passed for a policer was the rival's queue, when it was full. */
    if (congestion->contended)
        congestion->policer_kbps = 0;
    fc_allowance_set(congestion, now_us, FC_QUEUE_BACK_OFF * kbps);
    /* Trains that mingle with another call's may show too little, and leave no room to rise. */
    double room_kbps = FC_PACING_GAIN * kbps + FC_PACING_EXTRA_KBPS;
    fc_capacity_filter_limit(&congestion->capacity, congestion->contended ? room_kbps : 0,
                             room_kbps);
}

/* Whether the queue under test loses more than chance explains. */
static bool overflows(const fc_congestion *congestion)
{
    const fc_loss_counts *losses = &congestion->test.losses;
    const fc_loss_counts *usual = &congestion->loss.usual;
    return losses->bursts > FC_COUNTED_RUN &&
           losses->lost > (FC_OVERFLOW_LOSS + 2 * usual->lost / usual->packets) * losses->packets;
}

/* A delay that fell with the cut was a queue, and one that others had filled before the call. */
static void end_search(fc_congestion *congestion, int64_t now_us)
{
    fc_delay_filter *delay = &congestion->delay;
    congestion->test.kind = FC_TEST_NONE;
    if (congestion->test.base_us - delay->base_us <
        FC_QUEUE_THRESHOLD_US + FC_MARGIN_JITTERS * delay->jitter_us)
        return;
    congestion->searches = 0;
    fc_loss_filter_init(&congestion->loss, FC_PRIOR_LOSS);
    fc_delay_filter_tolerate(delay, congestion->test.most_us);
    fc_allowance_set(congestion, now_us, fc_congestion_delivered_kbps(congestion));
}

/* Judges a stretch of packets that were sent at the cut rate. */
static void judge_queue(fc_congestion *congestion, int64_t now_us)
{
    fc_congestion_test *test = &congestion->test;
    fc_delay_filter *delay = &congestion->delay;
    double noise_us = FC_ALONE_JITTER_US + delay->jitter_us;
    double late_us = test->half_us[1] / test->half_packets[1];
    double fallen_us = test->half_us[0] / test->half_packets[0] - late_us;
    if (fallen_us > FC_ALONE_JITTER_US + FC_FALL_JITTERS * delay->jitter_us) {
        test->from_us = FC_NEVER;
        return;
    }
    if (test->hidden) {
        end_search(congestion, now_us);
        return;
    }
    /* On a quiet path, a delay that does not move at all needs no deeper cut to be believed. */
    bool flat = test->most_us - test->least_us < FC_MARGIN_JITTERS * noise_us;
    bool quiet = delay->jitter_us < FC_ALONE_JITTER_US;
    int last_stage = flat && quiet && !overflows(congestion) ? 0 : FC_TEST_STAGES - 1;
    if (test->stage < last_stage) {
        /* Behind a radio a step shows only by degrees, as part of it first passes for retries. */
        if (quiet && congestion->has_radio)
            test->least_us = INFINITY;
        cut(congestion, now_us, test->stage + 1);
        return;
    }
    if (flat && (quiet || !congestion->contended))
        fc_delay_filter_take_as_base(delay, test->least_us);
    else
        fc_delay_filter_tolerate(delay, late_us);
    test->kind = FC_TEST_NONE;
}

static void test_queue(fc_congestion *congestion, int64_t now_us, int64_t sent_us)
{
    fc_congestion_test *test = &congestion->test;
    double level_us = congestion->delay.level_us;
    bool felt = sent_us > congestion->cut_us;
    if (level_us > test->most_us && !felt && !test->stage)
        test->delivered_kbps = fc_congestion_delivered_kbps(congestion);
    /* A full queue breaks up the trains, but keeps the bottleneck busy. */
    if (overflows(congestion) && !test->stage) {
        test->delivered_kbps = fmin(test->delivered_kbps, fc_congestion_delivered_kbps(congestion));
        fc_capacity_filter_limit(&congestion->capacity, 0, FC_PACING_GAIN * test->delivered_kbps);
    }
    test->most_us = fmax(test->most_us, level_us);
    if (!test->hidden &&
        excess_us(congestion) < (test->stage ? FC_QUEUE_THRESHOLD_US : FC_DRAINED_US)) {
        test->kind = FC_TEST_NONE;
        fc_loss_filter_convict(&congestion->loss);
        /* A queue that was gone before the cut took effect was none of our making. */
        if (felt || test->stage)
            take_share(congestion, now_us);
        return;
    }
    if (!felt)
        return;
    test->least_us = fmin(test->least_us, level_us);
    if (test->from_us == FC_NEVER) {
        test->from_us = sent_us;
        test->half_us[0] = test->half_us[1] = test->half_packets[0] = test->half_packets[1] = 0;
    }
    double progress = (double)(sent_us - test->from_us) /
                      fc_congestion_span_us(congestion, FC_DRAIN_US * (test->stage + 1));
    test->half_us[progress > 0.5] += congestion->delay.last_us;
    test->half_packets[progress > 0.5]++;
    if (progress > 1)
        judge_queue(congestion, now_us);
}

static double passed_kbps(const fc_congestion *congestion)
{
    return congestion->passed.kbps ? congestion->passed.kbps
                                   : fc_congestion_delivered_kbps(congestion);
}

static void test_loss(fc_congestion *congestion, int64_t now_us, int run)
{
    fc_congestion_test *test = &congestion->test;
    fc_loss_filter *loss = &congestion->loss;
    if (congestion->run_start_us < congestion->cut_us) {
        fc_loss_filter_add(loss, run, true);
        test->delivered_kbps = passed_kbps(congestion);
        return;
    }
    fc_loss_counts_add(&test->losses, &(fc_loss_counts){run + 1, run, run > 0});
    double usual = loss->usual.lost / loss->usual.packets;
    double excess = fmax(loss->suspect.lost / fmax(loss->suspect.packets, 1) - usual, 0);
    if (test->losses.lost <= 1 + FC_LOSS_TEST_PACKETS * (usual + FC_POLICER_REST * excess)) {
        if (test->losses.packets < FC_LOSS_TEST_PACKETS)
            return;
        /* What had come to pass for the usual loss may have been the policer's too. */
        if (loss->usual.bursts / loss->usual.packets * test->losses.packets >
            2 * (test->losses.bursts + 1))
            loss->usual = test->losses;
        congestion->policer_hits = 0;
        congestion->policer_loss = usual + excess;
        fc_allowance_meet_policer(congestion, now_us, fc_overload_kbps(congestion) / FC_BACK_OFF);
    } else if (test->losses.lost > FC_HEAVY_LOSS * test->losses.packets && excess > FC_HEAVY_LOSS &&
               test->stage < FC_TEST_STAGES - 1) {
        /* The first losses may have been too few to give the rate. */
        test->delivered_kbps = fmin(test->delivered_kbps, passed_kbps(congestion));
        cut(congestion, now_us, test->stage + 1);
    } else {
        fc_loss_filter_acquit(loss);
        fc_loss_counts_add(&loss->usual, &test->losses);
        test->kind = FC_TEST_NONE;
    }
}

void fc_overload_on_losses(fc_congestion *congestion, int64_t now_us, int run)
{
    if (congestion->test.kind == FC_TEST_LOSS) {
        test_loss(congestion, now_us, run);
        return;
    }
    bool testing = congestion->test.kind == FC_TEST_QUEUE;
    if (testing)
        fc_loss_counts_add(&congestion->test.losses, &(fc_loss_counts){run + 1, run, run > 0});
    /* Others may fill even a shallow queue. */
    bool shared = congestion->delay.floor_us > congestion->delay.base_us;
    bool queued = fc_delay_filter_queue_us(&congestion->delay) >
                  (shared ? FC_QUEUE_THRESHOLD_US : FC_FULL_QUEUE_US);
    /* A loss that comes with a queue, or stays nearly as high below the policer's rate, came from
     * no policer. */
    if (congestion->loss.usual.lost >
            FC_POLICER_REST * congestion->policer_loss * congestion->loss.usual.packets ||
        (queued && (shared || run)))
        congestion->policer_kbps = 0;
    bool over_policer =
        congestion->policer_kbps && congestion->allowance_kbps > congestion->policer_kbps;
    /* The last cut has answered for the packets that were sent before it. */
    if (congestion->run_start_us < congestion->cut_us)
        return;
    if (!fc_loss_filter_add(&congestion->loss, run, queued || over_policer))
        return;
    if (queued) {
        /* The queue has overflowed. */
        fc_loss_filter_convict(&congestion->loss);
        if (!testing)
            fc_allowance_set(congestion, now_us,
                             FC_LOSS_BACK_OFF *
                                 fmin(fc_congestion_untested_kbps(congestion),
                                      fc_congestion_delivered_kbps(congestion) / FC_BACK_OFF));
        return;
    }
    if (testing || congestion->loss.suspect.lost < FC_COUNTED_RUN)
        return;
    if (over_policer) {
        fc_allowance_meet_policer(
            congestion, now_us,
            fmax(congestion->policer_kbps, FC_BACK_OFF * fc_congestion_delivered_kbps(congestion)));
    } else {
        begin_test(congestion, now_us, FC_TEST_LOSS);
        congestion->test.delivered_kbps = passed_kbps(congestion);
    }
}

/* A call that joins a full queue takes it for the base delay, and its overflow for random loss. */
static bool may_hide_a_queue(const fc_congestion *congestion, int64_t now_us)
{
    const fc_loss_counts *usual = &congestion->loss.usual;
    int64_t interval_us = FC_SEARCH_INTERVAL_US
                          << MIN(congestion->searches, FC_MOST_SEARCH_DOUBLINGS);
    return congestion->test.kind == FC_TEST_NONE && !isfinite(congestion->allowance_kbps) &&
           fc_capacity_filter_is_bounded(&congestion->capacity) &&
           usual->bursts > FC_SEARCH_BURSTS && usual->lost > FC_PRIOR_LOSS * usual->packets &&
           now_us - congestion->cut_us > interval_us;
}

void fc_overload_on_delay(fc_congestion *congestion, int64_t now_us, int64_t sent_us)
{
    fc_delay_filter *delay = &congestion->delay;
    /* TCP would have kept its queue up while the call drained its own. Another call does not. */
    if (congestion->drained_us && now_us - congestion->drained_us < FC_RECENT_US &&
        fc_delay_filter_queue_us(delay) < FC_QUEUE_THRESHOLD_US)
        fc_delay_filter_tolerate_none(delay);
    if (congestion->test.kind == FC_TEST_QUEUE) {
        test_queue(congestion, now_us, sent_us);
    } else if (delay->samples > FC_START_PACKETS && excess_us(congestion) > FC_QUEUE_THRESHOLD_US) {
        begin_test(congestion, now_us, FC_TEST_QUEUE);
    } else if (may_hide_a_queue(congestion, now_us)) {
        begin_test(congestion, now_us, FC_TEST_QUEUE);
        congestion->test.hidden = true;
        congestion->searches++;
    }
}
