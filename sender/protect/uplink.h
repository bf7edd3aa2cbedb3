/* The way out for one set of keys: numbers each packet, wraps it, and books its air time. */
#pragma once

#include "common/rtp/rtcp.h"
#include "common/session/stack.h"
#include "common/session/terms.h"
#include "sender/control/plan.h"
#include "sender/protect/flight.h"

typedef struct {
    uint64_t packets[FC_STREAM_COUNT], payload_bytes[FC_STREAM_COUNT];
    uint64_t wire_bytes;
    double air_us;
} fc_uplink_counts;

typedef struct {
    void (*send)(void *user, const uint8_t *datagram, size_t size);
    void *user;
    fc_uplink_counts *counts;
    const fc_answer *link;
    uint32_t ssrc;
    fc_stack *stack;
    fc_flight_log *flights;
    int64_t air_free_us[FC_MAX_STREAMS]; /* when each stream of the radio will have sent it all */
    double air_stretch;    /* by which booked air time grows while a queue shows it too short */
    double overhead_bytes; /* mean, of a video packet on the path */
} fc_uplink;

/* The caller has set `send`, `user`, `counts` and `link`, which it keeps alive. */
void fc_uplink_open(fc_uplink *uplink, const fc_call_keys *keys, const fc_stream_terms *stream);
void fc_uplink_close(fc_uplink *uplink);

/* When the radio's queue for such a packet will be short enough to take it. */
int64_t fc_uplink_ready_us(const fc_uplink *uplink, const fc_protection *protection);

/* Sets the packet's SSRC, type and sequence number, and sends it. Gives its place in the flight log
 * and its size on the path. */
int64_t fc_uplink_send(fc_uplink *uplink, int64_t now_us, fc_stream stream, fc_rtp *rtp,
                       const fc_protection *protection, bool in_train, size_t *wire_bytes);

void fc_uplink_send_rtcp(fc_uplink *uplink, int64_t now_us, const fc_rtcp *rtcp,
                         const fc_protection *protection);

/* Sets `has_rtcp` where the datagram held feedback. */
fc_verdict fc_uplink_receive(fc_uplink *uplink, int64_t now_us, const uint8_t *data, size_t size,
                             fc_rtcp *rtcp, bool *has_rtcp);
