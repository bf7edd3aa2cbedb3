#include "common/radio/ofdm.h"

#include <math.h>

#include "common/radio/fields.h"

#define EDGE 26
#define TRAINING_SAMPLES (FC_PREAMBLE_SAMPLES / 2)

/* The signs on subcarriers -26 to 26, and on every fourth from -24 to 24. */
static const char long_training[] = "++--++-+-++++++--++-+-++++ +--++-+-+-----++--+-+-++++";
static const char short_training[] = "+-+--+ --++++";

static float sign_of(char mark)
{
    return (float)((mark == '+') - (mark == '-'));
}

static int bin_of(int subcarrier)
{
    return (subcarrier + FC_FFT_SIZE) % FC_FFT_SIZE;
}

int fc_ofdm_subcarrier(int lane)
{
    int subcarrier = lane - EDGE;
    static const int skipped[] = {-21, -7, 0, 7, 21};
    for (size_t i = 0; i < G_N_ELEMENTS(skipped); i++)
        subcarrier += subcarrier >= skipped[i];
    return subcarrier;
}

/* The data subcarriers lie in runs, between the pilots and the carrier. */
static const struct {
    size_t lane, bin, count;
} runs[] = {{0, 38, 5}, {5, 44, 13}, {18, 58, 6}, {24, 1, 6}, {30, 8, 13}, {43, 22, 5}};

static gpointer make_twiddles(gpointer memory)
{
    fc_period *made = memory;
    for (int i = 0; i < FC_FFT_SIZE; i++) {
        int turns = i / FC_FFT_RADIX * (i % FC_FFT_RADIX);
        made->re[i] = (float)cos(2 * M_PI * turns / (double)FC_FFT_SIZE);
        made->im[i] = (float)-sin(2 * M_PI * turns / (double)FC_FFT_SIZE);
    }
    return made;
}

static const fc_period *get_twiddles(void)
{
    static fc_period memory;
    static GOnce once = G_ONCE_INIT;
    return g_once(&once, make_twiddles, &memory);
}

static inline void repeat(const float *restrict period, size_t count, size_t prefix,
                          float *restrict samples)
{
    for (size_t i = 0; i < prefix; i++)
        samples[i] = period[FC_FFT_SIZE - prefix + i] * (1.0F / FC_FFT_SIZE);
    for (size_t at = prefix; at < count; at += FC_FFT_SIZE) {
        for (size_t i = 0; i < MIN(count - at, FC_FFT_SIZE); i++)
            samples[at + i] = period[i] * (1.0F / FC_FFT_SIZE);
    }
}

/* Writes `count` samples, whose period starts at `prefix`. Fields share their edge samples. */
static inline void synthesize(fc_ofdm_modulator *modulator, fc_period *bins, size_t count,
                              size_t prefix, fc_signal samples)
{
    /* With the parts exchanged, the transform is the inverse. */
    fc_period period;
    modulator->kernels->fft(get_twiddles(), (fc_signal){bins->im, bins->re},
                            (fc_signal){period.im, period.re});
    repeat(period.re, count, prefix, samples.re);
    repeat(period.im, count, prefix, samples.im);
    samples.re[0] = samples.re[0] * 0.5F + crealf(modulator->overlap);
    samples.im[0] = samples.im[0] * 0.5F + cimagf(modulator->overlap);
    size_t next = (count - prefix) % FC_FFT_SIZE;
    modulator->overlap = (period.re[next] + I * period.im[next]) * (0.5F / FC_FFT_SIZE);
}

void fc_ofdm_preamble(fc_ofdm_modulator *modulator, const fc_kernels *kernels, fc_signal samples)
{
    fc_period *bins = &modulator->bins;
    *modulator = (fc_ofdm_modulator){.kernels = kernels, .pilots = 0x7f};
    for (int i = 0; short_training[i]; i++)
        bins->re[bin_of(4 * i - 24)] = bins->im[bin_of(4 * i - 24)] =
            sign_of(short_training[i]) * sqrtf(13.0F / 6);
    synthesize(modulator, bins, TRAINING_SAMPLES, 0, samples);
    memset(bins->im, 0, sizeof bins->im);
    for (int i = 0; long_training[i]; i++)
        bins->re[bin_of(i - EDGE)] = sign_of(long_training[i]);
    synthesize(modulator, bins, TRAINING_SAMPLES, FC_FFT_SIZE / 2,
               fc_signal_at(samples, TRAINING_SAMPLES));
}

void fc_ofdm_modulate(fc_ofdm_modulator *modulator, const fc_row *row, fc_signal samples)
{
    fc_period *bins = &modulator->bins;
#pragma GCC unroll 6
    for (size_t i = 0; i < G_N_ELEMENTS(runs); i++) {
        memcpy(bins->re + runs[i].bin, row->re + runs[i].lane, runs[i].count * sizeof(float));
        memcpy(bins->im + runs[i].bin, row->im + runs[i].lane, runs[i].count * sizeof(float));
    }
    float polarity = (float)(1 - 2 * fc_scrambler_next(&modulator->pilots));
    bins->re[bin_of(-21)] = bins->re[bin_of(-7)] = bins->re[bin_of(7)] = polarity;
    bins->re[bin_of(21)] = -polarity;
    synthesize(modulator, bins, FC_SYMBOL_SAMPLES, FC_PREFIX_SAMPLES, samples);
}

void fc_ofdm_demodulate(const fc_kernels *kernels, fc_signal samples, fc_row *row)
{
    fc_period bins;
    kernels->fft(get_twiddles(), samples, (fc_signal){bins.re, bins.im});
#pragma GCC unroll 6
    for (size_t i = 0; i < G_N_ELEMENTS(runs); i++) {
        memcpy(row->re + runs[i].lane, bins.re + runs[i].bin, runs[i].count * sizeof(float));
        memcpy(row->im + runs[i].lane, bins.im + runs[i].bin, runs[i].count * sizeof(float));
    }
}

void fc_ofdm_estimate(const fc_kernels *kernels, fc_signal preamble, fc_row *channel)
{
    fc_period mean;
    fc_signal second = fc_signal_at(preamble, FC_PREAMBLE_SAMPLES - FC_FFT_SIZE);
    for (int i = 0; i < FC_FFT_SIZE; i++) {
        mean.re[i] = (second.re[i - FC_FFT_SIZE] + second.re[i]) * 0.5F;
        mean.im[i] = (second.im[i - FC_FFT_SIZE] + second.im[i]) * 0.5F;
    }
    fc_ofdm_demodulate(kernels, (fc_signal){mean.re, mean.im}, channel);
    for (int lane = 0; lane < FC_LANES; lane++) {
        float sign = sign_of(long_training[fc_ofdm_subcarrier(lane) + EDGE]);
        channel->re[lane] *= sign;
        channel->im[lane] *= sign;
    }
}
