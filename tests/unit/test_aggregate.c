/* link.ldpc-fill-ms: packets that share frames, and so words of LDPC. */
#include "tests/unit/medium_rig.h"

#include "common/radio/phy.h"

#define LDPC "link.coding=ldpc mac.queue-ms=60000 "
#define FILLED LDPC "link.ldpc-fill-ms=20 "
#define BPSK_3_4 3

static medium_rig *run_burst(const char *settings, fc_tx tx, int count, size_t wire_bytes)
{
    medium_rig *rig = rig_new(settings, "");
    rig->tx = tx;
    rig_stream(rig, count, 0, wire_bytes);
    return rig;
}

static void short_packets_cross_at_the_rate_of_their_code(G_GNUC_UNUSED void **state)
{
    fc_tx tx = {.mcs = BPSK_3_4};
    g_autoptr(medium_rig) alone = run_burst(LDPC, tx, 280, 100);
    g_autoptr(medium_rig) filled = run_burst(FILLED, tx, 280, 100);
    /* 28 subframes of 140 bytes and 6 more bytes take 10 words, each with 1050 bits of parity. */
    double symbols = ceil((8 * (28 * 140 + 6) + 10 * 1050) / 48.0);
    test_expect_near(rig_number(filled, "forward.air_time_s") * 1e6 / 10,
                     34 + 67.5 + 16 + 8 + 4 * symbols, 40);
    assert_true(rig_number(alone, "forward.air_time_s") >
                2 * rig_number(filled, "forward.air_time_s"));

    int measurements = 0;
    for (uint32_t n = 0; n < 280; n++) {
        const rig_arrival *arrival = rig_at(filled, n);
        assert_true(arrival->number == n && !arrival->failed && !arrival->wrong_bits);
        measurements += arrival->has_csi;
    }
    assert_int_equal(measurements, 10);

    fc_phy_spec spec = fc_phy_spec_of(&filled->config);
    double planned_s = 280 * fc_phy_air_time_us(&spec, &tx, 100) / FC_SECOND;
    test_expect_near(planned_s / rig_number(filled, "forward.air_time_s"), 1.05, 0.05);
}

static void a_packet_waits_no_longer_than_it_may(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *settings;
        fc_tx next;
        int64_t first_ms;
    } cases[] = {
        {FILLED, {0}, 20},
        {FILLED, {.mcs = 1}, 5},
        {FILLED, {.retries = 1}, 5},
        {FILLED "mac.queue-packets=2", {0}, 5},
        {FILLED "mac.queue-ms=16", {0}, 8},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(medium_rig) rig = rig_new(cases[i].settings, "");
        rig_send(rig, 0, FC_FORWARD, 100);
        rig->tx = cases[i].next;
        rig_send(rig, 5 * FC_MS, FC_FORWARD, 100);
        rig_finish(rig);
        test_expect_near(rig_number(rig, "forward.delivered"), 2, 0);
        assert_int_equal(rig_at(rig, 0)->time_us / FC_MS, cases[i].first_ms);
    }
}

/* Here many of the full words fail, and many do not. */
#define EDGE "link.snr-db=0.85 "

static void a_failed_word_costs_only_the_packets_in_it(G_GNUC_UNUSED void **state)
{
    fc_tx tx = {.mcs = BPSK_3_4};
    g_autoptr(medium_rig) alone = run_burst(LDPC EDGE, tx, 560, 100);
    g_autoptr(medium_rig) filled = run_burst(FILLED EDGE, tx, 560, 100);
    test_expect_near(rig_number(alone, "forward.per"), 0, 0);

    fc_phy_spec spec = fc_phy_spec_of(&filled->config);
    fc_csi csi = {.snr_db = 0.85F, .effective_snr_db = {0.85F}};
    double per = rig_number(filled, "forward.per");
    assert_true(per > 0.1 && per < fc_phy_predict_loss(&spec, &tx, 100, &csi, -0.2) &&
                per > fc_phy_predict_loss(&spec, &tx, 100, &csi, 0.2));

    int arrived[560 / 28] = {0}, in_part = 0;
    for (size_t n = 0; n < filled->arrivals->len; n++) {
        const rig_arrival *arrival = rig_at(filled, n);
        assert_int_equal(arrival->wrong_bits, 0);
        arrived[arrival->number / 28] += !arrival->failed;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(arrived); i++)
        in_part += arrived[i] > 0 && arrived[i] < 28;
    assert_true(in_part >= 10);
}

static void errors_pass_only_beyond_the_covered_bytes(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig =
        run_burst(FILLED EDGE, (fc_tx){.mcs = BPSK_3_4, .covered_bytes = 20}, 100, 900);
    assert_true(rig_number(rig, "forward.damaged") > 10);
    for (size_t n = 0; n < rig->arrivals->len; n++) {
        const rig_arrival *arrival = rig_at(rig, n);
        assert_true(!arrival->wrong_bits || (arrival->damaged && arrival->first_wrong_byte >= 20));
    }
}

static void a_packet_with_retries_goes_as_without_filling(G_GNUC_UNUSED void **state)
{
    fc_tx tx = {.mcs = BPSK_3_4, .retries = 2};
    g_autoptr(medium_rig) alone = run_burst(LDPC EDGE, tx, 40, 350);
    g_autoptr(medium_rig) filled = run_burst(FILLED EDGE, tx, 40, 350);
    assert_true(rig_number(filled, "forward.retries") > 0);
    assert_true(json_equal(alone->summary, filled->summary));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(short_packets_cross_at_the_rate_of_their_code),
        cmocka_unit_test(a_packet_waits_no_longer_than_it_may),
        cmocka_unit_test(a_failed_word_costs_only_the_packets_in_it),
        cmocka_unit_test(errors_pass_only_beyond_the_covered_bytes),
        cmocka_unit_test(a_packet_with_retries_goes_as_without_filling),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
