/* 802.11a's OFDM waveform at 20 MHz, scaled and windowed as in the standard's worked example. */
#pragma once

#include <complex.h>

#include "common/radio/kernels.h"

#define FC_PREFIX_SAMPLES 16
#define FC_SYMBOL_SAMPLES (FC_PREFIX_SAMPLES + FC_FFT_SIZE)
#define FC_PREAMBLE_SAMPLES (4 * FC_SYMBOL_SAMPLES)

typedef struct {
    const fc_kernels *kernels;
    float complex overlap; /* the last field's share of the next sample */
    unsigned pilots;       /* the register that gives their polarity */
    fc_period bins;        /* of the last field; those outside the band stay 0 */
} fc_ofdm_modulator;

/* The number, -26 to 26, of a data subcarrier. */
int fc_ofdm_subcarrier(int lane);

/* Starts a frame with the short and the long training field. */
void fc_ofdm_preamble(fc_ofdm_modulator *modulator, const fc_kernels *kernels, fc_signal samples);

/* Adds the pilots and the prefix. */
void fc_ofdm_modulate(fc_ofdm_modulator *modulator, const fc_row *row, fc_signal samples);

/* The data subcarriers in FC_FFT_SIZE samples. */
void fc_ofdm_demodulate(const fc_kernels *kernels, fc_signal samples, fc_row *row);

/* The channel, as the mean of the two long training symbols that end a received preamble. */
void fc_ofdm_estimate(const fc_kernels *kernels, fc_signal preamble, fc_row *channel);
