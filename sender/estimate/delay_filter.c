#include "sender/estimate/delay_filter.h"

#include <math.h>
#include <string.h>

static void fill(fc_delay_window *window, double us)
{
    for (int i = 0; i < FC_DELAY_WINDOW_S; i++)
        window->us[i] = us;
}

static void shift(fc_delay_window *window, double us)
{
    memmove(window->us + 1, window->us, sizeof window->us - sizeof us);
    window->us[0] = us;
}

static void update_floors(fc_delay_filter *filter)
{
    filter->base_us = INFINITY;
    double tolerated_us = -INFINITY;
    for (int i = 0; i < FC_DELAY_WINDOW_S; i++) {
        filter->base_us = fmin(filter->base_us, filter->least.us[i]);
        tolerated_us = fmax(tolerated_us, filter->tolerated.us[i]);
    }
    filter->floor_us = fmax(filter->base_us, tolerated_us);
}

static void remember(fc_delay_filter *filter, int64_t sent_us)
{
    /* Seconds without packets do not count, so an outage does not wipe the memory. */
    if (sent_us / FC_SECOND != filter->second) {
        filter->second = sent_us / FC_SECOND;
        /* Others' queue stays tolerated for as long as it never empties. */
        bool stood = filter->least.us[0] > filter->base_us + FC_QUEUE_THRESHOLD_US &&
                     filter->floor_us > filter->base_us;
        shift(&filter->least, INFINITY);
        shift(&filter->tolerated, stood ? filter->floor_us : -INFINITY);
    }
    filter->least.us[0] = fmin(filter->least.us[0], filter->level_us);
    update_floors(filter);
}

double fc_delay_filter_add(fc_delay_filter *filter, int64_t sent_us, double delay_us, double own_us,
                           double wait_us)
{
    bool starting = filter->samples < FC_START_PACKETS;
    delay_us -= starting ? own_us : fmin(own_us, fmax(delay_us - filter->base_us, 0));
    if (!filter->samples) {
        *filter = (fc_delay_filter){.level_us = delay_us,
                                    .last_us = delay_us,
                                    .slow_level_us = delay_us,
                                    .jitter_us = FC_FIRST_JITTER_US,
                                    .time_us = sent_us};
        filter->base_us = filter->floor_us = delay_us;
        fill(&filter->least, INFINITY);
        fill(&filter->tolerated, -INFINITY);
    }
    wait_us = fmin(wait_us, fmax(delay_us - filter->base_us, 0));
    /* One packet that has overtaken the others does not lower the level. */
    double error_us =
        fmax(delay_us - wait_us, fmin(filter->last_us, filter->level_us)) - filter->level_us;
    double last_error_us = filter->last_us - filter->level_us;
    double elapsed_us = fmax((double)(sent_us - filter->time_us), 0);
    double first_weight = 1 / (++filter->samples + 1);
    filter->time_us = sent_us;

    double memory_us = FC_DELAY_MEMORY_US + FC_DELAY_MEMORY_JITTERS * filter->jitter_us;
    filter->level_us += error_us * fmax(elapsed_us / (elapsed_us + memory_us), first_weight);
    filter->slow_level_us +=
        (filter->level_us - filter->slow_level_us) * elapsed_us / (elapsed_us + FC_RECENT_US);
    /* Jitter comes back to the mean. A queue that grows or drains does not, and nor does a step. */
    double step_us = delay_us - wait_us - filter->last_us;
    double return_us =
        step_us * last_error_us < 0 ? fmin(fabs(last_error_us), 3 * fabs(step_us)) : 0;
    double deviation_us = fmin(2 * return_us, FC_JITTER_CLIP * filter->jitter_us);
    filter->last_us = delay_us - wait_us;
    double weight = fmin(elapsed_us, FC_DELAY_MEMORY_US) / FC_JITTER_MEMORY_US;
    filter->jitter_us += (deviation_us - filter->jitter_us) * fmax(weight, first_weight);
    filter->jitter_us = fmax(filter->jitter_us, FC_LEAST_JITTER_US);
    if (starting)
        fill(&filter->least, filter->level_us);
    remember(filter, sent_us);
    return wait_us;
}

double fc_delay_filter_queue_us(const fc_delay_filter *filter)
{
    return filter->level_us - filter->base_us - FC_MARGIN_JITTERS * filter->jitter_us;
}

double fc_delay_filter_own_queue_us(const fc_delay_filter *filter)
{
    return fc_delay_filter_queue_us(filter) - (filter->floor_us - filter->base_us);
}

void fc_delay_filter_take_as_base(fc_delay_filter *filter, double delay_us)
{
    fill(&filter->least, delay_us);
    update_floors(filter);
}

void fc_delay_filter_tolerate(fc_delay_filter *filter, double delay_us)
{
    /* A flow that builds a queue goes on until that is full, so twice as much is no news. */
    filter->tolerated.us[0] = 2 * delay_us - filter->base_us;
    update_floors(filter);
}

void fc_delay_filter_tolerate_none(fc_delay_filter *filter)
{
    fill(&filter->tolerated, -INFINITY);
    update_floors(filter);
}
