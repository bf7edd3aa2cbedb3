/* Delay or steady loss on the return path may be the reports' own doing, or a new route, other
 * traffic or a lossy link. A cut in their rate tells which: it relieves only the first. */
#include "sender/estimate/return_path.h"

#include "common/base/units.h"

/* A round has enough reports for the least delay among them to be free of most jitter, and is long
 * enough that a frame's burst of other traffic drains within it. */
#define ROUND_REPORTS 4
#define ROUND_US (120 * FC_MS)

/* A queue is a wait that costs a retransmission its chance, and that jitter does not explain. The
 * least of four delays seldom lies five mean falls above the least of all. */
#define LEAST_QUEUE_US 20e3
#define JITTER_MARGIN 5.0

/* A policer that drops a third of the reports leaves a gap before every second one. Outages and
 * bursts of loss leave few gaps. */
#define POLICED_GAPS 0.5
#define MEMORY_REPORTS 24.0

/* At half the rate, a queue drains in twice its own length. */
#define TRIAL_SHARE 0.5

/* The rest is for the handshake's answers, and for early reports with a NACK. */
#define USED_SHARE 0.7

/* The limit then rises as exp(t^2): it is back at the capacity after 12 s, slowly enough that
 * little queue builds in a round trip, and is ten times that after 33 s. */
#define RISE_US 20e6

/* Four reports a second, each with a hundred arrivals; and more than the most frequent take. */
#define LEAST_KBPS 8.0
#define AMPLE_KBPS 2000.0

#define SHORT_TICKS_PER_SECOND 65536

double fc_return_path_limit_kbps(const fc_return_path *path, int64_t now_us)
{
    if (path->trial.running)
        return path->trial.limit_kbps;
    if (path->capacity_kbps == 0)
        return 0;
    double age = (double)(now_us - path->measured_us) / RISE_US;
    double kbps = fmax(USED_SHARE * path->capacity_kbps, LEAST_KBPS) * exp(age * age);
    return kbps < AMPLE_KBPS ? kbps : 0;
}

static double queue_threshold_us(const fc_return_path *path)
{
    return LEAST_QUEUE_US + JITTER_MARGIN * path->jitter_us;
}

static double add_busy_round(fc_return_path *path, int64_t now_us)
{
    path->trial.busy_bytes += path->round.bytes;
    path->trial.busy_us += (double)(now_us - path->round.start_us);
    return path->trial.busy_bytes * 8 * FC_MS / path->trial.busy_us;
}

static void watch(fc_return_path *path, int64_t now_us, int64_t rtt_us)
{
    int64_t least_us = path->round.least_delay_us;
    path->base_gaps = fmin(path->base_gaps, path->gaps);
    if ((double)path->queue_us < queue_threshold_us(path) &&
        path->gaps < path->base_gaps + POLICED_GAPS)
        return;
    path->trial.running = path->has_news = true;
    path->trial.busy_bytes = path->trial.busy_us = 0;
    path->trial.limit_kbps = fmax(TRIAL_SHARE * add_busy_round(path, now_us), LEAST_KBPS);
    path->trial.felt_us = now_us + rtt_us;
    path->trial.peak_us = path->trial.last_us = least_us;
    path->trial.reports = path->trial.gaps = 0;
}

static void follow_trial(fc_return_path *path, int64_t now_us)
{
    int64_t least_us = path->round.least_delay_us;
    bool draining = (double)(path->trial.last_us - least_us) > LEAST_QUEUE_US;
    path->trial.last_us = least_us;
    path->trial.peak_us = MAX(path->trial.peak_us, least_us);
    if ((double)path->queue_us >= queue_threshold_us(path))
        add_busy_round(path, now_us);
    path->has_news = true; /* the last word may have been lost */
    if (path->trial.reports < 2 * ROUND_REPORTS || draining)
        return;

    double gaps = (double)path->trial.gaps / path->trial.reports;
    bool drained = (double)(path->trial.peak_us - least_us) > queue_threshold_us(path) / 2;
    bool unpoliced = path->gaps >= POLICED_GAPS && gaps < path->gaps / 2;
    if (drained || unpoliced) {
        path->capacity_kbps = path->trial.busy_bytes * 8 * FC_MS / path->trial.busy_us;
        path->measured_us = now_us;
    }
    path->trial.running = false;
    path->base_us = least_us;
    path->base_gaps = path->gaps = gaps;
    path->queue_us = 0;
}

static void end_round(fc_return_path *path, int64_t now_us, int64_t rtt_us)
{
    fc_report_round *round = &path->round;
    path->queue_us = round->least_delay_us - path->base_us;
    if (path->trial.running)
        follow_trial(path, now_us);
    else
        watch(path, now_us, rtt_us);
    *round = (fc_report_round){.start_us = now_us, .least_delay_us = INT64_MAX};
}

uint32_t fc_return_path_on_report(fc_return_path *path, int64_t now_us, int64_t rtt_us,
                                  const fc_rtcp *rtcp, size_t wire_bytes)
{
    int64_t ticks = fc_unwrap32(fc_ntp_short(now_us) - rtcp->arrivals.report_time,
                                path->delay_us * SHORT_TICKS_PER_SECOND / FC_SECOND);
    int64_t delay_us = ticks * FC_SECOND / SHORT_TICKS_PER_SECOND;
    uint32_t ahead = (uint32_t)MAX((int32_t)(rtcp->index - path->index), 0);
    uint32_t lost = ahead ? ahead - 1 : 0;
    path->index += ahead;
    if (!path->started) {
        path->started = true;
        path->base_us = path->delay_us = delay_us;
        path->round = (fc_report_round){.start_us = now_us, .least_delay_us = INT64_MAX};
        return lost;
    }

    /* Only falls count as jitter, since a filling queue makes none. A draining one does. */
    if (!path->trial.running) {
        double fall_us = fmax((double)(path->delay_us - delay_us), 0);
        path->jitter_us += (fall_us - path->jitter_us) / MEMORY_REPORTS;
        path->gaps += ((lost > 0) - path->gaps) / MEMORY_REPORTS;
    } else if (now_us - (delay_us - path->base_us) >= path->trial.felt_us) {
        path->trial.reports++;
        path->trial.gaps += lost > 0;
    }
    path->delay_us = delay_us;
    path->base_us = MIN(path->base_us, delay_us);

    fc_report_round *round = &path->round;
    round->bytes += (double)wire_bytes;
    round->least_delay_us = MIN(round->least_delay_us, delay_us);
    if (++round->reports >= ROUND_REPORTS && now_us - round->start_us >= ROUND_US)
        end_round(path, now_us, rtt_us);
    return lost;
}
