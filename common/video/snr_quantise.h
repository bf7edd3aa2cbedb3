/* Rate-distortion optimised quantisation for SNR layers. A cost is squared error, in the
 * coefficients' unit, plus lambda for each bit. */
#pragma once

#include "common/video/snr_predict.h"

typedef struct {
    int step;
    float lambda;
} fc_snr_quantiser;

/* A quick guess at the cost of coding `wanted` less `predicted`. */
float fc_snr_guess_cost(const fc_snr_quantiser *quantiser, const fc_snr_spectrum *wanted,
                        const fc_snr_spectrum *predicted);

/* Sets the levels and the coded blocks of `mb`, whose mode is set. Gives their cost. */
float fc_snr_quantise(const fc_snr_quantiser *quantiser, fc_snr_model *model,
                      const fc_snr_around *around, const fc_snr_spectrum *wanted,
                      const fc_snr_spectrum *predicted, fc_snr_mb *mb);
