#include "common/rtp/opus.h"

#include <opus.h>

enum { FOLLOWS = 0x80, SIZE_BITS = 10, CELT_ONLY = 0x80, MAX_OPUS_FRAMES = 48 };

void fc_red_encode(const fc_red *red, fc_rtp *rtp)
{
    fc_writer writer = {.data = rtp->payload, .size = sizeof rtp->payload};
    for (int i = 0; i < red->count - 1; i++)
        fc_write_u32(&writer, (uint32_t)(FOLLOWS | FC_OPUS_TYPE) << 24 |
                                  (uint32_t)red->frames[i].age << SIZE_BITS |
                                  (uint32_t)red->frames[i].size);
    fc_write_u8(&writer, FC_OPUS_TYPE);
    for (int i = 0; i < red->count; i++)
        fc_write_bytes(&writer, red->frames[i].data, red->frames[i].size);
    g_assert(!writer.failed);
    rtp->payload_type = FC_RED_TYPE;
    rtp->size = writer.at;
}

int fc_opus_samples(const fc_opus_frame *frame)
{
    return opus_packet_get_nb_samples(frame->data, (opus_int32)frame->size, FC_AUDIO_HZ);
}

/* The first of the codec's own frames in ours; its size is negative where they are malformed. */
static int first_part(const fc_opus_frame *frame, const uint8_t **data)
{
    const uint8_t *parts[MAX_OPUS_FRAMES];
    opus_int16 sizes[MAX_OPUS_FRAMES];
    if (opus_packet_parse(frame->data, (opus_int32)frame->size, NULL, parts, sizes, NULL) < 1)
        return -1;
    *data = parts[0];
    return sizes[0];
}

static bool is_valid(const fc_opus_frame *frame)
{
    const uint8_t *part;
    if (frame->size == 0 || frame->size > FC_OPUS_MAX_BYTES || first_part(frame, &part) < 0)
        return false;
    int samples = fc_opus_samples(frame);
    return frame->age % FC_OPUS_SLOT_SAMPLES == 0 && samples % FC_OPUS_SLOT_SAMPLES == 0 &&
           samples <= FC_OPUS_MAX_SLOTS * FC_OPUS_SLOT_SAMPLES;
}

bool fc_red_decode(fc_red *red, const fc_rtp *rtp)
{
    fc_reader reader = {.data = rtp->payload, .size = rtp->size};
    red->count = 0;
    for (bool follows = true; follows;) {
        uint8_t type = fc_read_u8(&reader);
        if (red->count == FC_RED_MAX_BLOCKS || (type & ~FOLLOWS) != FC_OPUS_TYPE)
            return false;
        follows = type & FOLLOWS;
        uint32_t fields = follows ? (uint32_t)fc_read_u8(&reader) << 16 : 0;
        fields |= follows ? fc_read_u16(&reader) : 0;
        red->frames[red->count++] = (fc_opus_frame){.age = (int)(fields >> SIZE_BITS),
                                                    .size = fields & ((1U << SIZE_BITS) - 1)};
    }
    for (int i = 0; i < red->count; i++) {
        fc_opus_frame *frame = &red->frames[i];
        if (i == red->count - 1)
            frame->size = fc_reader_left(&reader);
        frame->data = fc_read_span(&reader, frame->size);
        if (reader.failed || !is_valid(frame))
            return false;
    }
    return rtp->payload_type == FC_RED_TYPE;
}

/* A SILK frame begins with a flag of voice activity for each 20 ms, and then one for FEC (RFC 6716,
 * 4.2.3). They are equiprobable, so the range coder leaves them as plain bits. */
int fc_opus_fec_samples(const fc_opus_frame *frame)
{
    const uint8_t *part;
    if ((frame->data[0] & CELT_ONLY) || first_part(frame, &part) < 1)
        return 0;
    int samples = opus_packet_get_samples_per_frame(frame->data, FC_AUDIO_HZ);
    int slots = samples / FC_OPUS_SLOT_SAMPLES;
    return slots > 0 && (part[0] >> (7 - slots) & 1) ? samples : 0;
}
