/* Whether the subcarriers' SNRs, less their mean, last from a measurement to the frame that is
 * loaded by it. The reported coherence time cannot tell: shadowing moves them all together. */
#pragma once

#include <stdbool.h>

#include "common/packet/csi.h"

/* Starts as zeros. */
typedef struct {
    float shape_db[FC_SUBCARRIERS];
    int64_t measured_us;
    int shapes;
    double covariance, variance;
} fc_shape_memory;

/* Takes a measurement, where it is about `lag_us` or more after the last one taken. */
void fc_shape_memory_add(fc_shape_memory *memory, const fc_csi *csi, int64_t measured_us,
                         int64_t lag_us);

/* False once bit loading is seen to do worse than an even load would. */
bool fc_shape_memory_lasts(const fc_shape_memory *memory);
