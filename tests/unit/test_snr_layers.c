/* SNR layers from the coder to the presenter, in replays and in calls. */
#include "tests/unit/support.h"

#include <unistd.h>

#include "common/base/random.h"
#include "common/base/units.h"
#include "common/video/snr.h"
#include "tests/unit/call_rig.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

static const fc_format format = TEST_FORMAT(100, 70, 30, 1);

static fc_encode_order order_of(int layers, int temporal_layers)
{
    fc_encode_order order = test_order();
    order.qp = 34;
    order.snr_layers = layers;
    order.temporal_layers = temporal_layers;
    order.payload_bytes = 120;
    return order;
}

static GPtrArray *code(const char *settings, fc_encode_order order, int count)
{
    return test_code_frames(settings, &format, order, count);
}

static const fc_coded_frame *frame_at(const GPtrArray *frames, int64_t index)
{
    return frames->pdata[index];
}

/* Shows the next frame, and gives its PSNR over the base's. */
static double show(test_playback *playback)
{
    const fc_coded_frame *frame = frame_at(playback->frames, playback->number);
    g_autoptr(fc_picture) source = test_scene(&format, 0, playback->number);
    return test_show(playback, source)->psnr_db - fc_psnr_db(frame->mse[FC_PART_BASE]);
}

static void expect_whole_through(test_playback *playback, int64_t last, int layers)
{
    while (playback->number <= last) {
        const fc_coded_frame *frame = frame_at(playback->frames, playback->number);
        show(playback);
        assert_int_equal(playback->record.snr_layers, layers);
        assert_false(playback->record.snr_drift);
        test_expect_near(playback->record.mse, frame->mse[FC_PART_FGS1 + layers - 1], 1e-9);
    }
}

static double mean_gain_db(const GPtrArray *frames, fc_part lower, fc_part upper)
{
    double sum_db = 0;
    for (guint i = 0; i < frames->len; i++)
        sum_db += fc_to_db(frame_at(frames, i)->mse[lower] / frame_at(frames, i)->mse[upper]);
    return sum_db / frames->len;
}

static double mean_bytes(const GPtrArray *frames, fc_part part)
{
    double bytes = 0;
    for (guint i = 0; i < frames->len; i++)
        bytes += (double)frame_at(frames, i)->bytes[part];
    return bytes / frames->len;
}

static void each_layer_adds_its_gain_and_is_shown_exactly(G_GNUC_UNUSED void **state)
{
    for (int levels = 1; levels <= FC_MAX_TEMPORAL_LAYERS; levels++) {
        fc_encode_order order = order_of(2, levels);
        order.gop_frames = levels == 3 ? 16 : 0;
        g_autoptr(GPtrArray) frames =
            code(levels == 2 ? "video.snr-gain-db=3 video.encoder=openh264" : "video.snr-gain-db=3",
                 order, 32);
        test_expect_near(mean_gain_db(frames, FC_PART_BASE, FC_PART_FGS1), 3, 0.3);
        test_expect_near(mean_gain_db(frames, FC_PART_FGS1, FC_PART_FGS2), 3, 0.3);
        g_autoptr(test_playback) playback = test_playback_new(&format, frames, 1);
        expect_whole_through(playback, 31, 2);
        test_expect_near(playback->record.psnr_estimate_db, playback->record.psnr_db, 0.13);
        if (levels != 2)
            test_assert_ffmpeg_agrees(&format, frames, levels - 1);
    }
}

static void a_loss_stays_above_the_base_and_ends_at_the_restart(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code("video.snr-refresh-ms=800", order_of(2, 3), 30);
    assert_true(frame_at(frames, 24)->ref >= 0);
    static const struct {
        guint first, last;
        fc_part part;
        int64_t whole_from;
    } losses[] = {{0, 0, FC_PART_FGS1, 24},  {4, 4, FC_PART_FGS1, 24}, {4, 4, FC_PART_FGS2, 24},
                  {3, 19, FC_PART_FGS1, 24}, {5, 5, FC_PART_FGS1, 6},  {6, 6, FC_PART_FGS1, 8}};
    for (size_t k = 0; k < G_N_ELEMENTS(losses); k++) {
        g_autoptr(test_playback) playback = test_playback_new(&format, frames, 1);
        for (guint i = losses[k].first; i <= losses[k].last; i++)
            test_delay_part(playback, i, losses[k].part, TEST_NEVER);
        expect_whole_through(playback, (int64_t)losses[k].first - 1, 2);
        while (playback->number < losses[k].whole_from) {
            test_expect_between(show(playback), losses[k].part == FC_PART_FGS2 ? 2 : 0, 12);
            assert_true(playback->record.snr_drift || playback->record.snr_layers == 0);
        }
        expect_whole_through(playback, 29, 2);
    }
}

static void late_units_heal_the_frames_after_them(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code("", order_of(2, 2), 24);
    static const fc_part parts[] = {FC_PART_BASE, FC_PART_FGS1, FC_PART_FGS2};
    for (size_t k = 0; k < G_N_ELEMENTS(parts); k++) {
        g_autoptr(test_playback) playback = test_playback_new(&format, frames, 1);
        test_delay_part(playback, 4, parts[k], 15);
        expect_whole_through(playback, 3, 2);
        while (playback->number < 15) {
            show(playback);
            assert_true(playback->record.snr_drift || playback->record.shown != FC_SHOWN_CLEAN);
        }
        expect_whole_through(playback, 23, 2);
    }
}

static void layers_follow_reference_picture_selection(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder("", &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = order_of(2, 1);
    while (order.number < 14) {
        order.held = MIN(order.number - 1, 5);
        order.lost[0] = 6;
        order.lost_count = order.number == 9;
        test_code(coder, &format, 0, &order, frames);
    }
    fc_coder_free(coder);
    assert_int_equal(frame_at(frames, 9)->ref, 5);
    assert_int_equal(fc_snr_presence_of(frame_at(frames, 9)->units, FC_PART_FGS1), FC_SNR_PREDICTS);
    g_autoptr(test_playback) playback = test_playback_new(&format, frames, 0);
    test_delay_part(playback, 6, FC_PART_BASE, TEST_NEVER);
    while (playback->number < 9)
        show(playback);
    expect_whole_through(playback, 13, 2);
}

static void layers_come_and_go_and_follow_the_size(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder("", &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = order_of(0, 3);
    while (order.number < 36) {
        order.snr_layers = (int)(order.number / 3 % 3);
        order.scale_percent = order.number < 25 ? 100 : 70;
        test_code(coder, &format, 0, &order, frames);
    }
    fc_coder_free(coder);
    g_autoptr(test_playback) playback = test_playback_new(&format, frames, 1);
    while (playback->number < 36) {
        int layers = (int)(playback->number / 3 % 3);
        if (layers > 0)
            expect_whole_through(playback, playback->number, layers);
        else
            test_expect_near(show(playback), 0, 1e-9);
    }
}

static double gain_under_loss_db(const char *settings)
{
    g_autoptr(GPtrArray) frames = code(settings, order_of(1, 1), 60);
    double sum_db = 0;
    for (uint64_t seed = 0; seed < 3; seed++) {
        g_autoptr(test_playback) playback = test_playback_new(&format, frames, 1);
        fc_random dice = fc_random_stream(3, seed);
        for (guint i = 0; i < frames->len; i++)
            for (guint k = 0; k < frame_at(frames, i)->units->len; k++)
                if (g_array_index(frame_at(frames, i)->units, fc_unit, k).part == FC_PART_FGS1 &&
                    fc_random_uniform(&dice) < 0.1)
                    test_arrivals(playback, i)[k] = TEST_NEVER;
        while (playback->number < 60) {
            double gain_db = show(playback);
            test_expect_between(gain_db, 0, 12);
            sum_db += gain_db;
        }
    }
    return sum_db / (3 * 60);
}

static void a_coder_that_expects_loss_keeps_more_of_the_gain(G_GNUC_UNUSED void **state)
{
    double told_db = gain_under_loss_db("video.snr-loss-percent=10");
    test_expect_between(told_db, 1.5, 4);
    test_expect_between(told_db - gain_under_loss_db(""), 0.1, 4);
}

static void layers_meet_a_budget(G_GNUC_UNUSED void **state)
{
    for (int bytes = 150; bytes <= 900; bytes *= 6) {
        fc_encode_order order = order_of(2, 3);
        order.target_bytes = 300;
        order.fgs_bytes = bytes;
        g_autoptr(GPtrArray) frames = code("", order, 60);
        test_expect_near(mean_bytes(frames, FC_PART_FGS1) + mean_bytes(frames, FC_PART_FGS2), bytes,
                         0.12 * bytes);
    }
}

static void a_budget_does_not_pass_the_finest_qp(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = order_of(1, 1);
    order.target_bytes = 200;
    order.fgs_bytes = 20000;
    g_autoptr(GPtrArray) frames = code("video.min-qp=26", order, 12);
    for (guint i = 0; i < frames->len; i++) {
        const GArray *units = frame_at(frames, i)->units;
        const uint8_t *last =
            g_bytes_get_data(g_array_index(units, fc_unit, units->len - 1).bytes, NULL);
        assert_int_equal(last[1] & 0x3f, 26);
    }
}

/* Nothing can be added to a blank picture, which must not drive the QP down. */
static void a_scene_after_a_blank_gets_about_its_gain(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder("", &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    g_autoptr(fc_picture) blank = fc_picture_new(format.width, format.height);
    fc_encode_order order = order_of(1, 3);
    for (; order.number < 12; order.number++) {
        fc_coded_frame *frame;
        assert_true(fc_coder_run(coder, &order, blank, &frame, NULL));
        fc_coded_frame_free(frame);
    }
    while (order.number < 16)
        test_code(coder, &format, 0, &order, frames);
    fc_coder_free(coder);
    test_expect_near(mean_gain_db(frames, FC_PART_BASE, FC_PART_FGS1), 4, 1.5);
}

static void a_replay_drops_whole_layers_and_what_is_left_is_exact(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = order_of(2, 3);
    order.gop_frames = 16;
    g_autoptr(GPtrArray) recorded = code("", order, 48);
    g_autoptr(GByteArray) file = g_byte_array_new();
    for (guint i = 0; i < recorded->len; i++)
        fc_coder_record(file, &format, frame_at(recorded, i));
    g_autofree char *path = test_temp_file(file->data, file->len);
    double base = mean_bytes(recorded, FC_PART_BASE), first = mean_bytes(recorded, FC_PART_FGS1);
    double all = base + first + mean_bytes(recorded, FC_PART_FGS2);
    const double budgets[] = {base + 0.7 * first, base + 1.1 * first, 0.9 * all, 1.3 * all};
    double last_db = 0.5;
    for (size_t k = 0; k < G_N_ELEMENTS(budgets); k++) {
        fc_coder *replay = fc_coder_new_replay(path, &(fc_format){0}, &(int64_t){0}, NULL);
        g_autoptr(GPtrArray) sent = test_frames_new();
        order.target_bytes = (int)budgets[k];
        for (order.number = 0; order.number < 48; order.number++) {
            fc_coded_frame *frame;
            assert_true(fc_coder_run(replay, &order, NULL, &frame, NULL) && frame);
            g_ptr_array_add(sent, frame);
        }
        fc_coder_free(replay);
        test_expect_between(base + mean_bytes(sent, FC_PART_FGS1) + mean_bytes(sent, FC_PART_FGS2),
                            0.75 * fmin(budgets[k], all), 1.1 * budgets[k]);
        g_autoptr(test_playback) playback = test_playback_new(&format, sent, 1);
        double mean_db = 0;
        while (playback->number < 48) {
            const fc_coded_frame *frame = frame_at(sent, playback->number);
            mean_db += show(playback) / 48;
            fc_part top = frame->bytes[FC_PART_FGS2]   ? FC_PART_FGS2
                          : frame->bytes[FC_PART_FGS1] ? FC_PART_FGS1
                                                       : FC_PART_BASE;
            test_expect_between(playback->record.mse, 0, frame->mse[top] + 1e-3);
        }
        test_expect_between(mean_db, last_db, 9);
        last_db = mean_db;
    }
    unlink(path);
}

/* No retransmission, and neither a key picture nor a timed restart within the call. */
static void feedback_ends_the_drift_within_a_second_or_so(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("path.forward='delay 20ms loss 4%'");
    test_pair *call = test_add_call(
        network,
        "link.phy=none control.mode=fixed video.qp=40 video.gop-frames=0 video.snr-layers=1 "
        "video.snr-gain-db=8 video.snr-refresh-ms=60000 video.payload-bytes=400 "
        "repair.retransmit=off protect.parity-percent=0",
        96, 64);
    double drifted = 0, longest = 0, run = 0;
    for (int step = 0; step < 80; step++) {
        test_run(network, 0.1);
        double more = step < 5 ? 0 : test_figure(call, "snr_drift_frames") - drifted;
        drifted += more;
        run = more > 0 ? run + more : 0;
        longest = fmax(longest, run);
    }
    test_expect_between(drifted, 10, 150);
    test_expect_between(longest, 1, 70);
    test_expect_between(test_figure(call, "sender.key_frames"), 1, 1);
}

static void combinations_that_cannot_work_are_refused(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"video.snr-layers=1 video.encoder=mpeg4", "needs H.264"},
        {"video.snr-layers=1 video.fgs-layers=1", "set one of them to 0"},
        {"video.snr-layers=1 video.encoder=openh264 video.spatial-layers=2",
         "needs video.spatial-layers=1"}};
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        GError *error = NULL;
        fc_config config = test_config(cases[i][0]);
        assert_null(fc_coder_new(&config.video, &format, &error));
        test_expect_error(&error, cases[i][1]);
        fc_sender_config part = fc_sender_config_of(&config);
        assert_false(fc_sender_check_config(&part, &error));
        test_expect_error(&error, cases[i][1]);
    }
}

int main(void)
{
    test_without_plugins();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_layer_adds_its_gain_and_is_shown_exactly),
        cmocka_unit_test(a_loss_stays_above_the_base_and_ends_at_the_restart),
        cmocka_unit_test(late_units_heal_the_frames_after_them),
        cmocka_unit_test(layers_follow_reference_picture_selection),
        cmocka_unit_test(layers_come_and_go_and_follow_the_size),
        cmocka_unit_test(a_coder_that_expects_loss_keeps_more_of_the_gain),
        cmocka_unit_test(layers_meet_a_budget),
        cmocka_unit_test(a_budget_does_not_pass_the_finest_qp),
        cmocka_unit_test(a_scene_after_a_blank_gets_about_its_gain),
        cmocka_unit_test(a_replay_drops_whole_layers_and_what_is_left_is_exact),
        cmocka_unit_test(feedback_ends_the_drift_within_a_second_or_so),
        cmocka_unit_test(combinations_that_cannot_work_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
