/* Pipes, streams and cameras of every pace, on a virtual clock. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/units.h"
#include "sender/daemon/timeline.h"

#define MAX_FRAMES 1200

typedef struct {
    fc_timing timing;
    int fps;        /* as stated; 0 is 30 */
    double speed;   /* of the producer against real time; 0 is 1 */
    int frames;     /* 0 is 300 */
    int backlog_ms; /* made before we begin to read */
    int burst;      /* frames that are passed on together */
    int hiccup_ms;  /* in the middle of every other burst, as when the CPU is taken away */
    int jitter_ms;  /* the most that delivery adds */
    int pause_at, pause_ms;
    bool catches_up; /* frames are made during the pause, and come after it */
    bool fills;      /* the source fills the pause with copies */
    int call_ms;     /* when the receiver answers */
} producer;

typedef struct {
    int sent, repeats;
    int64_t last_number;
    int last_frame;
    bool was_sent[MAX_FRAMES];
    double lag_ms[MAX_FRAMES]; /* from its making to the time that its number claims */
} outcome;

static int64_t origin_us;
static fc_format format;

static int64_t due_us(G_GNUC_UNUSED void *user, int64_t number)
{
    return origin_us == FC_NEVER ? FC_NEVER : origin_us + fc_format_time_us(&format, number);
}

static int64_t made_us(const producer *from, int frame)
{
    bool is_delayed = frame >= from->pause_at && !from->catches_up;
    return (int64_t)((double)fc_format_time_us(&format, frame) / from->speed) +
           ((is_delayed ? from->pause_ms : 0) - from->backlog_ms) * FC_MS;
}

static int64_t arrival_us(const producer *from, int frame, GRand *random)
{
    int64_t time_us = made_us(from, frame / from->burst * from->burst + from->burst - 1);
    if (frame % (2 * from->burst) >= from->burst * 3 / 2)
        time_us += from->hiccup_ms * FC_MS;
    if (from->catches_up && frame >= from->pause_at)
        time_us = MAX(time_us, made_us(from, from->pause_at) + from->pause_ms * FC_MS);
    return time_us + g_rand_int_range(random, 0, from->jitter_ms + 1) * FC_MS;
}

static void take(fc_timeline *timeline, const producer *from, int64_t now_us, outcome *result)
{
    fc_source_frame taken = fc_timeline_take(timeline, now_us);
    int frame;
    memcpy(&frame, taken.picture->plane[0], sizeof frame);
    fc_picture_unref(taken.picture);
    assert_true(taken.number > result->last_number && frame >= result->last_frame);
    result->last_number = taken.number;
    result->last_frame = frame;
    if (result->was_sent[frame]) {
        result->repeats++;
        return;
    }
    result->sent++;
    result->was_sent[frame] = true;
    result->lag_ms[frame] = (double)(due_us(NULL, taken.number) - made_us(from, frame)) / FC_MS;
}

static outcome play(producer from)
{
    from.speed = from.speed > 0 ? from.speed : 1;
    from.frames = from.frames ? from.frames : 300;
    from.burst = MAX(from.burst, 1);
    format =
        (fc_format){.width = 16, .height = 16, .fps_num = from.fps ? from.fps : 30, .fps_den = 1};
    origin_us = FC_NEVER;
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    g_autoptr(fc_picture) picture = NULL;
    fc_timeline *timeline = fc_timeline_new(
        &(fc_timeline_setup){.timing = from.timing, .format = format, .name = "", .due_us = due_us},
        0);
    outcome result = {.last_number = -1};
    int next = 0;
    int64_t next_us = arrival_us(&from, 0, random);
    for (int64_t now_us = 0; next < from.frames || !fc_timeline_is_empty(timeline); now_us += 500) {
        if (next < from.frames && now_us >= next_us && fc_timeline_room(timeline) > 0) {
            for (int i = 0; from.fills && next == from.pause_at && i < from.pause_ms * 30 / 1000;
                 i++)
                fc_timeline_add(timeline, now_us, fc_picture_ref(picture), NULL);
            fc_picture_unref(picture);
            picture = fc_picture_new(16, 16);
            memcpy(picture->plane[0], &next, sizeof next);
            fc_timeline_add(timeline, now_us, fc_picture_ref(picture), NULL);
            next_us = arrival_us(&from, ++next, random);
        }
        if (next == from.frames)
            fc_timeline_end(timeline);
        if (origin_us == FC_NEVER &&
            now_us >= MAX(fc_timeline_start_us(timeline), 0) + from.call_ms * FC_MS)
            origin_us = now_us + 25 * FC_MS;
        if (fc_timeline_due_us(timeline) <= now_us)
            take(timeline, &from, now_us, &result);
    }
    fc_timeline_free(timeline);
    return result;
}

/* Of the frames from `first` to 299, at most `lost` are not sent and none lags by more. */
static void expect_live(const outcome *result, int first, int lost, double most_lag_ms)
{
    for (int i = first; i < 300; i++) {
        lost -= !result->was_sent[i];
        if (result->lag_ms[i] > most_lag_ms || result->lag_ms[i] < -43 || lost < 0)
            fail_msg("frame %d lags by %.0f ms, or too many are lost", i, result->lag_ms[i]);
    }
}

static void a_live_pipe_has_no_lag_whenever_the_call_starts(G_GNUC_UNUSED void **state)
{
    static const int calls_ms[] = {0, 170, 3000, 6000}, backlogs_ms[] = {0, 500, 4000};
    for (size_t i = 0; i < G_N_ELEMENTS(calls_ms) * G_N_ELEMENTS(backlogs_ms); i++) {
        const producer from = {FC_TIMING_UNKNOWN, .frames = 600, .jitter_ms = 8,
                               .call_ms = calls_ms[i / 3], .backlog_ms = backlogs_ms[i % 3]};
        outcome result = play(from);
        int first = (from.call_ms + from.backlog_ms + 1500) * 30 / 1000;
        expect_live(&result, 0, first, 67);
        expect_live(&result, first, 0, 25);
        assert_in_range(result.sent, 600 - first, 600);
    }
}

static void a_live_input_goes_on_after_any_pause(G_GNUC_UNUSED void **state)
{
    static const int pauses_ms[] = {300, 1000, 6000};
    for (int i = 0; i < 27; i++) {
        const producer from = {FC_TIMING_UNKNOWN + i % 3, .pause_at = 60,
                               .pause_ms = pauses_ms[i / 3 % 3], .catches_up = i / 9 == 1,
                               .fills = i / 9 == 2};
        outcome result = play(from);
        /* What was made during the pause comes late, and is mostly skipped. */
        int after = 60 + (from.catches_up ? from.pause_ms * 30 / 1000 : 0);
        expect_live(&result, after, 3, 100);
        expect_live(&result, after + 30, 0, 20);
        assert_in_range(result.repeats, from.pause_ms / 200, from.pause_ms / 200 + 1);
    }
}

static void a_pipe_that_is_not_paced_loses_no_frame(G_GNUC_UNUSED void **state)
{
    static const double speeds[] = {1000, 10, 2, 1.2, 0.7};
    static const int lengths[] = {1, 12, 200, MAX_FRAMES};
    for (size_t i = 0; i < G_N_ELEMENTS(speeds) * G_N_ELEMENTS(lengths); i++) {
        producer from = {FC_TIMING_UNKNOWN, .speed = speeds[i / 4], .frames = lengths[i % 4],
                         .call_ms = speeds[i / 4] > 1 ? 15000 : 500};
        outcome result = play(from);
        assert_int_equal(result.sent, from.frames);
        assert_true(from.speed < 1 || result.last_number == from.frames - 1);
    }
}

static void a_file_in_a_pipe_loses_no_frame_to_a_pause(G_GNUC_UNUSED void **state)
{
    for (int pause_ms = 500; pause_ms < 20000; pause_ms *= 2) {
        outcome result =
            play((producer){FC_TIMING_UNKNOWN, .speed = 20, .pause_at = 90, .pause_ms = pause_ms});
        assert_int_equal(result.sent, 300);
    }
}

static void bursts_are_spread_out_with_no_more_lag_than_they_bring(G_GNUC_UNUSED void **state)
{
    static const int bursts[] = {2, 5, 30};
    for (int i = 0; i < 6; i++) {
        int burst = bursts[i / 2];
        outcome result =
            play((producer){FC_TIMING_UNKNOWN + i % 2, .burst = burst, .backlog_ms = 1500});
        expect_live(&result, 240, 0, burst * 1000.0 / 30);
    }
}

static void matroska_s_clusters_are_soon_known_to_be_live(G_GNUC_UNUSED void **state)
{
    for (int i = 0; i < 6; i++) {
        int burst = 15 << i / 2;
        outcome result = play((producer){FC_TIMING_UNKNOWN, .burst = burst, .hiccup_ms = i % 2 * 20,
                                         .backlog_ms = 2 * burst * 1000 / 30});
        expect_live(&result, 4 * burst, 1, burst * 1000.0 / 30);
    }
}

static void a_wrong_rate_builds_no_lag(G_GNUC_UNUSED void **state)
{
    outcome slow = play((producer){FC_TIMING_UNKNOWN, .speed = 25.0 / 30, .call_ms = 5000});
    expect_live(&slow, 170, 0, 20);
    outcome fast = play((producer){FC_TIMING_STREAM, .speed = 1.2});
    expect_live(&fast, 60, 42, 100);
    outcome camera = play((producer){FC_TIMING_CAMERA, .speed = 4});
    expect_live(&camera, 0, 230, 20);
}

static void a_slow_camera_s_frames_are_not_late_for_their_deadline(G_GNUC_UNUSED void **state)
{
    outcome result = play((producer){FC_TIMING_CAMERA, .fps = 5, .speed = 0.97});
    expect_live(&result, 0, 1, 310);
}

static void a_screen_that_is_idle_from_the_start_is_sent(G_GNUC_UNUSED void **state)
{
    outcome result = play((producer){FC_TIMING_CAMERA, .frames = 2, .pause_at = 1,
                                     .pause_ms = 600000, .call_ms = 900});
    assert_true(result.was_sent[0] && result.was_sent[1]);
    assert_in_range(result.repeats, 5 * 599, 5 * 600);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_live_pipe_has_no_lag_whenever_the_call_starts),
        cmocka_unit_test(a_live_input_goes_on_after_any_pause),
        cmocka_unit_test(a_pipe_that_is_not_paced_loses_no_frame),
        cmocka_unit_test(a_file_in_a_pipe_loses_no_frame_to_a_pause),
        cmocka_unit_test(bursts_are_spread_out_with_no_more_lag_than_they_bring),
        cmocka_unit_test(matroska_s_clusters_are_soon_known_to_be_live),
        cmocka_unit_test(a_wrong_rate_builds_no_lag),
        cmocka_unit_test(a_slow_camera_s_frames_are_not_late_for_their_deadline),
        cmocka_unit_test(a_screen_that_is_idle_from_the_start_is_sent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
