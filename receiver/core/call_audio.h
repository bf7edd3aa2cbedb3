/* Where the sound joins a call at the receiver. */
#pragma once

#include "receiver/core/call_state.h"

/* Starts afresh, where the call has sound and the options want it. */
void fc_call_start_audio(fc_call *call);

/* False where the packet is malformed. */
bool fc_call_take_audio(fc_call *call, int64_t now_us, const fc_rtp *rtp);

/* Plays what is due, or all that is left where the call is over. Gives the next time. */
int64_t fc_call_run_audio(fc_call *call, int64_t now_us, bool is_over);
