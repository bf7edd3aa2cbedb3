/* What the demo prints. Each function gives whole lines, for the caller to free. */
#pragma once

#include "common/base/json.h"

/* From the status of each call, which may be NULL. */
char *fc_demo_status_line(double time_s, const json_t *adaptive, const json_t *fixed);

char *fc_demo_summary_table(const json_t *adaptive, const json_t *fixed);
