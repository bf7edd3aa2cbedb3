#include "sender/protect/transport.h"

#include "common/session/srtp.h"

/* The radio's queue is kept short, so that repairs and fresh choices of MCS act at once. Streams
 * that carry their own layers need room to run ahead of each other. */
#define AIR_QUEUE_US (3 * FC_MS)
#define OWN_STREAM_QUEUE_US (50 * FC_MS)

#define USUAL_OVERHEAD_BYTES 48.0

/* Until the first report: one of four busy stations. Too high a guess blocks the air with the first
 * picture, and too low a guess only makes that picture coarse. */
#define GUESSED_AIR_SHARE 0.25

void fc_transport_open(fc_transport *transport, const fc_call_keys *keys,
                       const fc_session_params *stream)
{
    fc_transport_close(transport);
    transport->codec = fc_codec_kind_of(stream->codec);
    transport->ssrc = stream->ssrc;
    transport->overhead_bytes = USUAL_OVERHEAD_BYTES;
    transport->padding_overhead_bytes =
        FC_UDP_IPV4_HEADER_BYTES + FC_RTP_HEADER_BYTES + FC_SRTP_TAG_BYTES;
    transport->reported_air_share = 0;
    transport->has_channel_report = false;
    transport->return_path = (fc_return_path){0};
    transport->history = fc_sent_history_new(stream->ssrc, stream->first_sequence);
    transport->stack =
        fc_stack_new(keys, (fc_stack_options){.sending = FC_FORWARD,
                                              .radio = transport->answer->phy.kind != FC_PHY_NONE,
                                              .udp_lite = stream->udp_lite});
}

void fc_transport_close(fc_transport *transport)
{
    g_clear_pointer(&transport->stack, fc_stack_free);
    g_clear_pointer(&transport->history, fc_sent_history_free);
}

double fc_transport_air_share(const fc_transport *transport)
{
    const fc_answer *answer = transport->answer;
    if (answer->phy.kind == FC_PHY_NONE)
        return 1;
    if (transport->reported_air_share > 0)
        return transport->reported_air_share;
    /* Without feedback the share is a stated condition, and version 0.1 does not measure it. */
    bool never_reported = !answer->feedback || transport->has_channel_report;
    return never_reported ? answer->air_percent / 100.0 : GUESSED_AIR_SHARE;
}

/* Puts the packet at the end of its stream's queue for the air. */
static void book(fc_transport *transport, fc_sent_packet *sent)
{
    int64_t *free_us = &transport->air_free_us[sent->spatial_stream];
    *free_us = MAX(*free_us, sent->sent_us) + (int64_t)(sent->attempt_us * (double)sent->attempts /
                                                        fc_transport_air_share(transport));
    int64_t *earliest_us = &transport->earliest_free_us[sent->spatial_stream];
    *earliest_us = MAX(*earliest_us, sent->sent_us) +
                   (int64_t)(sent->attempt_us / fc_transport_air_share(transport));
    sent->air_us = (int32_t)MIN(*free_us - sent->sent_us, INT32_MAX);
}

void fc_transport_rebook(fc_transport *transport, const int64_t free_us[FC_MAX_SPATIAL_STREAMS])
{
    for (int i = 0; i < FC_MAX_SPATIAL_STREAMS; i++)
        transport->air_free_us[i] = transport->earliest_free_us[i] = free_us[i];
    fc_sent_packet *sent;
    for (int64_t i = 0; (sent = fc_sent_history_unsettled(transport->history, i)); i++)
        book(transport, sent);
}

static int stream_for(const fc_transport *transport, const fc_protection *protection)
{
    if (protection->own_stream)
        return protection->tx.stream;
    int best = 0;
    for (int i = 1; i < fc_phy_stream_count(&transport->answer->phy); i++) {
        if (transport->air_free_us[i] < transport->air_free_us[best])
            best = i;
    }
    return best;
}

int64_t fc_transport_ready_us(const fc_transport *transport, const fc_protection *protection)
{
    return transport->earliest_free_us[stream_for(transport, protection)] -
           (protection->own_stream ? OWN_STREAM_QUEUE_US : AIR_QUEUE_US);
}

static fc_sent_packet transmit(fc_transport *transport, int64_t now_us, uint8_t *plain, size_t size,
                               bool tolerant, const fc_protection *protection)
{
    fc_packet packet = {.tx = protection->tx};
    packet.tx.stream = (uint8_t)stream_for(transport, protection);
    fc_stack_wrap(transport->stack, now_us, plain, size, tolerant, &packet);
    size_t wire_bytes = fc_packet_wire_bytes(&packet);
    transport->send(transport->user, plain, fc_stack_to_datagram(transport->stack, &packet, plain));

    double air_us = fc_phy_air_time_us(&transport->answer->phy, &packet.tx, wire_bytes);
    double both_ways = 1 + (transport->answer->feedback ? FC_FEEDBACK_AIR_SHARE : 0);
    fc_sent_packet sent = {.sent_us = now_us,
                           .attempt_us = (int32_t)(air_us * both_ways),
                           .attempts = (float)fmax(protection->attempts, 1),
                           .failures = (float)protection->failures,
                           .bytes = (uint16_t)wire_bytes,
                           .mcs = packet.tx.mcs,
                           .retries = packet.tx.retries,
                           .spatial_stream = packet.tx.stream};
    book(transport, &sent);
    transport->counts->wire_bytes += wire_bytes;
    transport->counts->air_us += air_us;
    return sent;
}

int64_t fc_transport_send(fc_transport *transport, int64_t now_us, fc_rtp_stream stream,
                          fc_rtp *rtp, const fc_protection *protection, fc_departure departure,
                          size_t *wire_bytes)
{
    rtp->ssrc = transport->ssrc + stream;
    if (stream != FC_RTP_AUDIO)
        rtp->payload_type = (uint8_t)(FC_RTP_FIRST_TYPE + stream);
    rtp->sequence = (uint16_t)fc_sent_history_next_sequence(transport->history, stream);
    uint8_t plain[FC_MAX_DATAGRAM_BYTES];
    bool video = stream == FC_RTP_VIDEO;
    if (transport->refreshes_at_keys && video && rtp->tag.first && !rtp->tag.ref_distance &&
        rtp->tag.part == FC_PART_BASE)
        fc_stack_refresh_rohc(transport->stack);
    bool tolerant = video && transport->codec->tolerates_damage(&rtp->tag);
    fc_sent_packet sent =
        transmit(transport, now_us, plain, fc_rtp_encode(rtp, plain), tolerant, protection);
    sent.in_train = departure.in_train;
    sent.held_by_radio = departure.held_by_radio;
    *wire_bytes = sent.bytes;
    if (video)
        transport->overhead_bytes +=
            ((double)(*wire_bytes - rtp->size) - transport->overhead_bytes) / 16;
    if (stream == FC_RTP_RTX && !rtp->has_tag) {
        transport->counts->padding_bytes += rtp->size;
        transport->padding_overhead_bytes = (int)(sent.bytes - rtp->size);
    } else {
        transport->counts->packets[stream]++;
        transport->counts->payload_bytes[stream] += rtp->size;
    }
    return fc_sent_history_add(transport->history, stream, &sent);
}

void fc_transport_send_rtcp(fc_transport *transport, int64_t now_us, const fc_rtcp *rtcp,
                            const fc_protection *protection)
{
    uint8_t plain[FC_MAX_DATAGRAM_BYTES];
    transmit(transport, now_us, plain, fc_rtcp_encode(rtcp, plain), false, protection);
}

fc_drop_reason fc_transport_receive(fc_transport *transport, int64_t now_us, int64_t rtt_us,
                                    const uint8_t *data, size_t size, fc_rtcp *rtcp, bool *has_rtcp)
{
    fc_packet packet;
    fc_tunnel_payload plain;
    *has_rtcp = false;
    fc_drop_reason drop = fc_stack_from_datagram(transport->stack, data, size, &packet);
    if (drop == FC_DROP_NONE)
        drop = fc_stack_unwrap(transport->stack, now_us, &packet, &plain);
    if (drop != FC_DROP_NONE || plain.size == 0)
        return drop;
    *has_rtcp = fc_is_rtcp(plain.data, plain.size) && fc_rtcp_decode(rtcp, plain.data, plain.size);
    if (!*has_rtcp)
        return FC_DROP_MALFORMED;
    if (rtcp->has_report && rtcp->report.has_channel) {
        transport->has_channel_report = true;
        transport->reported_air_share = rtcp->report.air_share;
    }
    rtcp->index = fc_stack_rtcp_index(transport->stack);
    if (rtcp->has_arrivals) {
        int64_t lost = fc_return_path_on_report(&transport->return_path, now_us, rtt_us, rtcp,
                                                fc_packet_wire_bytes(&packet));
        if (lost >= FC_REPORT_REPEATS - rtcp->report.repeats_left_out)
            fc_sent_history_on_lost_news(transport->history);
    }
    return FC_DROP_NONE;
}
