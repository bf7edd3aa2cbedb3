/* Parts each packet's one-way delay into the path's base delay, the wait behind our own packets
 * that the capacity explains, a standing queue, and jitter. Delays include the clocks' difference.
 */
#pragma once

#include <stdbool.h>

#include "sender/estimate/path_constants.h"

/* The least, or the most tolerated, delay in each of the last seconds in which packets came, newest
 * first. */
typedef struct {
    double us[FC_DELAY_WINDOW_S];
} fc_delay_window;

/* Starts as zeros. */
typedef struct {
    double samples;
    int64_t time_us, second;
    double level_us;      /* the smoothed delay, less our own wait */
    double last_us;       /* the same of the latest packet alone */
    double slow_level_us; /* and over a longer time */
    double jitter_us;
    fc_delay_window least, tolerated;
    double base_us;  /* propagation */
    double floor_us; /* that, and the queue that others keep */
} fc_delay_filter;

/* The capacity predicts that the packet took `own_us` on the wire, after `wait_us` behind ours.
 * Gives the part of that wait which the delay bears out. */
double fc_delay_filter_add(fc_delay_filter *filter, int64_t sent_us, double delay_us, double own_us,
                           double wait_us);

/* The standing queue beyond what jitter explains, which may be negative: above the base delay, and
 * above others' queue too. */
double fc_delay_filter_queue_us(const fc_delay_filter *filter);
double fc_delay_filter_own_queue_us(const fc_delay_filter *filter);

/* A cut in rate has shown that this delay is no queue of ours: it is the path's own, or someone
 * else's queue. */
void fc_delay_filter_take_as_base(fc_delay_filter *filter, double delay_us);
void fc_delay_filter_tolerate(fc_delay_filter *filter, double delay_us);
void fc_delay_filter_tolerate_none(fc_delay_filter *filter);
