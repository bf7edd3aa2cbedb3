/* Merges the legs' orders into one for the coder, and hands them its frames. */
#pragma once

#include "sender/core/fanout_state.h"

/* For fc_session_kind. */
void fc_fanout_order(void *session, int64_t now_us, fc_encode_order *order);
void fc_fanout_on_frame(void *session, int64_t now_us, const fc_coded_frame *frames);
