/* Reads the record of a run, as fc_runner_run makes it. */
#pragma once

#include "common/base/json.h"
#include "lab/sweep/stats.h"

/* Borrowed: the record of one of an audience's receivers, or NULL. */
const json_t *fc_record_receiver(const json_t *record, size_t index);

/* Borrowed: the record of a run's weakest receiver, which without an audience is the run's. */
const json_t *fc_record_weakest(const json_t *record);

/* The sorted PSNRs of a run's frames. */
GArray *fc_record_psnrs(const json_t *record);

/* The same for each receiver that the record stands for. */
GPtrArray *fc_record_psnrs_of_each(const json_t *record);
