/* A call from a Fadecast sender: it has a handshake, frame tags, FEC, RTX and feedback. */
#pragma once

#include "receiver/core/call_state.h"

fc_call *fc_call_new_native(fc_call_host *host, const fc_call_keys *keys,
                            const fc_session_params *params);

/* A broadcast shares these two. */
int64_t fc_call_native_lead_us(const fc_call *call);
void fc_call_on_offer(fc_call *call, int64_t now_us, const fc_offer *offer);
