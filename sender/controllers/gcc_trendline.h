/* GCC's overuse detector: the trend of the one-way delay, against a threshold that adapts. */
#pragma once

#include "sender/estimate/sent_history.h"

#define FC_GCC_TREND_GROUPS 20

typedef enum { FC_GCC_NORMAL, FC_GCC_UNDERUSE, FC_GCC_OVERUSE } fc_gcc_usage;

/* Packets that left, or arrived, as one burst. */
typedef struct {
    int packets;
    int64_t first_sent_us, sent_us, first_arrived_us, arrived_us;
} fc_gcc_group;

/* Starts as zeros. */
typedef struct {
    fc_gcc_group previous, current;
    int64_t deltas;
    double delay_ms, smoothed_ms;
    struct {
        double time_ms, delay_ms;
    } window[FC_GCC_TREND_GROUPS];
    double trend_ms, threshold_ms;
    double overuse_ms;
    int overuse_groups;
    fc_gcc_usage usage;
} fc_gcc_trendline;

/* Takes each packet that arrived, in the order of sending. */
void fc_gcc_trendline_add(fc_gcc_trendline *line, const fc_sent_packet *packet);
