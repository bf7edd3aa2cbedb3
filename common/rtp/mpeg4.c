#include "common/rtp/mpeg4.h"

#include <string.h>

#include "common/video/mpeg4.h"

#define LENGTH_BYTES 2

/* The last resync marker or start code in (from, to], or `to` where a video packet is longer. */
static size_t last_boundary(const uint8_t *data, size_t size, size_t from, size_t to)
{
    for (size_t at = to; at > from; at--)
        if (at + 2 < size && !data[at] && !data[at + 1] && data[at + 2])
            return at;
    return to;
}

GArray *fc_mpeg4_packetize_plain(const GArray *units, size_t payload_bytes, fc_tag tag)
{
    g_autoptr(GByteArray) vop = g_byte_array_new();
    fc_mpeg4_join(units, false, vop);
    GArray *packets = g_array_new(false, true, sizeof(fc_rtp));
    tag.part = FC_PART_BASE;
    for (size_t at = 0, end; at < vop->len; at = end) {
        end = vop->len - at <= payload_bytes
                  ? vop->len
                  : last_boundary(vop->data, vop->len, at, at + payload_bytes);
        memcpy(fc_packets_add(packets, tag, end - at).data, vop->data + at, end - at);
    }
    fc_packets_mark(packets);
    return packets;
}

static size_t room_for(const fc_unit *unit)
{
    return LENGTH_BYTES + g_bytes_get_size(unit->bytes);
}

static void append_unit(fc_rtp *rtp, const fc_unit *unit)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(unit->bytes, &size);
    fc_writer writer = {.data = rtp->payload, .size = sizeof rtp->payload, .at = rtp->size};
    fc_write_u16(&writer, (uint16_t)size);
    fc_write_bytes(&writer, data, size);
    g_assert(!writer.failed);
    rtp->size = writer.at;
}

/* Without a key picture's headers none of its group could be decoded, so each packet of its first
 * partitions has them, where they take little of it. Gives them, or NULL. */
static const fc_unit *repeated_headers(const GArray *units, size_t payload_bytes)
{
    const fc_unit *first = &g_array_index(units, fc_unit, 0);
    bool is_config = *(const uint8_t *)g_bytes_get_data(first->bytes, NULL) == FC_MPEG4_CONFIG;
    return is_config && room_for(first) <= payload_bytes / 4 ? first : NULL;
}

GArray *fc_mpeg4_packetize(const GArray *units, size_t payload_bytes, fc_tag tag)
{
    const fc_unit *headers = repeated_headers(units, payload_bytes);
    g_autoptr(GArray) pieces = fc_units_new();
    for (guint i = headers ? 1 : 0; i < units->len; i++) {
        const fc_unit *unit = &g_array_index(units, fc_unit, i);
        size_t taken = headers && unit->part == FC_PART_BASE ? room_for(headers) : 0;
        fc_mpeg4_cut(unit, payload_bytes - taken - LENGTH_BYTES, pieces);
    }
    GArray *packets = g_array_new(false, true, sizeof(fc_rtp));
    fc_rtp *rtp = NULL;
    for (guint i = 0; i < pieces->len; i++) {
        const fc_unit *piece = &g_array_index(pieces, fc_unit, i);
        bool is_texture = piece->part != FC_PART_BASE;
        /* UDP-Lite covers only the first header in a packet of texture. */
        if (!rtp || is_texture || rtp->size + room_for(piece) > payload_bytes) {
            tag.part = piece->part;
            fc_packets_add(packets, tag, 0);
            rtp = &g_array_index(packets, fc_rtp, packets->len - 1);
            if (headers && !is_texture && room_for(headers) + room_for(piece) <= payload_bytes)
                append_unit(rtp, headers);
        }
        append_unit(rtp, piece);
    }
    fc_packets_mark(packets);
    return packets;
}

bool fc_mpeg4_depacketize(fc_depacketizer *depacketizer, const fc_rtp *rtp,
                          G_GNUC_UNUSED bool follows, bool damaged)
{
    return rtp->size && fc_depacketizer_add_all(depacketizer, rtp, 0, damaged);
}
