#include "sender/estimate/shape_memory.h"

#include <glib.h>

#define REMEMBERED_PAIRS 16

/* Loading stops paying at about a quarter of the coherence time, where this much is left. */
#define LEAST_CORRELATION 0.6

void fc_shape_memory_add(fc_shape_memory *memory, const fc_csi *csi, int64_t measured_us,
                         int64_t lag_us)
{
    if (memory->shapes && measured_us - memory->measured_us < lag_us - lag_us / 4)
        return;
    double mean_db = 0, covariance = 0, variance = 0;
    for (int i = 0; i < FC_SUBCARRIERS; i++)
        mean_db += csi->subcarrier_snr_db[i] / FC_SUBCARRIERS;
    for (int i = 0; i < FC_SUBCARRIERS; i++) {
        double before_db = memory->shape_db[i], now_db = csi->subcarrier_snr_db[i] - mean_db;
        covariance += before_db * now_db;
        variance += (before_db * before_db + now_db * now_db) / 2;
        memory->shape_db[i] = (float)now_db;
    }
    if (memory->shapes) {
        memory->covariance += (covariance - memory->covariance) / memory->shapes;
        memory->variance += (variance - memory->variance) / memory->shapes;
    }
    memory->shapes = MIN(memory->shapes + 1, REMEMBERED_PAIRS);
    memory->measured_us = measured_us;
}

bool fc_shape_memory_lasts(const fc_shape_memory *memory)
{
    return memory->covariance >= LEAST_CORRELATION * memory->variance;
}
