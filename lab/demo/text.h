/* What the demo prints. Each function gives whole lines, for the caller to free. */
#pragma once

#include "common/base/json.h"
#include "lab/demo/lineup.h"

/* Each takes an object with a status or a summary, or null, under each receiver's name, and
 * what to call the baseline. */
char *fc_demo_status_line(const fc_demo_lineup *lineup, const char *baseline, double time_s,
                          const json_t *statuses);
char *fc_demo_summary_table(const fc_demo_lineup *lineup, const char *baseline,
                            const json_t *summaries);
