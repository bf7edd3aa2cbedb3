#include "receiver/repair/sender_clock.h"

#include <glib.h>

#include "common/base/units.h"

#define SLOT_US (250 * FC_MS)
#define OFFSET_SLOTS 4

/* Slopes are taken between slots this far apart. One step in the delay spoils as many of them. */
#define SLOPE_SPAN 2
#define LEAST_SLOPES (2 * SLOPE_SPAN + 1)

/* A slope nearer to 1 may be jitter's work, and following the offset copes with it. */
#define LEAST_SKEW 0.02
#define MOST_SLOPE 4.0

#define TIME_CONSTANT_US (500.0 * FC_MS)
#define FASTEST_PLAY 4.0
#define SLOWEST_PLAY 0.5

void fc_sender_clock_init(fc_sender_clock *clock, int64_t now_us)
{
    *clock = (fc_sender_clock){.slope = 1};
    fc_sender_clock_add(clock, now_us, 0);
}

static size_t place(const fc_sender_clock *clock, int64_t back)
{
    return (size_t)(clock->count - 1 - back) % FC_SENDER_CLOCK_SLOTS;
}

static int64_t project_us(const fc_sender_clock *clock, const fc_clock_sample *sample,
                          int64_t media_us)
{
    return sample->arrived_us + llround(clock->slope * (double)(media_us - sample->media_us));
}

static void fit_slope(fc_sender_clock *clock)
{
    double sorted[FC_SENDER_CLOCK_SLOTS];
    int count = 0;
    for (int64_t back = SLOPE_SPAN; back < MIN(clock->count, FC_SENDER_CLOCK_SLOTS); back++) {
        const fc_clock_sample *from = &clock->slots[place(clock, back)];
        const fc_clock_sample *to = &clock->slots[place(clock, back - SLOPE_SPAN)];
        if (to->media_us <= from->media_us)
            continue;
        double slope =
            (double)(to->arrived_us - from->arrived_us) / (double)(to->media_us - from->media_us);
        int at = count++;
        for (; at && sorted[at - 1] > slope; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = slope;
    }
    if (count < LEAST_SLOPES)
        return;
    double median = sorted[count / 2];
    clock->slope = fabs(median - 1) < LEAST_SKEW ? 1 : CLAMP(median, 1 / MOST_SLOPE, MOST_SLOPE);
}

void fc_sender_clock_add(fc_sender_clock *clock, int64_t now_us, int64_t media_us)
{
    if (!clock->count || now_us >= clock->slot_end_us) {
        fit_slope(clock);
        clock->slot_end_us = now_us + SLOT_US;
        clock->count++;
    } else if (now_us > project_us(clock, &clock->slots[place(clock, 0)], media_us)) {
        return;
    }
    clock->slots[place(clock, 0)] = (fc_clock_sample){media_us, now_us};
}

int64_t fc_sender_clock_time_us(const fc_sender_clock *clock, int64_t media_us)
{
    int64_t earliest_us = INT64_MAX;
    for (int64_t back = 0; back < MIN(clock->count, OFFSET_SLOTS); back++)
        earliest_us =
            MIN(earliest_us, project_us(clock, &clock->slots[place(clock, back)], media_us));
    return earliest_us;
}

int64_t fc_sender_clock_steer(const fc_sender_clock *clock, int64_t capture_us, int64_t media_us,
                              int64_t frame_us, int64_t buffer_us)
{
    int64_t target_us = fc_sender_clock_time_us(clock, media_us);
    double period_us = clock->slope * (double)frame_us;
    double error_us = (double)(target_us - capture_us) - period_us;
    double steered_us = period_us + error_us * fmin(period_us / TIME_CONSTANT_US, 1);
    steered_us = CLAMP(steered_us, period_us / FASTEST_PLAY, period_us / SLOWEST_PLAY);
    return MAX(capture_us + llround(steered_us), target_us - buffer_us);
}
