#include "common/radio/waveform.h"

#include <math.h>

#define SINC_REACH 4 /* samples to each side */
#define WEIGHT (1 / (1 + FC_ESTIMATE_NOISE))

/* A tap between samples is spread over its neighbours by a sinc in Welch's window. */
static float interpolator(double offset)
{
    if (fabs(offset) >= SINC_REACH)
        return 0;
    double window = 1 - offset * offset / (SINC_REACH * SINC_REACH);
    return (float)(offset == 0 ? 1 : window * sin(M_PI * offset) / (M_PI * offset));
}

void fc_waveform_set_channel(fc_waveform *waveform, const fc_fading *fading, int64_t tick,
                             double snr)
{
    bool on_samples = true;
    for (int tap = 0; tap < fading->taps; tap++)
        on_samples = on_samples && fmod(fading->delay_ns[tap], FC_SAMPLE_NS) == 0;
    int lead = on_samples ? 0 : SINC_REACH - 1;
    waveform->length = (int)ceil(fading->delay_ns[fading->taps - 1] / FC_SAMPLE_NS) + 2 * lead + 1;
    memset(waveform->impulse, 0, sizeof waveform->impulse);
    for (int rx = 0; rx < waveform->estimate.rx_antennas; rx++) {
        float complex taps[FC_MAX_TAPS];
        fc_fading_taps(fading, tick, rx, 0, taps);
        for (int tap = 0; tap < fading->taps; tap++) {
            double delay = lead + fading->delay_ns[tap] / FC_SAMPLE_NS;
            for (int at = (int)delay - lead; at <= (int)ceil(delay) + lead; at++)
                waveform->impulse[rx][at] +=
                    taps[tap] * (float)sqrt(snr) * interpolator(at - delay);
        }
    }
}

/* Makes room for a symbol after the samples that still echo, and returns its place. */
static fc_signal next_symbol(fc_waveform *waveform)
{
    fc_signal newest = {waveform->re + FC_MAX_ECHO_SAMPLES, waveform->im + FC_MAX_ECHO_SAMPLES};
    fc_signal echoes = fc_signal_at(newest, -waveform->length);
    memmove(echoes.re, echoes.re + FC_SYMBOL_SAMPLES, (size_t)waveform->length * sizeof(float));
    memmove(echoes.im, echoes.im + FC_SYMBOL_SAMPLES, (size_t)waveform->length * sizeof(float));
    return newest;
}

/* What an antenna hears of a symbol, from sample `first` on. The noise has variance 1 after the
 * FFT. */
static void hear(fc_waveform *waveform, int rx, fc_signal sent, int first, fc_signal heard)
{
    fc_noise *noise = waveform->noise;
    size_t count = (size_t)(FC_SYMBOL_SAMPLES - first);
    waveform->kernels->filter(waveform->impulse[rx], waveform->length, fc_signal_at(sent, first),
                              count, heard);
    waveform->kernels->add_noise(heard, count, 1 / sqrtf(FC_FFT_SIZE), noise->key,
                                 noise->rows * FC_LANES + (uint32_t)first);
    noise->rows += (FC_SYMBOL_SAMPLES + FC_LANES - 1) / FC_LANES;
}

void fc_waveform_train(fc_waveform *waveform, fc_matched *matched)
{
    struct {
        float re[FC_PREAMBLE_SAMPLES], im[FC_PREAMBLE_SAMPLES];
    } preamble, heard[FC_MAX_ANTENNAS];
    fc_response *estimate = &waveform->estimate;
    memset(waveform->re, 0, sizeof waveform->re);
    memset(waveform->im, 0, sizeof waveform->im);
    fc_ofdm_preamble(&waveform->modulator, waveform->kernels,
                     (fc_signal){preamble.re, preamble.im});
    for (int at = 0; at < FC_PREAMBLE_SAMPLES; at += FC_SYMBOL_SAMPLES) {
        fc_signal sent = next_symbol(waveform);
        memcpy(sent.re, preamble.re + at, FC_SYMBOL_SAMPLES * sizeof(float));
        memcpy(sent.im, preamble.im + at, FC_SYMBOL_SAMPLES * sizeof(float));
        for (int rx = 0; rx < estimate->rx_antennas; rx++)
            hear(waveform, rx, sent, 0, (fc_signal){heard[rx].re + at, heard[rx].im + at});
    }
    for (int rx = 0; rx < estimate->rx_antennas; rx++)
        fc_ofdm_estimate(waveform->kernels, (fc_signal){heard[rx].re, heard[rx].im},
                         &estimate->paths[rx][0]);
    fc_spacetime_gains(&fc_spacetime_codes[FC_STBC_NONE], estimate, WEIGHT, matched);
}

void fc_waveform_carry(fc_waveform *waveform, const fc_row *symbol, fc_matched *matched)
{
    fc_signal sent = next_symbol(waveform);
    fc_ofdm_modulate(&waveform->modulator, symbol, sent);
    fc_row_clear(&matched->rows[0]);
    for (int rx = 0; rx < waveform->estimate.rx_antennas; rx++) {
        _Alignas(64) fc_period period;
        fc_row heard;
        hear(waveform, rx, sent, FC_PREFIX_SAMPLES, (fc_signal){period.re, period.im});
        fc_ofdm_demodulate(waveform->kernels, (fc_signal){period.re, period.im}, &heard);
        waveform->kernels->multiply_add(&matched->rows[0], &heard, &waveform->estimate.paths[rx][0],
                                        WEIGHT, -WEIGHT);
    }
}
