/* Order statistics and 95% confidence intervals, over GArrays of finite doubles.
 *
 * PSNR(r,f), after Hu, Choudhury and Gibson, is fc_reached_by twice: at f over the frames of each
 * realization, then at r over those results. */
#pragma once

#include <glib.h>

/* A value with its interval. An end is infinite where the samples are too few to bound that side.
 * All three are NAN without samples. */
typedef struct {
    double value, low, high;
} fc_estimate;

GArray *fc_samples_new(void);
void fc_samples_add(GArray *samples, double value); /* leaves out NAN */
void fc_samples_sort(GArray *samples);              /* highest first */
double fc_samples_mean(const GArray *samples);

/* The highest of the sorted samples that at least `percent` of them reach. */
double fc_reached_by(const GArray *sorted, double percent);

/* Each end is a sample, chosen by the binomial distribution, so it holds for any distribution. */
fc_estimate fc_estimate_reached_by(const GArray *sorted, double percent);
fc_estimate fc_estimate_median(const GArray *sorted);

/* The fewest samples that close both ends of such an interval; infinite for 100%. */
double fc_samples_needed(double percent);

/* Clopper and Pearson's interval, for independent trials. */
fc_estimate fc_estimate_share(double events, double trials);

/* The moments and extremes of samples that need not be kept. It starts as all zeros. */
typedef struct {
    double count, mean, squares, lowest, highest;
} fc_spread;

void fc_spread_add(fc_spread *spread, double value); /* leaves out NAN */
double fc_std_error(const fc_spread *spread);        /* NAN for under two samples */

typedef struct {
    double low, high;
} fc_range;

/* How far a tail may reach of which the samples show only the start. */
fc_range fc_tails_of(const fc_spread *spread);

/* Student's t interval, widened for a kind of sample that is too rare to have come up yet and that
 * may lie anywhere in `unseen`. The ends keep within `limits`. */
fc_estimate fc_estimate_mean(const fc_spread *spread, fc_range unseen, fc_range limits);
