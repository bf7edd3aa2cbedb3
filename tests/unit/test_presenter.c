#include "tests/unit/support.h"

#include <math.h>

#include "common/base/random.h"
#include "common/video/nal.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

static const fc_format small = TEST_FORMAT(176, 144, 30, 1);

/* Three temporal levels, several slices in each frame, and no key picture after the first. */
static GPtrArray *code(int count)
{
    fc_encode_order order = test_order();
    order.payload_bytes = 200;
    return test_code_frames("", &small, order, count);
}

static const fc_picture *recon(const GPtrArray *frames, int64_t index)
{
    return ((const fc_coded_frame *)frames->pdata[index])->recon;
}

static const fc_frame_record *show(test_playback *playback)
{
    g_autoptr(fc_picture) source = test_scene(&playback->format, 0, playback->number);
    return test_show(playback, source);
}

static const fc_frame_record *show_through(test_playback *playback, int64_t last)
{
    while (playback->number <= last)
        show(playback);
    return &playback->record;
}

static void expect_clean_through(test_playback *playback, int64_t last)
{
    while (playback->number <= last) {
        assert_int_equal(show(playback)->shown, FC_SHOWN_CLEAN);
        test_assert_same_picture(playback->picture,
                                 recon(playback->frames, playback->record.number));
    }
}

static guint nth_of_type(const GPtrArray *frames, guint index, int type, int n)
{
    const GArray *units = ((const fc_coded_frame *)frames->pdata[index])->units;
    for (guint k = 0; k < units->len; k++)
        if (fc_nal_type_of(g_bytes_get_data(g_array_index(units, fc_unit, k).bytes, NULL)) ==
                type &&
            !n--)
            return k;
    fail_msg("frame %u has too few units of type %d", index, type);
    return 0;
}

static void clean_bitstreams_match_the_encoder(G_GNUC_UNUSED void **state)
{
    static const fc_format uneven = TEST_FORMAT(100, 70, 30, 1);
    for (int layers = 1; layers <= FC_MAX_TEMPORAL_LAYERS; layers++) {
        fc_encode_order order = test_order();
        order.temporal_layers = layers;
        order.gop_frames = layers == 2 ? 8 : 0;
        order.payload_bytes = 100 * layers;
        g_autoptr(GPtrArray) frames = test_code_frames("", &uneven, order, 70);
        g_autoptr(test_playback) playback = test_playback_new(&uneven, frames, layers - 1);
        expect_clean_through(playback, 69);
        assert_float_equal(playback->record.psnr_estimate_db, playback->record.psnr_db, 0.13);
    }
}

static void late_frames_heal_their_descendants(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(80);
    for (fc_concealment concealment = FC_CONCEAL_AUTO; concealment <= FC_CONCEAL_MOTION;
         concealment++) {
        g_autoptr(test_playback) playback = test_playback_new(&small, frames, 1);
        playback->concealment = concealment;
        test_delay_part(playback, 8, FC_PART_BASE, 11);
        test_arrivals(playback, 40)[nth_of_type(frames, 40, FC_NAL_SLICE, 1)] = 40 + FC_HEAL_FRAMES;
        expect_clean_through(playback, 7);
        assert_int_not_equal(show_through(playback, 10)->shown, FC_SHOWN_CLEAN);
        expect_clean_through(playback, 39);
        assert_int_not_equal(show_through(playback, 39 + FC_HEAL_FRAMES)->shown, FC_SHOWN_CLEAN);
        expect_clean_through(playback, 79);
    }
}

static void freeze_keeps_the_last_clean_picture(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(12);
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, 4);
    playback->concealment = FC_CONCEAL_FREEZE;
    test_delay_part(playback, 6, FC_PART_BASE, TEST_NEVER);
    assert_int_equal(show_through(playback, 7)->shown, FC_SHOWN_REPEATED);
    test_assert_same_picture(playback->picture, recon(frames, 5));
    expect_clean_through(playback, 11);
}

static void nearest_follows_the_levels(G_GNUC_UNUSED void **state)
{
    /* Levels go 0 2 1 2. Frame 11 descends from the lost frame 10, and 13 is lost too. */
    static const int expected[2][4] = {{8, 9, 12, 12}, {8, 12, 12, 14}};
    g_autoptr(GPtrArray) frames = code(16);
    for (int lead = 0; lead < 2; lead++) {
        g_autoptr(test_playback) playback = test_playback_new(&small, frames, 3 * lead);
        playback->concealment = FC_CONCEAL_NEAREST;
        test_delay_part(playback, 10, FC_PART_BASE, TEST_NEVER);
        test_delay_part(playback, 13, FC_PART_BASE, TEST_NEVER);
        for (int i = 0; i < 4; i++) {
            show_through(playback, 10 + i);
            test_assert_same_picture(playback->picture, recon(frames, expected[lead][i]));
        }
    }
}

static double psnr_of_loss(const GPtrArray *frames, fc_concealment concealment, int lead,
                           guint index, bool whole)
{
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, lead);
    playback->concealment = concealment;
    if (whole)
        test_delay_part(playback, index, FC_PART_BASE, TEST_NEVER);
    else
        test_arrivals(playback, index)[nth_of_type(frames, index, FC_NAL_SLICE, 0)] = TEST_NEVER;
    show_through(playback, index);
    if (concealment != FC_CONCEAL_FREEZE)
        assert_int_equal(playback->record.shown, whole ? FC_SHOWN_CONCEALED : FC_SHOWN_DAMAGED);
    return playback->record.psnr_db;
}

static void motion_beats_freezing_and_later_frames_help(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(12);
    double frozen = psnr_of_loss(frames, FC_CONCEAL_FREEZE, 0, 7, true);
    double extrapolated = psnr_of_loss(frames, FC_CONCEAL_MOTION, 0, 7, true);
    assert_true(extrapolated > frozen + 1.5);
    assert_true(psnr_of_loss(frames, FC_CONCEAL_MOTION, 2, 7, true) > extrapolated + 1);
    assert_true(psnr_of_loss(frames, FC_CONCEAL_MOTION, 0, 8, false) > extrapolated + 2);
}

static void auto_prefers_a_clean_neighbour_to_heavy_damage(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    order.gop_frames = 8;
    order.temporal_layers = 1;
    g_autoptr(GPtrArray) frames = test_code_frames("", &small, order, 18);
    double psnr_db[2];
    for (int i = 0; i < 2; i++) {
        g_autoptr(test_playback) playback = test_playback_new(&small, frames, 2);
        playback->concealment = i ? FC_CONCEAL_AUTO : FC_CONCEAL_MOTION;
        for (guint lost = 8; lost < 14; lost++)
            test_delay_part(playback, lost, FC_PART_BASE, TEST_NEVER);
        assert_int_equal(show_through(playback, 15)->shown,
                         i ? FC_SHOWN_CONCEALED : FC_SHOWN_DAMAGED);
        psnr_db[i] = playback->record.psnr_db;
    }
    assert_true(psnr_db[1] > psnr_db[0] + 1);
}

static void key_pictures_reuse_earlier_parameter_sets(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    order.gop_frames = 64;
    g_autoptr(GPtrArray) frames = test_code_frames("", &small, order, 68);
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, 0);
    test_arrivals(playback, 64)[nth_of_type(frames, 64, FC_NAL_SPS, 0)] = TEST_NEVER;
    test_arrivals(playback, 64)[nth_of_type(frames, 64, FC_NAL_PPS, 0)] = TEST_NEVER;
    expect_clean_through(playback, 67);
}

static void a_call_may_start_with_nothing(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(8);
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, 0);
    test_delay_part(playback, 0, FC_PART_BASE, 3);
    while (playback->number < 3) {
        assert_int_equal(show(playback)->shown, FC_SHOWN_REPEATED);
        assert_true(playback->record.psnr_estimate_db < 20);
    }
    expect_clean_through(playback, 7);

    playback->call++;
    playback->number = 0;
    test_delay_part(playback, 0, FC_PART_BASE, TEST_NEVER);
    assert_int_equal(show_through(playback, 2)->shown, FC_SHOWN_REPEATED);
}

static void a_first_picture_is_filled_from_its_own_slices(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(1);
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, 0);
    for (int n = 0; n < 9; n += 4)
        test_arrivals(playback, 0)[nth_of_type(frames, 0, FC_NAL_IDR, n)] = TEST_NEVER;
    assert_int_equal(show(playback)->shown, FC_SHOWN_DAMAGED);
    assert_true(playback->record.psnr_db > 20);
}

static void a_long_outage_keeps_the_selected_reference(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder("", &small);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    while (order.number < 210) {
        order.skip = order.number > 8 && order.number < 200;
        test_code(coder, &small, 0, &order, frames);
    }
    fc_coder_free(coder);
    /* To the receiver, the skipped frames look lost. */
    g_autoptr(GPtrArray) seen = g_ptr_array_new();
    g_autoptr(GArray) none = fc_units_new();
    fc_coded_frame lost[191];
    g_ptr_array_extend(seen, frames, NULL, NULL);
    for (int i = 0; i < 191; i++) {
        lost[i] = (fc_coded_frame){.number = 9 + i, .units = none};
        g_ptr_array_insert(seen, 9 + i, &lost[i]);
    }
    g_autoptr(test_playback) playback = test_playback_new(&small, seen, 0);
    assert_int_equal(show_through(playback, 199)->shown, FC_SHOWN_REPEATED);
    assert_float_equal(playback->record.psnr_estimate_db, playback->record.psnr_db, 6);
    expect_clean_through(playback, 209);
}

static void sizes_change_and_skipped_frames_repeat(G_GNUC_UNUSED void **state)
{
    static const fc_format odd = TEST_FORMAT(131, 75, 30, 1);
    fc_coder *coder = test_coder("", &odd);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    while (order.number < 24) {
        order.scale_percent = order.number / 8 == 1 ? 50 : 100;
        order.skip = order.number % 8 == 5;
        test_code(coder, &odd, 0, &order, frames);
    }
    fc_coder_free(coder);
    g_autoptr(test_playback) playback = test_playback_new(&odd, frames, 3);
    while (playback->number < 24) {
        const fc_frame_record *record = show(playback);
        bool skipped = record->number % 8 == 5;
        assert_int_equal(record->shown, skipped ? FC_SHOWN_REPEATED : FC_SHOWN_CLEAN);
        assert_float_equal(record->psnr_estimate_db, record->psnr_db, skipped ? 5 : 0.2);
    }
}

static void hurrying_puts_healing_off(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(16);
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, 0);
    test_delay_part(playback, 4, FC_PART_BASE, 6);
    playback->hurry = true;
    expect_clean_through(playback, 3);
    assert_int_equal(show_through(playback, 9)->shown, FC_SHOWN_DAMAGED);
    playback->hurry = false;
    expect_clean_through(playback, 15);
}

static void any_losses_end_clean_once_repaired(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(36);
    for (uint64_t seed = 0; seed < 24; seed++) {
        fc_random random = fc_random_stream(seed, 0);
        g_autoptr(test_playback) playback = test_playback_new(&small, frames, (int)seed % 5);
        for (guint i = 0; i < 24; i++)
            for (guint k = 0; k < ((fc_coded_frame *)frames->pdata[i])->units->len; k++)
                if (fc_random_below(&random, 30) <= seed)
                    test_arrivals(playback, i)[k] = i + fc_random_below(&random, 8);
        while (playback->number < 32) {
            playback->concealment = fc_random_below(&random, 4);
            playback->hurry = !fc_random_below(&random, 8);
            const fc_frame_record *record = show(playback);
            assert_true(isfinite(record->psnr_estimate_db) && !record->wrong_reference);
            if (record->shown == FC_SHOWN_CLEAN)
                test_assert_same_picture(playback->picture, recon(frames, record->number));
        }
        playback->hurry = false;
        expect_clean_through(playback, 35);
    }
}

static GPtrArray *code_spatial(int temporal_layers, int count)
{
    fc_encode_order order = test_order();
    order.temporal_layers = temporal_layers;
    order.gop_frames = 16;
    return test_code_frames("video.encoder=openh264 video.spatial_layers=3", &small, order, count);
}

/* The encoder measures each layer through OpenH264's own decoder. */
static void expect_part(test_playback *playback, fc_part part)
{
    const fc_coded_frame *frame = playback->frames->pdata[playback->number];
    const fc_frame_record *record = show(playback);
    assert_int_equal(record->shown, FC_SHOWN_CLEAN);
    assert_true(record->mse == frame->mse[part]);
    assert_float_equal(record->psnr_estimate_db, record->psnr_db, 0.13);
}

static void each_spatial_layer_matches_openh264(G_GNUC_UNUSED void **state)
{
    for (int levels = 1; levels <= FC_MAX_TEMPORAL_LAYERS; levels += 3) {
        g_autoptr(GPtrArray) frames = code_spatial(levels, 20);
        for (int top = FC_PART_BASE; top <= FC_PART_SPATIAL2; top++) {
            g_autoptr(test_playback) playback = test_playback_new(&small, frames, 1);
            for (guint i = 0; i < frames->len; i++)
                for (int part = top + 1; part <= FC_PART_SPATIAL2; part++)
                    test_delay_part(playback, i, part, TEST_NEVER);
            while (playback->number < 20)
                expect_part(playback, top);
            assert_int_equal(playback->record.spatial_layer, top);
        }
    }
}

static void spatial_layers_stand_in_for_each_other(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code_spatial(3, 20);
    for (fc_concealment concealment = FC_CONCEAL_AUTO; concealment <= FC_CONCEAL_MOTION;
         concealment++) {
        g_autoptr(test_playback) playback = test_playback_new(&small, frames, 1);
        playback->concealment = concealment;
        test_delay_part(playback, 0, FC_PART_SPATIAL2, 3);
        test_delay_part(playback, 4, FC_PART_SPATIAL2, TEST_NEVER);
        test_delay_part(playback, 8, FC_PART_SPATIAL1, TEST_NEVER);
        test_delay_part(playback, 16, FC_PART_BASE, TEST_NEVER);
        while (playback->number <= 16) {
            const fc_coded_frame *frame = frames->pdata[playback->number];
            assert_true(show(playback)->mse <= frame->mse[FC_PART_BASE]);
        }
        while (playback->number < 20)
            expect_part(playback, FC_PART_SPATIAL2);
    }
}

static void dropped_spatial_layers_are_not_concealed(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder("video.encoder=openh264 video.spatial_layers=2", &small);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    while (order.number < 18) {
        order.spatial_layers = order.number / 6 == 1 ? 1 : 2;
        test_code(coder, &small, 0, &order, frames);
    }
    fc_coder_free(coder);
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, 2);
    while (playback->number < 18) {
        const fc_coded_frame *frame = frames->pdata[playback->number];
        expect_part(playback, frame->bytes[FC_PART_SPATIAL1] ? FC_PART_SPATIAL1 : FC_PART_BASE);
    }
}

static void fgs_refines_without_drift(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    order.fgs_layers = 2;
    order.payload_bytes = 200;
    g_autoptr(GPtrArray) frames = test_code_frames("video.fgs_layers=2", &small, order, 5);
    g_autoptr(test_playback) playback = test_playback_new(&small, frames, 0);
    test_delay_part(playback, 0, FC_PART_FGS1, TEST_NEVER);
    test_delay_part(playback, 0, FC_PART_FGS2, TEST_NEVER);
    test_delay_part(playback, 1, FC_PART_FGS2, TEST_NEVER);
    test_arrivals(playback, 2)[nth_of_type(frames, 2, FC_NAL_FGS, 0)] = TEST_NEVER;
    expect_part(playback, FC_PART_BASE);
    expect_part(playback, FC_PART_FGS1);
    const fc_coded_frame *partial = frames->pdata[2];
    assert_true(show(playback)->fgs_units > 0);
    assert_true(playback->record.mse < partial->mse[FC_PART_BASE] &&
                playback->record.mse > partial->mse[FC_PART_FGS2]);
    expect_part(playback, FC_PART_FGS2);
    expect_part(playback, FC_PART_FGS2);
}

/* Errors that concealment leaves in a faint scene are too small to pass for a slice's garbage. */
static GPtrArray *code_faint_scene(int count)
{
    fc_coder *coder = test_coder("", &small);
    GPtrArray *frames = test_frames_new();
    fc_encode_order order = test_order();
    for (order.qp = 16; order.number < count; order.number++) {
        g_autoptr(fc_picture) picture = test_scene(&small, 0, order.number);
        for (int i = 0; i < picture->height * picture->stride[0]; i++)
            picture->plane[0][i] /= 10;
        fc_coded_frame *frame;
        assert_true(fc_coder_run(coder, &order, picture, &frame, NULL));
        g_ptr_array_add(frames, frame);
    }
    fc_coder_free(coder);
    return frames;
}

static void the_start_of_a_damaged_slice_is_used(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code_faint_scene(5);
    guint index = nth_of_type(frames, 4, FC_NAL_SLICE, 0);
    fc_unit *nal = &g_array_index(((fc_coded_frame *)frames->pdata[4])->units, fc_unit, index);
    size_t size;
    uint8_t *data = g_bytes_unref_to_data(nal->bytes, &size);
    data[size * 7 / 8] ^= 0x10;
    *nal = (fc_unit){g_bytes_new_take(data, size), nal->part, true};

    double mse[2];
    for (int arrives = 0; arrives < 2; arrives++) {
        g_autoptr(test_playback) playback = test_playback_new(&small, frames, 0);
        test_arrivals(playback, 4)[index] = arrives ? 4 : TEST_NEVER;
        assert_int_not_equal(show_through(playback, 4)->shown, FC_SHOWN_CLEAN);
        mse[arrives] = fc_picture_mse(playback->picture, recon(frames, 4));
    }
    assert_true(mse[1] < 0.7 * mse[0]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(clean_bitstreams_match_the_encoder),
        cmocka_unit_test(late_frames_heal_their_descendants),
        cmocka_unit_test(freeze_keeps_the_last_clean_picture),
        cmocka_unit_test(nearest_follows_the_levels),
        cmocka_unit_test(motion_beats_freezing_and_later_frames_help),
        cmocka_unit_test(auto_prefers_a_clean_neighbour_to_heavy_damage),
        cmocka_unit_test(key_pictures_reuse_earlier_parameter_sets),
        cmocka_unit_test(a_call_may_start_with_nothing),
        cmocka_unit_test(a_first_picture_is_filled_from_its_own_slices),
        cmocka_unit_test(a_long_outage_keeps_the_selected_reference),
        cmocka_unit_test(sizes_change_and_skipped_frames_repeat),
        cmocka_unit_test(each_spatial_layer_matches_openh264),
        cmocka_unit_test(spatial_layers_stand_in_for_each_other),
        cmocka_unit_test(dropped_spatial_layers_are_not_concealed),
        cmocka_unit_test(fgs_refines_without_drift),
        cmocka_unit_test(the_start_of_a_damaged_slice_is_used),
        cmocka_unit_test(hurrying_puts_healing_off),
        cmocka_unit_test(any_losses_end_clean_once_repaired),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
