/* Starts a sweep in a folder that may hold it already, or hold another with runs that it can use.
 * A run is the same where its setting's fingerprint and its seed are. */
#pragma once

#include "lab/sweep/journal.h"

typedef struct {
    const fc_sweep *sweep;
    const char *folder;
    fc_shard shard;
    char *const *others; /* further folders to take runs from, which stay as they are; or NULL */

    /* Set by fc_growth_start. */
    int64_t reused;
    char *notice; /* of finished runs that it has set aside, or NULL; the caller frees it */
} fc_growth;

/* Gives the shard's journal, open for writing, with every run that could be reused. */
fc_journals *fc_growth_start(fc_growth *growth, GError **error);
