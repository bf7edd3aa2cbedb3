/* The results of a finished sweep: results.json, settings.csv, runs.csv and frames.csv. */
#pragma once

#include "lab/sweep/journal.h"
#include "lab/sweep/stats.h"

/* Writes them into the folder, one setting at a time, and gives what results.json holds. `pairs`,
 * where not NULL, takes the place of the plan's list of r and f. */
json_t *fc_tables_write(const fc_sweep *sweep, fc_journals *journals, const json_t *pairs,
                        const char *folder, GError **error);

/* From a row of its "results": PSNR(r,f) for one of its pairs, or for NULL the mean PSNR. */
fc_estimate fc_result_estimate(const json_t *row, const json_t *pair);

/* Borrowed: the row of an audience's weakest, from the row of its setting; else NULL. */
static inline const json_t *fc_result_weakest(const json_t *row)
{
    const json_t *receivers = json_object_get(row, "receivers");
    return json_array_get(receivers, json_array_size(receivers) - 1);
}

/* Borrowed: the record of a run's weakest receiver, which without an audience is the run's. */
const json_t *fc_record_weakest(const json_t *record);

/* The sorted PSNRs of a run's frames. */
GArray *fc_record_psnrs(const json_t *record);

/* "PSNR(90,80)", for the caller to free. */
char *fc_pair_name(const json_t *pair);
