/* Order statistics and bootstrap intervals, over GArrays of finite doubles.
 *
 * PSNR(r,f), after Hu, Choudhury and Gibson, is fc_reached_by twice: at f over the frames of each
 * realization, then at r over those results. */
#pragma once

#include <glib.h>

#define FC_BOOTSTRAP_RESAMPLES 1000

/* A value with its 95% interval. The ends are NAN for one sample, and all three for none. */
typedef struct {
    double value, low, high;
} fc_estimate;

GArray *fc_samples_new(void);
void fc_samples_add(GArray *samples, double value); /* leaves out NAN */
void fc_samples_sort(GArray *samples);              /* highest first */
double fc_samples_mean(const GArray *samples);

/* The highest of the sorted samples that at least `percent` of them reach. */
double fc_reached_by(const GArray *sorted, double percent);

/* Percentile intervals. The resampling has a fixed seed, so equal samples give equal ends. */
fc_estimate fc_estimate_mean(const GArray *samples);
fc_estimate fc_estimate_reached_by(const GArray *sorted, double percent);
