#include "lab/sweep/stats.h"

#include <math.h>
#include <stdbool.h>

#include "lab/sweep/distributions.h"

#define TAIL 0.025 /* on each side of an interval */
/* 7% of 100 must be 7, though 0.07 * 100 is a hair more. */
#define RANK_TOLERANCE 1e-9
/* In distances from the mean to the farthest sample. Four covers a log-normal tail from six. */
#define TAIL_REACH 4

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

/* The greatest k for which fewer than k of the samples lie beyond a quantile with a chance of at
 * most TAIL, where each does with the chance `share`. It is 0 where even none is likelier. */
static guint bounding_rank(guint count, double share)
{
    guint low = 0, high = count;
    while (low < high) {
        guint rank = high - (high - low) / 2;
        if (1 - fc_beta_cdf(share, rank, count - rank + 1) <= TAIL)
            low = rank;
        else
            high = rank - 1;
    }
    return low;
}

fc_estimate fc_estimate_reached_by(const GArray *sorted, double percent)
{
    if (!sorted->len)
        return (fc_estimate){NAN, NAN, NAN};
    guint from_top = bounding_rank(sorted->len, percent / 100);
    guint from_bottom = bounding_rank(sorted->len, 1 - percent / 100);
    return (fc_estimate){fc_reached_by(sorted, percent),
                         from_bottom ? g_array_index(sorted, double, sorted->len - from_bottom)
                                     : -INFINITY,
                         from_top ? g_array_index(sorted, double, from_top - 1) : INFINITY};
}

fc_estimate fc_estimate_median(const GArray *sorted)
{
    fc_estimate median = fc_estimate_reached_by(sorted, 50);
    if (sorted->len)
        median.value = (median.value + g_array_index(sorted, double, sorted->len / 2)) / 2;
    return median;
}

double fc_samples_needed(double percent)
{
    double likelier = fmax(percent, 100 - percent) / 100;
    return likelier < 1 ? ceil(log(TAIL) / log(likelier)) : INFINITY;
}

fc_estimate fc_estimate_share(double events, double trials)
{
    if (trials <= 0)
        return (fc_estimate){NAN, NAN, NAN};
    return (fc_estimate){
        events / trials, events > 0 ? fc_beta_quantile(TAIL, events, trials - events + 1) : 0,
        events < trials ? fc_beta_quantile(1 - TAIL, events + 1, trials - events) : 1};
}

void fc_spread_add(fc_spread *spread, double value)
{
    if (!isfinite(value))
        return;
    spread->lowest = spread->count > 0 ? fmin(spread->lowest, value) : value;
    spread->highest = spread->count > 0 ? fmax(spread->highest, value) : value;
    double step = value - spread->mean;
    spread->mean += step / ++spread->count;
    spread->squares += step * (value - spread->mean);
}

double fc_std_error(const fc_spread *spread)
{
    return spread->count > 1 ? sqrt(spread->squares / (spread->count - 1) / spread->count) : NAN;
}

fc_range fc_tails_of(const fc_spread *spread)
{
    return (fc_range){spread->mean - TAIL_REACH * (spread->mean - spread->lowest),
                      spread->mean + TAIL_REACH * (spread->highest - spread->mean)};
}

/* A kind of sample with the chance `rare`, about 3 in n, is absent from one set of n in twenty.
 * What it would do to the mean is added to Student's error in quadrature. */
fc_estimate fc_estimate_mean(const fc_spread *spread, fc_range unseen, fc_range limits)
{
    double mean = spread->mean;
    if (spread->count < 2)
        return spread->count > 0 ? (fc_estimate){mean, -INFINITY, INFINITY}
                                 : (fc_estimate){NAN, NAN, NAN};
    double error = fc_student_t(TAIL, spread->count - 1) * fc_std_error(spread);
    double rare = 1 - pow(2 * TAIL, 1 / spread->count);
    double below = hypot(error, rare * (mean - fmin(unseen.low, spread->lowest)));
    double above = hypot(error, rare * (fmax(unseen.high, spread->highest) - mean));
    return (fc_estimate){mean, fmin(fmax(mean - below, limits.low), mean),
                         fmax(fmin(mean + above, limits.high), mean)};
}
