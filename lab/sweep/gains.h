/* The rows of gains.csv: each setting against its reference, seed by seed. */
#pragma once

#include "lab/sweep/manifest.h"
#include "lab/sweep/scores.h"

/* A new array. `results` has the rows of the settings and how to read them, and `scores` has an
 * fc_scores for each. A setting that is its own reference has no row. */
json_t *fc_gains_rows(const fc_sweep *sweep, const json_t *results, const GPtrArray *scores);

/* A row with the same columns and no values, for the heading of a table that may have no others. */
json_t *fc_gains_heading(const fc_sweep *sweep, const json_t *results);
