#include "lab/sweep/scores.h"

#include <math.h>

#include "common/base/units.h"

/* Fewer runs say too little of the extremes for an interval to end there. */
#define RUNS_TO_TRUST_EXTREMES 6

fc_scores *fc_scores_new(guint pair_count)
{
    fc_scores *scores = g_new(fc_scores, 1);
    *scores = (fc_scores){fc_samples_new(), fc_samples_new(),
                          g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref)};
    while (scores->reached->len < pair_count)
        g_ptr_array_add(scores->reached, fc_samples_new());
    return scores;
}

void fc_scores_free(fc_scores *scores)
{
    if (!scores)
        return;
    g_array_unref(scores->psnrs_db);
    g_array_unref(scores->encoded_db);
    g_ptr_array_unref(scores->reached);
    g_free(scores);
}

void fc_scores_add(fc_scores *scores, double psnr_db, double encoded_db, const double *reached_db)
{
    g_array_append_val(scores->psnrs_db, psnr_db);
    g_array_append_val(scores->encoded_db, encoded_db);
    for (guint i = 0; i < scores->reached->len; i++) {
        double value = reached_db ? reached_db[i] : NAN;
        g_array_append_val(scores->reached->pdata[i], value);
    }
}

static double at(const GArray *by_seed, guint seed)
{
    return g_array_index(by_seed, double, seed);
}

/* Of the seeds that `other` has too. */
static GArray *sorted_values(const GArray *by_seed, const GArray *other)
{
    GArray *values = fc_samples_new();
    for (guint i = 0; i < by_seed->len; i++)
        fc_samples_add(values, isfinite(at(other, i)) ? at(by_seed, i) : NAN);
    fc_samples_sort(values);
    return values;
}

static GArray *sorted_differences(const GArray *by_seed, const GArray *reference)
{
    GArray *differences = fc_samples_new();
    for (guint i = 0; i < by_seed->len; i++)
        fc_samples_add(differences, at(by_seed, i) - at(reference, i));
    fc_samples_sort(differences);
    return differences;
}

static fc_spread spread_of(const GArray *values)
{
    fc_spread spread = {0};
    for (guint i = 0; i < values->len; i++)
        fc_spread_add(&spread, at(values, i));
    return spread;
}

/* Where a run's mean PSNR may lie: from an outage up to the best that the encoder may make. */
static fc_range extremes_of(const fc_scores *scores, double outage_db)
{
    fc_spread seen = spread_of(scores->psnrs_db), lossless = {0};
    for (guint i = 0; i < scores->psnrs_db->len; i++)
        fc_spread_add(&lossless, fmax(at(scores->psnrs_db, i), at(scores->encoded_db, i)));
    return (fc_range){isnan(outage_db) ? 0 : fmin(outage_db, seen.lowest),
                      fmin(fmax(fc_tails_of(&lossless).high, seen.highest), FC_MAX_PSNR_DB)};
}

static fc_range limits_of(const fc_scores *scores, double outage_db, double runs)
{
    return runs < RUNS_TO_TRUST_EXTREMES ? (fc_range){0, FC_MAX_PSNR_DB}
                                         : extremes_of(scores, outage_db);
}

fc_estimate fc_scores_mean(const fc_scores *scores, double outage_db)
{
    fc_spread seen = spread_of(scores->psnrs_db);
    return fc_estimate_mean(&seen,
                            isnan(outage_db) ? fc_tails_of(&seen) : extremes_of(scores, outage_db),
                            limits_of(scores, outage_db, seen.count));
}

double fc_scores_std_error(const fc_scores *scores)
{
    fc_spread seen = spread_of(scores->psnrs_db);
    return fc_std_error(&seen);
}

fc_estimate fc_scores_psnr_rf(const fc_scores *scores, guint pair, double r)
{
    const GArray *by_seed = scores->reached->pdata[pair];
    g_autoptr(GArray) sorted = sorted_values(by_seed, by_seed);
    return fc_estimate_reached_by(sorted, r);
}

/* The gains in a rare run that takes either setting to one of its extremes. */
static fc_range unseen_gains(const fc_scores *scores, const fc_scores *reference, double outage_db)
{
    fc_range own = extremes_of(scores, outage_db), other = extremes_of(reference, outage_db);
    double own_db = spread_of(scores->psnrs_db).mean;
    double other_db = spread_of(reference->psnrs_db).mean;
    return (fc_range){fmin(own.low - other_db, own_db - other.high),
                      fmax(own.high - other_db, own_db - other.low)};
}

fc_gain fc_gain_in_psnr(const fc_scores *scores, const fc_scores *reference, double outage_db)
{
    g_autoptr(GArray) gains = sorted_differences(scores->psnrs_db, reference->psnrs_db);
    fc_spread seen = spread_of(gains);
    fc_range own = limits_of(scores, outage_db, seen.count);
    fc_range other = limits_of(reference, outage_db, seen.count);
    fc_gain gain = {
        .seeds = (int)gains->len,
        .mean = fc_estimate_mean(&seen,
                                 isnan(outage_db) ? fc_tails_of(&seen)
                                                  : unseen_gains(scores, reference, outage_db),
                                 (fc_range){own.low - other.high, own.high - other.low}),
        .median = fc_estimate_median(gains),
        .std_error = fc_std_error(&seen),
    };
    for (guint i = 0; i < gains->len; i++) {
        gain.wins += at(gains, i) > 0;
        gain.losses += at(gains, i) < 0;
    }
    return gain;
}

fc_estimate fc_gain_in_reached(const fc_scores *scores, const fc_scores *reference, guint pair)
{
    g_autoptr(GArray) gains =
        sorted_differences(scores->reached->pdata[pair], reference->reached->pdata[pair]);
    return fc_estimate_median(gains);
}

fc_estimate fc_gain_in_psnr_rf(const fc_scores *scores, const fc_scores *reference, guint pair,
                               double r)
{
    const GArray *own = scores->reached->pdata[pair], *other = reference->reached->pdata[pair];
    g_autoptr(GArray) own_sorted = sorted_values(own, other);
    g_autoptr(GArray) other_sorted = sorted_values(other, own);
    fc_estimate a = fc_estimate_reached_by(own_sorted, r);
    fc_estimate b = fc_estimate_reached_by(other_sorted, r);
    return (fc_estimate){a.value - b.value, a.low - b.high, a.high - b.low};
}
