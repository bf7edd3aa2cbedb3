#include "lab/report/png.h"

#include <libavcodec/avcodec.h>
#include <libavutil/opt.h>
#include <libswscale/swscale.h>

#include "common/video/format.h"
#include "common/video/recolour.h"

static bool convert(const fc_format *format, fc_picture *given, AVFrame *rgb)
{
    /* This matrix is libswscale's own. */
    g_autoptr(fc_picture) picture = fc_picture_recoloured(
        given, fc_format_colour(format), (fc_colour){.matrix = AVCOL_SPC_SMPTE170M});
    const fc_format shown = fc_format_squared(format, FC_PNG_MAX_SIDE);
    rgb->format = AV_PIX_FMT_RGB24;
    rgb->width = shown.width;
    rgb->height = shown.height;
    struct SwsContext *scaler = sws_getContext(
        picture->width, picture->height, AV_PIX_FMT_YUV420P, rgb->width, rgb->height, rgb->format,
        SWS_BICUBIC | SWS_FULL_CHR_H_INT | SWS_ACCURATE_RND | SWS_BITEXACT, NULL, NULL, NULL);
    const uint8_t *planes[4] = {picture->plane[0], picture->plane[1], picture->plane[2]};
    const int strides[4] = {(int)picture->stride[0], (int)picture->stride[1],
                            (int)picture->stride[2]};
    bool converted =
        scaler && av_frame_get_buffer(rgb, 0) == 0 &&
        sws_scale(scaler, planes, strides, 0, picture->height, rgb->data, rgb->linesize) > 0;
    sws_freeContext(scaler);
    return converted;
}

GBytes *fc_png_encode(const fc_format *format, fc_picture *picture)
{
    const AVCodec *codec = avcodec_find_encoder(AV_CODEC_ID_PNG);
    AVCodecContext *encoder = avcodec_alloc_context3(codec);
    AVFrame *rgb = av_frame_alloc();
    AVPacket *packet = av_packet_alloc();
    GBytes *png = NULL;
    if (codec && convert(format, picture, rgb)) {
        encoder->pix_fmt = rgb->format;
        encoder->width = rgb->width;
        encoder->height = rgb->height;
        encoder->time_base = (AVRational){1, 1};
        av_opt_set(encoder->priv_data, "pred", "paeth", 0);
        if (avcodec_open2(encoder, codec, NULL) == 0 && avcodec_send_frame(encoder, rgb) == 0 &&
            avcodec_receive_packet(encoder, packet) == 0)
            png = g_bytes_new(packet->data, (size_t)packet->size);
    }
    av_packet_free(&packet);
    av_frame_free(&rgb);
    avcodec_free_context(&encoder);
    return png;
}
