#include "common/session/stack.h"

#include <string.h>

#include "common/session/air_frame.h"
#include "common/session/srtp.h"

/* UDP-Lite covers the RTP header, the aggregation header, the prefix unit and the slice header. */
#define LITE_COVERED_BYTES (FC_RTP_HEADER_BYTES + FC_RTP_EXTENSION_BYTES + 20)

struct fc_stack {
    fc_stack_options options;
    fc_srtp *outbound, *inbound;
    fc_srtp *gate; /* without a radio: checks datagrams before they enter the medium */
    fc_sdes_inbound *static_gate, *static_inbound; /* in place of those three */
    int64_t now_us;
    fc_tunnel *tunnel;
    fc_air_codec *air;
    uint32_t key_lifetime; /* 0 where this end starts no renewal */
};

static fc_direction receiving(const fc_stack *stack)
{
    return stack->options.sending == FC_FORWARD ? FC_REVERSE : FC_FORWARD;
}

fc_stack *fc_stack_new(const fc_call_keys *keys, fc_stack_options options)
{
    fc_stack *stack = g_new0(fc_stack, 1);
    stack->options = options;
    stack->options.udp_lite &= options.radio;
    bool authenticate = !stack->options.udp_lite;
    stack->outbound = fc_srtp_new(keys->srtp[options.sending], true, authenticate);
    stack->inbound = fc_srtp_new(keys->srtp[receiving(stack)], false, authenticate);
    if (options.radio) {
        stack->tunnel = fc_tunnel_new(options.sending);
        stack->air = fc_air_codec_new(keys, options.sending);
    } else {
        stack->gate = fc_srtp_new(keys->srtp[receiving(stack)], false, true);
    }
    return stack;
}

fc_stack *fc_stack_new_static(const fc_sdes_keys *keys, const fc_log *log)
{
    fc_stack *stack = g_new0(fc_stack, 1);
    stack->options.sending = FC_REVERSE;
    if (keys) {
        stack->static_gate = fc_sdes_inbound_new(keys, NULL, log);
        stack->static_inbound = fc_sdes_inbound_new(keys, stack->static_gate, &(fc_log){0});
    }
    return stack;
}

void fc_stack_free(fc_stack *stack)
{
    if (!stack)
        return;
    fc_srtp_free(stack->outbound);
    fc_srtp_free(stack->inbound);
    fc_srtp_free(stack->gate);
    fc_sdes_inbound_free(stack->static_inbound);
    fc_sdes_inbound_free(stack->static_gate);
    g_clear_pointer(&stack->tunnel, fc_tunnel_free);
    fc_air_codec_free(stack->air);
    g_free(stack);
}

void fc_stack_set_time(fc_stack *stack, int64_t now_us)
{
    stack->now_us = now_us;
}

void fc_stack_set_rohc(fc_stack *stack, fc_rohc_mode mode)
{
    if (stack->tunnel)
        fc_tunnel_set_mode(stack->tunnel, mode);
}

void fc_stack_refresh_rohc(fc_stack *stack)
{
    if (stack->tunnel)
        fc_tunnel_refresh(stack->tunnel);
}

void fc_stack_expect(fc_stack *stack, uint32_t ssrc, int64_t index)
{
    fc_srtp_expect(stack->inbound, ssrc, index);
    if (stack->gate)
        fc_srtp_expect(stack->gate, ssrc, index);
}

static void fill_plain(fc_packet *packet, fc_direction direction, const uint8_t *data, size_t size)
{
    packet->direction = direction;
    packet->carries = FC_CARRIES_UDP;
    packet->size = size;
    memcpy(packet->data, data, size);
}

void fc_stack_renew_keys_after(fc_stack *stack, uint32_t lifetime)
{
    stack->key_lifetime = lifetime;
}

bool fc_stack_keys_are_worn(const fc_stack *stack, uint32_t lifetime)
{
    return MAX(fc_srtp_rtcp_counts(stack->outbound)->key_packets,
               fc_srtp_rtcp_counts(stack->inbound)->key_packets) >= lifetime + lifetime / 2;
}

static bool renewal_is_due(const fc_stack *stack)
{
    const fc_srtcp_counts *ours = fc_srtp_rtcp_counts(stack->outbound);
    const fc_srtcp_counts *theirs = fc_srtp_rtcp_counts(stack->inbound);
    return theirs->renewals > ours->renewals ||
           (theirs->renewals == ours->renewals && stack->key_lifetime &&
            ours->key_packets >= stack->key_lifetime);
}

void fc_stack_wrap(fc_stack *stack, int64_t now_us, uint8_t *data, size_t size, bool tolerant,
                   fc_packet *packet)
{
    size_t lite_bytes = stack->options.udp_lite && tolerant ? MIN(size, LITE_COVERED_BYTES) : 0;
    if (renewal_is_due(stack))
        fc_srtp_renew_rtcp(stack->outbound);
    fc_srtp_protect(stack->outbound, data, &size);
    if (stack->tunnel)
        fc_tunnel_wrap(stack->tunnel, now_us, data, size, lite_bytes, packet);
    else
        fill_plain(packet, stack->options.sending, data, size);
}

fc_drop_reason fc_stack_unwrap(fc_stack *stack, int64_t now_us, const fc_packet *packet,
                               fc_tunnel_payload *plain)
{
    if (!stack->tunnel) {
        plain->size = packet->size;
        plain->is_rtp = !fc_is_rtcp(packet->data, packet->size);
        plain->header_bytes = FC_UDP_IPV4_HEADER_BYTES + FC_RTP_HEADER_BYTES;
        memcpy(plain->data, packet->data, packet->size);
    } else if (fc_tunnel_unwrap(stack->tunnel, now_us, packet, plain) != FC_TUNNEL_PAYLOAD) {
        plain->size = 0;
        return FC_DROP_NONE;
    }
    if (stack->static_inbound)
        return fc_sdes_unprotect(stack->static_inbound, now_us, plain->data, &plain->size);
    if (!stack->inbound)
        return FC_DROP_NONE;
    return fc_srtp_unprotect(stack->inbound, plain->data, &plain->size);
}

uint32_t fc_stack_rtcp_index(const fc_stack *stack)
{
    return fc_srtp_rtcp_counts(stack->inbound)->last_index;
}

bool fc_stack_take_feedback(fc_stack *stack, fc_packet *packet)
{
    return stack->tunnel && fc_tunnel_take_feedback(stack->tunnel, packet);
}

size_t fc_stack_to_datagram(fc_stack *stack, const fc_packet *packet, uint8_t *out)
{
    if (stack->air)
        return fc_air_frame_seal(stack->air, packet, out);
    memcpy(out, packet->data, packet->size);
    return packet->size;
}

fc_drop_reason fc_stack_from_datagram(fc_stack *stack, const uint8_t *data, size_t size,
                                      fc_packet *packet)
{
    if (stack->air)
        return data[0] == FC_AIR_MARK ? fc_air_frame_open(stack->air, data, size, packet)
                                      : FC_DROP_JUNK;
    if (!fc_is_rtp_version(data[0]))
        return FC_DROP_JUNK;
    *packet = (fc_packet){0};
    fill_plain(packet, receiving(stack), data, size);
    fc_drop_reason drop = FC_DROP_NONE;
    if (stack->gate)
        drop = fc_srtp_unprotect(stack->gate, packet->data, &packet->size);
    else if (stack->static_gate)
        drop = fc_sdes_unprotect(stack->static_gate, stack->now_us, packet->data, &packet->size);
    fill_plain(packet, receiving(stack), data, size);
    return drop;
}

json_t *fc_stack_summary(const fc_stack *stack)
{
    return stack->tunnel ? fc_tunnel_summary(stack->tunnel) : json_null();
}
