#include "sender/controllers/gcc_trendline.h"

#include <math.h>

#include "common/base/units.h"

#define GROUP_US (5 * FC_MS)
#define LONGEST_BURST_US (100 * FC_MS)
#define STREAM_TIMEOUT_US (2 * FC_SECOND)

#define SMOOTHING 0.9
#define GAIN 4.0
#define FULL_GAIN_DELTAS 60

#define FIRST_THRESHOLD_MS 12.5
#define LEAST_THRESHOLD_MS 6.0
#define MOST_THRESHOLD_MS 600.0
#define RISE_PER_MS 0.0087
#define FALL_PER_MS 0.039
#define LONGEST_STEP_MS 100.0
#define SPIKE_MS 15.0 /* so far over the threshold, a trend does not move it */
#define OVERUSE_MS 10.0

static double in_ms(int64_t time_us)
{
    return (double)time_us / FC_MS;
}

static bool joins(const fc_gcc_group *group, const fc_sent_packet *packet)
{
    int64_t gap_us = packet->arrived_us - group->arrived_us;
    bool caught_up = gap_us <= GROUP_US && gap_us < packet->sent_us - group->sent_us &&
                     packet->arrived_us - group->first_arrived_us < LONGEST_BURST_US;
    return caught_up || packet->sent_us - group->first_sent_us <= GROUP_US;
}

/* By least squares. */
static double slope(const fc_gcc_trendline *line)
{
    double time_ms = 0, delay_ms = 0, covariance = 0, variance = 0;
    for (int i = 0; i < FC_GCC_TREND_GROUPS; i++) {
        time_ms += line->window[i].time_ms / FC_GCC_TREND_GROUPS;
        delay_ms += line->window[i].delay_ms / FC_GCC_TREND_GROUPS;
    }
    for (int i = 0; i < FC_GCC_TREND_GROUPS; i++) {
        double from_mean_ms = line->window[i].time_ms - time_ms;
        covariance += from_mean_ms * (line->window[i].delay_ms - delay_ms);
        variance += from_mean_ms * from_mean_ms;
    }
    return variance > 0 ? covariance / variance : 0;
}

static void detect(fc_gcc_trendline *line, double trend_ms, double sent_gap_ms)
{
    if (trend_ms > line->threshold_ms) {
        line->overuse_ms += line->overuse_groups++ ? sent_gap_ms : sent_gap_ms / 2;
        if (line->overuse_ms > OVERUSE_MS && line->overuse_groups > 1 && trend_ms >= line->trend_ms)
            line->usage = FC_GCC_OVERUSE;
    } else {
        line->overuse_ms = line->overuse_groups = 0;
        line->usage = trend_ms < -line->threshold_ms ? FC_GCC_UNDERUSE : FC_GCC_NORMAL;
    }
    line->trend_ms = trend_ms;
}

static void adapt_threshold(fc_gcc_trendline *line, double elapsed_ms)
{
    double excess_ms = fabs(line->trend_ms) - line->threshold_ms;
    if (excess_ms > SPIKE_MS)
        return;
    double step = (excess_ms < 0 ? FALL_PER_MS : RISE_PER_MS) * fmin(elapsed_ms, LONGEST_STEP_MS);
    line->threshold_ms =
        CLAMP(line->threshold_ms + step * excess_ms, LEAST_THRESHOLD_MS, MOST_THRESHOLD_MS);
}

static void compare_groups(fc_gcc_trendline *line)
{
    double sent_gap_ms = in_ms(line->current.sent_us - line->previous.sent_us);
    double arrived_gap_ms = in_ms(line->current.arrived_us - line->previous.arrived_us);
    line->delay_ms += arrived_gap_ms - sent_gap_ms;
    line->smoothed_ms += (1 - SMOOTHING) * (line->delay_ms - line->smoothed_ms);
    int64_t slot = line->deltas++ % FC_GCC_TREND_GROUPS;
    line->window[slot].time_ms = in_ms(line->current.arrived_us);
    line->window[slot].delay_ms = line->smoothed_ms;
    double gain = GAIN * (double)MIN(line->deltas, FULL_GAIN_DELTAS);
    detect(line, line->deltas < FC_GCC_TREND_GROUPS ? 0 : gain * slope(line), sent_gap_ms);
    adapt_threshold(line, fmax(arrived_gap_ms, 0));
}

void fc_gcc_trendline_add(fc_gcc_trendline *line, const fc_sent_packet *packet)
{
    fc_gcc_group *group = &line->current;
    if (!group->packets || packet->arrived_us - group->arrived_us > STREAM_TIMEOUT_US) {
        *line = (fc_gcc_trendline){.threshold_ms = FIRST_THRESHOLD_MS};
    } else if (!joins(group, packet)) {
        if (line->previous.packets)
            compare_groups(line);
        line->previous = *group;
        group->packets = 0;
    }
    if (!group->packets++) {
        group->first_sent_us = packet->sent_us;
        group->first_arrived_us = group->arrived_us = packet->arrived_us;
    }
    group->sent_us = packet->sent_us;
    group->arrived_us = MAX(group->arrived_us, packet->arrived_us);
}
