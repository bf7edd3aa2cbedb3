#include "common/video/mpeg4_libav.h"

#include <string.h>

struct fc_mpeg4_libav {
    AVCodecContext *context; /* NULL where libavcodec has no such decoder */
    AVPacket *packet;
    AVFrame *last; /* shares its samples with the decoder's reference picture */
};

fc_mpeg4_libav *fc_mpeg4_libav_new(void)
{
    av_log_set_level(AV_LOG_QUIET); /* losses are routine here */
    const AVCodec *codec = avcodec_find_decoder_by_name("mpeg4");
    fc_mpeg4_libav *self = g_new(fc_mpeg4_libav, 1);
    *self = (fc_mpeg4_libav){.context = avcodec_alloc_context3(codec),
                             .packet = av_packet_alloc(),
                             .last = av_frame_alloc()};
    if (!self->context || !self->packet || !self->last)
        g_error("out of memory");
    self->context->thread_count = 1;
    self->context->flags |= AV_CODEC_FLAG_BITEXACT | AV_CODEC_FLAG_LOW_DELAY;
    self->context->idct_algo = FF_IDCT_SIMPLE;
    self->context->workaround_bugs = 0; /* it would take damage for another encoder's habits */
    self->context->max_pixels = (int64_t)(FC_MAX_SIDE + 64) * FC_MAX_SHORT_SIDE;
    if (!codec || avcodec_open2(self->context, codec, NULL) < 0)
        avcodec_free_context(&self->context);
    return self;
}

void fc_mpeg4_libav_free(fc_mpeg4_libav *self)
{
    if (!self)
        return;
    av_frame_free(&self->last);
    av_packet_free(&self->packet);
    avcodec_free_context(&self->context);
    g_free(self);
}

static fc_picture view_of(const AVFrame *frame)
{
    return (fc_picture){.width = FFALIGN(frame->width, 16),
                        .height = FFALIGN(frame->height, 16),
                        .plane = {frame->data[0], frame->data[1], frame->data[2]},
                        .stride = {frame->linesize[0], frame->linesize[1], frame->linesize[2]}};
}

fc_picture *fc_mpeg4_libav_decode(fc_mpeg4_libav *self, const uint8_t *data, size_t size)
{
    av_frame_unref(self->last);
    if (!self->context || !size || size > INT_MAX || av_new_packet(self->packet, (int)size) < 0)
        return NULL;
    memcpy(self->packet->data, data, size);
    int status = avcodec_send_packet(self->context, self->packet);
    av_packet_unref(self->packet);
    if (status < 0 || avcodec_receive_frame(self->context, self->last) < 0)
        return NULL;
    const fc_picture view = view_of(self->last);
    if (self->last->format != AV_PIX_FMT_YUV420P || !fc_size_fits(view.width, view.height)) {
        av_frame_unref(self->last);
        return NULL;
    }
    fc_picture *picture = fc_picture_new(view.width, view.height);
    fc_picture_fill(picture, &view);
    return picture;
}

bool fc_mpeg4_libav_set_reference(fc_mpeg4_libav *self, const fc_picture *picture)
{
    fc_picture view = view_of(self->last);
    if (view.width != picture->width || view.height != picture->height)
        return false;
    fc_picture_fill(&view, picture);
    return true;
}

fc_picture *fc_mpeg4_libav_crop(fc_picture *padded, int width, int height)
{
    if (padded->width == width && padded->height == height)
        return fc_picture_ref(padded);
    fc_picture *picture = fc_picture_new(width, height);
    fc_picture_fill(picture, padded);
    return picture;
}
