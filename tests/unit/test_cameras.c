/* What cheap cameras and restarted encoders do, and how the receiver follows it. */
#include "tests/unit/support.h"

#include "common/rtp/rtp.h"
#include "tests/unit/camera_rig.h"

#define DEADLINE_MS 200
#define P_FRAMES "bframes=0"
#define B_FRAMES "bframes=3:b-adapt=0"

/* A frame of B_FRAMES is sent up to five frames' time before the first that waits for it. */
#define REORDER_MS 170

static test_camera *running_camera(const char *settings)
{
    test_camera *camera = test_camera_new(settings, "");
    assert_int_equal(test_camera_run(camera, 3).damaged, 0);
    return camera;
}

/* For three seconds every frame is shown exactly, evenly and at the deadline. */
static void check_steady(test_camera *camera, double slack_ms, int line)
{
    test_viewing viewing = test_camera_run(camera, 3);
    test_check_between("damaged", viewing.damaged, 0, 0, line);
    test_check_between("whole", viewing.whole, viewing.shown, viewing.shown, line);
    test_check_between("unshown", viewing.sent - viewing.shown, -1, 1, line);
    test_check_between("least lag", viewing.least_lag_ms, DEADLINE_MS - 25, 1e9, line);
    test_check_between("most lag", viewing.most_lag_ms, 0, DEADLINE_MS + 25 + slack_ms, line);
    test_check_between("freeze", viewing.longest_freeze_ms, 0, 1200 / camera->sent_fps, line);
}
#define expect_steady(camera, slack_ms) check_steady(camera, slack_ms, __LINE__)

/* No frame is lost or harmed in these seconds. */
static test_viewing run_unharmed(test_camera *camera, double seconds)
{
    test_viewing viewing = test_camera_run(camera, seconds);
    assert_int_equal(viewing.damaged, 0);
    test_expect_between(viewing.sent - viewing.shown, -1, 1);
    return viewing;
}

static void jumps_in_numbers_and_times_cost_no_frame(G_GNUC_UNUSED void **state)
{
    static const struct {
        int packets;
        double seconds;
    } jumps[] = {{500, 0},  {20000, 0}, {40000, 0},   {-1, 0},        {-50, 0},    {-2000, 0},
                 {0, 0.5},  {0, 5},     {0, 3600},    {0, -0.1},      {0, -0.034}, {0, -5},
                 {0, -9e3}, {-70, -2},  {9000, -400}, {-30000, 20000}};
    g_autoptr(test_camera) camera = running_camera(P_FRAMES);
    for (size_t i = 0; i < G_N_ELEMENTS(jumps); i++) {
        test_camera_run(camera, 0.23);
        camera->sequence += jumps[i].packets;
        camera->timestamp += jumps[i].seconds * FC_RTP_CLOCK_HZ;
        run_unharmed(camera, 2.5);
        expect_steady(camera, 0);
    }
    assert_true(test_camera_figure(camera, "calls") == 1);
    assert_true(test_camera_figure(camera, "packets.missing_before_repair") == 0);
    assert_non_null(strstr(camera->log->str, "sequence numbers have jumped"));
    assert_non_null(strstr(camera->log->str, "timestamps have jumped"));
}

static void restarts_are_shown_from_their_first_frame(G_GNUC_UNUSED void **state)
{
    static const double pauses_s[] = {0, 0.3, 2, 8};
    for (int kind = 0; kind < 4; kind++) {
        bool new_ssrc = kind & 1, reorders = kind & 2;
        g_autoptr(test_camera) camera = running_camera(reorders ? B_FRAMES : P_FRAMES);
        for (size_t i = 0; i < G_N_ELEMENTS(pauses_s); i++) {
            camera->paused = true;
            test_viewing before = test_camera_run(camera, pauses_s[i]);
            camera->paused = false;
            camera->ssrc += new_ssrc;
            camera->sequence = 0;
            camera->timestamp = 0;
            test_camera_restart(camera, NULL);
            test_viewing after = test_camera_run(camera, 3);
            assert_int_equal(before.damaged + after.damaged, 0);
            test_expect_between(after.sent - before.shown - after.shown, -2, 2);
            expect_steady(camera, reorders * REORDER_MS);
        }
        assert_true(test_camera_figure(camera, "calls") == (new_ssrc ? 5 : 2));
    }
}

static void a_new_size_or_rate_starts_a_call_unless_it_only_adapts(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = running_camera(P_FRAMES);
    test_camera_restart(camera,
                        &(fc_format){.width = 128, .height = 96, .fps_num = 30, .fps_den = 1});
    run_unharmed(camera, 1);
    expect_steady(camera, 0);
    assert_int_equal(camera->shown_format.width, 128);

    test_camera_restart(camera,
                        &(fc_format){.width = 64, .height = 48, .fps_num = 30, .fps_den = 1});
    test_viewing scaled = test_camera_run(camera, 2);
    assert_true(scaled.damaged + scaled.repeated == 0 && camera->shown_format.width == 128);
    assert_true(test_camera_figure(camera, "calls") == 2);

    test_camera_restart(camera,
                        &(fc_format){.width = 64, .height = 48, .fps_num = 60, .fps_den = 1});
    camera->stamped_fps = camera->sent_fps = 60;
    camera->timestamp = 1e9;
    test_camera_run(camera, 1);
    expect_steady(camera, 0);
    assert_true(camera->shown_format.width == 64 && camera->shown_format.fps_num == 60);
}

static void a_second_sender_waits_until_the_first_is_silent(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = running_camera(P_FRAMES);
    camera->has_rival = true;
    expect_steady(camera, 0);
    camera->packets_until_stall = 3;
    camera->stall_s = 0.3;
    run_unharmed(camera, 2);
    assert_true(test_camera_figure(camera, "calls") == 1);
    camera->paused = true;
    test_camera_run(camera, 2);
    assert_true(test_camera_figure(camera, "calls") == 2);
}

static void a_stall_leaves_no_lag_and_no_damage(G_GNUC_UNUSED void **state)
{
    static const double stalls_s[] = {0.15, 0.2, 1, 2.5};
    for (int reorders = 0; reorders < 2; reorders++) {
        g_autoptr(test_camera) camera = running_camera(reorders ? B_FRAMES : P_FRAMES);
        for (size_t i = 0; i < G_N_ELEMENTS(stalls_s); i++) {
            camera->packets_until_stall = 5 + (int)i; /* within a key picture */
            camera->stall_s = stalls_s[i];
            test_viewing viewing = run_unharmed(camera, 3);
            test_expect_near(viewing.most_reported_ms, fmax(1000 * stalls_s[i], DEADLINE_MS), 70);
            expect_steady(camera, reorders * REORDER_MS);
        }
    }
}

static void an_encoder_that_pauses_its_clock_is_met_again(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = running_camera(P_FRAMES);
    camera->paused = true;
    test_camera_run(camera, 1);
    camera->paused = false;
    test_viewing viewing = test_camera_run(camera, 2.5);
    assert_true(viewing.damaged == 0 && viewing.most_lag_ms < DEADLINE_MS + 10);
    expect_steady(camera, 0);
}

static void a_backlog_at_the_start_is_caught_up(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = test_camera_new(P_FRAMES, "");
    camera->packets_until_stall = 1;
    camera->stall_s = 2;
    test_viewing viewing = test_camera_run(camera, 5);
    assert_true(viewing.damaged == 0 && viewing.most_reported_ms > 1500);
    test_expect_between(viewing.sent - viewing.shown, 5, 8);
    expect_steady(camera, 0);
}

static void a_wrong_clock_is_followed(G_GNUC_UNUSED void **state)
{
    static const double rates_fps[] = {25, 36, 15, 60, 30.03, 29.97, 30.4, 29};
    for (size_t i = 0; i < 2 * G_N_ELEMENTS(rates_fps); i++) {
        bool reorders = i % 2;
        g_autoptr(test_camera) camera = test_camera_new(reorders ? B_FRAMES : P_FRAMES, "");
        camera->sent_fps = rates_fps[i / 2];
        assert_int_equal(test_camera_run(camera, 5).damaged, 0);
        for (int stretch = 0; stretch < 2; stretch++)
            expect_steady(camera, reorders * REORDER_MS * 30 / camera->sent_fps);
        if (camera->sent_fps == 25)
            assert_non_null(strstr(camera->log->str, "stamps 30 frames a second and sends 25\n"));
        if (camera->sent_fps == 30.03)
            assert_null(strstr(camera->log->str, "stamps"));
    }
}

static void a_camera_that_slows_down_at_night_is_followed(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = running_camera(P_FRAMES);
    camera->jitter_ms = 10;
    for (int night = 1; night >= 0; night--) {
        camera->sent_fps = night ? 15 : 30;
        assert_int_equal(test_camera_run(camera, 5).damaged, 0);
        expect_steady(camera, 0);
    }
}

static void timestamps_that_stand_still_give_way_to_arrival_times(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = test_camera_new(P_FRAMES, "");
    camera->stamped_fps = INFINITY;
    test_camera_run(camera, 1);
    expect_steady(camera, 0);
}

/* The output keeps the declared rate, so it repeats pictures or leaves some out. */
static void frames_off_the_declared_rate_are_all_decoded(G_GNUC_UNUSED void **state)
{
    static const struct {
        double fps, unevenness, least_shown;
    } kinds[] = {{25, 0, 25},     {36, 0, 30},   {90, 0, 30},
                 {30, 0.1, 29.5}, {30, 0.9, 26}, {2, 0.5, 1}};
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++) {
        for (int reorders = 0; reorders < (kinds[i].unevenness ? 1 : 2); reorders++) {
            g_autoptr(test_camera) camera = test_camera_new(reorders ? B_FRAMES : P_FRAMES, "");
            camera->stamped_fps = camera->sent_fps = kinds[i].fps;
            camera->unevenness = kinds[i].unevenness;
            assert_int_equal(test_camera_run(camera, 3).damaged, 0);
            test_viewing viewing = test_camera_run(camera, 6);
            assert_int_equal(viewing.damaged + viewing.lost, 0);
            test_expect_between(viewing.shown, 6 * kinds[i].least_shown - 1, 6 * 30 + 1);
            test_expect_between(viewing.most_lag_ms, DEADLINE_MS - 25,
                                DEADLINE_MS + 35 + reorders * REORDER_MS * 30 / kinds[i].fps);
            assert_true(test_camera_figure(camera, "packets.missing_after_repair") == 0);
        }
    }
}

static void odd_packets_harm_nothing(G_GNUC_UNUSED void **state)
{
    enum { NO_MARKERS, ALL_MARKERS, PADDING, UNSTAMPED_SETS, EXTENSION, MAPPED, REORDERING, KINDS };
    for (int kind = 0; kind < KINDS; kind++) {
        g_autoptr(test_camera) camera = test_camera_new(
            P_FRAMES ":slices=2",
            kind == MAPPED ? "a=extmap:1 http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time"
                           : "");
        camera->markers = kind == NO_MARKERS    ? TEST_MARK_NOTHING
                          : kind == ALL_MARKERS ? TEST_MARK_EVERYTHING
                                                : TEST_MARK_FRAMES;
        camera->pads = kind == PADDING;
        camera->stamps_sets_0 = kind == UNSTAMPED_SETS;
        camera->extension = kind == EXTENSION || kind == MAPPED;
        assert_int_equal(test_camera_run(camera, 1.5).damaged, 0);
        camera->jitter_ms = kind == REORDERING ? 100 : 0;
        run_unharmed(camera, 3);
        camera->jitter_ms = 0;
        run_unharmed(camera, 2);
        expect_steady(camera, 0);
        assert_true(test_camera_figure(camera, "rate_kbps.layers.fgs1") == 0);
        assert_true(test_camera_figure(camera, "packets.missing_after_repair") == 0);

        /* The last frame has nothing after it to show that it is whole. */
        camera->paused = true;
        test_viewing end = test_camera_run(camera, 0.3);
        assert_true(end.damaged == 0 && end.shown >= 5);
    }
}

static void losses_still_count_and_last_until_a_key_picture(G_GNUC_UNUSED void **state)
{
    static const int lost_frames[] = {1, 10, 100};
    g_autoptr(test_camera) camera = running_camera(P_FRAMES);
    double missing = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(lost_frames); i++) {
        int damaged = test_camera_run(camera, 0.16).damaged;
        uint16_t first = camera->sequence;
        camera->frames_to_lose = lost_frames[i];
        while (camera->frames_to_lose)
            damaged += test_camera_run(camera, 0.001).damaged;
        missing += (uint16_t)(camera->sequence - first);
        int until_key = 30 - (int)camera->position % 30;
        test_viewing after = test_camera_run(camera, 2);
        assert_int_equal(damaged + after.damaged, until_key);
        assert_int_equal(after.lost, lost_frames[i]);
        assert_true(test_camera_figure(camera, "packets.missing_after_repair") == missing);
        expect_steady(camera, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(jumps_in_numbers_and_times_cost_no_frame),
        cmocka_unit_test(restarts_are_shown_from_their_first_frame),
        cmocka_unit_test(a_new_size_or_rate_starts_a_call_unless_it_only_adapts),
        cmocka_unit_test(a_second_sender_waits_until_the_first_is_silent),
        cmocka_unit_test(a_stall_leaves_no_lag_and_no_damage),
        cmocka_unit_test(an_encoder_that_pauses_its_clock_is_met_again),
        cmocka_unit_test(a_backlog_at_the_start_is_caught_up),
        cmocka_unit_test(a_wrong_clock_is_followed),
        cmocka_unit_test(a_camera_that_slows_down_at_night_is_followed),
        cmocka_unit_test(timestamps_that_stand_still_give_way_to_arrival_times),
        cmocka_unit_test(frames_off_the_declared_rate_are_all_decoded),
        cmocka_unit_test(odd_packets_harm_nothing),
        cmocka_unit_test(losses_still_count_and_last_until_a_key_picture),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
