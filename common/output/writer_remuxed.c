/* Puts coded frames into a container as it is. Each key frame must have its parameter sets. */
#include <string.h>

#include "common/output/bitstream.h"
#include "common/output/muxer.h"
#include "common/output/writer.h"
#include "common/video/format.h"

static bool begin(fc_writer_context *context, const fc_item *first, GError **error)
{
    AVCodecContext *codec = fc_codec_context_new(NULL, &context->format);
    fc_bitstream_describe(first->codec, first->bytes, codec);
    context->state = fc_muxer_new(context->container, context->destination, codec, NULL, error);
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
