/* Google Congestion Control: its detector on made-up arrivals, and calls on the virtual clock. */
#include "tests/unit/support.h"

#include "sender/controllers/gcc_rate.h"
#include "tests/unit/fanout_rig.h"

#define SIZE 128, 96
#define GCC                                                                                        \
    "control.mode=gcc video.min-qp=1 video.preset=superfast video.temporal-layers=1 "              \
    "protect.parity-percent=0 control.max-kbps=1000 "
#define WIRED GCC "link.phy=none "

/* Sends a packet each 10 ms for a second, through a queue that grows by so much with each. */
static fc_gcc_usage usage_after(fc_gcc_trendline *line, fc_sent_packet *packet, int growth_us)
{
    for (int i = 0; i < 100; i++) {
        packet->sent_us += 10 * FC_MS;
        packet->arrived_us += 10 * FC_MS + growth_us;
        fc_gcc_trendline_add(line, packet);
    }
    return line->usage;
}

static void the_detector_sees_the_gradient_and_not_the_queue(G_GNUC_UNUSED void **state)
{
    fc_gcc_trendline line = {0};
    fc_sent_packet packet = {.arrived_us = 5 * FC_SECOND};
    assert_int_equal(usage_after(&line, &packet, 0), FC_GCC_NORMAL);
    test_expect_between(line.threshold_ms, 6, 6.01);
    assert_int_equal(usage_after(&line, &packet, 100), FC_GCC_NORMAL);
    assert_int_equal(usage_after(&line, &packet, 5000), FC_GCC_OVERUSE);
    test_expect_between(line.trend_ms, 79, 80); /* a slope of 5 in 15, times 240 */
    assert_int_equal(usage_after(&line, &packet, 0), FC_GCC_NORMAL);
    assert_int_equal(usage_after(&line, &packet, -4000), FC_GCC_UNDERUSE);
}

static void the_rates_follow_their_rules(G_GNUC_UNUSED void **state)
{
    fc_gcc_aimd aimd = {.kbps = 1000};
    for (int second = 1; second <= 2; second++)
        fc_gcc_aimd_update(&aimd, second * FC_SECOND, 100 * FC_MS, FC_GCC_NORMAL, 1000);
    test_expect_between(aimd.kbps, 1079.9, 1080.1);
    fc_gcc_aimd_update(&aimd, 3 * FC_SECOND, 100 * FC_MS, FC_GCC_OVERUSE, 1000);
    test_expect_between(aimd.kbps, 849.9, 850.1);
    for (int second = 4; second <= 5; second++)
        fc_gcc_aimd_update(&aimd, second * FC_SECOND, 100 * FC_MS, FC_GCC_NORMAL, 850);
    test_expect_between(aimd.kbps, 873, 874); /* half of 9.44 kbit in each 200 ms */

    static const double kbps_at_loss[][2] = {{1080, 1}, {1000, 5}, {900, 20}};
    for (size_t i = 0; i < G_N_ELEMENTS(kbps_at_loss); i++) {
        fc_gcc_loss_rule rule = {.kbps = 1000};
        fc_gcc_loss_rule_update(&rule, FC_SECOND);
        for (int packet = 0; packet < 100; packet++)
            fc_gcc_loss_rule_add(&rule, packet < kbps_at_loss[i][1]);
        fc_gcc_loss_rule_update(&rule, 2 * FC_SECOND);
        test_expect_between(rule.kbps, kbps_at_loss[i][0] - 0.1, kbps_at_loss[i][0] + 0.1);
    }
}

static void probes_find_the_path_and_delay_finds_its_fall(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("path.netem='delay 25ms rate 700kbit limit 1000ms at 3s rate 350kbit'");
    test_pair *pair = test_add_call(network, WIRED, SIZE);
    test_run(network, 1);
    test_stretch wide = test_watch(pair, 2);
    test_expect_between(wide.kbps, 0.8 * 700, 700);
    test_expect_between(wide.clean_share, 0.95, 1);
    test_run(network, 3);
    test_stretch narrow = test_watch(pair, 2);
    test_expect_between(narrow.kbps, 0.6 * 350, 350);
    test_expect_between(narrow.clean_share, 0.95, 1);
    assert_true(test_logged(pair, "-> decrease"));
}

static void it_bears_light_loss_and_yields_to_heavy(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("path.netem='delay 10ms loss 5% at 6s loss 30%'");
    test_pair *pair = test_add_call(network, WIRED "control.max-kbps=500", SIZE);
    test_run(network, 4);
    test_expect_between(test_watch(pair, 2).kbps, 0.8 * 500, 520);
    test_run(network, 4);
    test_expect_between(test_watch(pair, 1).kbps, 30, 0.6 * 500); /* 15% less each second */
}

static void it_is_blind_to_the_radio_and_outlives_an_outage(G_GNUC_UNUSED void **state)
{
    double kbps[2];
    for (int biased = 0; biased < 2; biased++) {
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = test_add_pair(network,
                                        GCC "control.max-kbps=400 mac.rate-control=minstrel "
                                            "protect.modes=54 link.air-percent=10 "
                                            "link.snr-schedule='0:12 1:off 2.5:12'",
                                        SIZE);
        pair->snr_bias_db = biased ? -15 : 0;
        test_start_receiver(pair);
        test_start_sender(pair);
        test_run(network, 3.5);
        test_stretch after = test_watch(pair, 1);
        test_expect_between(after.clean_share, 0.95, 1);
        assert_true(test_logged(pair, "-> window full"));
        kbps[biased] = after.kbps;
    }
    test_expect_between(kbps[1], 0.98 * kbps[0], 1.02 * kbps[0]);
}

static void it_can_take_over_in_mid_call(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("path.netem='delay 20ms rate 700kbit'");
    test_pair *pair =
        test_add_call(network, WIRED "control.mode=fixed video.bitrate-kbps=100", SIZE);
    test_run(network, 1);
    pair->config.control.mode = FC_CONTROLLER_GCC;
    assert_true(test_configure_sender(pair, &pair->config, NULL));
    test_run(network, 1);
    test_expect_between(test_watch(pair, 1).kbps, 0.75 * 700, 700);
}

static void each_of_several_receivers_has_its_own(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_fanout) rig = test_fanout_new("control.mode=gcc protect.parity-percent=0");
    const test_leg *fast =
        test_fanout_add(rig, "delay 15ms rate 400kbit", "playout.deadline-ms=500");
    const test_leg *slow =
        test_fanout_add(rig, "delay 15ms rate 200kbit", "playout.deadline-ms=500");
    test_fanout_run(rig, 6);
    test_fanout_run(rig, 2);
    test_expect_between(fast->last.clean_share, 0.98, 1);
    test_expect_between(fast->last.kbps, 200, 400);
    test_expect_between(slow->last.clean_share, 0.25, 1);
    test_expect_between(slow->last.kbps, 100, 200);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_detector_sees_the_gradient_and_not_the_queue),
        cmocka_unit_test(the_rates_follow_their_rules),
        cmocka_unit_test(probes_find_the_path_and_delay_finds_its_fall),
        cmocka_unit_test(it_bears_light_loss_and_yields_to_heavy),
        cmocka_unit_test(it_is_blind_to_the_radio_and_outlives_an_outage),
        cmocka_unit_test(it_can_take_over_in_mid_call),
        cmocka_unit_test(each_of_several_receivers_has_its_own),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
