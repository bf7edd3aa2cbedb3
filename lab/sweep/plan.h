/* A plan file: lists of values for any options, and cases in which several change together. */
#pragma once

#include "lab/sweep/manifest.h"

#define FC_MAX_CASES 1000

/* What the command line changes. */
typedef struct {
    const fc_config *config; /* the plan's options go over it */
    char *const *pinned;     /* KEY=VALUE, already in `config`: the plan may not change these */
    char *const *only;       /* KEY=LIST: keep only the settings with one of these values */
    int realizations;        /* 0 keeps the plan's */
} fc_sweep_changes;

/* A group is {"line", "name" (for a case), "entries": {KEY: {"line", "values"}}}. */
typedef struct {
    char *name;
    json_t *head;     /* the options of the whole plan, as the manifest has them */
    json_t *lines;    /* of those options, by key */
    json_t *defaults; /* fc_setting_to_json, before the plan */
    json_t *shared;   /* the group outside any case */
    json_t *cases;    /* groups */
    json_t *only;     /* {KEY: values} */
} fc_sweep_plan;

/* Takes lines from fc_text_lines, and opens no file. Errors start with "name:line: ". */
fc_sweep_plan *fc_sweep_plan_parse(const char *name, char *const *lines,
                                   const fc_sweep_changes *changes, GError **error);
void fc_sweep_plan_free(fc_sweep_plan *plan);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_sweep_plan, fc_sweep_plan_free)
