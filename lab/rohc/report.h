/* What `fadecast rohc` tells about a capture. */
#pragma once

#include <stdio.h>

#include "common/base/json.h"
#include "common/rohc/format.h"

json_t *fc_rohc_report_new(void);
void fc_rohc_report_packet(json_t *report, const fc_rohc_info *info);

/* Counts a frame that gave no packet, under "skipped" or "dropped". */
void fc_rohc_report_frame(json_t *report, const char *group, const char *cause);

/* Works out the means. */
void fc_rohc_report_finish(json_t *report);
void fc_rohc_report_print(const json_t *report, FILE *to);
