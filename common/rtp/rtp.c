#include "common/rtp/rtp.h"

#include <gst/rtp/rtp.h>
#include <string.h>

#include "common/base/units.h"

void fc_rtp_init(void)
{
    static gsize ready;
    if (g_once_init_enter(&ready)) {
        gst_init(NULL, NULL);
        g_once_init_leave(&ready, 1);
    }
}

double fc_rtp_stride(const fc_format *format, bool exact)
{
    double stride = FC_RTP_CLOCK_HZ / fc_format_fps(format);
    return exact ? stride : round(stride);
}

/* Distances with this high byte stand for three small fields. Its highest value is a distance
 * still: any that is too long to tell. */
#define GROUP_MARK 0xff00
#define GROUP_MARK_MASK 0xff80

static uint16_t encode_references(const fc_tag *tag)
{
    if (!tag->later_distance && !tag->b_pictures)
        return tag->ref_distance < GROUP_MARK ? tag->ref_distance : UINT16_MAX;
    return (uint16_t)(GROUP_MARK | tag->b_pictures << 4 | tag->later_distance << 2 |
                      (tag->ref_distance - 1));
}

static void decode_references(fc_tag *tag, uint16_t field)
{
    tag->ref_distance = field;
    if ((field & GROUP_MARK_MASK) != GROUP_MARK)
        return;
    tag->ref_distance = (field & 3) + 1;
    tag->later_distance = field >> 2 & 3;
    tag->b_pictures = field >> 4 & 7;
}

void fc_tag_encode(const fc_tag *tag, fc_writer *writer)
{
    fc_write_u8(writer, (uint8_t)(tag->part << 5 | tag->temporal_level << 3 | tag->first << 2 |
                                  tag->last << 1 | tag->ends_reference));
    fc_write_u16(writer, encode_references(tag));
}

bool fc_tag_decode(fc_tag *tag, fc_reader *reader)
{
    uint8_t flags = fc_read_u8(reader);
    *tag = (fc_tag){.part = (fc_part)(flags >> 5),
                    .temporal_level = flags >> 3 & 3,
                    .first = flags & 4,
                    .last = flags & 2,
                    .ends_reference = flags & 1};
    decode_references(tag, fc_read_u16(reader));
    return !reader->failed && tag->part < FC_PART_COUNT;
}

size_t fc_rtp_encode(const fc_rtp *rtp, uint8_t *out)
{
    fc_rtp_init();
    g_autoptr(GstBuffer) buffer = gst_rtp_buffer_new_allocate(0, 0, 0);
    GstRTPBuffer view = GST_RTP_BUFFER_INIT;
    gst_rtp_buffer_map(buffer, GST_MAP_READWRITE, &view);
    gst_rtp_buffer_set_ssrc(&view, rtp->ssrc);
    gst_rtp_buffer_set_timestamp(&view, rtp->timestamp);
    gst_rtp_buffer_set_seq(&view, rtp->sequence);
    gst_rtp_buffer_set_payload_type(&view, rtp->payload_type);
    gst_rtp_buffer_set_marker(&view, rtp->marker);
    if (rtp->has_tag) {
        uint8_t tag[FC_TAG_BYTES];
        fc_tag_encode(&rtp->tag, &(fc_writer){.data = tag, .size = sizeof tag});
        gst_rtp_buffer_add_extension_onebyte_header(&view, FC_TAG_EXTENSION_ID, tag, sizeof tag);
    }
    gst_rtp_buffer_unmap(&view);
    size_t header_bytes = gst_buffer_extract(buffer, 0, out, FC_MAX_DATAGRAM_BYTES);
    memcpy(out + header_bytes, rtp->payload, rtp->size);
    return header_bytes + rtp->size;
}

static bool read_view(fc_rtp *rtp, GstRTPBuffer *view, uint8_t tag_id)
{
    rtp->ssrc = gst_rtp_buffer_get_ssrc(view);
    rtp->timestamp = gst_rtp_buffer_get_timestamp(view);
    rtp->sequence = gst_rtp_buffer_get_seq(view);
    rtp->payload_type = gst_rtp_buffer_get_payload_type(view);
    rtp->marker = gst_rtp_buffer_get_marker(view);
    rtp->size = gst_rtp_buffer_get_payload_len(view);
    if (rtp->size > sizeof rtp->payload)
        return false;
    gst_buffer_extract(view->buffer, gst_rtp_buffer_get_header_len(view), rtp->payload, rtp->size);

    void *tag = NULL;
    guint tag_size = 0;
    rtp->has_tag = tag_id &&
                   gst_rtp_buffer_get_extension_onebyte_header(view, tag_id, 0, &tag, &tag_size) &&
                   tag_size == FC_TAG_BYTES &&
                   fc_tag_decode(&rtp->tag, &(fc_reader){.data = tag, .size = tag_size});
    return true;
}

bool fc_rtp_decode(fc_rtp *rtp, const uint8_t *data, size_t size)
{
    return fc_rtp_decode_mapped(rtp, data, size, FC_TAG_EXTENSION_ID);
}

bool fc_rtp_decode_mapped(fc_rtp *rtp, const uint8_t *data, size_t size, uint8_t tag_id)
{
    if (size < FC_RTP_HEADER_BYTES)
        return false;
    fc_rtp_init();
    g_autoptr(GstBuffer) buffer = gst_buffer_new_memdup(data, size);
    GstRTPBuffer view = GST_RTP_BUFFER_INIT;
    if (!gst_rtp_buffer_map(buffer, GST_MAP_READ, &view))
        return false;
    bool valid = read_view(rtp, &view, tag_id);
    gst_rtp_buffer_unmap(&view);
    return valid;
}

void fc_rtx_encode(fc_rtp *rtp)
{
    g_assert(rtp->size + FC_RTX_OVERHEAD_BYTES <= sizeof rtp->payload);
    memmove(rtp->payload + FC_RTX_OVERHEAD_BYTES, rtp->payload, rtp->size);
    rtp->size += FC_RTX_OVERHEAD_BYTES;
    fc_write_u16(&(fc_writer){.data = rtp->payload, .size = rtp->size}, rtp->sequence);
}

bool fc_rtx_decode(fc_rtp *rtp)
{
    fc_reader reader = {.data = rtp->payload, .size = rtp->size};
    rtp->sequence = fc_read_u16(&reader);
    if (reader.failed)
        return false;
    rtp->size -= FC_RTX_OVERHEAD_BYTES;
    memmove(rtp->payload, rtp->payload + FC_RTX_OVERHEAD_BYTES, rtp->size);
    return true;
}
