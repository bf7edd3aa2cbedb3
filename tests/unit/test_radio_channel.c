/* The channel over time: fading, shadowing, schedules, traces and outages. */
#include "tests/unit/support.h"

#include "common/base/text.h"
#include "common/base/units.h"
#include "common/radio/fading.h"
#include "common/radio/level.h"
#include "tests/unit/radio_rig.h"

#define DRAWS 10000
#define COHERENCE_US (200 * FC_MS)

static fc_fading fading;

static float complex tap_at(int64_t time_us, int tx)
{
    float complex taps[FC_MAX_TAPS];
    fc_fading_taps(&fading, fc_fading_tick(&fading, time_us, 0), 0, tx, taps);
    return taps[0];
}

/* Over time with one seed, as a call meets it. */
static void doppler_fading_is_rayleigh_with_clarkes_correlation(G_GNUC_UNUSED void **state)
{
    fc_config config = test_link("channel=rayleigh");
    fc_fading_init(&fading, &config);
    double power = 0, deep = 0, soon = 0, later = 0, beside = 0;
    for (int64_t time_us = 0; time_us < DRAWS * FC_SECOND; time_us += FC_SECOND) {
        float complex now = tap_at(time_us, 0);
        power += crealf(now * conjf(now)) / DRAWS;
        deep += (crealf(now * conjf(now)) < 0.1) / (double)DRAWS;
        soon += crealf(now * conjf(tap_at(time_us + COHERENCE_US / 4, 0))) / DRAWS;
        later += crealf(now * conjf(tap_at(time_us + COHERENCE_US, 0))) / DRAWS;
        beside += crealf(now * conjf(tap_at(time_us, 1))) / DRAWS;
    }
    assert_float_equal(power, 1, 0.06);
    assert_float_equal(deep, 1 - exp(-0.1), 0.015);
    assert_float_equal(soon, j0(2 * M_PI * 0.423 / 4), 0.06);
    assert_float_equal(later, j0(2 * M_PI * 0.423), 0.08);
    assert_float_equal(beside, 0, 0.06);
}

static void block_fading_holds_for_one_coherence_time(G_GNUC_UNUSED void **state)
{
    fc_config config = test_link("channel=chayat fading=block");
    fc_fading_init(&fading, &config);
    assert_int_equal(fading.taps, 11);
    float complex first = tap_at(COHERENCE_US, 0);
    assert_true(first == tap_at(2 * COHERENCE_US - 1, 0));
    assert_true(first != tap_at(2 * COHERENCE_US, 0) && first != tap_at(COHERENCE_US - 1, 0));
    fading.seed++;
    assert_true(first != tap_at(COHERENCE_US, 0));
}

static void chayat_has_the_delay_spread_that_is_set(G_GNUC_UNUSED void **state)
{
    fc_config config = test_link("channel=chayat");
    for (int spread_ns = 100; spread_ns <= 1000; spread_ns += 150) {
        double mean = 0, square = 0;
        config.link.delay_spread_ns = spread_ns;
        fc_fading_init(&fading, &config);
        for (int tap = 0; tap < fading.taps; tap++) {
            mean += fading.power[tap] * fading.delay_ns[tap];
            square += fading.power[tap] * fading.delay_ns[tap] * fading.delay_ns[tap];
        }
        assert_float_equal(sqrt(square - mean * mean) / spread_ns, 1, 0.02);
    }
}

static void echoes_beyond_the_prefix_hurt_in_the_time_domain(G_GNUC_UNUSED void **state)
{
    assert_true(test_measure("channel=chayat domain=time delay-spread-ns=70", "54", 200, 60, 50, 1)
                    .per.mean == 0);
    assert_true(test_measure("channel=chayat domain=time delay-spread-ns=600", "54", 200, 60, 50, 1)
                    .per.mean > 0.9);
}

static void shadowing_has_its_deviation_and_coherence(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_radio) radio = test_radio("snr-db=0 shadowing-db=6");
    double mean = 0, variance = 0, later = 0, greatest_step = 0;
    for (int64_t i = 0; i < DRAWS; i++) {
        int64_t time_us = i * 17321 * FC_MS;
        double now_db = fc_radio_mean_snr_db(radio, time_us);
        mean += now_db / DRAWS;
        variance += now_db * now_db / DRAWS;
        later += now_db * fc_radio_mean_snr_db(radio, time_us + 5 * FC_SECOND) / DRAWS;
        greatest_step =
            fmax(greatest_step, fabs(fc_radio_mean_snr_db(radio, time_us + 10 * FC_MS) - now_db));
    }
    assert_float_equal(mean, 0, 0.2);
    assert_float_equal(sqrt(variance), 6, 0.2);
    assert_float_equal(later / variance, 1 / M_PI, 0.04);
    assert_true(greatest_step < 0.2);
}

static void schedules_step_ramp_and_repeat(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *settings;
        double time_s, snr_db;
    } cases[] = {
        {"snr-db=9", 0.5, 9},
        {"", 1, 20},
        {"", 2.999, 20},
        {"", 3, 10},
        {"", 5.5, FC_MIN_SNR_DB},
        {"", 1000, 4},
        {"snr-ramp=on", 2.5, 12.5},
        {"snr-ramp=on", 4, 10},
        {"snr-repeat-s=10", 13.5, 10},
        {"handover-every-s=2", 4.299, FC_MIN_SNR_DB},
        {"handover-every-s=2", 4.3, 10},
        {"handover-every-s=2", 0.1, 25},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        fc_config config = test_link(cases[i].settings);
        assert_true(fc_config_set(&config, "link.snr-schedule", "1:20  3:10, 5:off 6:4", NULL));
        g_autoptr(fc_radio) radio = fc_radio_new(&config, NULL);
        assert_float_equal(fc_radio_mean_snr_db(radio, llround(cases[i].time_s * FC_SECOND)),
                           cases[i].snr_db, 1e-6);
    }
}

static void a_span_is_out_if_any_moment_of_it_is(G_GNUC_UNUSED void **state)
{
    fc_config config = test_link("snr-schedule=0:off,0.002:9,0.03:off,0.031:5 snr-repeat-s=0.07 "
                                 "handover-every-s=0.11 handover-ms=3");
    fc_level level;
    assert_true(fc_level_init(&level, &config, NULL));
    for (int64_t from_ms = 0; from_ms < 500; from_ms++) {
        bool out = false;
        for (int64_t to_ms = from_ms; to_ms < from_ms + 80; to_ms++) {
            out = out || fc_level_snr_db(&level, to_ms * FC_MS) == FC_MIN_SNR_DB;
            assert_int_equal(fc_level_has_outage(&level, from_ms * FC_MS, to_ms * FC_MS), out);
        }
    }
    fc_level_clear(&level);
}

static fc_schedule *parse_trace(const char *text, GError **error)
{
    g_auto(GStrv) lines = fc_text_rows("t.csv", text, strlen(text), error);
    return lines ? fc_schedule_parse_trace("t.csv", lines, error) : NULL;
}

static void traces_as_people_save_them_read_alike(G_GNUC_UNUSED void **state)
{
    static const char *const texts[] = {
        "0,20\n1.5,-3\n2,off",
        "\ufeff\"time_s\",\"snr_db\"\r\n\"0\",\"20\"\r\n\r\n1.5 , -3 # a wall\r\n2,OFF\r\n",
        "# drive\ntime_ms;snr\n0;20\n1500;-3\n2e3;off\n",
        "time\tsnr\n0\t20\n1.5   -3\n2 off\n",
        "TIME_MS,SNR_DB\n0,20\n1500,-3\n2000,off\n",
        "Time (ms)\tSNR (dB)\n0\t20\n1500\t-3\n2000\toff\n",
        "time_us,snr\n0,\t20\n1.5e6,\t-3\n2e6,\toff\n",
        "sep=;\nTwo streams;\n;\nTime;SNR;\n(ms);(dB);\n0;20;\n1500;-3;\n2000;off;\n;;\n",
        "snr_db,time_s\n20,0\n-3,1.5\noff,2\n,\n",
        "place,,time_s,snr_db,note\nhall,,0,20,\nlab,,1.5,-3,\"a wall, thick\"\nlift,,2,off\n",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
        g_autoptr(fc_schedule) schedule = parse_trace(texts[i], NULL);
        assert_non_null(schedule);
        assert_true(fc_schedule_snr_db(schedule, 1499 * FC_MS, false) == 20);
        assert_true(fc_schedule_snr_db(schedule, 1500 * FC_MS, false) == -3);
        assert_true(fc_schedule_has_outage(schedule, 0, 2 * FC_SECOND));
    }
}

static void errors_name_the_place_and_the_cause(G_GNUC_UNUSED void **state)
{
    static const char *const traces[][2] = {
        {"time_s,snr_db\n", "t.csv: there are no points"},
        {"0,1\n\n2\n", "t.csv:3: a line has two columns"},
        {"time_s,snr_db\n0,1,5\n", "t.csv:2: 3 columns where 2 are expected"},
        {"time,snr_a,snr_b\n0,1,5\n", "t.csv:2: 3 columns where 2 are expected"},
        {"0,1\n#N/A,2\n", "t.csv:2: \"#N/A\" is not a number"},
        {"n/a,1\n2,3\n", "t.csv:1: \"n/a\" is not a number"},
        {"0,1\nabc,def\n", "t.csv:2: \"abc\""},
        {"0,1\n1,nan\n", "t.csv:2: \"nan\""},
        {"1,1\n1,2\n", "t.csv:2: the time 1 is not after"},
        {"0,1\n1700000000,1\n", "t.csv:2: the time 1700000000 is outside"},
        {"0,-80\n", "t.csv:1: the SNR -80 is outside"},
    };
    static const char *const schedules[][2] = {
        {"0:25 5", "at \"5\": a point is SECONDS:DB"},
        {"0:25 5:4:3", "at \"5:4:3\""},
        {"5:25 4:x", "at \"4:x\": \"x\""},
        {",", "link.snr-schedule: there are no points"},
    };
    GError *error = NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(traces); i++) {
        assert_null(parse_trace(traces[i][0], &error));
        test_expect_error(&error, traces[i][1]);
    }
    for (size_t i = 0; i < G_N_ELEMENTS(schedules); i++) {
        assert_null(fc_schedule_parse(schedules[i][0], &error));
        test_expect_error(&error, schedules[i][1]);
    }
}

static void mutated_traces_are_refused_or_stay_in_range(G_GNUC_UNUSED void **state)
{
    static const char letters[] = "0123456789,;.-e \n\"#";
    fc_random random = fc_random_stream(4, 0);
    int accepted = 0;
    for (int round = 0; round < 3000; round++) {
        char text[] = "t,snr\n0,20\n1.5,-3\n20,off\n300,1e1\n";
        for (int change = 0; change < 2; change++)
            text[fc_random_below(&random, sizeof text - 1)] =
                letters[fc_random_below(&random, sizeof letters - 1)];
        g_autoptr(GError) error = NULL;
        g_autoptr(fc_schedule) schedule = parse_trace(text, &error);
        assert_true(!schedule != !error);
        double snr_db = schedule ? fc_schedule_snr_db(schedule, FC_SECOND, true) : NAN;
        assert_false(isfinite(snr_db) && (snr_db < FC_MIN_SNR_DB || snr_db > FC_MAX_SNR_DB));
        accepted += !error;
    }
    assert_in_range(accepted, 100, 2900);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(doppler_fading_is_rayleigh_with_clarkes_correlation),
        cmocka_unit_test(block_fading_holds_for_one_coherence_time),
        cmocka_unit_test(chayat_has_the_delay_spread_that_is_set),
        cmocka_unit_test(echoes_beyond_the_prefix_hurt_in_the_time_domain),
        cmocka_unit_test(shadowing_has_its_deviation_and_coherence),
        cmocka_unit_test(schedules_step_ramp_and_repeat),
        cmocka_unit_test(a_span_is_out_if_any_moment_of_it_is),
        cmocka_unit_test(traces_as_people_save_them_read_alike),
        cmocka_unit_test(errors_name_the_place_and_the_cause),
        cmocka_unit_test(mutated_traces_are_refused_or_stay_in_range),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
