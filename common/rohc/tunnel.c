#include "common/rohc/tunnel.h"

#include <string.h>

#include "common/base/cursor.h"
#include "common/rohc/check.h"

struct fc_tunnel {
    fc_direction sending;
    fc_rohc_mode mode;
    int64_t dropped;
};

fc_tunnel *fc_tunnel_new(fc_direction sending)
{
    fc_tunnel *tunnel = g_new0(fc_tunnel, 1);
    tunnel->sending = sending;
    return tunnel;
}

void fc_tunnel_free(fc_tunnel *tunnel)
{
    g_free(tunnel);
}

void fc_tunnel_set_mode(fc_tunnel *tunnel, fc_rohc_mode mode)
{
    tunnel->mode = mode;
}

static bool is_rtp(const uint8_t *payload, size_t size)
{
    return size >= 12 && (payload[1] < 192 || payload[1] > 223);
}

static uint16_t udp_sum(const uint8_t *ip, size_t size, size_t covered)
{
    return fc_ip_sum((uint32_t)(size - 40 + ip[6]), ip + 8, 32 + covered);
}

size_t fc_tunnel_wrap(fc_tunnel *tunnel, G_GNUC_UNUSED int64_t now_us, const uint8_t *payload,
                      size_t size, size_t lite_bytes, fc_packet *packet)
{
    g_assert(size <= FC_TUNNEL_MAX_PAYLOAD_BYTES);
    fc_writer out = {.data = packet->data, .size = sizeof packet->data};
    if (tunnel->mode != FC_ROHC_OFF) {
        fc_write_u16(&out, 0xfc00);
        fc_write_u8(&out, fc_rohc_crc(8, FC_ROHC_CRC_START, out.data, 2));
    }
    size_t start = out.at;
    size_t covered = 8 + (lite_bytes ? MIN(lite_bytes, size) : size);
    fc_write_u32(&out, 0x60000000);
    fc_write_u16(&out, (uint16_t)(8 + size));
    fc_write_u8(&out, lite_bytes ? FC_IP_UDP_LITE : FC_IP_UDP);
    fc_write_u8(&out, 64);
    for (unsigned end = 0; end < 2; end++) {
        fc_write_u64(&out, UINT64_C(0xfe80) << 48);
        fc_write_u64(&out, 1 + (end ^ tunnel->sending));
    }
    fc_write_u32(&out, 5004 << 16 | 5004);
    fc_write_u32(&out, (uint32_t)covered << 16);
    fc_write_bytes(&out, payload, size);
    uint16_t checksum = (uint16_t)~udp_sum(out.data + start, out.at - start, covered);
    fc_write_u16(&(fc_writer){.data = out.data + start + 46, .size = 2},
                 checksum ? checksum : 0xffff);
    packet->direction = tunnel->sending;
    packet->carries = start ? FC_CARRIES_ROHC : FC_CARRIES_IPV6;
    packet->size = out.at;
    packet->tx.covered_bytes = (uint16_t)(lite_bytes ? start + 40 + covered : 0);
    return start + (is_rtp(payload, size) ? 60 : 48);
}

fc_tunnel_result fc_tunnel_unwrap(fc_tunnel *tunnel, G_GNUC_UNUSED int64_t now_us,
                                  const fc_packet *packet, fc_tunnel_payload *payload)
{
    size_t start = packet->carries == FC_CARRIES_ROHC ? 3 : 0;
    const uint8_t *ip = packet->data + start;
    size_t covered = (size_t)ip[44] << 8 | ip[45];
    if (packet->size < start + 48 || covered < 8 || start + 40 + covered > packet->size ||
        udp_sum(ip, packet->size - start, covered) != 0xffff) {
        tunnel->dropped++;
        return FC_TUNNEL_DROPPED;
    }
    payload->size = packet->size - start - 48;
    memcpy(payload->data, ip + 48, payload->size);
    payload->is_rtp = is_rtp(payload->data, payload->size);
    payload->header_bytes = start + (payload->is_rtp ? 60 : 48);
    return FC_TUNNEL_PAYLOAD;
}

bool fc_tunnel_take_feedback(G_GNUC_UNUSED fc_tunnel *tunnel, G_GNUC_UNUSED fc_packet *packet)
{
    return false;
}

json_t *fc_tunnel_summary(const fc_tunnel *tunnel)
{
    json_t *summary = json_object();
    fc_json_set_int(summary, "dropped.checksum", tunnel->dropped);
    return summary;
}
