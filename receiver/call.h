/* One call at the receiver, from its fresh keys to its last frame. */
#pragma once

#include "common/session/stack.h"
#include "receiver/feedback.h"
#include "receiver/guest.h"
#include "receiver/meter.h"
#include "receiver/receiver.h"

/* What outlives calls, and is lent to each. */
typedef struct {
    fc_config config;
    fc_receiver_hooks hooks;
    fc_answer link; /* what the sender is told */
    fc_meter meter;
    fc_verdicts verdicts;
    uint32_t calls;
    int64_t ordered; /* frames, in all calls */
    int64_t lead_us; /* how long before its deadline a frame goes to the presenter */
} fc_call_host;

typedef struct {
    fc_call_host *host;
    uint32_t number;
    fc_stack *stack;
    fc_guest *guest; /* where the sender is a stock peer */
    fc_stream_terms stream;
    fc_sender_view sender;
    int64_t origin_us;
    int64_t heard_us, offered_us;
    bool vanished;

    /* These are set once the sender has said where the stream starts. */
    fc_assembly *assembly;
    fc_feedback feedback;
    int64_t next_frame;
    int64_t captured_frames; /* that the sender has told of */
    GQueue unsure;           /* of fc_playout, for frames that may not exist */
    fc_totals counted;       /* the part of the host's totals that came from this call's counters */
} fc_call;

fc_call *fc_call_new(fc_call_host *host, const fc_call_keys *keys, const fc_stream_terms *stream);
/* Takes one stream after another from stock peers. */
fc_call *fc_call_new_guest(fc_call_host *host, const fc_sdp *sdp);
void fc_call_free(fc_call *call);

void fc_call_on_offer(fc_call *call, int64_t now_us, const fc_offer *offer);
fc_verdict fc_call_on_datagram(fc_call *call, int64_t now_us, const uint8_t *data, size_t size);
void fc_call_on_delivery(fc_call *call, int64_t now_us, const fc_delivery *delivery);

/* Gives the next wake-up time. */
int64_t fc_call_advance(fc_call *call, int64_t now_us);

bool fc_call_is_over(const fc_call *call);
