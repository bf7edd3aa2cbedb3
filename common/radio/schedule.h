/* The mean SNR as points in time, from link.snr-schedule or a CSV trace. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"

#define FC_MIN_SNR_DB (-50.0)
#define FC_MAX_SNR_DB 100.0
#define FC_MAX_SCHEDULE_POINTS 1000000

typedef struct fc_schedule fc_schedule;

/* Words of SECONDS:DB or SECONDS:off, parted by spaces or commas. Times must rise. */
fc_schedule *fc_schedule_parse(const char *text, GError **error);

/* The rows of a trace, from fc_text_rows: an optional heading, then time and SNR in each. Dates,
 * and times that start at an hour or later, are a clock's and count from the first. `name` goes
 * into errors. */
fc_schedule *fc_schedule_parse_trace(const char *name, char **lines, GError **error);

/* What its user should know of a trace that does not start near 0, for the caller to free; else
 * NULL. */
char *fc_schedule_start_note(const fc_schedule *schedule);

void fc_schedule_free(fc_schedule *schedule);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_schedule, fc_schedule_free)

int64_t fc_schedule_last_us(const fc_schedule *schedule);

/* NAN before the first point, and -INFINITY in an outage. Ramps do not lead into outages. */
double fc_schedule_snr_db(const fc_schedule *schedule, int64_t time_us, bool ramp);

/* Whether an outage touches the times from `from_us` to `to_us`. */
bool fc_schedule_has_outage(const fc_schedule *schedule, int64_t from_us, int64_t to_us);
