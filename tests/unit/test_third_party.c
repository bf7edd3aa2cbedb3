/* Bitstreams from libavcodec's own x264 wrapper, against libavcodec's ordinary output. */
#include "tests/unit/support.h"

#include <libavcodec/avcodec.h>
#include <libavutil/opt.h>
#include <libswscale/swscale.h>
#include <math.h>

#include "common/video/convert.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

#define FRAMES 24

/* Left, top, right and bottom, and what they add to the coded size. */
#define CROP "crop-rect=18,8,2,4"
#define CROP_WIDTH 20
#define CROP_HEIGHT 12

static const fc_format format = TEST_FORMAT(100, 76, 25, 1);

static AVCodecContext *open_encoder(enum AVPixelFormat pixels, const char *settings)
{
    const AVCodec *codec = avcodec_find_encoder_by_name("libx264");
    if (!codec) {
        print_message("libavcodec has no libx264\n");
        skip();
    }
    AVCodecContext *encoder = avcodec_alloc_context3(codec);
    bool cropped = strstr(settings, CROP) != NULL;
    encoder->width = format.width + cropped * CROP_WIDTH;
    encoder->height = format.height + cropped * CROP_HEIGHT;
    encoder->pix_fmt = pixels;
    encoder->time_base = (AVRational){1, format.fps_num};
    encoder->log_level_offset = AV_LOG_TRACE;
    av_opt_set(encoder->priv_data, "x264-params", settings, 0);
    assert_int_equal(avcodec_open2(encoder, codec, NULL), 0);
    return encoder;
}

static void send_scene(AVCodecContext *encoder, int number)
{
    g_autoptr(fc_picture) picture = test_scene(&format, 0, number);
    AVFrame *frame = av_frame_alloc();
    frame->width = encoder->width;
    frame->height = encoder->height;
    frame->format = encoder->pix_fmt;
    frame->pts = number;
    assert_int_equal(av_frame_get_buffer(frame, 0), 0);
    struct SwsContext *scaler =
        sws_getContext(format.width, format.height, AV_PIX_FMT_YUV420P, frame->width, frame->height,
                       encoder->pix_fmt, SWS_POINT, NULL, NULL, NULL);
    const uint8_t *planes[4] = {picture->plane[0], picture->plane[1], picture->plane[2]};
    const int strides[4] = {picture->stride[0], picture->stride[1], picture->stride[2]};
    sws_scale(scaler, planes, strides, 0, format.height, frame->data, frame->linesize);
    sws_freeContext(scaler);
    assert_int_equal(avcodec_send_frame(encoder, frame), 0);
    av_frame_free(&frame);
}

static fc_coded_frame *split_packet(const AVPacket *packet)
{
    fc_coded_frame *frame = g_new0(fc_coded_frame, 1);
    *frame = (fc_coded_frame){
        .number = packet->pts, .ref = -1, .temporal_level = -1, .nals = fc_nals_new()};
    const uint8_t *end = packet->data + packet->size;
    for (const uint8_t *at = memmem(packet->data, packet->size, "\0\0\1", 3), *next; at;
         at = next) {
        at += 3;
        next = memmem(at, end - at, "\0\0\1", 3);
        fc_nals_append(frame->nals, FC_PART_BASE, at, (next ? next : end) - at);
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

static GPtrArray *code(enum AVPixelFormat pixels, const char *settings)
{
    AVCodecContext *encoder = open_encoder(pixels, settings);
    AVCodecContext *decoder = avcodec_alloc_context3(avcodec_find_decoder(AV_CODEC_ID_H264));
    decoder->flags |= AV_CODEC_FLAG_UNALIGNED; /* or it crops less on the left */
    assert_int_equal(avcodec_open2(decoder, NULL, NULL), 0);
    AVPacket *packet = av_packet_alloc();
    GPtrArray *frames = test_frames_new();
    for (int number = 0; number <= FRAMES; number++) {
        if (number < FRAMES)
            send_scene(encoder, number);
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

static guint index_of(const GPtrArray *frames, int64_t number)
{
    guint index = 0;
    while (((const fc_coded_frame *)frames->pdata[index])->number != number)
        index++;
    return index;
}

static void expect_exact_from(test_playback *playback, int64_t first)
{
    while (playback->number < FRAMES) {
        const fc_frame_record *record = test_show(playback, NULL);
        assert_true(isfinite(record->psnr_estimate_db) && isnan(record->psnr_db));
        if (record->number < first)
            continue;
        const fc_coded_frame *frame =
            playback->frames->pdata[index_of(playback->frames, record->number)];
        assert_int_equal(record->shown, FC_SHOWN_CLEAN);
        test_assert_same_picture(playback->picture, frame->recon);
    }
}

static void every_frame_shows_at_its_own_time(G_GNUC_UNUSED void **state)
{
    static const struct {
        enum AVPixelFormat pixels;
        const char *settings;
    } kinds[] = {
        {AV_PIX_FMT_YUV420P, "bframes=3:b-adapt=0:ref=4"},
        {AV_PIX_FMT_YUV420P, "bframes=0:cabac=0:slices=3:cqm=jvt"},
        {AV_PIX_FMT_YUV420P, "tff=1"},
        {AV_PIX_FMT_YUV420P, "fullrange=on"},
        {AV_PIX_FMT_YUV420P, CROP},
        {AV_PIX_FMT_YUV422P10, CROP},
        {AV_PIX_FMT_YUV422P10, ""},
        {AV_PIX_FMT_YUV444P, "qp=0"},
        {AV_PIX_FMT_GRAY8, ""},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++) {
        g_autoptr(GPtrArray) frames = code(kinds[i].pixels, kinds[i].settings);
        g_autoptr(test_playback) playback = test_playback_new(&format, frames, 4);
        playback->third_party = true;
        expect_exact_from(playback, 0);

        size_t size;
        const GArray *nals = ((const fc_coded_frame *)frames->pdata[0])->nals;
        const uint8_t *data = g_bytes_get_data(g_array_index(nals, fc_nal, 0).bytes, &size);
        fc_sps sps;
        assert_true(fc_sps_parse(data, size, &sps));
        assert_true(sps.width == format.width && sps.height == format.height);
        assert_int_equal(sps.fps_num, format.fps_num * sps.fps_den);
    }
}

static void losses_last_until_the_next_key_picture(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames =
        code(AV_PIX_FMT_YUV420P, "bframes=2:b-adapt=0:keyint=12:scenecut=0:slices=2");
    g_autoptr(test_playback) playback = test_playback_new(&format, frames, 4);
    playback->third_party = true;
    test_arrivals(playback, index_of(frames, 3))[1] = TEST_NEVER;
    test_delay_part(playback, index_of(frames, 6), FC_PART_BASE, 9);
    while (playback->number < 12) {
        g_autoptr(fc_picture) source = test_scene(&format, 0, playback->number);
        const fc_frame_record *record = test_show(playback, source);
        assert_true(record->psnr_db > (record->number <= 3 ? 22 : 15));
        assert_int_equal(record->shown == FC_SHOWN_CLEAN, record->number == 0);
    }
    expect_exact_from(playback, 12);
}

static void the_estimate_follows_the_quantiser(G_GNUC_UNUSED void **state)
{
    double estimate_db[2];
    for (int i = 0; i < 2; i++) {
        g_autoptr(GPtrArray) frames = code(AV_PIX_FMT_YUV420P, i ? "qp=40" : "qp=20");
        g_autoptr(test_playback) playback = test_playback_new(&format, frames, 4);
        playback->third_party = true;
        expect_exact_from(playback, 0);
        estimate_db[i] = playback->record.psnr_estimate_db;
    }
    assert_true(estimate_db[0] > estimate_db[1] + 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_frame_shows_at_its_own_time),
        cmocka_unit_test(the_estimate_follows_the_quantiser),
        cmocka_unit_test(losses_last_until_the_next_key_picture),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
