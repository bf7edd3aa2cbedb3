/* Calls' reports in Prometheus's text format. */
#pragma once

#include <stdbool.h>

#include "common/base/json.h"

/* Takes an array of reports, each with its call's `name`. The caller frees the text. With
 * `totals`, a sum stands among its own parts too, labelled "total". */
char *fc_metrics_text(const json_t *reports, bool totals);
