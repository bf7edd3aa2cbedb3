/* Calls over awkward paths, each beside the plain path that it should do as well as. */
#include "tests/unit/support.h"

#include "tests/unit/call_rig.h"

#define QCIF 176, 144
#define MEGABIT "rate 1mbit limit 300ms"

static test_pair *start_call(test_network *network, const char *settings)
{
    test_pair *pair = test_add_call(network, settings, QCIF);
    pair->measures_psnr = true;
    return pair;
}

/* What a call with the default settings does once it has had time to settle. */
static test_stretch settled(const char *path, double settle_seconds, double seconds)
{
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *pair = test_add_call(network, "link.phy=none", QCIF);
    test_run(network, settle_seconds);
    pair->measures_psnr = true;
    return test_watch(pair, seconds);
}

static void expect_as_good(test_stretch got, test_stretch plain, double tolerance_db)
{
    test_expect_between(plain.clean_share, 0.98, 1);
    test_expect_between(got.clean_share, 0.95, 1);
    test_expect_between(got.kbps / plain.kbps, 0.8, 1.2);
    test_expect_near(got.psnr_db, plain.psnr_db, tolerance_db);
}

static void a_step_in_delay_is_no_queue(G_GNUC_UNUSED void **state)
{
    test_stretch steady = settled("path.netem='delay 90ms " MEGABIT "'", 3, 4);
    test_stretch stepped = settled("path.netem='delay 20ms " MEGABIT " at 2s delay 90ms'", 3, 4);
    test_expect_between(steady.kbps, 750, 1000);
    expect_as_good(stepped, steady, 1);
}

static void a_long_path_is_clean_but_later(G_GNUC_UNUSED void **state)
{
    test_stretch near = settled("path.netem='delay 20ms " MEGABIT "'", 3, 2);
    for (int delay_ms = 200; delay_ms <= 300; delay_ms += 100) {
        g_autofree char *path = g_strdup_printf("path.netem='delay %dms " MEGABIT "'", delay_ms);
        g_autoptr(test_network) network = test_network_new(path);
        test_pair *pair = start_call(network, "link.phy=none");
        test_run(network, 4);
        test_stretch far = test_watch(pair, 2);
        expect_as_good(far, near, 1);
        assert_int_equal(pair->clean, pair->shown);
        test_expect_between(far.least_delay_ms, delay_ms, delay_ms + 200);
        test_expect_between(far.most_delay_ms, delay_ms, delay_ms + 200);
        assert_true(test_logged(pair, "the deadline grows"));
    }
}

static void jitter_is_no_queue(G_GNUC_UNUSED void **state)
{
    expect_as_good(settled("path.netem='delay 60ms 20ms distribution normal " MEGABIT "'", 3, 5),
                   settled("path.netem='delay 60ms " MEGABIT "'", 3, 3), 1);
}

static void a_policer_serves_as_well_as_a_queue(G_GNUC_UNUSED void **state)
{
    expect_as_good(settled("path.netem='delay 25ms police 600kbit'", 4, 5),
                   settled("path.netem='delay 25ms rate 600kbit limit 300ms'", 3, 3), 1);
}

/* The whole first round trip of video overruns it, and the answer to each test is slow. */
static void a_far_policer_is_not_taken_for_a_lossy_path(G_GNUC_UNUSED void **state)
{
    test_stretch policed = settled("path.netem='delay 150ms police 400kbit'", 4, 4);
    test_expect_between(policed.kbps, 0.8 * 400, 400 * 1.05);
    test_expect_between(policed.clean_share, 0.9, 1);
}

static void an_overflow_is_not_taken_for_a_policer(G_GNUC_UNUSED void **state)
{
    test_stretch fallen =
        settled("path.netem='delay 280ms " MEGABIT " at 3s rate 500kbit'", 6.5, 2);
    test_expect_between(fallen.kbps, 0.8 * 500, 500 * 1.05);
    test_expect_between(fallen.clean_share, 0.95, 1);
}

static void frames_that_cannot_shrink_are_thinned(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("path.forward='delay 20ms rate 140kbit limit 1s'");
    test_pair *pair = test_add_call(network, "link.phy=none video.preset=superfast", 352, 288);
    test_run(network, 3);
    test_stretch narrow = test_watch(pair, 2);
    test_expect_between(narrow.clean_share, 0.7, 0.95);
    test_expect_between(narrow.most_delay_ms, 0, 350);
}

#define SHARED "path.forward='delay 20ms rate 2mbit limit 150ms"

/* TCP has filled the queue when the call starts. */
static void expect_a_share_each(int reverse_ms)
{
    g_autofree char *path =
        g_strdup_printf("path.reverse='delay %dms' " SHARED " cross tcp'", reverse_ms);
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *pair = test_add_call(network, "link.phy=none", QCIF);
    test_run(network, 4);
    test_stretch shared = test_watch(pair, 12);
    test_expect_between(shared.kbps, 0.3 * 2000, 0.7 * 2000);
    test_expect_between(shared.clean_share, 0.9, 1);
    g_autoptr(json_t) summary = test_network_summary(network);
    test_expect_between(fc_json_number(summary, "forward.cross.rate_kbps"), 0.3 * 2000, 0.7 * 2000);
}

static void tcp_and_the_call_each_get_a_share(G_GNUC_UNUSED void **state)
{
    test_expect_between(settled("path.reverse='delay 20ms' " SHARED "'", 2, 2).kbps, 0.7 * 2000,
                        2000);
    expect_a_share_each(20);
    /* Here the queue is at its fullest when the first packets measure the delay. */
    expect_a_share_each(17);
}

/* The ten frames that follow a cut. */
static test_stretch after_three_seconds(bool still)
{
    g_autoptr(test_network) network =
        test_network_new("path.netem='delay 20ms rate 3mbit limit 300ms'");
    test_pair *pair = test_add_call(network, "link.phy=none", QCIF);
    pair->cut_frame = 90;
    pair->still_before_cut = still;
    while (pair->shown < 90 && test_now_us(network) < 10 * FC_SECOND)
        test_run(network, 0.01);
    pair->measures_psnr = true;
    return test_watch(pair, 0.33);
}

static void a_still_picture_does_not_forget_the_capacity(G_GNUC_UNUSED void **state)
{
    test_stretch after_motion = after_three_seconds(false);
    test_stretch after_still = after_three_seconds(true);
    test_expect_between(after_still.clean_share, 1, 1);
    test_expect_near(after_still.psnr_db, after_motion.psnr_db, 2);
}

static test_stretch with_a_long_deadline(const char *path)
{
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *pair = start_call(network, "link.phy=none playout.deadline-ms=3000");
    pair->length = 120;
    test_stretch whole = test_watch(pair, 12);
    assert_int_equal(pair->uncoded, 0);
    assert_int_equal(pair->clean, pair->length);
    return whole;
}

static void a_long_deadline_has_every_frame_coded(G_GNUC_UNUSED void **state)
{
    test_stretch plain = with_a_long_deadline("path.netem='delay 20ms " MEGABIT "'");
    test_stretch gap = with_a_long_deadline("path.netem='delay 20ms " MEGABIT
                                            " at 1.5s loss 100% at 2.5s loss 0%'");
    test_stretch far = with_a_long_deadline("path.netem='delay 600ms " MEGABIT "'");
    test_expect_near(gap.psnr_db, plain.psnr_db, 3);
    test_expect_near(far.psnr_db, plain.psnr_db, 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_step_in_delay_is_no_queue),
        cmocka_unit_test(a_long_path_is_clean_but_later),
        cmocka_unit_test(jitter_is_no_queue),
        cmocka_unit_test(a_policer_serves_as_well_as_a_queue),
        cmocka_unit_test(a_far_policer_is_not_taken_for_a_lossy_path),
        cmocka_unit_test(an_overflow_is_not_taken_for_a_policer),
        cmocka_unit_test(frames_that_cannot_shrink_are_thinned),
        cmocka_unit_test(tcp_and_the_call_each_get_a_share),
        cmocka_unit_test(a_still_picture_does_not_forget_the_capacity),
        cmocka_unit_test(a_long_deadline_has_every_frame_coded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
