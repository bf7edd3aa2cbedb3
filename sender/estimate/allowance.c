#include "sender/estimate/allowance.h"

void fc_allowance_set(fc_congestion *congestion, int64_t now_us, double kbps)
{
    congestion->test.kind = FC_TEST_NONE;
    congestion->allowance_kbps = fmax(kbps, FC_LEAST_KBPS);
    congestion->cut_us = now_us;
}

void fc_allowance_meet_policer(fc_congestion *congestion, int64_t now_us, double kbps)
{
    fc_loss_filter_convict(&congestion->loss);
    congestion->policer_kbps = kbps;
    congestion->policer_hits++;
    fc_allowance_set(congestion, now_us, FC_POLICED_SHARE * kbps);
}

static double rise_kbps_per_s(const fc_congestion *congestion, int64_t now_us, double rtt_us)
{
    const fc_delay_filter *delay = &congestion->delay;
    double kbps = congestion->allowance_kbps;
    double turns = (double)(now_us - congestion->cut_us) / FC_SECOND / FC_PROBE_TIME_S;
    if (congestion->policer_kbps) {
        /* A policer that has shown itself once is soon tried again, lest it was something else. The
         * rate overshoots it by no more than a tenth each round trip. */
        turns *= 2.0 / MIN(congestion->policer_hits, FC_MOST_POLICER_HITS);
        return kbps * fmin(turns * turns / FC_PROBE_TIME_S,
                           (1 - FC_BACK_OFF) * FC_SECOND / fmax(rtt_us, FC_DELIVERY_US));
    }
    /* Calls converge only if they rise alike, whatever queue and jitter each of them sees. */
    if (congestion->contended)
        return FC_CONTENDED_RISE_KBPS_PER_S + kbps * fmin(pow(turns, 3), 1);
    if (fc_delay_filter_queue_us(delay) > FC_QUEUE_THRESHOLD_US) {
        /* Behind others' queue it keeps up with Reno's half a segment each round trip. It lets a
         * falling queue fall, lest two calls keep one up by taking each other for TCP. */
        double reno_kbps_per_s = FC_HALF_SEGMENT_KBIT / pow(fmax(rtt_us, FC_MS) / FC_SECOND, 2);
        if (delay->level_us < delay->slow_level_us - FC_QUEUE_THRESHOLD_US)
            return 0;
        return CLAMP(reno_kbps_per_s, FC_RISE_KBPS_PER_S / 2, 2 * FC_RISE_KBPS_PER_S) +
               kbps * fmin(pow(turns, 3), 1);
    }
    /* Where nothing comes between our packets, or nothing stretches a train, the way is free. */
    if (delay->jitter_us < FC_ALONE_JITTER_US ||
        !fc_capacity_filter_is_bounded(&congestion->capacity))
        return 2 * FC_RISE_KBPS_PER_S + kbps * fmin(pow(FC_FREE_HASTE * turns, 3), 1);
    return FC_RISE_KBPS_PER_S + kbps * fmin(pow(turns, 3), 1);
}

void fc_allowance_raise(fc_congestion *congestion, int64_t now_us, double elapsed_s, double rtt_us)
{
    congestion->allowance_kbps += rise_kbps_per_s(congestion, now_us, rtt_us) * elapsed_s;
    if (fmin(congestion->allowance_kbps, fc_congestion_delivered_kbps(congestion)) >
        FC_POLICER_REFUTED * congestion->policer_kbps)
        congestion->policer_kbps = 0;
    double capacity_kbps = fc_capacity_filter_kbps(&congestion->capacity);
    if (congestion->allowance_kbps > FC_PACING_GAIN * capacity_kbps) {
        congestion->allowance_kbps = INFINITY;
        congestion->policer_kbps = 0;
    }
}
