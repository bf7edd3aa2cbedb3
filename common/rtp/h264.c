#include "common/rtp/h264.h"

#include <string.h>

enum { NRI_MASK = 0x60 };

#define FU_HEADER_BYTES 2
#define STAP_LENGTH_BYTES 2

static const uint8_t *nal_at(const GArray *units, guint index, size_t *size)
{
    return g_bytes_get_data(g_array_index(units, fc_unit, index).bytes, size);
}

static fc_writer add_packet(GArray *packets, fc_tag tag, size_t size)
{
    g_array_set_size(packets, packets->len + 1);
    fc_rtp *rtp = &g_array_index(packets, fc_rtp, packets->len - 1);
    rtp->has_tag = true;
    rtp->tag = tag;
    rtp->size = size;
    return (fc_writer){.data = rtp->payload, .size = size};
}

/* Fragments are of equal size, since FEC is as long as the longest packet that it covers. */
static void fragment(GArray *packets, fc_tag tag, const uint8_t *nal, size_t size, size_t limit)
{
    size_t room = limit - FU_HEADER_BYTES;
    size_t count = (size - 1 + room - 1) / room;
    for (size_t i = 0, at = 1; i < count; i++) {
        size_t length = (size - at + count - i - 1) / (count - i);
        fc_writer writer = add_packet(packets, tag, FU_HEADER_BYTES + length);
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
    fc_writer writer = add_packet(packets, tag, total);
    fc_write_u8(&writer, FC_STAP_A);
    for (guint i = first; i < end; i++) {
        size_t size;
        const uint8_t *nal = nal_at(units, i, &size);
        writer.data[0] = MAX(writer.data[0], (nal[0] & NRI_MASK) | FC_STAP_A);
        fc_write_u16(&writer, (uint16_t)size);
        fc_write_bytes(&writer, nal, size);
    }
}

static void mark_boundaries(GArray *packets)
{
    fc_rtp *rtp = (fc_rtp *)packets->data;
    for (guint i = 0; i < packets->len; i++) {
        fc_tag *tag = &rtp[i].tag;
        rtp[i].marker = i + 1 == packets->len;
        tag->first = i == 0 || rtp[i - 1].tag.part != tag->part;
        tag->last = rtp[i].marker || rtp[i + 1].tag.part != tag->part;
        tag->ends_reference =
            tag->part < FC_PART_FGS1 && (rtp[i].marker || rtp[i + 1].tag.part >= FC_PART_FGS1);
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
            memcpy(add_packet(packets, tag, size).data, nal, size);
    }
    mark_boundaries(packets);
    return packets;
}

void fc_h264_depacketizer_clear(fc_h264_depacketizer *depacketizer)
{
    g_clear_pointer(&depacketizer->fragments, g_byte_array_unref);
}

static void add_nal(fc_h264_depacketizer *depacketizer, const fc_rtp *rtp, const uint8_t *nal,
                    size_t size, bool damaged)
{
    fc_units_append(depacketizer->units, rtp->has_tag ? rtp->tag.part : FC_PART_BASE, nal, size);
    g_array_index(depacketizer->units, fc_unit, depacketizer->units->len - 1).damaged = damaged;
}

static bool join_fragment(fc_h264_depacketizer *depacketizer, const fc_rtp *rtp, bool damaged)
{
    if (rtp->size < FU_HEADER_BYTES)
        return false;
    if (rtp->payload[1] & FC_FU_START) {
        uint8_t header = (rtp->payload[0] & NRI_MASK) | (rtp->payload[1] & 0x1f);
        fc_h264_depacketizer_clear(depacketizer);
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
        add_nal(depacketizer, rtp, depacketizer->fragments->data, depacketizer->fragments->len,
                depacketizer->fragments_damaged);
    fc_h264_depacketizer_clear(depacketizer);
    return fits;
}

bool fc_h264_depacketize(fc_h264_depacketizer *depacketizer, const fc_rtp *rtp, bool follows,
                         bool damaged)
{
    int type = rtp->size ? fc_nal_type_of(rtp->payload) : 0;
    if (!follows || type != FC_FU_A)
        fc_h264_depacketizer_clear(depacketizer);
    if (type == FC_FU_A)
        return join_fragment(depacketizer, rtp, damaged);
    if (type == 0 || type > FC_STAP_A)
        return false;
    if (type != FC_STAP_A) {
        add_nal(depacketizer, rtp, rtp->payload, rtp->size, damaged);
        return true;
    }
    fc_reader reader = {.data = rtp->payload, .size = rtp->size, .at = 1};
    while (fc_reader_left(&reader)) {
        size_t size = fc_read_u16(&reader);
        const uint8_t *nal = fc_read_span(&reader, size);
        if (!nal || size == 0)
            return false;
        add_nal(depacketizer, rtp, nal, size, damaged);
    }
    return true;
}
