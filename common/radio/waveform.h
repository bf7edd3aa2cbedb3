/* The time-domain path: samples through the taps and the noise, to a receiver that estimates the
 * channel from the long training field. Its timing and frequency are perfect. */
#pragma once

#include "common/radio/fading.h"
#include "common/radio/ofdm.h"
#include "common/radio/spacetime.h"

#define FC_MAX_ECHO_SAMPLES (FC_MAX_TAPS + 8)

typedef struct {
    const fc_kernels *kernels;
    fc_noise *noise;
    fc_ofdm_modulator modulator;
    int length; /* of the impulse responses */
    float complex impulse[FC_MAX_ANTENNAS][FC_MAX_ECHO_SAMPLES];
    /* What was sent: the samples that still echo, then the new ones. */
    float re[FC_MAX_ECHO_SAMPLES + FC_SYMBOL_SAMPLES], im[FC_MAX_ECHO_SAMPLES + FC_SYMBOL_SAMPLES];
    fc_response estimate;
} fc_waveform;

/* The estimate is the mean of two symbols, so its error adds half as much again to the noise. */
#define FC_ESTIMATE_NOISE 0.5F

/* Sets the channel for a frame. The caller has set `kernels`, `noise` and estimate.rx_antennas. */
void fc_waveform_set_channel(fc_waveform *waveform, const fc_fading *fading, int64_t tick,
                             double snr);

/* Sends the preamble, and fills in the estimated gain. */
void fc_waveform_train(fc_waveform *waveform, fc_matched *matched);

/* Sends a symbol, and fills in the first row. */
void fc_waveform_carry(fc_waveform *waveform, const fc_row *symbol, fc_matched *matched);
