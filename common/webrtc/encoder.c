#include "common/webrtc/encoder.h"

#include <libavcodec/avcodec.h>

#include "common/video/format.h"
#include "common/video/recolour.h"
#include "common/video/scale.h"

/* Viewers ask for the key frames that they need, so these are only a last resort. */
#define KEY_INTERVAL_S 10
#define BUFFER_S 0.25
#define MIN_SIDE 16

struct fc_view_encoder {
    const fc_webrtc_codec *codec;
    int max_kbps;
    AVCodecContext *context;
    AVFrame *frame;
    AVPacket *packet;
    int64_t count;
};

fc_view_encoder *fc_view_encoder_new(const fc_webrtc_codec *codec, int max_kbps)
{
    fc_view_encoder *self = g_new(fc_view_encoder, 1);
    *self =
        (fc_view_encoder){codec, max_kbps, .frame = av_frame_alloc(), .packet = av_packet_alloc()};
    if (!self->frame || !self->packet)
        g_error("out of memory");
    return self;
}

void fc_view_encoder_free(fc_view_encoder *self)
{
    if (!self)
        return;
    avcodec_free_context(&self->context);
    av_frame_free(&self->frame);
    av_packet_free(&self->packet);
    g_free(self);
}

static bool open_for(fc_view_encoder *self, const fc_format *format, GError **error)
{
    const AVRational rate = {format->fps_num, format->fps_den};
    AVCodecContext *context = self->context;
    if (context && context->width == format->width && context->height == format->height &&
        av_cmp_q(context->framerate, rate) == 0)
        return true;
    avcodec_free_context(&self->context);
    context = self->context =
        avcodec_alloc_context3(avcodec_find_encoder_by_name(self->codec->encoder));
    if (!context)
        g_error("out of memory");
    context->width = format->width;
    context->height = format->height;
    context->pix_fmt = AV_PIX_FMT_YUV420P;
    context->color_range = AVCOL_RANGE_MPEG;
    context->colorspace = AVCOL_SPC_SMPTE170M;
    context->color_primaries = AVCOL_PRI_BT709;
    context->color_trc = AVCOL_TRC_BT709;
    context->framerate = rate;
    context->time_base = av_inv_q(rate);
    context->gop_size = (int)(KEY_INTERVAL_S * fc_format_fps(format)) + 1;
    context->thread_count = 1;
    context->bit_rate = context->rc_max_rate = self->max_kbps * INT64_C(1000);
    context->rc_buffer_size = (int)((double)context->rc_max_rate * BUFFER_S);
    AVDictionary *options = NULL;
    av_dict_parse_string(&options, self->codec->encoder_options, "=", ":", 0);
    int status = avcodec_open2(context, NULL, &options);
    av_dict_free(&options);
    if (status >= 0)
        return true;
    avcodec_free_context(&self->context);
    return fc_fail(error, FC_ERROR_RUNTIME, "libavcodec's %s does not open: %s",
                   self->codec->encoder, av_err2str(status));
}

static int code(fc_view_encoder *self, const fc_picture *picture, bool key)
{
    AVFrame *frame = self->frame;
    frame->format = AV_PIX_FMT_YUV420P;
    frame->width = picture->width;
    frame->height = picture->height;
    frame->pts = self->count++;
    frame->pict_type = key ? AV_PICTURE_TYPE_I : AV_PICTURE_TYPE_NONE;
    for (int i = 0; i < 3; i++) {
        frame->data[i] = picture->plane[i];
        frame->linesize[i] = (int)picture->stride[i];
    }
    int status = avcodec_send_frame(self->context, frame);
    av_packet_unref(self->packet);
    return status < 0 ? status : avcodec_receive_packet(self->context, self->packet);
}

/* To a browser pixels are square, and VP8 has no matrix but BT.601's. */
GBytes *fc_view_encoder_run(fc_view_encoder *self, const fc_format *format, fc_picture *picture,
                            bool key, GError **error)
{
    fc_format viewed = fc_format_squared(format, FC_MAX_VIEWED_SIDE);
    viewed.width = MAX(viewed.width + viewed.width % 2, MIN_SIDE);
    viewed.height = MAX(viewed.height + viewed.height % 2, MIN_SIDE);
    if (!open_for(self, &viewed, error))
        return NULL;
    g_autoptr(fc_picture) scaled = fc_picture_scaled(picture, viewed.width, viewed.height);
    g_autoptr(fc_picture) recoloured = fc_picture_recoloured(
        scaled, fc_format_colour(format), (fc_colour){.matrix = AVCOL_SPC_SMPTE170M});
    int status = code(self, recoloured, key);
    if (status >= 0 || status == AVERROR(EAGAIN))
        return g_bytes_new(self->packet->data, (size_t)self->packet->size);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "%s fails: %s", self->codec->encoder,
                av_err2str(status));
    return NULL;
}
