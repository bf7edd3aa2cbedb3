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

/* The names of the journals in a folder. The caller frees them with g_strfreev. */
char **fc_journal_names(const char *folder);
/* Whether all of those are shards of so many. */
bool fc_journals_divide_into(const char *folder, int shard_count);
/* Fails where a sweep is writing one of them. */
bool fc_journals_check_idle(const char *folder, GError **error);

/* Opens one shard's journal for writing, in a folder of this sweep. The sweep is borrowed. */
fc_journals *fc_journals_resume(const fc_sweep *sweep, const char *folder, fc_shard shard,
                                GError **error);

/* Reads all the journals in the folders. Runs may be missing; a shard of another sweep is refused.
 */
fc_journals *fc_journals_merge(const fc_sweep *sweep, char *const *folders, GError **error);

void fc_journals_free(fc_journals *journals);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_journals, fc_journals_free)

int fc_journals_shard_count(const fc_journals *journals); /* 0 without any journal */

/* These count a run that failed too. */
int64_t fc_journals_count(const fc_journals *journals);
bool fc_journals_has(const fc_journals *journals, int64_t run);

/* False for a run that is absent or that failed. */
bool fc_journals_succeeded(const fc_journals *journals, int64_t run);

/* Adds a record from fc_runner_run, or {"run", "error"}. Only after fc_journals_resume. */
bool fc_journals_append(fc_journals *journals, const json_t *record, GError **error);

/* Likewise: waits until the disk has what was added. */
bool fc_journals_sync(fc_journals *journals, GError **error);

/* Likewise, and ends the writing: leaves one line for each run, in order, so that the file does not
 * depend on how it came about. After a failure the journals can only be freed. */
bool fc_journals_sort(fc_journals *journals, GError **error);

/* The run's record, for the caller to free. The run must be there. */
json_t *fc_journals_read(fc_journals *journals, int64_t run, GError **error);
