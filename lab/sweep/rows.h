/* The rows of a sweep's tables, as JSON objects whose keys are the columns. A column's name may
 * have a dot, so it is no path. */
#pragma once

#include "lab/sweep/manifest.h"
#include "lab/sweep/stats.h"

/* A new row with the columns that say which setting it is of. */
json_t *fc_row_new(const fc_sweep *sweep, int index);

/* Keeps nine digits, as the journals do. What is not finite becomes null. */
void fc_row_set(json_t *row, const char *column, double value);

/* An estimate is STEM_db, STEM_low_db and STEM_high_db. An open end is null. */
void fc_row_set_estimate(json_t *row, const char *stem, fc_estimate estimate);
fc_estimate fc_row_estimate(const json_t *row, const char *stem);

/* The caller frees these texts. */
char *fc_pair_name(const json_t *pair);                     /* "PSNR(90,80)" */
char *fc_pair_stem(const json_t *pair, const char *ending); /* "psnr_r90_f80", then the ending */
char *fc_reached_gain_stem(const json_t *pair);             /* "psnr_f80_median_gain" */
char *fc_interval_text(fc_estimate estimate, bool is_gain); /* "open to 37.43", "-0.10 to +0.25" */
