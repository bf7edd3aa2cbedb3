/* The controllers and the loss repair, each against the channel or path that it is for. */
#include "tests/unit/support.h"

#include <string.h>

#include "sender/protect/dependency_tracker.h"
#include "tests/unit/call_rig.h"

#define QCIF 176, 144
#define WIRED "link.phy=none video.min-qp=1 "

static double delivered_kbps(test_pair *pair, double seconds)
{
    uint64_t before = pair->delivered_bytes;
    test_run(pair->network, seconds);
    return (double)(pair->delivered_bytes - before) * 8 / 1000 / seconds;
}

static void a_bottleneck_is_filled_without_a_queue(G_GNUC_UNUSED void **state)
{
    static const char *const paths[] = {"path.netem='delay 25ms rate 600kbit limit 300ms'",
                                        "path.netem='delay 25ms rate 600kbit limit 300ms loss 5%'"};
    for (size_t i = 0; i < G_N_ELEMENTS(paths); i++) {
        g_autoptr(test_network) network = test_network_new(paths[i]);
        test_pair *pair = test_add_call(network, WIRED, QCIF);
        test_run(network, 1);
        test_expect_between(delivered_kbps(pair, 5), 0.85 * 600, 600);
        g_autoptr(json_t) summary = test_network_summary(network);
        test_expect_between(fc_json_number(summary, "forward.queue_delay_ms.p95"), 0, 50);
        test_expect_between(pair->clean, 0.96 * (double)pair->shown, INFINITY);
    }
}

static void a_bottleneck_behind_a_radio_is_respected(G_GNUC_UNUSED void **state)
{
    static const char *const radios[] = {"video.min-qp=1",
                                         "video.min-qp=1 link.channel=chayat link.snr-db=18"};
    for (size_t i = 0; i < G_N_ELEMENTS(radios); i++) {
        g_autoptr(test_network) network = test_network_new("path.netem='delay 25ms rate 700kbit'");
        test_pair *pair = test_add_call(network, radios[i], QCIF);
        test_run(network, 1.5);
        int64_t flawed = pair->shown - pair->clean;
        test_expect_between(delivered_kbps(pair, 3), 0.8 * 700, 720);
        test_expect_between(pair->shown - pair->clean - flawed, 0, 2);
    }
}

static void the_rate_follows_the_path_down_and_up(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new(
        "path.netem='delay 40ms rate 900kbit limit 300ms at 2s rate 200kbit at 5s rate 900kbit'");
    test_pair *pair = test_add_call(network, WIRED, QCIF);
    test_run(network, 3.5);
    int64_t flawed = pair->shown - pair->clean;
    test_expect_between(delivered_kbps(pair, 1.5), 160, 210);
    test_run(network, 1.5);
    test_expect_between(delivered_kbps(pair, 1), 750, 910);
    assert_int_equal(pair->shown - pair->clean, flawed);
    assert_non_null(strstr(pair->log->str, "steady -> congested"));
}

static void a_lasting_fall_of_the_signal_is_not_waited_out(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair =
        test_add_call(network, "link.snr-schedule='0:30 1:2' link.air-percent=15", QCIF);
    test_run(network, 2.5);
    test_expect_between(pair->shown - pair->clean, 0, 4);
}

static void expect_even_shares(int kbps, double second_start_s)
{
    g_autofree char *path =
        g_strdup_printf("path.netem='delay 25ms rate %dkbit limit 300ms'", kbps);
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *first = test_add_call(network, WIRED, QCIF);
    test_run(network, second_start_s);
    test_pair *second = test_add_call(network, WIRED, QCIF);
    test_run(network, 5);
    uint64_t before = second->delivered_bytes;
    double first_kbps = delivered_kbps(first, 5);
    double second_kbps = (double)(second->delivered_bytes - before) * 8 / 1000 / 5;
    test_expect_between(first_kbps / (first_kbps + second_kbps), 0.4, 0.6);
    test_expect_between((first_kbps + second_kbps) / kbps, 0.85, 1.005);
}

static void two_calls_share_a_bottleneck(G_GNUC_UNUSED void **state)
{
    expect_even_shares(1000, 2.01);
    /* Here the slower call sends single packets, which show it nothing of the capacity. */
    expect_even_shares(500, 2.008);
}

static void a_shallow_queue_is_not_taken_for_random_loss(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("path.netem='delay 20ms rate 400kbit limit 2'");
    test_pair *pair = test_add_call(network, WIRED, QCIF);
    test_run(network, 6);
    test_expect_between(test_figure(pair, "sender.rate_kbps.total"), 250, 520);
}

static void expect_video_back(const char *path, const char *settings)
{
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *pair = test_add_call(network, settings, QCIF);
    test_run(network, 4);
    int64_t back_us = test_now_us(network);
    assert_true(pair->last_clean_us < back_us - 2 * FC_SECOND);
    test_run(network, 0.5);
    test_expect_between(pair->last_clean_us, back_us, INFINITY);
    assert_non_null(strstr(pair->log->str, "outage -> recovering"));
    assert_int_equal(test_figure(pair, "sender.key_frames"), 1);
}

/* x264 remembers 16 pictures, about as many as pass from the held one until the outage is seen. */
static void video_is_back_soon_after_an_outage(G_GNUC_UNUSED void **state)
{
    for (int delay_ms = 40; delay_ms <= 80; delay_ms += 5) {
        g_autofree char *path = g_strdup_printf(
            "path.netem='delay %dms rate 500kbit at 1s loss 100%% at 4s loss 0%%'", delay_ms);
        expect_video_back(path, WIRED);
    }
    expect_video_back("", "control.max-kbps=500 link.snr-schedule='0:20 1:off 4:20'");
}

static void reordering_is_not_taken_for_loss(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("path.netem='delay 30ms 10ms reorder 20%'");
    test_pair *pair = test_add_call(network, WIRED "control.max-kbps=1500", QCIF);
    test_run(network, 5);
    g_autoptr(json_t) summary = test_network_summary(network);
    double packets = test_figure(pair, "sender.packets.video");
    test_expect_between(fc_json_number(summary, "forward.reordered"), 0.1 * packets, INFINITY);
    test_expect_between(test_figure(pair, "feedback.with_nacks"), 0, 10);
    test_expect_between(test_figure(pair, "sender.rate_kbps.resent"), 0, 30);
    test_expect_between(test_figure(pair, "sender.rate_kbps.video"), 1000, 1500);
    assert_int_equal(pair->clean, pair->shown);
}

static void the_start_does_not_flood_a_slow_path(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("path.netem='delay 25ms rate 250kbit'");
    test_pair *pair = test_add_call(network, WIRED, QCIF);
    test_run(network, 1.5);
    test_expect_between(pair->shown - pair->clean, 0, 6);
}

static void a_backlog_does_not_strip_the_only_protection(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(
        network,
        "link.phy=stbc link.stbc=orthogonal link.channel=rayleigh link.snr-db=14 link.fading=block "
        "link.coherence-ms=2 link.symbol-rate-ksps=256 video.payload-bytes=100 video.min-qp=1 "
        "protect.max-parity-percent=0 repair.retransmit=off playout.deadline-ms=400",
        QCIF);
    test_run(network, 4);
    test_expect_between(test_figure(pair, "loss.before_repair"), 0, 0.01);
}

static double clean_share(const char *path, const char *settings, const char *figure, double *value)
{
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *pair = test_add_call(network, settings, QCIF);
    test_run(network, 8);
    *value = test_figure(pair, figure);
    return (double)pair->clean / (double)pair->shown;
}

#define BARE                                                                                       \
    "link.phy=none control.mode=fixed video.gop-frames=0 video.qp=30 video.payload-bytes=300 "

static void each_repair_works_alone(G_GNUC_UNUSED void **state)
{
    static const char path[] = "path.netem='delay 10ms loss 4%'";
    double count;
    double nothing =
        clean_share(path, BARE "protect.parity-percent=0 repair.retransmit=off repair.refresh=off",
                    "packets.resent", &count);
    test_expect_between(nothing, 0, 0.3);
    assert_int_equal(count, 0);
    test_expect_between(clean_share(path, BARE "protect.parity-percent=0 repair.refresh=off",
                                    "packets.resent", &count),
                        0.99, 1);
    test_expect_between(count, 5, INFINITY);
    test_expect_between(clean_share(path, BARE "protect.parity-percent=150 call.feedback=off",
                                    "packets.rebuilt", &count),
                        0.95, 1);
    test_expect_between(count, 5, INFINITY);
    test_expect_between(clean_share(path, BARE "protect.parity-percent=0 repair.retransmit=off",
                                    "sender.steps_back", &count),
                        0.6, 0.99);
    test_expect_between(count, 5, INFINITY);
    test_expect_between(
        clean_share(path, BARE "protect.parity-percent=0 repair.retransmit=off repair.refresh=key",
                    "sender.key_frames", &count),
        0.4, 0.99);
    test_expect_between(count, 5, INFINITY);
}

static void fec_takes_over_where_the_round_trip_is_too_long(G_GNUC_UNUSED void **state)
{
    double near_kbps;
    double far_kbps;
    static const char settings[] = WIRED "control.max-kbps=600";
    test_expect_between(
        clean_share("path.netem='delay 10ms loss 5%'", settings, "rate_kbps.parity", &near_kbps),
        0.98, 1);
    test_expect_between(
        clean_share("path.netem='delay 80ms loss 5%'", settings, "rate_kbps.parity", &far_kbps),
        0.93, 1);
    test_expect_between(far_kbps, 3 * near_kbps + 30, 300);
}

static void expect_in_order(const char *log, const char *first, const char *second)
{
    const char *at = strstr(log, first);
    if (!at || !strstr(at, second))
        fail_msg("no \"%s\" and then \"%s\" in:\n%s", first, second, log);
}

static void the_state_machine_goes_down_and_comes_back(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][3] = {
        {"", "control.mode=fsm link.snr-schedule='0:20 2:-1.5 5:20'", "(down: "},
        {"path.netem='delay 20ms rate 4mbit at 2s rate 60kbit at 5s rate 4mbit'",
         "control.mode=fsm link.phy=none", "state 1 (down: congestion)"},
        {"path.reverse='at 2s loss 100% at 4s loss 0%'", "control.mode=fsm link.phy=none",
         "feedback"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(test_network) network = test_network_new(cases[i][0]);
        test_pair *pair = test_add_call(network, cases[i][1], QCIF);
        test_run(network, 14);
        expect_in_order(pair->log->str, cases[i][2], "state 4 -> state 5 (up: ");
    }
}

static void every_controller_backs_off_without_feedback(G_GNUC_UNUSED void **state)
{
    static const char *const modes[] = {"fixed", "fsm", "fuzzy", "optimal"};
    for (size_t i = 0; i < G_N_ELEMENTS(modes); i++) {
        g_autoptr(test_network) network =
            test_network_new("path.reverse='at 1.5s loss 100% at 4s loss 0%'");
        g_autofree char *settings = g_strconcat(
            "link.phy=none control.max-kbps=800 video.qp=18 control.mode=", modes[i], NULL);
        test_pair *pair = test_add_call(network, settings, QCIF);
        test_run(network, 0.5);
        double usual_kbps = delivered_kbps(pair, 1);
        test_run(network, 1.3);
        test_expect_between(delivered_kbps(pair, 1), 1, usual_kbps / 4);
        test_run(network, 1);
        test_expect_between(test_figure(pair, "sender.control.moves"), 2, 16);
        test_expect_between(pair->last_clean_us, test_now_us(network) - 200 * FC_MS, INFINITY);
    }
}

static void the_fuzzy_controller_finds_the_rate(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("path.netem='delay 25ms rate 900kbit limit 300ms at 4s rate 250kbit'");
    test_pair *pair = test_add_call(network, WIRED "control.mode=fuzzy video.fgs-layers=2", QCIF);
    test_run(network, 2.5);
    test_expect_between(delivered_kbps(pair, 1.5), 650, 900);
    test_run(network, 2);
    int64_t flawed = pair->shown - pair->clean;
    test_expect_between(delivered_kbps(pair, 2), 150, 255);
    test_expect_between(pair->shown - pair->clean - flawed, 0, 3);
    test_expect_between(test_figure(pair, "rate_kbps.layers.fgs1"), 10, INFINITY);
}

static void calls_cross_every_radio(G_GNUC_UNUSED void **state)
{
    static const char *const radios[] = {
        "link.phy=stbc link.stbc=alamouti",
        "link.phy=stbc link.stbc=orthogonal video.fgs-layers=2 protect.allocation=a3",
        "link.phy=stbc link.stbc=quasi-orthogonal",
        "link.coding=ldpc link.bit-loading=on",
        "rtp.udp-lite=on rohc.mode=u",
        "video.encoder=openh264 video.spatial-layers=2",
        "control.mode=fixed control.physical=on",
        "protect.unequal=off",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(radios); i++) {
        g_autoptr(test_network) network = test_network_new("");
        g_autofree char *settings = g_strconcat("control.max-kbps=500 link.snr-db=18 link.channel=",
                                                i < 3 ? "rayleigh " : "etsi-a ", radios[i], NULL);
        test_pair *pair = test_add_call(network, settings, QCIF);
        test_run(network, 2);
        print_message("# %s\n", radios[i]);
        test_expect_between(pair->clean, 50, 60);
    }
}

static void a_call_outlives_odd_paths_and_settings(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *path, *settings;
        double seconds, least_clean_share;
    } cases[] = {
        /* Longer than the deadline, for longer than any memory of the short path. */
        {"delay 25ms at 1s delay 900ms at 22s delay 25ms", "control.max-kbps=60", 28, 0.15},
        {"delay 25ms rate 100kbit", "video.fps=2 video.min-qp=1", 8, 0.06},
        {"delay 300ms loss 5%", "playout.deadline-ms=5000 control.max-kbps=200", 12, 0.99},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *path = g_strdup_printf("path.netem='%s'", cases[i].path);
        g_autofree char *settings = g_strconcat("link.phy=none ", cases[i].settings, NULL);
        g_autoptr(test_network) network = test_network_new(path);
        test_pair *pair = test_add_call(network, settings, 96, 64);
        test_run(network, cases[i].seconds);
        test_expect_between(pair->clean, cases[i].least_clean_share * (double)pair->shown,
                            INFINITY);
        test_expect_between(pair->last_clean_us, test_now_us(network) - 600 * FC_MS, INFINITY);
    }
}

static void a_frame_that_was_given_up_can_arrive_after_all(G_GNUC_UNUSED void **state)
{
    g_autofree fc_dependency_tracker *tracker = g_new0(fc_dependency_tracker, 1);
    fc_dependency_tracker_reset(tracker);
    for (int64_t number = 0; number < 5; number++)
        fc_dependency_tracker_add(tracker, &(fc_coded_frame){.number = number, .ref = number - 1},
                                  0, false);
    fc_dependency_tracker_give_up(tracker, 4);
    fc_dependency_tracker_give_up(tracker, 1);
    assert_true(fc_dependency_tracker_find(tracker, 3)->lost);
    fc_dependency_tracker_set_held(tracker, 2);
    assert_true(!fc_dependency_tracker_find(tracker, 3)->lost &&
                fc_dependency_tracker_find(tracker, 4)->lost);
    assert_true(tracker->lost_count == 1 && tracker->lost[0] == 4);
}

static void a_reload_keeps_the_controllers_state(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network, "link.phy=none control.mode=fsm", 96, 64);
    test_run(network, 3);
    pair->config.protect.unequal = false;
    assert_true(test_configure_sender(pair, &pair->config, NULL));
    test_run(network, 1);
    assert_int_equal(test_figure(pair, "sender.control.moves"), 1);
}

static void a_receiver_may_come_back_without_feedback(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network, "link.phy=none", 96, 64);
    test_run(network, 1);
    test_kill_receiver(pair);
    test_run(network, 2);
    pair->config.call.feedback = false;
    test_start_receiver(pair);
    test_run(network, 1);
    test_expect_between(pair->last_clean_us, test_now_us(network) - 100 * FC_MS, INFINITY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bottleneck_is_filled_without_a_queue),
        cmocka_unit_test(a_bottleneck_behind_a_radio_is_respected),
        cmocka_unit_test(the_rate_follows_the_path_down_and_up),
        cmocka_unit_test(a_lasting_fall_of_the_signal_is_not_waited_out),
        cmocka_unit_test(two_calls_share_a_bottleneck),
        cmocka_unit_test(a_shallow_queue_is_not_taken_for_random_loss),
        cmocka_unit_test(video_is_back_soon_after_an_outage),
        cmocka_unit_test(reordering_is_not_taken_for_loss),
        cmocka_unit_test(the_start_does_not_flood_a_slow_path),
        cmocka_unit_test(a_backlog_does_not_strip_the_only_protection),
        cmocka_unit_test(each_repair_works_alone),
        cmocka_unit_test(fec_takes_over_where_the_round_trip_is_too_long),
        cmocka_unit_test(the_state_machine_goes_down_and_comes_back),
        cmocka_unit_test(every_controller_backs_off_without_feedback),
        cmocka_unit_test(the_fuzzy_controller_finds_the_rate),
        cmocka_unit_test(calls_cross_every_radio),
        cmocka_unit_test(a_call_outlives_odd_paths_and_settings),
        cmocka_unit_test(a_frame_that_was_given_up_can_arrive_after_all),
        cmocka_unit_test(a_reload_keeps_the_controllers_state),
        cmocka_unit_test(a_receiver_may_come_back_without_feedback),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
