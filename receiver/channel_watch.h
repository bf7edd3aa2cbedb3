/* Reduces the channel state of single frames to a mean, a spread and a coherence time. */
#pragma once

#include "common/rtp/report.h"

#define FC_WATCH_LAGS 10
#define FC_WATCH_SAMPLES (1 << FC_WATCH_LAGS)

/* Starts as zeros. */
typedef struct {
    fc_csi latest;
    int64_t latest_us;
    int64_t next_sample_us;
    uint64_t samples;
    float history_db[FC_WATCH_SAMPLES];
    double mean_ratio;
    double mean_db, variance;
    double change[FC_WATCH_LAGS];            /* mean square, over 1, 2, 4 ... samples */
    double slope_square, slope_times_change; /* for regressing the next change on the last slope */
} fc_channel_watch;

void fc_channel_watch_add(fc_channel_watch *watch, int64_t now_us, const fc_csi *csi);

/* False until a frame has been measured. */
bool fc_channel_watch_report(const fc_channel_watch *watch, int64_t now_us,
                             fc_channel_report *report);
