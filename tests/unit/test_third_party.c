/* Bitstreams from libavcodec's own x264 wrapper, against libavcodec's ordinary output. */
#include "tests/unit/support.h"

#include <math.h>

#include "tests/unit/playback.h"
#include "tests/unit/x264_clip.h"

#define FRAMES 24

static const fc_format format = TEST_FORMAT(100, 76, 25, 1);

static GPtrArray *code(enum AVPixelFormat pixels, const char *settings)
{
    return test_x264_clip(&format, FRAMES, pixels, settings);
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
        {AV_PIX_FMT_YUV420P, TEST_CROP},
        {AV_PIX_FMT_YUV422P10, TEST_CROP},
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
        const GArray *units = ((const fc_coded_frame *)frames->pdata[0])->units;
        const uint8_t *data = g_bytes_get_data(g_array_index(units, fc_unit, 0).bytes, &size);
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
