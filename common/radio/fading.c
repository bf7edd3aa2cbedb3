#include "common/radio/fading.h"

#include "common/base/units.h"
#include "common/radio/draws.h"
#include "common/radio/ofdm.h"
#include "common/radio/spacetime.h"

#define TICKS_PER_COHERENCE 128
#define DOPPLER_CYCLES_PER_COHERENCE 0.423
#define SINUSOIDS 24

/* ETSI BRAN HIPERLAN/2 channel A: an office without line of sight. */
static const struct {
    double delay_ns, power_db;
} etsi_a[] = {
    {0, 0},      {10, -0.9},   {20, -1.7},   {30, -2.6},   {40, -3.5},   {50, -4.3},
    {60, -5.2},  {70, -6.1},   {80, -6.9},   {90, -7.8},   {110, -4.7},  {140, -7.3},
    {170, -9.9}, {200, -12.5}, {240, -13.7}, {290, -18.0}, {340, -22.4}, {390, -26.7},
};

static void add_tap(fc_fading *fading, double delay_ns, double power)
{
    g_assert(fading->taps < FC_MAX_TAPS);
    fading->delay_ns[fading->taps] = delay_ns;
    fading->power[fading->taps++] = power;
}

static void add_profile(fc_fading *fading, const fc_config *config)
{
    bool wide = config->link.phy == FC_PHY_80211A;
    double spread_ns = config->link.delay_spread_ns;
    if (wide && config->link.channel == FC_CHANNEL_ETSI_A) {
        for (size_t i = 0; i < G_N_ELEMENTS(etsi_a); i++)
            add_tap(fading, etsi_a[i].delay_ns, fc_from_db(etsi_a[i].power_db));
    } else if (wide && config->link.channel == FC_CHANNEL_CHAYAT && spread_ns > 0) {
        for (int k = 0; k <= (int)ceil(10 * spread_ns / FC_SAMPLE_NS); k++)
            add_tap(fading, k * FC_SAMPLE_NS, exp(-k * FC_SAMPLE_NS / spread_ns));
    } else {
        add_tap(fading, 0, 1);
    }
}

void fc_fading_init(fc_fading *fading, const fc_config *config)
{
    fading->seed = config->link.seed;
    fading->still = config->link.channel == FC_CHANNEL_AWGN;
    fading->kind = config->link.fading;
    fading->coherence_us = config->link.coherence_ms * FC_MS;
    fading->taps = 0;
    add_profile(fading, config);

    double total = 0;
    for (int tap = 0; tap < fading->taps; tap++)
        total += fading->power[tap];
    for (int tap = 0; tap < fading->taps; tap++) {
        fading->power[tap] /= total;
        for (int lane = 0; lane < FC_LANES; lane++) {
            double angle = -2 * M_PI * fc_ofdm_subcarrier(lane) * fading->delay_ns[tap] /
                           (FC_FFT_SIZE * FC_SAMPLE_NS);
            fading->phases[tap].re[lane] = (float)cos(angle);
            fading->phases[tap].im[lane] = (float)sin(angle);
        }
    }
}

int64_t fc_fading_tick(const fc_fading *fading, int64_t time_us, int stream)
{
    if (fading->still)
        return 0;
    if (fading->kind == FC_FADING_PACKET)
        return time_us * FC_MAX_SPATIAL_STREAMS + stream;
    return (int64_t)((double)time_us * (fading->kind == FC_FADING_BLOCK ? 1 : TICKS_PER_COHERENCE) /
                     fading->coherence_us);
}

static float complex phasor(double turns)
{
    float angle = (float)(2 * M_PI * (turns - floor(turns)));
    return cosf(angle) + I * sinf(angle);
}

static float complex gaussian_tap(fc_random *random)
{
    float radius = (float)sqrt(-log(1 - fc_random_uniform(random)));
    return radius * phasor(fc_random_uniform(random));
}

/* Clarke's model: equal waves with random phases, from directions spread over a half circle. */
static float complex doppler_tap(fc_random *random, int64_t tick)
{
    double cycles = DOPPLER_CYCLES_PER_COHERENCE * (double)tick / TICKS_PER_COHERENCE;
    float complex sum = 0;
    for (int wave = 0; wave < SINUSOIDS; wave++) {
        float direction = (float)(M_PI * (wave + fc_random_uniform(random)) / SINUSOIDS);
        sum += phasor(cycles * cosf(direction) + fc_random_uniform(random));
    }
    return sum / sqrtf(SINUSOIDS);
}

void fc_fading_taps(const fc_fading *fading, int64_t tick, int rx, int tx, float complex *taps)
{
    if (fading->still) {
        /* With these phases the quasi-orthogonal code's pairs do not disturb each other. */
        taps[0] = tx < 2 ? 1 : I;
        return;
    }
    bool smooth = fading->kind == FC_FADING_DOPPLER;
    fc_random random =
        fc_draw_for(fading->seed, FC_DRAW_FADING + rx * FC_MAX_ANTENNAS + tx, smooth ? -1 : tick);
    for (int tap = 0; tap < fading->taps; tap++)
        taps[tap] = sqrtf((float)fading->power[tap]) *
                    (smooth ? doppler_tap(&random, tick) : gaussian_tap(&random));
}

void fc_fading_response(const fc_fading *fading, int64_t tick, int rx, int tx, fc_row *response)
{
    float complex taps[FC_MAX_TAPS];
    fc_row sum = {0};
    fc_fading_taps(fading, tick, rx, tx, taps);
    for (int tap = 0; tap < fading->taps; tap++) {
        const fc_row *phase = &fading->phases[tap];
        float re = crealf(taps[tap]), im = cimagf(taps[tap]);
        for (int lane = 0; lane < FC_LANES; lane++) {
            sum.re[lane] += re * phase->re[lane] - im * phase->im[lane];
            sum.im[lane] += re * phase->im[lane] + im * phase->re[lane];
        }
    }
    *response = sum;
}
