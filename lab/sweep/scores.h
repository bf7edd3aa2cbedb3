/* The intervals of a setting's mean PSNR, and of its gain over another with the same seeds. */
#pragma once

#include "lab/sweep/stats.h"

/* About the PSNR of a call that shows nothing of its source. */
#define FC_OUTAGE_DB 10.0

/* Each array has a value for each seed, which is NAN where the run is missing or failed. */
typedef struct {
    GArray *psnrs_db, *encoded_db;
    GPtrArray *reached; /* for each pair of r and f, the PSNR that f% of the frames reach */
} fc_scores;

fc_scores *fc_scores_new(guint pair_count);
void fc_scores_free(fc_scores *scores);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_scores, fc_scores_free)

/* `reached_db` has a value for each pair. NULL adds a run that is missing. */
void fc_scores_add(fc_scores *scores, double psnr_db, double encoded_db, const double *reached_db);

/* The interval allows for rare runs that fall to `outage_db`, or that lose nothing of what was
 * encoded. For NAN it goes by the spread of the runs alone. */
fc_estimate fc_scores_mean(const fc_scores *scores, double outage_db);
double fc_scores_std_error(const fc_scores *scores);
fc_estimate fc_scores_psnr_rf(const fc_scores *scores, guint pair, double r);

/* Over the seeds that both settings have. */
typedef struct {
    int seeds, wins, losses;
    fc_estimate mean, median;
    double std_error;
} fc_gain;

fc_gain fc_gain_in_psnr(const fc_scores *scores, const fc_scores *reference, double outage_db);

/* The median gain in the PSNR that f% of a run's frames reach. */
fc_estimate fc_gain_in_reached(const fc_scores *scores, const fc_scores *reference, guint pair);

/* A quantile is no function of each seed's difference, so this one's interval comes from the ends
 * of the two settings' own. */
fc_estimate fc_gain_in_psnr_rf(const fc_scores *scores, const fc_scores *reference, guint pair,
                               double r);
