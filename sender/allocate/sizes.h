/* The choice of spatial layers: which of the configured sizes are sent. They are a run of
 * neighbours, numbered from the smallest. */
#pragma once

#include "sender/allocate/strategy.h"

typedef struct {
    int least_top, most_top; /* the number of the largest that is sent */
    int least_skipped, most_skipped;
} fc_size_limits;

fc_size_limits fc_size_limits_of(const fc_situation *situation);

/* Keeps the largest size where it can. */
void fc_sizes_confine(fc_strategy *strategy, const fc_size_limits *limits);

/* Sets so many layers up to this size, within the limits. */
void fc_sizes_set(fc_strategy *strategy, const fc_size_limits *limits, int top, int layers);

/* Other sizes cost a key picture. So they wait until what they would have gained so far, in dB
 * times frames, has paid for it. Adds a frame to that sum, and says whether it has. */
bool fc_resize_is_due(double *forgone, double gain_db, const fc_situation *situation,
                      const fc_strategy *sent);

static inline int fc_sizes_top(const fc_strategy *strategy)
{
    return strategy->skipped_sizes + strategy->spatial_layers - 1;
}

static inline bool fc_sizes_equal(const fc_strategy *a, const fc_strategy *b)
{
    return a->skipped_sizes == b->skipped_sizes && a->spatial_layers == b->spatial_layers;
}
