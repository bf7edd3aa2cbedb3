#include "lab/sweep/stats.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "common/base/random.h"

#define TAIL_PERCENT 2.5
/* 7% of 100 must be 7, though 0.07 * 100 is a hair more. */
#define RANK_TOLERANCE 1e-9

GArray *fc_samples_new(void)
{
    return g_array_new(false, false, sizeof(double));
}

void fc_samples_add(GArray *samples, double value)
{
    if (isfinite(value))
        g_array_append_val(samples, value);
}

static int highest_first(const void *a, const void *b)
{
    double left = *(const double *)a, right = *(const double *)b;
    return (left < right) - (left > right);
}

void fc_samples_sort(GArray *samples)
{
    g_array_sort(samples, highest_first);
}

double fc_samples_mean(const GArray *samples)
{
    double sum = 0;
    for (guint i = 0; i < samples->len; i++)
        sum += g_array_index(samples, double, i);
    return samples->len ? sum / samples->len : NAN;
}

/* How many samples must reach the value. */
static guint rank_of(guint count, double percent)
{
    return (guint)fmin(fmax(ceil(count * percent / 100 - RANK_TOLERANCE), 1), count);
}

double fc_reached_by(const GArray *sorted, double percent)
{
    return sorted->len ? g_array_index(sorted, double, rank_of(sorted->len, percent) - 1) : NAN;
}

/* A statistic of a resample, which has each sample `draws` times. */
typedef double (*statistic)(const GArray *samples, const guint *draws, double percent);

static double mean_of_draws(const GArray *samples, const guint *draws, G_GNUC_UNUSED double percent)
{
    double sum = 0;
    for (guint i = 0; i < samples->len; i++)
        sum += draws[i] * g_array_index(samples, double, i);
    return sum / samples->len;
}

static double reached_by_draws(const GArray *sorted, const guint *draws, double percent)
{
    guint rank = rank_of(sorted->len, percent);
    guint at = 0;
    for (guint reached = draws[0]; reached < rank;)
        reached += draws[++at];
    return g_array_index(sorted, double, at);
}

static fc_estimate bootstrap(double value, const GArray *samples, statistic of, double percent)
{
    if (samples->len < 2)
        return (fc_estimate){value, NAN, NAN};
    fc_random random = fc_random_stream(0, 0);
    g_autofree guint *draws = g_new(guint, samples->len);
    g_autoptr(GArray) results = fc_samples_new();
    for (int i = 0; i < FC_BOOTSTRAP_RESAMPLES; i++) {
        memset(draws, 0, samples->len * sizeof *draws);
        for (guint drawn = 0; drawn < samples->len; drawn++)
            draws[fc_random_below(&random, samples->len)]++;
        fc_samples_add(results, of(samples, draws, percent));
    }
    fc_samples_sort(results);
    return (fc_estimate){value, fc_reached_by(results, 100 - TAIL_PERCENT),
                         fc_reached_by(results, TAIL_PERCENT)};
}

fc_estimate fc_estimate_mean(const GArray *samples)
{
    return bootstrap(fc_samples_mean(samples), samples, mean_of_draws, 0);
}

fc_estimate fc_estimate_reached_by(const GArray *sorted, double percent)
{
    return bootstrap(fc_reached_by(sorted, percent), sorted, reached_by_draws, percent);
}
