/* The receivers of a broadcast that report: a bounded table, from which the silent are dropped. As
 * in RFC 3550, the interval between one's reports grows with their number, so that all together
 * keep to a budget. */
#pragma once

#include "common/session/broadcast.h"
#include "sender/estimate/audience.h"

#define FC_MAX_REPORTERS 1024

typedef struct fc_reporters fc_reporters;

fc_reporters *fc_reporters_new(void);
void fc_reporters_free(fc_reporters *reporters);

/* Takes an authentic report on this broadcast, unless it is old or a replay. */
fc_drop_reason fc_reporters_add(fc_reporters *reporters, int64_t now_us,
                                const fc_audience_report *report);

/* Drops the silent, and gives the mean interval for each receiver, where the budget pays for one
 * report in `cost_us`. */
int64_t fc_reporters_review(fc_reporters *reporters, int64_t now_us, double cost_us);

int fc_reporters_count(const fc_reporters *reporters);

/* Sets the members, from the weakest up. Of more than it holds, it gets an even sample that has the
 * weakest and the strongest. */
void fc_reporters_describe(const fc_reporters *reporters, bool radio, fc_audience *audience);

/* An array with the latest report of each. */
json_t *fc_reporters_summary(const fc_reporters *reporters);
