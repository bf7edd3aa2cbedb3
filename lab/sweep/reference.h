/* Which setting each is compared with. A reference is a setting's number, or {KEY: value}: each
 * setting then meets the one with those values that is otherwise most like it. */
#pragma once

#include "lab/sweep/manifest.h"

/* Reads "3", or "KEY=VALUE, KEY=VALUE". A case is "case=NAME". */
json_t *fc_sweep_reference_parse(const char *text, GError **error);

/* Refuses a reference that no setting matches. Null, and NULL, stand for the default. */
bool fc_sweep_reference_check(const fc_sweep *sweep, const json_t *reference, GError **error);

/* A new reference. The default is the first case, or else the first value of the last option that
 * varies, other than x and the clip where there is another. */
json_t *fc_sweep_reference_or_default(const fc_sweep *sweep, json_t *reference);

/* For each setting the index of its reference, which may be its own. The caller frees the array. */
int *fc_sweep_reference_indices(const fc_sweep *sweep, json_t *reference);

/* "setting 3" or "control.mode=fixed", for the caller to free. */
char *fc_sweep_reference_text(json_t *reference);
