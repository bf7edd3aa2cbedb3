#include "tests/unit/support.h"

#include <libavcodec/avcodec.h>
#include <math.h>

#include "common/base/random.h"
#include "tests/unit/coding.h"

void test_without_plugins(void)
{
    g_setenv("GST_REGISTRY_DISABLE", "yes", true);
}

static uint8_t texture(int scene, int x, int y)
{
    fc_random coarse = fc_random_stream((uint64_t)scene, (uint64_t)(x / 13) << 32 | (y / 11));
    fc_random fine = fc_random_stream((uint64_t)scene + 99, (uint64_t)(x / 2) << 32 | (y / 2));
    return (uint8_t)(40 + fc_random_below(&coarse, 140) + fc_random_below(&fine, 24));
}

fc_picture *test_scene(const fc_format *format, int scene, int64_t number)
{
    fc_picture *picture = fc_picture_new(format->width, format->height);
    fc_random noise = fc_random_stream(1, (uint64_t)number);
    int time = (int)number;
    for (int plane = 0; plane < 3; plane++) {
        int unit = plane ? 2 : 1;
        for (int y = 0; y < fc_plane_height(picture, plane); y++) {
            for (int x = 0; x < fc_plane_width(picture, plane); x++) {
                bool patch = (x * unit + 5 * time) % 96 < 24 && (y * unit + time) % 64 < 24;
                int value = texture(3 * scene + plane, x * unit + (patch ? 5 : 1) * time,
                                    y * unit + (patch ? 1000 + time : 0));
                picture->plane[plane][y * picture->stride[plane] + x] =
                    (uint8_t)(value / unit + 64 * (unit - 1) + (int)fc_random_below(&noise, 6));
            }
        }
    }
    return picture;
}

fc_encode_order test_order(void)
{
    return (fc_encode_order){.temporal_layers = 3,
                             .top_level = FC_MAX_TEMPORAL_LAYERS - 1,
                             .spatial_layers = FC_MAX_SPATIAL_LAYERS,
                             .scale_percent = 100,
                             .held = -1,
                             .qp = 28,
                             .payload_bytes = 1200};
}

fc_coder *test_coder(const char *settings, const fc_format *format)
{
    fc_config config = test_config(settings);
    fc_coder *coder = fc_coder_new(&config.video, format, NULL);
    assert_non_null(coder);
    return coder;
}

static void free_frame(void *frame)
{
    fc_coded_frame_free(frame);
}

GPtrArray *test_frames_new(void)
{
    return g_ptr_array_new_with_free_func(free_frame);
}

fc_coded_frame *test_code(fc_coder *coder, const fc_format *format, int scene,
                          fc_encode_order *order, GPtrArray *frames)
{
    g_autoptr(fc_picture) picture = test_scene(format, scene, order->number);
    fc_coded_frame *frame;
    GError *error = NULL;
    if (!fc_coder_run(coder, order, picture, &frame, &error))
        fail_msg("frame %d: %s", (int)order->number, error->message);
    if (frame)
        g_ptr_array_add(frames, frame);
    order->number++;
    return frame;
}

GPtrArray *test_code_frames(const char *settings, const fc_format *format, fc_encode_order order,
                            int count)
{
    fc_coder *coder = test_coder(settings, format);
    GPtrArray *frames = test_frames_new();
    while (order.number < count)
        test_code(coder, format, 0, &order, frames);
    fc_coder_free(coder);
    return frames;
}

void test_assert_same_picture(const fc_picture *a, const fc_picture *b)
{
    assert_int_equal(a->width, b->width);
    assert_int_equal(a->height, b->height);
    for (int plane = 0; plane < 3; plane++)
        for (int y = 0; y < fc_plane_height(a, plane); y++)
            assert_memory_equal(a->plane[plane] + y * a->stride[plane],
                                b->plane[plane] + y * b->stride[plane], fc_plane_width(a, plane));
}

static void assert_decodes(AVCodecContext *decoder, const fc_format *format,
                           const fc_coded_frame *frame)
{
    g_autoptr(GByteArray) stream = g_byte_array_new();
    fc_coder_record(stream, format, frame);
    AVPacket *packet = av_packet_alloc();
    assert_int_equal(av_new_packet(packet, (int)stream->len), 0);
    memcpy(packet->data, stream->data, stream->len);
    assert_int_equal(avcodec_send_packet(decoder, packet), 0);
    av_packet_free(&packet);

    AVFrame *decoded = av_frame_alloc();
    assert_int_equal(avcodec_receive_frame(decoder, decoded), 0);
    fc_picture view = {.width = decoded->width, .height = decoded->height};
    for (int i = 0; i < 3; i++) {
        view.plane[i] = decoded->data[i];
        view.stride[i] = decoded->linesize[i];
    }
    test_assert_same_picture(&view, frame->recon);
    av_frame_free(&decoded);
}

void test_assert_ffmpeg_agrees(const fc_format *format, const GPtrArray *frames, int top_level)
{
    av_log_set_level(AV_LOG_FATAL); /* it complains of the upper spatial layers' parameter sets */
    AVCodecContext *decoder = avcodec_alloc_context3(avcodec_find_decoder(AV_CODEC_ID_H264));
    assert_int_equal(avcodec_open2(decoder, NULL, NULL), 0);
    for (guint i = 0; i < frames->len; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        if (frame->temporal_level <= top_level)
            assert_decodes(decoder, format, frame);
    }
    avcodec_free_context(&decoder);
}
