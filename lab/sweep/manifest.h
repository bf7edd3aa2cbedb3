/* A sweep, as its manifest describes it: all that is needed to make any of its runs again.
 * Run n is realization n % realizations of setting n / realizations. */
#pragma once

#include "lab/sweep/setting.h"

#define FC_MAX_SETTINGS 10000
#define FC_MAX_REALIZATIONS 1000000
#define FC_MAX_RUNS 100000000

#define FC_SWEEP_FORMAT 1
#define FC_MANIFEST_FILE "plan.json"

/* Where the clips lie differs between machines, and is no part of what a sweep is. */
#define FC_CLIPS_FOLDER_FIELD "clips_folder"

/* For each setting a hash from fc_inputs_add. A sweep without them has no run to reuse. */
#define FC_FINGERPRINTS_FIELD "fingerprints"

/* Options must come back from a file as they were written. */
#define FC_MANIFEST_JSON_FLAGS (JSON_INDENT(1) | JSON_REAL_PRECISION(15))

typedef struct {
    json_t *manifest;
    char id[17]; /* a hash of the manifest */
    int setting_count, realizations;
    int64_t run_count;
    fc_setting base;
    char **keys;      /* that each setting has a value for */
    char **differing; /* those that tell settings apart, less what the case alone decides */
} fc_sweep;

/* Takes the manifest, also on failure. */
fc_sweep *fc_sweep_new(json_t *manifest, GError **error);
void fc_sweep_free(fc_sweep *sweep);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_sweep, fc_sweep_free)

fc_sweep *fc_sweep_load(const char *folder, GError **error);
bool fc_sweep_save(const fc_sweep *sweep, const char *folder, GError **error);

/* The SHA-256 of any array or object, in hexadecimal, for the caller to free. */
char *fc_json_hash(const json_t *value);

/* NULL where the sweeps are the same, or else the first field that differs. The caller frees it. */
char *fc_sweep_difference(const fc_sweep *a, const fc_sweep *b);

bool fc_sweep_setting(const fc_sweep *sweep, int index, fc_setting *setting, GError **error);

/* Borrowed: the value of any option in a setting, or NULL. */
json_t *fc_sweep_value(const fc_sweep *sweep, int index, const char *key);

/* The values that tell a setting from the others, leaving out `except` (which may be NULL) and
 * what its case's name stands for. The caller frees the text, which may be empty. */
char *fc_sweep_label(const fc_sweep *sweep, int index, const char *except);

/* Borrowed: the option that plots go along, or NULL for a single setting. */
const char *fc_sweep_x(const fc_sweep *sweep);

static inline int64_t fc_sweep_seed(const fc_sweep *sweep, int64_t run)
{
    return sweep->base.config.link.seed + run % sweep->realizations;
}
