/* The 95% confidence intervals of the radio's error rates. */
#pragma once

#include <stdbool.h>

#include "lab/sweep/stats.h"

/* All NAN where nothing could be counted. */
typedef struct {
    double mean, std_error, low, high;
} fc_rate_estimate;

/* The samples are of single packets where the channel is steady, and else of whole realizations,
 * any of which may be dead. */
fc_rate_estimate fc_packet_error_rate(const fc_spread *samples, bool steady);
fc_rate_estimate fc_bit_error_rate(const fc_spread *samples, bool steady);
