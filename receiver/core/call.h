/* What all kinds of call do at the receiver: unwrap packets, fill the jitter buffer, send feedback
 * and time out. */
#pragma once

#include "common/medium/medium.h"
#include "receiver/core/call_state.h"

/* Takes the stack. */
fc_call *fc_call_new(fc_call_host *host, const fc_call_kind *kind, fc_stack *stack);
void fc_call_free(fc_call *call);

/* Starts afresh from `call->params`. `stride` is the step of RTP timestamps from frame to frame,
 * and `note` goes into the log's line. */
void fc_call_start(fc_call *call, int64_t now_us, double stride, const char *note);

/* Files a packet of the video, FEC or RTX stream of a call that has started. False where it is
 * malformed. */
bool fc_call_take_rtp(fc_call *call, int64_t now_us, fc_rtp *rtp, bool damaged);

fc_drop_reason fc_call_on_datagram(fc_call *call, int64_t now_us, const uint8_t *data, size_t size);
void fc_call_on_delivery(fc_call *call, int64_t now_us, const fc_delivery *delivery);

/* Gives the next wake-up time. */
int64_t fc_call_advance(fc_call *call, int64_t now_us);

/* Brings the host's totals up to date with the call's counters. */
void fc_call_carry_counts(fc_call *call);

/* False while frames fall due and nothing tells how many packets were sent for them. */
bool fc_call_knows_loss(const fc_call *call);

bool fc_call_is_over(const fc_call *call);
bool fc_call_lost_sender(const fc_call *call);
