#include "sender/estimate/fade_states.h"

#include <stdlib.h>

#include "common/base/random.h"
#include "common/base/units.h"
#include "common/radio/csi.h"
#include "common/radio/propagation.h"

#define DRAWS (FC_FADE_STATES * FC_FADE_STATES)
#define SEED 0x706c616e

/* The loss curves' own error. */
#define CURVE_DOUBT_DB 0.3

#define STEPS_PER_COHERENCE 8
#define LEAST_STEPS_LOG 10

/* Of the Gaussian filter that makes fading out of noise, in steps to either side. */
#define FILTER_REACH (2 * STEPS_PER_COHERENCE)

/* State s covers the ranks from s^2 to (s + 1)^2, of DRAWS. */
double fc_fade_state_chance(int state)
{
    return (2.0 * state + 1) / DRAWS;
}

static int by_quality(const void *a, const void *b)
{
    float first = ((const fc_csi *)a)->effective_snr_db[FC_QPSK];
    float second = ((const fc_csi *)b)->effective_snr_db[FC_QPSK];
    return (first > second) - (first < second);
}

void fc_fade_states_draw(const fc_phy_spec *phy, fc_channel fading, fc_csi states[FC_FADE_STATES])
{
    g_autofree fc_csi *draws = g_new(fc_csi, DRAWS);
    fc_propagation_sample(phy, fading, SEED, DRAWS, draws);
    fc_random random = fc_random_stream(SEED, 0);
    for (int i = 0; i < DRAWS; i++)
        fc_csi_shift(&draws[i], (float)(CURVE_DOUBT_DB * fc_random_normal(&random)));
    qsort(draws, DRAWS, sizeof *draws, by_quality);
    for (int state = 0; state < FC_FADE_STATES; state++) {
        fc_csi *csi = &states[state];
        *csi = (fc_csi){0};
        float share = 1.0F / (float)(2 * state + 1);
        for (int i = state * state; i < (state + 1) * (state + 1); i++) {
            csi->snr_db += share * draws[i].snr_db;
            for (int m = 0; m < FC_MODULATION_COUNT; m++)
                csi->effective_snr_db[m] += share * draws[i].effective_snr_db[m];
        }
    }
}

typedef struct {
    float power;
    int step;
} level;

static int by_power(const void *a, const void *b)
{
    float first = ((const level *)a)->power, second = ((const level *)b)->power;
    return (first > second) - (first < second);
}

/* One Rayleigh tap, whose power's autocorrelation halves in a coherence time. Its rank gives the
 * state, so that each state gets exactly its share of the steps. */
static uint8_t *draw_course(int steps)
{
    float taps[2 * FILTER_REACH + 1];
    for (int k = -FILTER_REACH; k <= FILTER_REACH; k++)
        taps[k + FILTER_REACH] = (float)exp2(-pow((double)k / STEPS_PER_COHERENCE, 2));
    fc_random random = fc_random_stream(SEED, 1);
    g_autofree level *levels = g_new0(level, steps);
    g_autofree float *noise = g_new0(float, steps + 2 * FILTER_REACH);
    for (int half = 0; half < 2; half++) {
        for (int i = 0; i < steps + 2 * FILTER_REACH; i++)
            noise[i] = i < steps ? (float)fc_random_normal(&random) : noise[i - steps];
        for (int i = 0; i < steps; i++) {
            float sum = 0;
            for (size_t k = 0; k < G_N_ELEMENTS(taps); k++)
                sum += taps[k] * noise[i + k];
            levels[i] = (level){levels[i].power + sum * sum, i};
        }
    }
    qsort(levels, (size_t)steps, sizeof *levels, by_power);
    uint8_t *course = g_malloc((size_t)steps);
    for (int rank = 0; rank < steps; rank++)
        course[levels[rank].step] = (uint8_t)(FC_FADE_STATES * sqrt((rank + 0.5) / steps));
    return course;
}

void fc_fade_courses_clear(fc_fade_courses *courses)
{
    for (int i = 0; i < FC_FADE_COURSES; i++)
        g_clear_pointer(&courses->states[i], g_free);
}

fc_fade_course fc_fade_course_for(fc_fade_courses *courses, double coherence_us, double span_us)
{
    double step_us = coherence_us / STEPS_PER_COHERENCE;
    int length = step_us > 0
                     ? (int)CLAMP(log2(span_us / step_us) - LEAST_STEPS_LOG, 0, FC_FADE_COURSES - 1)
                     : FC_FADE_COURSES - 1;
    int steps = 1 << (LEAST_STEPS_LOG + length);
    if (!courses->states[length])
        courses->states[length] = draw_course(steps);
    return (fc_fade_course){courses->states[length], steps, fmin(step_us, span_us / steps)};
}
