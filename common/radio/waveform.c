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

static void push_samples(fc_waveform *waveform, const float complex *samples)
{
    size_t kept = FC_MAX_ECHO_SAMPLES * sizeof(float);
    memmove(waveform->re, waveform->re + FC_SYMBOL_SAMPLES, kept);
    memmove(waveform->im, waveform->im + FC_SYMBOL_SAMPLES, kept);
    for (int i = 0; i < FC_SYMBOL_SAMPLES; i++) {
        waveform->re[FC_MAX_ECHO_SAMPLES + i] = crealf(samples[i]);
        waveform->im[FC_MAX_ECHO_SAMPLES + i] = cimagf(samples[i]);
    }
}

/* What an antenna hears of the newest samples, from `first` on. The noise has variance 1 after the
 * FFT. */
static void hear(fc_waveform *waveform, int rx, int first, float complex *heard)
{
    _Alignas(64) float re[FC_SYMBOL_SAMPLES], im[FC_SYMBOL_SAMPLES];
    fc_signal sent = {waveform->re + FC_MAX_ECHO_SAMPLES + first,
                      waveform->im + FC_MAX_ECHO_SAMPLES + first};
    waveform->kernels->filter(waveform->impulse[rx], waveform->length, sent,
                              (size_t)(FC_SYMBOL_SAMPLES - first),
                              (fc_signal){re + first, im + first});
    float deviation = 1 / sqrtf(FC_FFT_SIZE);
    for (int at = 0; at < FC_SYMBOL_SAMPLES; at += FC_LANES) {
        fc_row noise;
        waveform->kernels->noise(&noise, waveform->noise->key, waveform->noise->rows++);
        for (int i = at ? 0 : first; i < MIN(FC_LANES, FC_SYMBOL_SAMPLES - at); i++)
            heard[at + i] =
                (re[at + i] + deviation * noise.re[i]) + I * (im[at + i] + deviation * noise.im[i]);
    }
}

void fc_waveform_train(fc_waveform *waveform, fc_matched *matched)
{
    float complex sent[FC_PREAMBLE_SAMPLES], heard[FC_MAX_ANTENNAS][FC_PREAMBLE_SAMPLES];
    fc_response *estimate = &waveform->estimate;
    memset(waveform->re, 0, sizeof waveform->re);
    memset(waveform->im, 0, sizeof waveform->im);
    fc_ofdm_preamble(&waveform->modulator, sent);
    for (int at = 0; at < FC_PREAMBLE_SAMPLES; at += FC_SYMBOL_SAMPLES) {
        push_samples(waveform, sent + at);
        for (int rx = 0; rx < estimate->rx_antennas; rx++)
            hear(waveform, rx, 0, heard[rx] + at);
    }
    for (int rx = 0; rx < estimate->rx_antennas; rx++)
        fc_ofdm_estimate(heard[rx], &estimate->paths[rx][0]);
    fc_spacetime_gains(&fc_spacetime_codes[FC_STBC_NONE], estimate, WEIGHT, matched);
}

void fc_waveform_carry(fc_waveform *waveform, const fc_row *symbol, fc_matched *matched)
{
    float complex samples[FC_SYMBOL_SAMPLES];
    fc_ofdm_modulate(&waveform->modulator, symbol, samples);
    push_samples(waveform, samples);
    matched->rows[0] = (fc_row){0};
    for (int rx = 0; rx < waveform->estimate.rx_antennas; rx++) {
        fc_row heard;
        hear(waveform, rx, FC_PREFIX_SAMPLES, samples);
        fc_ofdm_demodulate(samples + FC_PREFIX_SAMPLES, &heard);
        waveform->kernels->multiply_add(&matched->rows[0], &heard, &waveform->estimate.paths[rx][0],
                                        WEIGHT, -WEIGHT);
    }
}
