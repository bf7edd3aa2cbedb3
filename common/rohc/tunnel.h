/* One end of the IP tunnel over the radio. It puts UDP payloads into IPv6 packets between two fixed
 * addresses, compresses their headers, and undoes both for what arrives. */
#pragma once

#include "common/base/json.h"
#include "common/config/choices.h"
#include "common/packet/packet.h"

typedef enum {
    FC_TUNNEL_PAYLOAD,  /* a payload came out */
    FC_TUNNEL_FEEDBACK, /* only ROHC feedback, which was used */
    FC_TUNNEL_DROPPED,  /* counted by cause in the summary */
} fc_tunnel_result;

typedef struct {
    size_t size;
    bool is_rtp;
    size_t header_bytes; /* what the IPv6, UDP and fixed RTP headers took on the air */
    uint8_t data[FC_MAX_DATAGRAM_BYTES];
} fc_tunnel_payload;

/* The most that wrapping adds to a payload, with piggybacked feedback. */
#define FC_TUNNEL_MAX_OVERHEAD_BYTES 96
#define FC_TUNNEL_MAX_PAYLOAD_BYTES (FC_MAX_DATAGRAM_BYTES - FC_TUNNEL_MAX_OVERHEAD_BYTES)

typedef struct fc_tunnel fc_tunnel;

/* `sending` is the direction in which this end transmits. */
fc_tunnel *fc_tunnel_new(fc_direction sending);
void fc_tunnel_free(fc_tunnel *tunnel);

/* Sets how this end compresses, at any time. Every mode is always understood on arrival. */
void fc_tunnel_set_mode(fc_tunnel *tunnel, fc_rohc_mode mode);
/* See fc_rohc_compressor_refresh. */
void fc_tunnel_refresh(fc_tunnel *tunnel);

/* Wraps an SRTP or SRTCP packet, told apart by RFC 5761, and adds pending feedback. Each SSRC has
 * its own context. Where `lite_bytes` is not 0 it uses UDP-Lite, whose checksum covers that many
 * bytes of the payload. Sets the packet's direction, carries, size, data and tx.covered_bytes, and
 * gives the payload's header_bytes. `size` is at most FC_TUNNEL_MAX_PAYLOAD_BYTES. */
size_t fc_tunnel_wrap(fc_tunnel *tunnel, int64_t now_us, const uint8_t *payload, size_t size,
                      size_t lite_bytes, fc_packet *packet);

/* Never gives a payload whose checksum is wrong. */
fc_tunnel_result fc_tunnel_unwrap(fc_tunnel *tunnel, int64_t now_us, const fc_packet *packet,
                                  fc_tunnel_payload *payload);

/* Makes a packet of feedback that should not wait for the next payload. False where none is due. */
bool fc_tunnel_take_feedback(fc_tunnel *tunnel, fc_packet *packet);

json_t *fc_tunnel_summary(const fc_tunnel *tunnel);
