/* A plan file: lists of values for any options, and cases in which several change together. */
#pragma once

#include "lab/sweep/setting.h"

#define FC_MAX_SETTINGS 10000
#define FC_MAX_REALIZATIONS 1000000
#define FC_MAX_RUNS 100000000
#define FC_MAX_CASES 1000

/* What the command line changes. */
typedef struct {
    const fc_config *config; /* the plan's options go over it */
    char *const *pinned;     /* KEY=VALUE, already in `config`: the plan may not change these */
    char *const *only;       /* KEY=LIST: keep only the settings with one of these values */
    int realizations;        /* 0 keeps the plan's */
} fc_sweep_changes;

typedef struct fc_sweep_plan fc_sweep_plan;

/* Takes lines from fc_text_lines, and opens no file. Errors start with "name:line: ". */
fc_sweep_plan *fc_sweep_plan_parse(const char *name, char *const *lines,
                                   const fc_sweep_changes *changes, GError **error);
void fc_sweep_plan_free(fc_sweep_plan *plan);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_sweep_plan, fc_sweep_plan_free)

/* Writes out every setting, as a new manifest for fc_sweep_new. */
json_t *fc_sweep_plan_expand(const fc_sweep_plan *plan, GError **error);

/* Puts before an error about one setting the line of the option that it names, or else of
 * `suspect`, or else of the case. `case_name` and `suspect` may be NULL. */
void fc_sweep_plan_blame(const fc_sweep_plan *plan, const char *case_name, const char *suspect,
                         GError **error);
