/* The parts that the controllers are made of. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/random.h"
#include "common/base/text.h"
#include "receiver/core/channel_estimator.h"
#include "sender/allocate/allocator.h"
#include "sender/allocate/erasures.h"
#include "sender/controllers/fuzzy_rules.h"
#include "sender/daemon/check.h"
#include "sender/estimate/congestion.h"
#include "sender/estimate/overuse_detector.h"

/* Draws blocks from a Gilbert channel; the frame is the start of each. */
static double drawn_failure(const fc_erasures *e)
{
    fc_random random = fc_random_stream(1, 0);
    double leave = 1 / fmax(e->burst, 1 / (1 - e->loss));
    double enter = e->loss * leave / (1 - e->loss);
    int failures = 0;
    for (int round = 0; round < 20000; round++) {
        bool bad = fc_random_uniform(&random) < e->loss;
        bool hit = false;
        int lost = 0;
        for (int i = 0; i < e->block_packets; i++) {
            hit |= bad && i < e->frame_packets;
            lost += bad;
            bad = fc_random_uniform(&random) < (bad ? 1 - leave : enter);
        }
        failures += hit && lost > e->fec_packets;
    }
    return failures / 20000.0;
}

static void the_risk_of_a_block_matches_drawn_losses(G_GNUC_UNUSED void **state)
{
    static const fc_erasures cases[] = {
        {4, 4, 0, 0.05, 1}, {8, 11, 3, 0.2, 1}, {4, 20, 4, 0.15, 1},
        {4, 4, 0, 0.1, 4},  {5, 24, 6, 0.1, 4}, {60, 130, 30, 0.2, 1},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        double drawn = drawn_failure(&cases[i]);
        /* The model of bursts lets them run past the block's end, which errs on the safe side. */
        test_expect_between(fc_erasures_failure(&cases[i]) / drawn, 0.85,
                            cases[i].burst > 1 ? 1.35 : 1.15);
    }
}

static fc_strategy allocate(const fc_config *config, double snr_db, double spread_db)
{
    fc_sender_config own = fc_sender_config_of(config);
    fc_situation situation = {
        .config = &own,
        .format = TEST_FORMAT(352, 288, 30, 1),
        .frame_us = 33333,
        .phy = fc_phy_spec_of(config),
        .air_share = 0.1,
        .deadline_us = 200 * FC_MS,
        .overhead_bytes = 30,
        .max_payload_bytes = 1200,
        .path_kbps = 1e5,
        .max_kbps = 1e5,
        .burst = 1,
        .report_interval_us = 20 * FC_MS,
        .has_channel = true,
        .channel = {
            .mean_snr_db = snr_db, .spread_db = spread_db, .coherence_ms = 30, .age_ms = 100}};
    situation.channel.latest.snr_db = (float)snr_db;
    for (int i = 0; i < FC_MODULATION_COUNT; i++)
        situation.channel.latest.effective_snr_db[i] = (float)snr_db;
    fc_source_model_init(&situation.source, &situation.format);
    fc_strategy strategy = {0};
    fc_strategy_from_config(&strategy, &situation);
    strategy.rate_kbps = 500;
    fc_allocate_rate(&situation, &strategy);
    return strategy;
}

static void the_strategy_follows_the_channel_and_each_layers_weight(G_GNUC_UNUSED void **state)
{
    fc_config config = test_config("video.temporal-layers=4");
    double last_kbps = 0;
    int unequal = 0;
    for (int snr_db = 6; snr_db <= 24; snr_db += 6) {
        fc_strategy steady = allocate(&config, snr_db, 0);
        fc_strategy fading = allocate(&config, snr_db, 3);
        test_expect_between(steady.rate_kbps, last_kbps * 1.05, INFINITY);
        test_expect_between(fading.rate_kbps, 100, steady.rate_kbps * 0.95);
        test_expect_between(fading.code_rate, 0.01, 1);
        last_kbps = steady.rate_kbps;
        const fc_protection *low = &fading.layer[FC_LAYER_T0];
        const fc_protection *high = &fading.layer[FC_LAYER_T3];
        assert_true(low->tx.mcs <= high->tx.mcs);
        unequal += low->tx.mcs < high->tx.mcs || low->fec > high->fec ||
                   low->tx.retries > high->tx.retries;
    }
    assert_in_range(unequal, 2, 4);
    config.protect.unequal = false;
    fc_strategy equal = allocate(&config, 15, 3);
    assert_memory_equal(&equal.layer[FC_LAYER_KEY].tx, &equal.layer[FC_LAYER_T3].tx, sizeof(fc_tx));
}

static void allocations_are_the_papers(G_GNUC_UNUSED void **state)
{
    static const fc_layer layers[] = {FC_LAYER_T0, FC_LAYER_T1,   FC_LAYER_T2,
                                      FC_LAYER_T3, FC_LAYER_FGS1, FC_LAYER_FGS2};
    static const char *const tables[2][4] = {{"000012", "000112", "001112", "011112"},
                                             {"000011", "000111", "001111", "011111"}};
    for (int code = 0; code < 2; code++) {
        fc_config config =
            test_config(code ? "link.phy=stbc" : "link.phy=stbc link.stbc=orthogonal");
        fc_phy_spec phy = fc_phy_spec_of(&config);
        for (int a = 0; a < 4; a++) {
            for (size_t i = 0; i < G_N_ELEMENTS(layers); i++)
                assert_int_equal(fc_allocation_stream(FC_ALLOCATION_A1 + a, &phy, layers[i]),
                                 tables[code][a][i] - '0');
        }
    }
}

static void the_fuzzy_rules_meet_their_aims(G_GNUC_UNUSED void **state)
{
    g_autofree fc_fuzzy_rules *rules = fc_fuzzy_rules_load("", NULL);
    assert_int_equal(fc_fuzzy_rule_count(rules), 54);
    double out[FC_FUZZY_OUTPUTS];
    fc_fuzzy_infer(rules, (double[]){0, 0, 3, 10}, out);
    test_expect_between(out[FC_OUT_RATE], 1.3, 2);
    fc_fuzzy_infer(rules, (double[]){0, 0, 1.05, 0}, out);
    assert_float_equal(out[FC_OUT_RATE], 1, 1e-9);
    fc_fuzzy_infer(rules, (double[]){40, 300, 0.5, 0}, out);
    assert_true(out[FC_OUT_RATE] < 0.5 && out[FC_OUT_FPS] < 1);
}

static void edited_rules_are_used_or_refused_by_line(G_GNUC_UNUSED void **state)
{
    static const char text[] =
        "terms loss a 0 b 10\nterms delay x 0\nterms room x 0\nterms trend x 0\n"
        "terms rate half 0.5 same 1\nterms fps same 1\n"
        "rule a x x x -> same same\nRULE B x x x -> half same\n";
    static const char *const faults[][3] = {
        {"", "", NULL},
        {"b 10", "b -1", ":1: the numbers must rise"},
        {"0.5", "0,5", ":5: \"0,5\" has a comma"},
        {"-> half", "-> third", ":8: \"third\" is not a term of rate"},
        {"RULE B", "rule a", ":8: line 7 has a rule"},
        {"RULE", "# ", "2 cases, and there are rules for 1"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(faults); i++) {
        g_autoptr(GString) changed = g_string_new(text);
        g_string_replace(changed, faults[i][0], faults[i][1], 1);
        g_auto(GStrv) lines = fc_text_lines("rules", changed->str, changed->len, NULL);
        GError *error = NULL;
        g_autofree fc_fuzzy_rules *rules = fc_fuzzy_rules_parse("rules", lines, &error);
        double out[FC_FUZZY_OUTPUTS];
        if (faults[i][2]) {
            test_expect_error(&error, faults[i][2]);
        } else {
            assert_int_equal(fc_fuzzy_infer(rules, (double[]){2.5, 9, 9, 9}, out), 7);
            assert_float_equal(out[FC_OUT_RATE], 0.875, 1e-9);
        }
    }
}

static void bad_controller_options_are_named(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"fsm.state-2='qp 60 fps 30 gop 8'", "fsm.state-2: qp 60 is outside"},
        {"fsm.state-5='qp 20'", "fsm.state-5: a state needs"},
        {"fsm.state-1='speed 3'", "at \"speed\""},
        {"protect.retries='1 8'", "protect.retries: 8 is outside"},
        {"protect.modes=", "protect.modes: give 1 to 9"},
        {"fuzzy.rules=/nonexistent", "/nonexistent"},
        {"control.remote=link.snr-db", "not a live option of the sender"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        fc_config config = test_config(cases[i][0]);
        GError *error = NULL;
        assert_false(fc_sender_check_part(&config, &error));
        test_expect_error(&error, cases[i][1]);
    }
}

static void count_message(void *count, G_GNUC_UNUSED GLogLevelFlags level, const char *text)
{
    *(int *)count += strstr(text, "the CPU falls short") != NULL;
}

static void a_slow_cpu_lowers_effort_then_size(G_GNUC_UNUSED void **state)
{
    fc_overuse_detector detector = {0};
    int warnings = 0;
    int64_t now_us = FC_SECOND;
    for (int frame = 0; frame < 300; frame++, now_us += 33333) {
        int64_t scale = fc_overuse_detector_scale_percent(&detector);
        fc_overuse_detector_on_frame(&detector, now_us, 5 * scale * scale,
                                     &(fc_log){count_message, &warnings});
    }
    assert_int_equal(fc_overuse_detector_effort(&detector), FC_LEAST_EFFORT);
    assert_int_equal(fc_overuse_detector_scale_percent(&detector), 50);
    assert_int_equal(warnings, 4);
    for (int frame = 0; frame < 1500; frame++, now_us += 33333)
        fc_overuse_detector_on_frame(&detector, now_us, 3000, &(fc_log){0});
    assert_true(fc_overuse_detector_effort(&detector) == 0 &&
                fc_overuse_detector_scale_percent(&detector) == 100);
}

/* Trains of four packets leave 8 ms apart, and a bottleneck of 800 kb/s makes that 10 ms. */
static void an_overtaking_packet_does_not_widen_the_path(G_GNUC_UNUSED void **state)
{
    fc_congestion congestion;
    fc_congestion_init(&congestion, 700, false);
    for (int packet = 0; packet < 40; packet++) {
        int64_t train_us = packet / 4 * (50 * FC_MS);
        int64_t place = packet % 4;
        fc_sent_packet sent = {.sent_us = train_us + place * 8 * FC_MS,
                               .arrived_us =
                                   train_us + (packet < 39 ? 100 + place * 10 : 40) * FC_MS,
                               .bytes = 1000,
                               .status = FC_ARRIVED,
                               .in_train = place > 0};
        fc_congestion_add(&congestion, sent.sent_us + 200 * FC_MS, &sent, false);
        fc_congestion_update(&congestion, sent.sent_us + 200 * FC_MS, 200e3, 10000);
    }
    test_expect_between(fc_congestion_rate_kbps(&congestion), 750, 900);
}

static void the_channel_is_reduced_to_mean_spread_and_coherence(G_GNUC_UNUSED void **state)
{
    /* The correlation of a sine wave is a half after a sixth of its period. The step in the
     * level must leave no trace. */
    for (int period_ms = 150; period_ms <= 600; period_ms *= 2) {
        g_autofree fc_channel_estimator *estimator = g_new0(fc_channel_estimator, 1);
        int64_t now_us = 0;
        for (; now_us <= 12 * FC_SECOND; now_us += 2 * FC_MS) {
            double level_db = now_us < 8 * FC_SECOND ? 30 : 10;
            double snr_db = level_db + 4 * sin(2 * M_PI * (double)now_us / FC_MS / period_ms);
            fc_channel_estimator_add(estimator, now_us, &(fc_csi){.snr_db = (float)snr_db});
        }
        fc_channel_report report;
        assert_true(fc_channel_estimator_report(estimator, now_us, &report));
        test_expect_between(report.mean_snr_db, 10.4, 11.3);
        test_expect_between(report.spread_db, 2.7, 2.95);
        test_expect_between(report.coherence_ms / period_ms, 0.14, 0.19);
        test_expect_between(report.trend_db, 0.3, 4);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_risk_of_a_block_matches_drawn_losses),
        cmocka_unit_test(the_strategy_follows_the_channel_and_each_layers_weight),
        cmocka_unit_test(allocations_are_the_papers),
        cmocka_unit_test(the_fuzzy_rules_meet_their_aims),
        cmocka_unit_test(edited_rules_are_used_or_refused_by_line),
        cmocka_unit_test(bad_controller_options_are_named),
        cmocka_unit_test(a_slow_cpu_lowers_effort_then_size),
        cmocka_unit_test(an_overtaking_packet_does_not_widen_the_path),
        cmocka_unit_test(the_channel_is_reduced_to_mean_spread_and_coherence),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
