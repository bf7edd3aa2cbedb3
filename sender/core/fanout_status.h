/* A fan-out's status and summary, with a row for each receiver. */
#pragma once

#include "sender/core/fanout_state.h"

/* For fc_session_kind. */
char *fc_fanout_status(void *session, int64_t now_us);
json_t *fc_fanout_summary(const void *session);

/* Before a leg goes. */
void fc_fanout_remember(fc_fanout *fanout, const fc_leg *leg);
