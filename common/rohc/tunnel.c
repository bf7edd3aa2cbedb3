#include "common/rohc/tunnel.h"

#include <string.h>

#include "common/rohc/build.h"
#include "common/rohc/decompressor.h"
#include "common/rohc/parse.h"

enum {
    PORT = 5004,
    HOP_LIMIT = 64,
    IPV6_UDP_BYTES = 48,
    MOST_PIGGYBACKED = 3, /* feedback elements in front of a packet */
    MOST_ALONE = 16,
};

typedef struct {
    int64_t packets, rtp_packets, rtp_header_bytes, ir_packets;
} traffic;

struct fc_tunnel {
    fc_direction sending;
    fc_rohc_mode mode;
    fc_rohc_compressor *compressor;
    fc_rohc_decompressor *decompressor;
    int64_t now_us; /* of the last call that told it */

    traffic sent, received;
    int64_t results[FC_ROHC_RESULT_COUNT];
    int64_t repaired, feedback_elements, feedback_bytes, feedback_packets;
};

fc_tunnel *fc_tunnel_new(fc_direction sending)
{
    fc_tunnel *tunnel = g_new0(fc_tunnel, 1);
    tunnel->sending = sending;
    tunnel->compressor = fc_rohc_compressor_new(
        &(fc_rohc_compressor_settings){.rtp_gets_cid_0 = sending == FC_FORWARD, .cautious = true});
    tunnel->decompressor = fc_rohc_decompressor_new(
        &(fc_rohc_decompressor_settings){.check = FC_ROHC_CHECK_ON, .partner = tunnel->compressor});
    fc_tunnel_set_mode(tunnel, FC_ROHC_OFF);
    return tunnel;
}

void fc_tunnel_free(fc_tunnel *tunnel)
{
    if (!tunnel)
        return;
    fc_rohc_decompressor_free(tunnel->decompressor);
    fc_rohc_compressor_free(tunnel->compressor);
    g_free(tunnel);
}

void fc_tunnel_set_mode(fc_tunnel *tunnel, fc_rohc_mode mode)
{
    tunnel->mode = mode;
    fc_rohc_compressor_set_optimistic(tunnel->compressor, mode == FC_ROHC_O);
    fc_rohc_decompressor_set_optimistic(tunnel->decompressor, mode != FC_ROHC_U);
}

void fc_tunnel_refresh(fc_tunnel *tunnel)
{
    fc_rohc_compressor_refresh(tunnel->compressor);
}

/* The sender is fe80::1 and the receiver fe80::2. A coverage of 0 means plain UDP. */
static void write_datagram(fc_writer *out, fc_direction direction, const fc_rohc_payload *payload,
                           size_t coverage)
{
    fc_rohc_header header = {
        .profile = coverage ? FC_ROHC_PROFILE_LITE : FC_ROHC_PROFILE_UDP,
        .ip_count = 1,
        .ip = {{.version = 6,
                .protocol = coverage ? FC_IP_UDP_LITE : FC_IP_UDP,
                .addresses = {0xfe, 0x80, [15] = direction == FC_FORWARD ? 1 : 2, 0xfe,
                              0x80, [31] = direction == FC_FORWARD ? 2 : 1},
                .ttl = HOP_LIMIT}},
        .ports = PORT << 16 | PORT,
        .coverage = (uint16_t)coverage,
    };
    fc_rohc_image image;
    fc_rohc_build(&header, payload, &image);
    uint16_t checksum = (uint16_t)~fc_rohc_udp_sum(&header, payload, &image);
    fc_write_bytes(out, image.bytes, image.size - sizeof checksum);
    fc_write_u16(out, checksum ? checksum : UINT16_MAX);
    fc_write_bytes(out, payload->data, payload->size);
}

/* Counts a packet, and gives what its IPv6, UDP and fixed RTP headers took. */
static size_t count_packet(traffic *counts, const fc_rohc_info *info, bool is_rtp)
{
    size_t plain = IPV6_UDP_BYTES + (is_rtp ? FC_RTP_FIXED_BYTES : 0);
    size_t bytes = info->header_bytes + plain - MIN(plain, info->original_bytes);
    counts->packets++;
    counts->rtp_packets += is_rtp;
    counts->rtp_header_bytes += is_rtp ? (int64_t)bytes : 0;
    counts->ir_packets += info->type && g_str_has_prefix(info->type, "IR");
    return bytes;
}

static void write_feedback(fc_tunnel *tunnel, fc_writer *out, size_t most)
{
    tunnel->feedback_elements += (int64_t)fc_rohc_take_feedback(tunnel->decompressor, out, most);
    tunnel->feedback_bytes += (int64_t)out->at;
}

size_t fc_tunnel_wrap(fc_tunnel *tunnel, int64_t now_us, const uint8_t *payload, size_t size,
                      size_t lite_bytes, fc_packet *packet)
{
    g_assert(size <= FC_TUNNEL_MAX_PAYLOAD_BYTES);
    tunnel->now_us = now_us;
    bool is_rtp = fc_rohc_looks_like_rtp(payload, size);
    /* The checksum is what proves a decompressed RTP header right, so it always covers that. */
    size_t rtp_bytes = is_rtp ? FC_RTP_FIXED_BYTES + 4 * (size_t)(payload[0] & 15) : 0;
    size_t covered = MIN(MAX(lite_bytes, rtp_bytes), size);

    uint8_t bytes[FC_MAX_DATAGRAM_BYTES];
    fc_writer datagram = {.data = bytes, .size = sizeof bytes};
    write_datagram(&datagram, tunnel->sending, &(fc_rohc_payload){.data = payload, .size = size},
                   lite_bytes ? FC_UDP_HEADER_BYTES + covered : 0);

    fc_writer out = {.data = packet->data, .size = sizeof packet->data};
    fc_rohc_info info = {0};
    if (tunnel->mode == FC_ROHC_OFF) {
        fc_write_bytes(&out, bytes, datagram.at);
    } else {
        write_feedback(tunnel, &out, MOST_PIGGYBACKED);
        fc_rohc_compress(tunnel->compressor, now_us, bytes, datagram.at, &out, &info);
    }
    g_assert(!out.failed);
    packet->direction = tunnel->sending;
    packet->carries = tunnel->mode == FC_ROHC_OFF ? FC_CARRIES_IPV6 : FC_CARRIES_ROHC;
    packet->size = out.at;
    packet->tx.covered_bytes = (uint16_t)(lite_bytes ? out.at - (size - covered) : 0);
    return count_packet(&tunnel->sent, &info, is_rtp);
}

static fc_rohc_result open_datagram(const uint8_t *data, size_t size, fc_tunnel_payload *payload)
{
    fc_rohc_header header;
    fc_rohc_payload inside;
    fc_rohc_image image;
    if (!fc_rohc_parse(data, size, false, &header, &inside, &image) || header.ip[0].version != 6 ||
        image.size != IPV6_UDP_BYTES)
        return FC_ROHC_MALFORMED;
    if (!header.checksum || fc_rohc_udp_sum(&header, &inside, &image) != FC_IP_SUM_RIGHT)
        return FC_ROHC_BAD_CHECKSUM;
    payload->size = inside.size;
    payload->is_rtp = fc_rohc_looks_like_rtp(inside.data, inside.size);
    memcpy(payload->data, inside.data, inside.size);
    return FC_ROHC_DELIVERED;
}

static fc_rohc_result open_packet(fc_tunnel *tunnel, const fc_packet *packet,
                                  fc_tunnel_payload *payload, fc_rohc_info *info)
{
    if (packet->size > sizeof packet->data)
        return FC_ROHC_MALFORMED;
    if (packet->carries == FC_CARRIES_IPV6)
        return open_datagram(packet->data, packet->size, payload);
    if (packet->carries != FC_CARRIES_ROHC)
        return FC_ROHC_UNSUPPORTED;
    uint8_t bytes[FC_MAX_DATAGRAM_BYTES];
    fc_writer datagram = {.data = bytes, .size = sizeof bytes};
    fc_rohc_result result = fc_rohc_decompress(tunnel->decompressor, tunnel->now_us, packet->data,
                                               packet->size, &datagram, info);
    return result == FC_ROHC_DELIVERED ? open_datagram(bytes, datagram.at, payload) : result;
}

fc_tunnel_result fc_tunnel_unwrap(fc_tunnel *tunnel, int64_t now_us, const fc_packet *packet,
                                  fc_tunnel_payload *payload)
{
    tunnel->now_us = now_us;
    fc_rohc_info info = {0};
    fc_rohc_result result = open_packet(tunnel, packet, payload, &info);
    tunnel->results[result]++;
    if (result != FC_ROHC_DELIVERED)
        return result == FC_ROHC_ONLY_FEEDBACK ? FC_TUNNEL_FEEDBACK : FC_TUNNEL_DROPPED;
    tunnel->repaired += info.repaired;
    payload->header_bytes = count_packet(&tunnel->received, &info, payload->is_rtp);
    return FC_TUNNEL_PAYLOAD;
}

bool fc_tunnel_take_feedback(fc_tunnel *tunnel, fc_packet *packet)
{
    if (fc_rohc_feedback_due_us(tunnel->decompressor) > tunnel->now_us)
        return false;
    fc_writer out = {.data = packet->data, .size = sizeof packet->data};
    write_feedback(tunnel, &out, MOST_ALONE);
    tunnel->feedback_packets++;
    packet->direction = tunnel->sending;
    packet->carries = FC_CARRIES_ROHC;
    packet->size = out.at;
    packet->tx.covered_bytes = 0;
    return out.at > 0;
}

static json_t *describe_traffic(const traffic *counts)
{
    json_t *object = json_object();
    fc_json_set_int(object, "packets", counts->packets);
    fc_json_set_int(object, "ir_packets", counts->ir_packets);
    fc_json_set_real(
        object, "rtp_header_bytes",
        counts->rtp_packets ? (double)counts->rtp_header_bytes / (double)counts->rtp_packets : NAN);
    return object;
}

json_t *fc_tunnel_summary(const fc_tunnel *tunnel)
{
    static const char *const modes[] = {"off", "u", "o"};
    json_t *summary = json_object();
    fc_json_set_text(summary, "mode", modes[tunnel->mode]);
    fc_json_set(summary, "sent", describe_traffic(&tunnel->sent));
    fc_json_set(summary, "received", describe_traffic(&tunnel->received));
    fc_json_set_int(summary, "received.repaired", tunnel->repaired);
    for (fc_rohc_result cause = FC_ROHC_ABSORBED; cause < FC_ROHC_RESULT_COUNT; cause++) {
        g_autofree char *path = g_strconcat("dropped.", fc_rohc_result_name(cause), NULL);
        fc_json_set_int(summary, path, tunnel->results[cause]);
    }
    fc_json_set_int(summary, "feedback_sent.elements", tunnel->feedback_elements);
    fc_json_set_int(summary, "feedback_sent.bytes", tunnel->feedback_bytes);
    fc_json_set_int(summary, "feedback_sent.own_packets", tunnel->feedback_packets);
    static const char *const heard[] = {"feedback_heard.acks", "feedback_heard.nacks",
                                        "feedback_heard.static_nacks"};
    for (fc_rohc_ack_type type = FC_ROHC_ACK; type <= FC_ROHC_STATIC_NACK; type++)
        fc_json_set_int(summary, heard[type],
                        (int64_t)fc_rohc_compressor_heard(tunnel->compressor, type));
    return summary;
}
