/* A mahimahi capacity trace: the times at which a bottleneck can deliver 1500 bytes. It loops. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"

#define FC_TRACE_CHANCE_BYTES 1500

typedef struct fc_trace fc_trace;

/* Takes rows from fc_text_rows. Lines of title or header may precede the times. Times that start at
 * a minute or later are a clock's, and count from the first. */
fc_trace *fc_trace_parse(const char *name, char *const *lines, GError **error);
fc_trace *fc_trace_read(const char *path, GError **error);
void fc_trace_free(fc_trace *trace);

/* As fc_schedule_start_note. */
char *fc_trace_start_note(const fc_trace *trace);

int64_t fc_trace_chances_before(const fc_trace *trace, int64_t time_us);
/* The time of a chance; the first has index 0. */
int64_t fc_trace_time_us(const fc_trace *trace, int64_t index);
double fc_trace_mean_bytes_per_us(const fc_trace *trace);
