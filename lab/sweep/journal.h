/* The runs of a sweep on disk. Each shard appends to a journal of its own: a line that names the
 * sweep, then a line of JSON for each run as it ends. A kill loses only the runs under way. */
#pragma once

#include "lab/sweep/manifest.h"

#define FC_MAX_SHARDS 10000

/* Shard `index` (from 1) of `count` has every count-th run. */
typedef struct {
    int index, count;
} fc_shard;

bool fc_shard_parse(const char *text, fc_shard *shard, GError **error);
int64_t fc_shard_run_count(fc_shard shard, const fc_sweep *sweep);

typedef struct fc_journals fc_journals;

/* Opens one shard's journal for writing. Makes the folder and its manifest, or checks that they are
 * of this sweep. The sweep is borrowed. */
fc_journals *fc_journals_resume(const fc_sweep *sweep, const char *folder, fc_shard shard,
                                GError **error);

/* Reads all the journals in the folders. Names any shard that is missing, unfinished or of another
 * sweep. */
fc_journals *fc_journals_merge(const fc_sweep *sweep, char *const *folders, GError **error);

void fc_journals_free(fc_journals *journals);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_journals, fc_journals_free)

/* False for a run that is absent or that failed. */
bool fc_journals_succeeded(const fc_journals *journals, int64_t run);

/* Adds a record from fc_runner_run, or {"run", "error"}. Only after fc_journals_resume. */
bool fc_journals_append(fc_journals *journals, const json_t *record, GError **error);

/* The run's record, for the caller to free. The run must be there. */
json_t *fc_journals_read(fc_journals *journals, int64_t run, GError **error);
