/* What the medium and the sender rely on. */
#include "tests/unit/support.h"

#include "common/base/units.h"
#include "common/session/params.h"
#include "tests/unit/radio_rig.h"

static const char *const radios[] = {
    "phy=80211a",
    "decisions=hard rx-antennas=2",
    "stbc=alamouti bit-loading=on",
    "stbc=orthogonal coding=ldpc rx-antennas=4",
    "domain=time rx-antennas=2 bit-loading=on",
    "coding=ldpc bit-loading=on",
    "phy=stbc",
    "phy=stbc stbc=orthogonal decisions=hard",
    "phy=stbc stbc=alamouti symbol-rate-ksps=10",
    "phy=stbc stbc=none rx-antennas=3",
};
static const char *const channels[] = {"awgn", "chayat", "etsi-a", "rayleigh"};

static uint8_t data[FC_MAX_FRAME_BYTES];

static fc_reception send_frame(fc_radio *radio, fc_frame frame)
{
    fc_reception reception;
    memset(&reception, 0, sizeof reception);
    frame.data = data;
    fc_radio_send(radio, &frame, &reception);
    return reception;
}

static bool same(const fc_reception *a, const fc_reception *b)
{
    return a->outcome == b->outcome && a->raw_errors == b->raw_errors &&
           a->csi.snr_db == b->csi.snr_db && !memcmp(a->data, b->data, sizeof a->data);
}

static void every_mcs_of_every_radio_carries_frames_of_any_size(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    for (size_t i = 0; i < G_N_ELEMENTS(radios) * 4; i++) {
        g_autofree char *settings =
            g_strdup_printf("%s channel=%s snr-db=70", radios[i / 4], channels[i % 4]);
        g_autoptr(fc_radio) radio = test_radio(settings);
        fc_config config = test_link(settings);
        fc_phy_spec spec = fc_phy_spec_of(&config);
        assert_true(fc_phy_spec_valid(&spec));
        for (fc_frame frame = {0}; frame.tx.mcs < (uint8_t)fc_phy_mcs_count(&spec);
             frame.tx.mcs++) {
            size_t sizes[] = {1, FC_MAX_FRAME_BYTES, 1 + fc_random_below(&random, 1500), 11};
            fc_csi csi;
            frame.size = sizes[i % 4];
            frame.time_us += FC_SECOND;
            frame.tx.stream = (uint8_t)fc_random_below(&random, 4);
            frame.tx.covered_bytes = (uint16_t)fc_random_below(&random, 3);
            fc_radio_sound(radio, frame.time_us, &csi);
            fc_phy_load_bits(&spec, &csi, &frame.tx);
            fc_reception got = send_frame(radio, frame);
            assert_int_equal(got.outcome, FC_FRAME_OK);
            assert_memory_equal(got.data, data, frame.size);
        }
    }
}

static void each_mcs_is_in_order_named_and_as_fast_as_it_says(G_GNUC_UNUSED void **state)
{
    for (size_t i = 0; i < G_N_ELEMENTS(radios); i++) {
        fc_config config = test_link(radios[i]);
        fc_phy_spec spec = fc_phy_spec_of(&config);
        double last_kbps = 0;
        for (fc_tx tx = {0}; tx.mcs < (uint8_t)fc_phy_mcs_count(&spec); tx.mcs++) {
            fc_mcs_info info = fc_phy_mcs_info(&spec, tx.mcs);
            double extra_us =
                fc_phy_air_time_us(&spec, &tx, 2001000) - fc_phy_air_time_us(&spec, &tx, 1000);
            assert_int_equal(fc_phy_mcs_find(&spec, info.name), tx.mcs);
            assert_true(info.rate_kbps >= last_kbps);
            assert_float_equal(16e9 / extra_us / info.rate_kbps, 1, 0.001);
            last_kbps = info.rate_kbps;
        }
        assert_int_equal(fc_phy_mcs_find(&spec, "7"), -1);
    }
    fc_config config = test_link("phy=none coding=ldpc");
    fc_phy_spec none = fc_phy_spec_of(&config);
    assert_true(fc_phy_spec_valid(&none));
    assert_int_equal(fc_phy_mcs_count(&none) * fc_phy_stream_count(&none), 1);
    assert_float_equal(fc_phy_air_time_us(&none, &(fc_tx){.retries = 1}, 100), 0, 0);
}

static void results_depend_on_neither_the_past_nor_the_cpu(G_GNUC_UNUSED void **state)
{
    static const char *const cpus[] = {"c", "avx2", "avx512"};
    for (size_t i = 0; i < G_N_ELEMENTS(radios); i++) {
        fc_reception got[G_N_ELEMENTS(cpus)];
        for (size_t cpu = 0; cpu < G_N_ELEMENTS(cpus); cpu++) {
            g_autofree char *settings = g_strdup_printf(
                "%s channel=chayat snr-db=0 signal-errors=off cpu=%s", radios[i], cpus[cpu]);
            g_autoptr(fc_radio) radio = test_radio(settings);
            for (size_t earlier = 0; earlier < cpu; earlier++)
                send_frame(radio,
                           (fc_frame){.time_us = (int64_t)(9 - earlier) * FC_SECOND, .size = 90});
            got[cpu] = send_frame(radio, (fc_frame){.time_us = 12345, .tx.mcs = 7, .size = 300});
            assert_true(got[cpu].raw_errors > 0 && same(&got[cpu], &got[0]));
        }
    }
}

static void directions_and_streams_share_the_fading_but_not_the_noise(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_radio) radio = test_radio("phy=stbc channel=rayleigh snr-db=2 signal-errors=off");
    fc_frame frame = {.time_us = FC_SECOND, .tx.mcs = 17, .size = 200};
    fc_reception forward = send_frame(radio, frame);
    frame.reverse = true;
    fc_reception reverse = send_frame(radio, frame);
    frame.tx.stream = 1;
    fc_reception beside = send_frame(radio, frame);
    assert_memory_equal(&forward.csi, &reverse.csi, sizeof(fc_csi));
    assert_memory_equal(&forward.csi, &beside.csi, sizeof(fc_csi));
    assert_false(same(&forward, &reverse) || same(&reverse, &beside));
}

static void a_long_stbc_frame_meets_a_fade_that_starts_within_it(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_radio) radio = test_radio("phy=stbc snr-schedule=1:-20");
    assert_int_equal(send_frame(radio, (fc_frame){.time_us = 990 * FC_MS, .size = 100}).outcome,
                     FC_FRAME_OK);
    assert_int_equal(send_frame(radio, (fc_frame){.time_us = 990 * FC_MS, .size = 1000}).outcome,
                     FC_FRAME_BAD_CRC);
}

static void each_packet_may_have_one_fade_of_its_own(G_GNUC_UNUSED void **state)
{
    enum { FRAMES = 400 };
    g_autoptr(fc_radio) radio = test_radio("phy=stbc channel=rayleigh fading=packet snr-db=20");
    double power = 0, with_next = 0, with_beside = 0;
    for (int64_t time_us = 0; time_us / 2 < FRAMES; time_us += 2) {
        fc_csi at_start;
        fc_radio_sound(radio, time_us, &at_start);
        fc_frame frame = {.time_us = time_us, .tx.mcs = 17, .size = 100};
        fc_csi at_end = send_frame(radio, frame).csi;
        assert_memory_equal(&at_start, &at_end, sizeof at_end);
        frame.tx.stream = 1;
        double beside = fc_from_db(send_frame(radio, frame).csi.snr_db - 20) - 1;
        fc_radio_sound(radio, time_us + 1, &at_start);
        double own = fc_from_db(at_end.snr_db - 20) - 1;
        power += own * own / FRAMES;
        with_beside += own * beside / FRAMES;
        with_next += own * (fc_from_db(at_start.snr_db - 20) - 1) / FRAMES;
    }
    /* The mean of four Rayleigh paths' powers has a variance of a quarter. */
    test_expect_near(power, 0.25, 0.06);
    test_expect_near(with_next, 0, 0.04);
    test_expect_near(with_beside, 0, 0.04);
}

/* Guard and pilots take 24 slots, signalling 96 bits in 4-QAM, and each codeword 4 slots. */
static void the_stbc_link_pads_to_a_codeword(G_GNUC_UNUSED void **state)
{
    fc_phy_spec quasi = {
        .kind = FC_PHY_STBC, .stbc = FC_STBC_QUASI_ORTHOGONAL, .symbol_rate_ksps = 1000};
    fc_phy_spec orthogonal = quasi;
    orthogonal.stbc = FC_STBC_ORTHOGONAL;
    fc_tx tx = {.mcs = 17};
    /* 120 bytes, 4 of header and CRC and the tail are 1497 bits at rate 2/3. */
    test_expect_near(fc_phy_air_time_us(&orthogonal, &tx, 120), 24 + 4 * (48 + 375), 1e-6);
    test_expect_near(fc_phy_air_time_us(&quasi, &tx, 120), 24 + 4 * (24 + 188), 1e-6);
    for (tx.mcs = 0; tx.mcs < 18; tx.mcs++) {
        for (size_t bytes = 60; bytes < 1500; bytes += 7)
            test_expect_near(2 / fc_phy_air_time_us(&quasi, &tx, bytes) /
                                 (3 / fc_phy_air_time_us(&orthogonal, &tx, bytes)),
                             1.315, 0.02);
    }
}

static fc_phy_spec as_answered(const char *settings, size_t cut_bytes)
{
    uint8_t bytes[100];
    fc_config config = test_link(settings);
    fc_answer answer = {.phy = fc_phy_spec_of(&config), .air_percent = 1, .deadline_ms = 1};
    fc_writer writer = {.data = bytes, .size = sizeof bytes};
    fc_answer_encode(&answer, &writer);
    assert_true(
        fc_answer_decode(&answer, &(fc_reader){.data = bytes, .size = writer.at - cut_bytes}));
    return answer.phy;
}

/* A receiver of version 0.1 ends its answer before the extension, and pads to 48 codewords. */
static void the_handshake_tells_the_framing(G_GNUC_UNUSED void **state)
{
    fc_tx tx = {.mcs = 17};
    fc_phy_spec ours = as_answered("phy=stbc", 0), released = as_answered("phy=stbc", 3);
    test_expect_near(fc_phy_air_time_us(&ours, &tx, 130), 24 + 4 * (24 + 203), 1e-6);
    test_expect_near(fc_phy_air_time_us(&released, &tx, 130), 24 + 4 * (48 + 240), 1e-6);
    assert_true(as_answered("coding=ldpc ldpc-fill-ms=5", 0).aggregates);
    assert_false(as_answered("coding=ldpc", 0).aggregates);
}

static void each_outcome_tells_the_truth_about_the_bytes(G_GNUC_UNUSED void **state)
{
    enum { COVERED = 20, SIZE = 600, INTACT = 32 + COVERED };
    int seen[FC_FRAME_OUTCOME_COUNT] = {0};
    g_autoptr(fc_radio) radio = test_radio("snr-schedule=0:-6,1:2,1.1:off snr-ramp=on");
    for (int64_t time_us = 0; time_us < 1200 * FC_MS; time_us += 2 * FC_MS) {
        fc_reception got = send_frame(
            radio, (fc_frame){.time_us = time_us, .tx.covered_bytes = COVERED, .size = SIZE});
        seen[got.outcome]++;
        if (got.outcome == FC_FRAME_OK || got.outcome == FC_FRAME_DAMAGED)
            assert_memory_equal(got.data, data, got.outcome == FC_FRAME_OK ? SIZE : INTACT);
        assert_int_equal(got.outcome == FC_FRAME_OUTAGE, time_us >= 1100 * FC_MS);
    }
    for (int outcome = 0; outcome < FC_FRAME_OUTCOME_COUNT; outcome++)
        assert_true(seen[outcome] >= 10);
}

static void coverage_and_loading_cost_air_time(G_GNUC_UNUSED void **state)
{
    fc_config config = test_link("bit-loading=on");
    fc_phy_spec spec = fc_phy_spec_of(&config);
    fc_tx plain = {0}, covered = {.covered_bytes = 10}, loaded = {0};
    assert_float_equal(fc_phy_air_time_us(&spec, &covered, 100),
                       fc_phy_air_time_us(&spec, &plain, 104), 0);
    assert_float_equal(fc_phy_air_time_us(&spec, &covered, 10),
                       fc_phy_air_time_us(&spec, &plain, 10), 0);

    fc_csi csi = {0};
    fc_phy_load_bits(&spec, &csi, &loaded);
    assert_memory_equal(loaded.loading, plain.loading, FC_SUBCARRIERS);
    for (int i = 0; i < FC_SUBCARRIERS; i++)
        csi.subcarrier_snr_db[i] = i % 2 ? 20 : NAN;
    fc_phy_load_bits(&spec, &csi, &loaded);
    for (int i = 0; i < FC_SUBCARRIERS; i++)
        assert_int_equal(loaded.loading[i], i % 2 * 2);
    assert_float_equal(fc_phy_air_time_us(&spec, &loaded, 100),
                       fc_phy_air_time_us(&spec, &plain, 100) + 28, 0);
    loaded.mcs = 2;
    fc_phy_clamp(&spec, &loaded);
    assert_memory_equal(loaded.loading, plain.loading, FC_SUBCARRIERS);
}

static void senseless_options_are_refused_and_change_nothing(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"phy=none", "has no radio"},
        {"phy=stbc coding=ldpc", "RCPC"},
        {"phy=stbc bit-loading=on", "no subcarriers"},
        {"phy=stbc domain=time", "no OFDM"},
        {"ldpc-fill-ms=10", "needs link.coding=ldpc"},
        {"coding=ldpc decisions=hard", "LDPC decoding is soft"},
        {"stbc=quasi-orthogonal", "needs link.phy=stbc"},
        {"stbc=alamouti domain=time", "one transmit antenna"},
        {"snr-schedule=0:1 snr-trace=a.csv", "give one of them"},
        {"snr-schedule=0:1,5:2 snr-repeat-s=4", "before the last point"},
        {"snr-trace=/nonexistent/a.csv", "/nonexistent/a.csv"},
        {"handover-every-s=0.2", "never up"},
    };
    g_autoptr(fc_radio) radio = test_radio("snr-db=11");
    GError *error = NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        fc_config config = test_link(cases[i][0]);
        assert_null(fc_radio_new(&config, &error));
        test_expect_error(&error, cases[i][1]);
        assert_false(fc_radio_configure(radio, &config, &error));
        test_expect_error(&error, cases[i][1]);
        assert_float_equal(send_frame(radio, (fc_frame){.size = 9}).csi.snr_db, 11, 1e-4);
    }
    fc_config config = test_link("snr-db=20 rx-antennas=2");
    assert_true(fc_radio_configure(radio, &config, NULL));
    assert_float_equal(send_frame(radio, (fc_frame){.size = 9}).csi.snr_db, 23.01, 0.01);
}

/* Specs and ways to transmit come from the network. */
static void any_valid_spec_takes_any_tx(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(5, 0);
    int valid = 0;
    for (int round = 0; round < 100000; round++) {
        fc_phy_spec spec;
        fc_tx tx;
        spec.whole_blocks = fc_random_below(&random, 2) == 1;
        spec.aggregates = fc_random_below(&random, 2) == 1;
        spec.kind = (fc_phy_kind)fc_random_below(&random, 5);
        spec.coding = (fc_coding)fc_random_below(&random, 5);
        spec.stbc = (fc_stbc)fc_random_below(&random, 5);
        spec.rx_antennas = (uint8_t)fc_random_below(&random, 5);
        spec.hard = fc_random_below(&random, 2) == 1;
        spec.bit_loading = fc_random_below(&random, 2) == 1;
        spec.symbol_rate_ksps = (uint16_t)fc_random_below(&random, 1100);
        if (!fc_phy_spec_valid(&spec) || spec.kind == FC_PHY_NONE)
            continue;
        for (size_t i = 0; i < sizeof tx; i++)
            ((uint8_t *)&tx)[i] = (uint8_t)fc_random_next(&random);
        double loss =
            fc_phy_predict_loss(&spec, &tx, 0, &(fc_csi){.snr_db = round % 2 ? NAN : 9}, 0);
        double time_us = fc_phy_air_time_us(&spec, &tx, 0);
        assert_true(loss >= 0 && loss <= 1 && time_us > 0 && isfinite(time_us));
        valid++;
    }
    assert_true(valid > 100);
}

int main(void)
{
    fc_random random = fc_random_stream(7, 0);
    for (size_t i = 0; i < sizeof data; i++)
        data[i] = (uint8_t)fc_random_next(&random);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_mcs_of_every_radio_carries_frames_of_any_size),
        cmocka_unit_test(each_mcs_is_in_order_named_and_as_fast_as_it_says),
        cmocka_unit_test(results_depend_on_neither_the_past_nor_the_cpu),
        cmocka_unit_test(directions_and_streams_share_the_fading_but_not_the_noise),
        cmocka_unit_test(a_long_stbc_frame_meets_a_fade_that_starts_within_it),
        cmocka_unit_test(each_packet_may_have_one_fade_of_its_own),
        cmocka_unit_test(the_stbc_link_pads_to_a_codeword),
        cmocka_unit_test(the_handshake_tells_the_framing),
        cmocka_unit_test(each_outcome_tells_the_truth_about_the_bytes),
        cmocka_unit_test(coverage_and_loading_cost_air_time),
        cmocka_unit_test(senseless_options_are_refused_and_change_nothing),
        cmocka_unit_test(any_valid_spec_takes_any_tx),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
