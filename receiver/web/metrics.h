/* Calls' reports in Prometheus's text format. */
#pragma once

#include "common/base/json.h"

/* Takes an array of reports, each with its call's `name`. The caller frees the text. */
char *fc_metrics_text(const json_t *reports);
