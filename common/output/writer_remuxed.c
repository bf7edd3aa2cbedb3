/* Puts H.264 into a container as it is. Each key frame must have its parameter sets. */
#include <string.h>

#include "common/output/muxer.h"
#include "common/output/writer.h"
#include "common/video/format.h"
#include "common/video/h264.h"

/* Takes the container's header and the size from the frame's parameter sets. */
static void describe(AVCodecContext *codec, GBytes *frame)
{
    static const uint8_t start_code[] = {0, 0, 0, 1};
    size_t size;
    const uint8_t *at = g_bytes_get_data(frame, &size), *last = at + size;
    codec->codec_id = AV_CODEC_ID_H264;
    codec->extradata = av_mallocz(size + AV_INPUT_BUFFER_PADDING_SIZE);
    while (codec->extradata && last - at > (ptrdiff_t)sizeof start_code) {
        const uint8_t *unit = at + sizeof start_code;
        const uint8_t *next = memmem(unit, (size_t)(last - unit), start_code, sizeof start_code);
        next = next ? next : last;
        int type = fc_nal_type_of(unit);
        fc_sps sps;
        if (type == FC_NAL_SPS && fc_sps_parse(unit, (size_t)(next - unit), &sps)) {
            codec->width = sps.width;
            codec->height = sps.height;
            /* HDR is tone-mapped only on its way to the screen. */
            if (fc_colour_hdr_name(sps.colour))
                fc_codec_set_colour(codec, sps.colour);
        }
        if (type == FC_NAL_SPS || type == FC_NAL_PPS) {
            memcpy(codec->extradata + codec->extradata_size, at, (size_t)(next - at));
            codec->extradata_size += (int)(next - at);
        }
        at = next;
    }
}

static bool begin(fc_writer_context *context, const fc_item *first, GError **error)
{
    AVCodecContext *codec = fc_codec_context_new(NULL, &context->format);
    describe(codec, first->bytes);
    context->state = fc_muxer_new(context->container, context->destination, codec, error);
    avcodec_free_context(&codec);
    return context->state != NULL;
}

static bool write_frame(fc_writer_context *context, const fc_item *item, GError **error)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(item->bytes, &size);
    AVPacket *packet = av_packet_alloc();
    if (!packet || av_new_packet(packet, (int)size) < 0)
        g_error("out of memory");
    memcpy(packet->data, data, size);
    packet->pts = item->pts_us;
    packet->dts = item->dts_us;
    packet->duration = fc_format_time_us(&item->format, 1);
    packet->flags = item->role == FC_ITEM_ALONE ? AV_PKT_FLAG_KEY : 0;
    bool written = fc_muxer_write(context->state, packet, error);
    av_packet_free(&packet);
    return written;
}

static bool flush(fc_writer_context *context, GError **error)
{
    return fc_muxer_flush(context->state, error);
}

static bool end(fc_writer_context *context, GError **error)
{
    return fc_muxer_close(g_steal_pointer(&context->state), error);
}

const fc_writer_kind fc_write_remuxed = {write_frame, begin, flush, end};
