#include "common/rtp/h264.h"

#include <string.h>

enum { NRI_MASK = 0x60 };

#define FU_HEADER_BYTES 2
#define STAP_LENGTH_BYTES 2

static const uint8_t *nal_at(const GArray *units, guint index, size_t *size)
{
    return g_bytes_get_data(g_array_index(units, fc_unit, index).bytes, size);
}

/* Fragments are of equal size, since FEC is as long as the longest packet that it covers. */
static void fragment(GArray *packets, fc_tag tag, const uint8_t *nal, size_t size, size_t limit)
{
    size_t room = limit - FU_HEADER_BYTES;
    size_t count = (size - 1 + room - 1) / room;
    for (size_t i = 0, at = 1; i < count; i++) {
        size_t length = (size - at + count - i - 1) / (count - i);
        fc_writer writer = fc_packets_add(packets, tag, FU_HEADER_BYTES + length);
        fc_write_u8(&writer, (nal[0] & NRI_MASK) | FC_FU_A);
        fc_write_u8(&writer, (uint8_t)((i == 0 ? FC_FU_START : 0) |
                                       (i == count - 1 ? FC_FU_END : 0) | fc_nal_type_of(nal)));
        fc_write_bytes(&writer, nal + at, length);
        at += length;
    }
}

/* The end of the run of units from `first` that share a packet, and that packet's size. */
static guint aggregate_end(const GArray *units, guint first, size_t limit, size_t *total)
{
    fc_part part = g_array_index(units, fc_unit, first).part;
    guint end = first + 1;
    size_t sum = 1;
    nal_at(units, first, total);
    for (guint i = first; i < units->len && g_array_index(units, fc_unit, i).part == part; i++) {
        size_t size;
        const uint8_t *nal = nal_at(units, i, &size);
        sum += STAP_LENGTH_BYTES + size;
        if (sum > limit)
            break;
        /* A prefix unit travels with its slice, unless the slice is fragmented. */
        size_t next_size = 0;
        if (fc_nal_type_of(nal) == FC_NAL_PREFIX && i + 1 < units->len)
            nal_at(units, i + 1, &next_size);
        if (i > first && (next_size == 0 || next_size > limit)) {
            end = i + 1;
            *total = sum;
        }
    }
    return end;
}

static void aggregate(GArray *packets, fc_tag tag, const GArray *units, guint first, guint end,
                      size_t total)
{
    fc_writer writer = fc_packets_add(packets, tag, total);
    fc_write_u8(&writer, FC_STAP_A);
    for (guint i = first; i < end; i++) {
        size_t size;
        const uint8_t *nal = nal_at(units, i, &size);
        writer.data[0] = MAX(writer.data[0], (nal[0] & NRI_MASK) | FC_STAP_A);
        fc_write_u16(&writer, (uint16_t)size);
        fc_write_bytes(&writer, nal, size);
    }
}

GArray *fc_h264_packetize(const GArray *units, size_t payload_bytes, fc_tag tag)
{
    g_assert(payload_bytes > FU_HEADER_BYTES && payload_bytes <= FC_RTP_MAX_PAYLOAD_BYTES);
    GArray *packets = g_array_new(false, true, sizeof(fc_rtp));
    for (guint i = 0, end; i < units->len; i = end) {
        size_t size;
        size_t total;
        const uint8_t *nal = nal_at(units, i, &size);
        tag.part = g_array_index(units, fc_unit, i).part;
        end = aggregate_end(units, i, payload_bytes, &total);
        if (end > i + 1)
            aggregate(packets, tag, units, i, end, total);
        else if (size > payload_bytes)
            fragment(packets, tag, nal, size, payload_bytes);
        else
            memcpy(fc_packets_add(packets, tag, size).data, nal, size);
    }
    fc_packets_mark(packets);
    return packets;
}

static bool join_fragment(fc_depacketizer *depacketizer, const fc_rtp *rtp, bool damaged)
{
    if (rtp->size < FU_HEADER_BYTES)
        return false;
    if (rtp->payload[1] & FC_FU_START) {
        uint8_t header = (rtp->payload[0] & NRI_MASK) | (rtp->payload[1] & 0x1f);
        fc_depacketizer_clear(depacketizer);
        depacketizer->fragments = g_byte_array_append(g_byte_array_new(), &header, 1);
        depacketizer->fragments_damaged = false;
    }
    if (!depacketizer->fragments)
        return true;
    g_byte_array_append(depacketizer->fragments, rtp->payload + FU_HEADER_BYTES,
                        (guint)(rtp->size - FU_HEADER_BYTES));
    depacketizer->fragments_damaged |= damaged;
    bool fits = depacketizer->fragments->len <= FC_MAX_NAL_BYTES;
    if (fits && !(rtp->payload[1] & FC_FU_END))
        return true;
    if (fits)
        fc_depacketizer_add(depacketizer, rtp, depacketizer->fragments->data,
                            depacketizer->fragments->len, depacketizer->fragments_damaged);
    fc_depacketizer_clear(depacketizer);
    return fits;
}

bool fc_h264_depacketize(fc_depacketizer *depacketizer, const fc_rtp *rtp, bool follows,
                         bool damaged)
{
    int type = rtp->size ? fc_nal_type_of(rtp->payload) : 0;
    if (!follows || type != FC_FU_A)
        fc_depacketizer_clear(depacketizer);
    if (type == FC_FU_A)
        return join_fragment(depacketizer, rtp, damaged);
    if (type == 0 || type > FC_STAP_A)
        return false;
    if (type != FC_STAP_A) {
        fc_depacketizer_add(depacketizer, rtp, rtp->payload, rtp->size, damaged);
        return true;
    }
    return fc_depacketizer_add_all(depacketizer, rtp, 1, damaged);
}
