#include "tests/unit/support.h"

#include <libavutil/mastering_display_metadata.h>
#include <math.h>
#include <string.h>

#include "common/base/random.h"
#include "common/session/params.h"
#include "common/video/convert.h"
#include "common/video/format.h"
#include "common/video/recolour.h"
#include "tests/unit/coding.h"

static const fc_colour bt601 = {.matrix = AVCOL_SPC_SMPTE170M}, bt709 = {.matrix = AVCOL_SPC_BT709};

static int sample_of(const double rgb[3], double kr, double kb, int plane)
{
    double luma = kr * rgb[0] + (1 - kr - kb) * rgb[1] + kb * rgb[2];
    const double values[] = {16 + 219 * luma, 128 + 112 * (rgb[2] - luma) / (1 - kb),
                             128 + 112 * (rgb[0] - luma) / (1 - kr)};
    return (int)lrint(values[plane]);
}

static void any_colour_at_any_size_changes_its_matrix(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    for (int round = 0; round < 200; round++) {
        double rgb[3];
        for (int i = 0; i < 3; i++)
            rgb[i] = fc_random_uniform(&random);
        int width = 1 + (int)fc_random_below(&random, 200);
        g_autoptr(fc_picture) from = fc_picture_new(width, 1 + (int)fc_random_below(&random, 5));
        for (int i = 0; i < 3; i++)
            for (int y = 0; y < fc_plane_height(from, i); y++)
                memset(from->plane[i] + y * from->stride[i], sample_of(rgb, 0.2126, 0.0722, i),
                       (size_t)fc_plane_width(from, i));
        g_autoptr(fc_picture) to = fc_picture_recoloured(from, bt709, bt601);
        for (int i = 0; i < 3; i++)
            for (int y = 0; y < fc_plane_height(to, i); y++)
                for (int x = 0; x < fc_plane_width(to, i); x++)
                    test_expect_near(to->plane[i][y * to->stride[i] + x],
                                     sample_of(rgb, 0.299, 0.114, i), 1);
    }
}

static void the_same_colour_costs_no_copy(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_picture) from = fc_picture_new(4, 4);
    g_autoptr(fc_picture) to = fc_picture_recoloured(
        from, (fc_colour){AVCOL_PRI_BT470BG, AVCOL_TRC_GAMMA28, AVCOL_SPC_BT470BG}, bt601);
    assert_ptr_equal(from, to);
}

/* Column x is grey of the 10-bit code x. */
static fc_picture *tone_map_ramp(enum AVColorTransferCharacteristic transfer, unsigned max_nits)
{
    AVFrame *frame = av_frame_alloc();
    frame->format = AV_PIX_FMT_YUV420P10;
    frame->width = 1023;
    frame->height = 1;
    frame->color_trc = transfer;
    assert_int_equal(av_frame_get_buffer(frame, 0), 0);
    for (int x = 0; x < frame->width; x++) {
        ((uint16_t *)frame->data[0])[x] = (uint16_t)x;
        ((uint16_t *)frame->data[1])[x / 2] = ((uint16_t *)frame->data[2])[x / 2] = 512;
    }
    if (max_nits)
        av_content_light_metadata_create_side_data(frame)->MaxCLL = max_nits;
    fc_converter *converter = fc_converter_new();
    fc_picture *picture = fc_converter_run(converter, frame, (fc_orientation){0}, NULL);
    fc_converter_free(converter);
    av_frame_free(&frame);
    for (int x = 1; x < picture->width; x++) {
        assert_in_range(picture->plane[0][x] - picture->plane[0][x - 1], 0, 2);
        assert_true(picture->plane[1][x / 2] == 128 && picture->plane[2][x / 2] == 128);
    }
    assert_true(picture->plane[0][64] == 16 && picture->plane[0][940] == 235);
    return picture;
}

/* The codes are those of BT.2408: 38% is a grey card of 26 nits in both systems, and HLG's 75% and
 * PQ's 58% are the reference white. */
static void tone_mapping_keeps_mid_tones_and_folds_highlights(G_GNUC_UNUSED void **state)
{
    enum { GREY_CARD = 397, HLG_WHITE = 721, PQ_WHITE = 573, PQ_1000_NITS = 723 };
    g_autoptr(fc_picture) hlg = tone_map_ramp(AVCOL_TRC_ARIB_STD_B67, 0);
    g_autoptr(fc_picture) pq = tone_map_ramp(AVCOL_TRC_SMPTE2084, 0);
    g_autoptr(fc_picture) bright = tone_map_ramp(AVCOL_TRC_SMPTE2084, 4000);
    double grey_card = 16 + 219 * pow(26 / 203.0, 1 / 2.4);
    test_expect_near(hlg->plane[0][GREY_CARD], grey_card, 1.5);
    test_expect_near(pq->plane[0][GREY_CARD], grey_card, 1.5);
    test_expect_near(hlg->plane[0][HLG_WHITE], pq->plane[0][PQ_WHITE], 1);
    assert_in_range(pq->plane[0][PQ_WHITE], 205, 220);
    assert_int_equal(pq->plane[0][PQ_1000_NITS], 235);
    assert_in_range(bright->plane[0][PQ_1000_NITS], 220, 232);
}

static void shapes_are_kept(G_GNUC_UNUSED void **state)
{
    fc_format pal = TEST_FORMAT(720, 576, 25, 1), ntsc = TEST_FORMAT(720, 480, 30, 1);
    fc_format_set_sar(&pal, 128, 90);
    fc_format_set_sar(&ntsc, 8, 9);
    assert_true(pal.sar_num == 64 && pal.sar_den == 45);
    fc_format shown = fc_format_squared(&pal, 1280);
    assert_true(shown.width == 1024 && shown.height == 576 && !shown.sar_den);
    shown = fc_format_squared(&ntsc, 360);
    assert_true(shown.width == 360 && shown.height == 270);
    shown = fc_format_stretched(&pal, 1280, 720);
    assert_true(!shown.sar_num && !shown.sar_den && shown.colour.matrix == AVCOL_SPC_SMPTE170M);
    fc_format_set_sar(&pal, 65535, 1);
    assert_true(!pal.sar_num && !pal.sar_den);
}

static bool decode_offer(fc_offer *offer, const uint8_t *data, size_t size)
{
    return fc_offer_decode(offer, &(fc_reader){.data = data, .size = size});
}

static void an_offer_carries_colour_and_shape_after_its_old_fields(G_GNUC_UNUSED void **state)
{
    fc_offer offer = {.has_params = true, .params.format = TEST_FORMAT(1170, 2532, 30, 1)}, read;
    uint8_t plain[256], extended[256];
    fc_writer before = {.data = plain, .size = sizeof plain};
    fc_offer_encode(&offer, &before);
    offer.params.format.colour = (fc_colour){AVCOL_PRI_BT2020, 0, AVCOL_SPC_BT2020_NCL};
    fc_format_set_sar(&offer.params.format, 1000, 999);
    fc_writer writer = {.data = extended, .size = sizeof extended};
    fc_offer_encode(&offer, &writer);
    assert_memory_equal(extended, plain, before.at);
    for (size_t size = before.at + 1; size < writer.at; size++)
        assert_false(decode_offer(&read, extended, size));
    fc_write_bytes(&writer, (uint8_t[]){200, 2, 7, 7}, 4); /* of a later version */
    assert_true(decode_offer(&read, extended, writer.at));
    assert_memory_equal(&read.params.format, &offer.params.format, sizeof(fc_format));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_colour_at_any_size_changes_its_matrix),
        cmocka_unit_test(the_same_colour_costs_no_copy),
        cmocka_unit_test(tone_mapping_keeps_mid_tones_and_folds_highlights),
        cmocka_unit_test(shapes_are_kept),
        cmocka_unit_test(an_offer_carries_colour_and_shape_after_its_old_fields),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
