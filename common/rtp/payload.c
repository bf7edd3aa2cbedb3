#include "common/rtp/payload.h"

fc_writer fc_packets_add(GArray *packets, fc_tag tag, size_t size)
{
    g_array_set_size(packets, packets->len + 1);
    fc_rtp *rtp = &g_array_index(packets, fc_rtp, packets->len - 1);
    rtp->has_tag = true;
    rtp->tag = tag;
    rtp->size = size;
    return (fc_writer){.data = rtp->payload, .size = size};
}

void fc_packets_mark(GArray *packets)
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

void fc_depacketizer_clear(fc_depacketizer *depacketizer)
{
    g_clear_pointer(&depacketizer->fragments, g_byte_array_unref);
}

void fc_depacketizer_add(fc_depacketizer *depacketizer, const fc_rtp *rtp, const uint8_t *unit,
                         size_t size, bool damaged)
{
    fc_units_append(depacketizer->units, rtp->has_tag ? rtp->tag.part : FC_PART_BASE, unit, size);
    g_array_index(depacketizer->units, fc_unit, depacketizer->units->len - 1).damaged = damaged;
}

bool fc_depacketizer_add_all(fc_depacketizer *depacketizer, const fc_rtp *rtp, size_t at,
                             bool damaged)
{
    fc_reader reader = {.data = rtp->payload, .size = rtp->size, .at = at};
    while (fc_reader_left(&reader)) {
        size_t size = fc_read_u16(&reader);
        const uint8_t *unit = fc_read_span(&reader, size);
        if (!unit || size == 0)
            return false;
        fc_depacketizer_add(depacketizer, rtp, unit, size, damaged);
    }
    return true;
}
