#include "common/base/histogram.h"

#include <glib.h>
#include <math.h>

struct fc_histogram {
    double low, step;
    double sum, min, max;
    uint64_t count;
    size_t bin_count;
    uint64_t bins[];
};

fc_histogram *fc_histogram_new(double low, double high, double step)
{
    size_t bin_count = (size_t)ceil((high - low) / step) + 1;
    fc_histogram *histogram = g_malloc0(sizeof *histogram + bin_count * sizeof(uint64_t));
    *histogram = (fc_histogram){
        .low = low, .step = step, .min = INFINITY, .max = -INFINITY, .bin_count = bin_count};
    return histogram;
}

void fc_histogram_free(fc_histogram *histogram)
{
    g_free(histogram);
}

void fc_histogram_add(fc_histogram *histogram, double value)
{
    double bin = round((value - histogram->low) / histogram->step);
    histogram->bins[(size_t)fmin(fmax(bin, 0), (double)histogram->bin_count - 1)]++;
    histogram->count++;
    histogram->sum += value;
    histogram->min = fmin(histogram->min, value);
    histogram->max = fmax(histogram->max, value);
}

uint64_t fc_histogram_count(const fc_histogram *histogram)
{
    return histogram->count;
}

double fc_histogram_mean(const fc_histogram *histogram)
{
    return histogram->count ? histogram->sum / (double)histogram->count : NAN;
}

/* Rank 1 is the smallest sample. */
static double value_at_rank(const fc_histogram *histogram, uint64_t rank)
{
    if (!histogram->count)
        return NAN;
    if (rank <= 1)
        return histogram->min;
    if (rank >= histogram->count)
        return histogram->max;
    size_t bin = 0;
    for (uint64_t seen = histogram->bins[0]; seen < rank; seen += histogram->bins[bin])
        bin++;
    double value = histogram->low + (double)bin * histogram->step;
    return CLAMP(value, histogram->min, histogram->max);
}

static uint64_t samples_in(const fc_histogram *histogram, double share)
{
    return (uint64_t)fmax(ceil(share * (double)histogram->count - 1e-9), 0);
}

double fc_histogram_quantile(const fc_histogram *histogram, double share)
{
    return value_at_rank(histogram, samples_in(histogram, share));
}

double fc_histogram_reached_by(const fc_histogram *histogram, double share)
{
    return value_at_rank(histogram, histogram->count + 1 - samples_in(histogram, share));
}
