/* What the adaptive call can be compared with. */
#pragma once

#include "common/config/config.h"

typedef struct {
    const char *name, *title, *about;
    const char *const *forced;    /* what makes it this baseline */
    const char *const *suggested; /* for options that the user has left alone */
} fc_demo_baseline;

/* The first is the default. A row without a name ends them. Their options are live
 * ones of the sender, and mac.rate-control. */
extern const fc_demo_baseline fc_demo_baselines[];

/* NULL, with an error that names them all, unless there is one of this name. */
const fc_demo_baseline *fc_demo_baseline_find(const char *name, GError **error);

/* Each gives a new value: one's `name`, `title`, `about` and `settings`; and an array of all. */
json_t *fc_demo_baseline_describe(const fc_demo_baseline *baseline);
json_t *fc_demo_baselines_describe(void);
