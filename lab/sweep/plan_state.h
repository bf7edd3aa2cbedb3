/* A parsed plan, shared by its reader and its expansion. */
#pragma once

#include "lab/sweep/plan.h"

/* A group is {"line", "name" (for a case), "entries": {KEY: {"line", "values"}}}. */
struct fc_sweep_plan {
    char *name;
    json_t *head;     /* the options of the whole plan, as the manifest has them */
    json_t *lines;    /* of those options, by key */
    json_t *defaults; /* fc_setting_to_json, before the plan */
    json_t *shared;   /* the group outside any case */
    json_t *cases;    /* groups */
    json_t *only;     /* {KEY: values} */
};
