/* One end's protocol stack for one set of keys: SRTP, then, over a radio, ROHC and air frames. */
#pragma once

#include "common/rohc/tunnel.h"
#include "common/rtp/rtp.h"
#include "common/session/sdes_inbound.h"

typedef struct {
    fc_direction sending;
    bool radio;
    bool udp_lite;
} fc_stack_options;

typedef struct fc_stack fc_stack;

fc_stack *fc_stack_new(const fc_call_keys *keys, fc_stack_options options);
/* Takes a third party's SRTP, or without keys its plain RTP, and sends nothing. */
fc_stack *fc_stack_new_static(const fc_sdes_keys *keys, const fc_log *log);
void fc_stack_free(fc_stack *stack);

/* The time, by which a static stack rations its work on unknown datagrams. */
void fc_stack_set_time(fc_stack *stack, int64_t now_us);

void fc_stack_set_rohc(fc_stack *stack, fc_rohc_mode mode);
/* The next packets of every flow are IR packets, from which a decompressor can start. */
void fc_stack_refresh_rohc(fc_stack *stack);

/* See fc_srtp_expect. */
void fc_stack_expect(fc_stack *stack, uint32_t ssrc, int64_t index);

/* Turns plain RTP or RTCP into a packet for the medium, keeping the packet's tx. `data` holds
 * FC_MAX_DATAGRAM_BYTES, and is overwritten. Over UDP-Lite, only a `tolerant` packet may arrive
 * damaged. */
void fc_stack_wrap(fc_stack *stack, int64_t now_us, uint8_t *data, size_t size, bool tolerant,
                   fc_packet *packet);

/* Undoes that. A packet that held nothing for the caller is accepted with a size of 0. */
fc_drop_reason fc_stack_unwrap(fc_stack *stack, int64_t now_us, const fc_packet *packet,
                               fc_tunnel_payload *plain);

/* For a receiver whose sender follows: it takes a new SRTCP key after each `lifetime` packets. The
 * sender takes one in answer, and until then the receiver takes no other. */
void fc_stack_renew_keys_after(fc_stack *stack, uint32_t lifetime);

/* Whether an SRTCP key has served so far beyond its lifetime that no renewal is coming, and only a
 * new handshake can replace it. */
bool fc_stack_keys_are_worn(const fc_stack *stack, uint32_t lifetime);

/* The index of the RTCP packet that was last unwrapped; see fc_srtcp_counts. */
uint32_t fc_stack_rtcp_index(const fc_stack *stack);

/* A packet of ROHC feedback, where one is due. */
bool fc_stack_take_feedback(fc_stack *stack, fc_packet *packet);

/* A packet as the datagram that passes between the daemons; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_stack_to_datagram(fc_stack *stack, const fc_packet *packet, uint8_t *out);

/* Undoes that, and authenticates the datagram, so that nothing else is spent on a false one. */
fc_drop_reason fc_stack_from_datagram(fc_stack *stack, const uint8_t *data, size_t size,
                                      fc_packet *packet);

/* The tunnel's counters, or JSON null without a radio. */
json_t *fc_stack_summary(const fc_stack *stack);
