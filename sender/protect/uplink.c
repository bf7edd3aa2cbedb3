#include "sender/protect/uplink.h"

/* The radio's queue is kept short, so that repairs and fresh choices of mode act at once. Streams
 * that carry their own layers need room to run ahead of each other. */
#define AIR_QUEUE_US (3 * FC_MS)
#define OWN_STREAM_QUEUE_US (50 * FC_MS)

#define USUAL_OVERHEAD_BYTES 48.0

void fc_uplink_open(fc_uplink *uplink, const fc_call_keys *keys, const fc_stream_terms *stream)
{
    fc_uplink_close(uplink);
    uplink->ssrc = stream->ssrc;
    uplink->overhead_bytes = USUAL_OVERHEAD_BYTES;
    uplink->flights = fc_flight_log_new(stream->ssrc, stream->first_sequence);
    uplink->stack =
        fc_stack_new(keys, (fc_stack_options){.sending = FC_FORWARD,
                                              .radio = uplink->link->phy.kind != FC_PHY_NONE,
                                              .udp_lite = stream->udp_lite});
}

void fc_uplink_close(fc_uplink *uplink)
{
    g_clear_pointer(&uplink->stack, fc_stack_free);
    g_clear_pointer(&uplink->flights, fc_flight_log_free);
}

static int stream_for(const fc_uplink *uplink, const fc_protection *protection)
{
    if (protection->own_stream)
        return protection->tx.stream;
    int best = 0;
    for (int i = 1; i < fc_phy_stream_count(&uplink->link->phy); i++) {
        if (uplink->air_free_us[i] < uplink->air_free_us[best])
            best = i;
    }
    return best;
}

int64_t fc_uplink_ready_us(const fc_uplink *uplink, const fc_protection *protection)
{
    return uplink->air_free_us[stream_for(uplink, protection)] -
           (protection->own_stream ? OWN_STREAM_QUEUE_US : AIR_QUEUE_US);
}

/* Gives the time until the packet will have crossed the radio. */
static int64_t transmit(fc_uplink *uplink, int64_t now_us, uint8_t *plain, size_t size,
                        bool tolerant, const fc_protection *protection, size_t *wire_bytes)
{
    fc_packet packet = {.tx = protection->tx};
    packet.tx.stream = (uint8_t)stream_for(uplink, protection);
    fc_stack_wrap(uplink->stack, now_us, plain, size, tolerant, &packet);
    *wire_bytes = fc_packet_wire_bytes(&packet);
    uplink->send(uplink->user, plain, fc_stack_to_datagram(uplink->stack, &packet, plain));

    double air_us = fc_phy_air_time_us(&uplink->link->phy, &packet.tx, *wire_bytes);
    double both_ways =
        1 + (uplink->link->feedback ? FC_FEEDBACK_AIR_SHARE + uplink->air_stretch : 0);
    int64_t *free_us = &uplink->air_free_us[packet.tx.stream];
    *free_us = MAX(*free_us, now_us) + (int64_t)(air_us * fmax(protection->attempts, 1) *
                                                 both_ways * 100 / uplink->link->air_percent);
    uplink->counts->wire_bytes += *wire_bytes;
    uplink->counts->air_us += air_us;
    return *free_us - now_us;
}

int64_t fc_uplink_send(fc_uplink *uplink, int64_t now_us, fc_stream stream, fc_rtp *rtp,
                       const fc_protection *protection, bool in_train, size_t *wire_bytes)
{
    rtp->ssrc = uplink->ssrc + stream;
    rtp->payload_type = (uint8_t)(FC_RTP_FIRST_TYPE + stream);
    rtp->sequence = (uint16_t)fc_flight_next_sequence(uplink->flights, stream);
    uint8_t plain[FC_MAX_DATAGRAM_BYTES];
    bool video = stream == FC_STREAM_VIDEO;
    /* Damage to parameter sets would outlast the frame, so their packet must be whole. */
    bool tolerant = video && rtp->tag.part < FC_PART_FGS1 && !rtp->tag.first;
    int64_t air_us = transmit(uplink, now_us, plain, fc_rtp_encode(rtp, plain), tolerant,
                              protection, wire_bytes);
    if (video)
        uplink->overhead_bytes += ((double)(*wire_bytes - rtp->size) - uplink->overhead_bytes) / 16;
    uplink->counts->packets[stream]++;
    uplink->counts->payload_bytes[stream] += rtp->size;
    return fc_flight_add(uplink->flights, stream,
                         &(fc_flight){.sent_us = now_us,
                                      .air_us = (int32_t)MIN(air_us, INT32_MAX),
                                      .bytes = (uint16_t)*wire_bytes,
                                      .mode = protection->tx.mode,
                                      .retries = protection->tx.retries,
                                      .in_train = in_train});
}

void fc_uplink_send_rtcp(fc_uplink *uplink, int64_t now_us, const fc_rtcp *rtcp,
                         const fc_protection *protection)
{
    uint8_t plain[FC_MAX_DATAGRAM_BYTES];
    size_t wire_bytes;
    transmit(uplink, now_us, plain, fc_rtcp_encode(rtcp, plain), false, protection, &wire_bytes);
}

fc_verdict fc_uplink_receive(fc_uplink *uplink, int64_t now_us, const uint8_t *data, size_t size,
                             fc_rtcp *rtcp, bool *has_rtcp)
{
    fc_packet packet;
    fc_tunnel_payload plain;
    *has_rtcp = false;
    fc_verdict verdict = fc_stack_from_datagram(uplink->stack, data, size, &packet);
    if (verdict == FC_ACCEPTED)
        verdict = fc_stack_unwrap(uplink->stack, now_us, &packet, &plain);
    if (verdict != FC_ACCEPTED || plain.size == 0)
        return verdict;
    *has_rtcp = fc_is_rtcp(plain.data, plain.size) && fc_rtcp_decode(rtcp, plain.data, plain.size);
    return *has_rtcp ? FC_ACCEPTED : FC_REJECT_MALFORMED;
}
