/* The results of a simulation that each receiver has for itself: those whose paths hold
 * FC_RECEIVER_FIELD, which stands for its name. */
#pragma once

#include "common/output/results.h"
#include "lab/simulate/audience.h"

#define FC_RECEIVER_FIELD "{receiver}"

/* Moves such paths from `shared` to `own`. Refuses them for what only the sender has, and without
 * audience.receivers. */
bool fc_own_paths_take(fc_result_paths *shared, fc_result_paths *own, const fc_config *config,
                       GError **error);

/* Gives the fc_results of each listed receiver, once all their paths are known to be good. The
 * setup's paths are from fc_own_paths_take. */
GPtrArray *fc_own_files_open(const fc_results_setup *setup, const GArray *listed, GError **error);

/* As fc_results_close. Each receiver gets its part of the summary, where that is not NULL. */
bool fc_own_files_close(GPtrArray *files, const json_t *summary, GError **error);
