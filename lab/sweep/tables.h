/* The results of a sweep, finished or not: results.json and the CSV files. */
#pragma once

#include "lab/sweep/journal.h"
#include "lab/sweep/rows.h"
#include "lab/sweep/run_record.h"

/* Writes them into the folder, one setting at a time, and gives what results.json holds. `choices`
 * may be NULL, or have a "psnr_rf", "reference" or "outage_db" to take the place of the plan's. */
json_t *fc_tables_write(const fc_sweep *sweep, fc_journals *journals, json_t *choices,
                        const char *folder, GError **error);

/* From a row of its "results": PSNR(r,f) for one of its pairs, or for NULL the mean PSNR. */
fc_estimate fc_result_estimate(const json_t *row, const json_t *pair);

/* Borrowed: the row of an audience's weakest, from the row of its setting; else NULL. */
static inline const json_t *fc_result_weakest(const json_t *row)
{
    const json_t *receivers = json_object_get(row, "receivers");
    return json_array_get(receivers, json_array_size(receivers) - 1);
}
