#include "tests/unit/x264_clip.h"

#include <libavcodec/avcodec.h>
#include <libavutil/opt.h>
#include <libswscale/swscale.h>

#include "common/video/convert.h"
#include "tests/unit/support.h"

/* What TEST_CROP adds to the coded size. */
#define CROP_WIDTH 20
#define CROP_HEIGHT 12

static AVCodecContext *open_encoder(const fc_format *format, enum AVPixelFormat pixels,
                                    const char *settings)
{
    const AVCodec *codec = avcodec_find_encoder_by_name("libx264");
    if (!codec) {
        print_message("libavcodec has no libx264\n");
        skip();
    }
    AVCodecContext *encoder = avcodec_alloc_context3(codec);
    bool cropped = strstr(settings, TEST_CROP) != NULL;
    encoder->width = format->width + cropped * CROP_WIDTH;
    encoder->height = format->height + cropped * CROP_HEIGHT;
    encoder->pix_fmt = pixels;
    encoder->time_base = (AVRational){1, format->fps_num};
    encoder->log_level_offset = AV_LOG_TRACE;
    av_opt_set(encoder->priv_data, "x264-params", settings, 0);
    assert_int_equal(avcodec_open2(encoder, codec, NULL), 0);
    return encoder;
}

static void send_scene(const fc_format *format, AVCodecContext *encoder, int number)
{
    g_autoptr(fc_picture) picture = test_scene(format, 0, number);
    AVFrame *frame = av_frame_alloc();
    frame->width = encoder->width;
    frame->height = encoder->height;
    frame->format = encoder->pix_fmt;
    frame->pts = number;
    assert_int_equal(av_frame_get_buffer(frame, 0), 0);
    struct SwsContext *scaler =
        sws_getContext(format->width, format->height, AV_PIX_FMT_YUV420P, frame->width,
                       frame->height, encoder->pix_fmt, SWS_POINT, NULL, NULL, NULL);
    const uint8_t *planes[4] = {picture->plane[0], picture->plane[1], picture->plane[2]};
    const int strides[4] = {picture->stride[0], picture->stride[1], picture->stride[2]};
    sws_scale(scaler, planes, strides, 0, format->height, frame->data, frame->linesize);
    sws_freeContext(scaler);
    assert_int_equal(avcodec_send_frame(encoder, frame), 0);
    av_frame_free(&frame);
}

static fc_coded_frame *split_packet(const AVPacket *packet)
{
    fc_coded_frame *frame = g_new0(fc_coded_frame, 1);
    *frame = (fc_coded_frame){
        .number = packet->pts, .ref = -1, .temporal_level = -1, .units = fc_units_new()};
    const uint8_t *end = packet->data + packet->size;
    for (const uint8_t *at = memmem(packet->data, packet->size, "\0\0\1", 3), *next; at;
         at = next) {
        at += 3;
        next = memmem(at, end - at, "\0\0\1", 3);
        fc_units_append(frame->units, FC_PART_BASE, at, (next ? next : end) - at);
    }
    return frame;
}

/* Sets each frame's `recon` as the decoder's output comes. */
static void collect_output(AVCodecContext *decoder, GPtrArray *frames)
{
    AVFrame *output = av_frame_alloc();
    fc_converter *converter = fc_converter_new();
    while (avcodec_receive_frame(decoder, output) == 0)
        for (guint i = 0; i < frames->len; i++) {
            fc_coded_frame *frame = frames->pdata[i];
            if (frame->number == output->pts)
                frame->recon = fc_converter_run(converter, output, (fc_orientation){0}, NULL);
        }
    fc_converter_free(converter);
    av_frame_free(&output);
}

GPtrArray *test_x264_clip(const fc_format *format, int length, enum AVPixelFormat pixels,
                          const char *settings)
{
    AVCodecContext *encoder = open_encoder(format, pixels, settings);
    AVCodecContext *decoder = avcodec_alloc_context3(avcodec_find_decoder(AV_CODEC_ID_H264));
    decoder->flags |= AV_CODEC_FLAG_UNALIGNED; /* or it crops less on the left */
    assert_int_equal(avcodec_open2(decoder, NULL, NULL), 0);
    AVPacket *packet = av_packet_alloc();
    GPtrArray *frames = test_frames_new();
    for (int number = 0; number <= length; number++) {
        if (number < length)
            send_scene(format, encoder, number);
        else
            avcodec_send_frame(encoder, NULL);
        while (avcodec_receive_packet(encoder, packet) == 0) {
            g_ptr_array_add(frames, split_packet(packet));
            assert_int_equal(avcodec_send_packet(decoder, packet), 0);
            collect_output(decoder, frames);
        }
    }
    avcodec_send_packet(decoder, NULL);
    collect_output(decoder, frames);
    av_packet_free(&packet);
    avcodec_free_context(&decoder);
    avcodec_free_context(&encoder);
    return frames;
}
