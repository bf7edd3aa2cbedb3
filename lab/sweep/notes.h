/* What a reader must know of a sweep's results, in the same words wherever they are shown. */
#pragma once

#include "lab/sweep/journal.h"

/* A new array of sentences, without their full stops: on open bounds, and on a warm-up. */
json_t *fc_notes_on_results(const fc_sweep *sweep, const json_t *results);

/* Which runs, settings and shards are missing, for the caller to free; NULL where none is. */
char *fc_note_on_missing(const fc_sweep *sweep, const fc_journals *journals);
