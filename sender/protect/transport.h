/* The way out for one set of keys: numbers each packet, wraps it, and books its air time. */
#pragma once

#include "common/rtp/codec.h"
#include "common/rtp/rtcp.h"
#include "common/session/params.h"
#include "common/session/stack.h"
#include "sender/allocate/strategy.h"
#include "sender/estimate/return_path.h"
#include "sender/estimate/sent_history.h"

typedef struct {
    uint64_t packets[FC_RTP_STREAM_COUNT], payload_bytes[FC_RTP_STREAM_COUNT];
    uint64_t padding_bytes, wire_bytes;
    double air_us;
} fc_transport_counts;

typedef struct {
    void (*send)(void *user, const uint8_t *datagram, size_t size);
    void *user;
    fc_transport_counts *counts;
    const fc_answer *answer;
    const fc_codec_kind *codec;
    uint32_t ssrc;
    fc_stack *stack;
    fc_sent_history *history;
    fc_return_path return_path;
    int64_t air_free_us[FC_MAX_SPATIAL_STREAMS]; /* when each stream of the radio will have sent it
                                                    all */
    /* The same if no attempt fails. Packets are let go by this, so that the air is never idle. */
    int64_t earliest_free_us[FC_MAX_SPATIAL_STREAMS];
    double reported_air_share; /* 0 until a report tells it */
    bool has_channel_report;
    bool refreshes_at_keys; /* ROHC sends IR packets with each key picture, for those who join */
    double overhead_bytes;  /* mean, of a video packet on the path */
    int padding_overhead_bytes; /* of the last packet of padding */
} fc_transport;

/* The caller has set `send`, `user`, `counts` and `answer`, which it keeps alive. */
void fc_transport_open(fc_transport *transport, const fc_call_keys *keys,
                       const fc_session_params *stream);
void fc_transport_close(fc_transport *transport);

/* The share of the air time that other stations leave to the call, as far as the sender knows. */
double fc_transport_air_share(const fc_transport *transport);

/* Books the packets that are yet to be settled again, behind the settled ones, which feedback shows
 * to have left each stream of the radio at these times. */
void fc_transport_rebook(fc_transport *transport, const int64_t free_us[FC_MAX_SPATIAL_STREAMS]);

/* When the radio's queue for such a packet will be short enough to take it. */
int64_t fc_transport_ready_us(const fc_transport *transport, const fc_protection *protection);

/* See fc_sent_packet. */
typedef struct {
    bool in_train, held_by_radio;
} fc_departure;

/* Sets the packet's SSRC, sequence number and, but for sound, type, and sends it. Gives its place
 * in the sent-packet history and its size on the path. */
int64_t fc_transport_send(fc_transport *transport, int64_t now_us, fc_rtp_stream stream,
                          fc_rtp *rtp, const fc_protection *protection, fc_departure departure,
                          size_t *wire_bytes);

void fc_transport_send_rtcp(fc_transport *transport, int64_t now_us, const fc_rtcp *rtcp,
                            const fc_protection *protection);

/* Sets `has_rtcp` where the datagram held feedback, which also measures the return path. */
fc_drop_reason fc_transport_receive(fc_transport *transport, int64_t now_us, int64_t rtt_us,
                                    const uint8_t *data, size_t size, fc_rtcp *rtcp,
                                    bool *has_rtcp);
