#include "tests/unit/medium_rig.h"

#include <string.h>
#include <unistd.h>

#include "common/base/random.h"
#include "common/base/text.h"
#include "common/path/netem.h"
#include "common/path/trace.h"

#define MANY 40000

static medium_rig *run(const char *netem, int count, int64_t space_us, size_t wire_bytes)
{
    medium_rig *rig = rig_new("link.phy=none", netem);
    rig_stream(rig, count, space_us, wire_bytes);
    return rig;
}

static void rate_and_delay_give_exact_times(G_GNUC_UNUSED void **state)
{
    static const char *const same[] = {
        "delay 25ms rate 1mbit",
        "netem  RATE 125KBps\tlatency 0.025s",
        "rate 1e6 delay 25000usec # a comment",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(same); i++) {
        g_autoptr(medium_rig) rig = run(same[i], 3, 0, 1000);
        for (size_t n = 0; n < 3; n++)
            assert_int_equal(rig_at(rig, n)->time_us, 25000 + 8000 * (n + 1));
        test_expect_near(rig_number(rig, "forward.queue_delay_ms.mean"), 8, 1e-6);
        test_expect_near(rig_number(rig, "forward.capacity_used"), 1, 1e-6);
    }
    /* 100 bytes less 4 fill two ATM cells of 53 bytes. */
    g_autoptr(medium_rig) cells = run("rate 1mbps -4 48 5", 1, 0, 100);
    assert_int_equal(rig_at(cells, 0)->time_us, 106);
}

static void limits_count_the_queue_and_not_the_delay(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) packets = run("rate 1mbit limit 10", 100, 0, 1000);
    test_expect_near(rig_number(packets, "forward.drops.queue"), 90, 0);
    assert_int_equal(rig_at(packets, 9)->number, 9);

    g_autoptr(medium_rig) timed = run("delay 1s rate 1mbit limit 300ms", 2000, 4000, 1000);
    test_expect_near(rig_number(timed, "forward.queue_delay_ms.p95"), 292, 8);

    g_autoptr(medium_rig) light = run("delay 1s rate 1mbit limit 2", 500, 16000, 1000);
    test_expect_near(rig_number(light, "forward.delivered"), 500, 0);
    test_expect_near(rig_number(light, "forward.capacity_used"), 0.5, 0.01);
}

static void a_policer_passes_its_burst_and_its_rate_and_delays_nothing(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *netem;
        int burst_packets;
    } cases[] = {
        {"police 800kbit", 10},           {"police 80kbit", 3},
        {"police 800kbit burst 2000", 2}, {"POLICE rate 100kbps burst 16kb", 16},
        {"police 800kbit burst 999", 0},  {"police 8bit police off", 50},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(medium_rig) rig = run(cases[i].netem, 50, 0, 1000);
        test_expect_near(rig_number(rig, "forward.drops.policer"), 50 - cases[i].burst_packets, 0);
    }
    g_autoptr(medium_rig) exact = run("police 800kbit burst 1000", 1000, 10 * FC_MS, 1000);
    test_expect_near(rig_number(exact, "forward.delivered"), 1000, 0);

    /* A step that names something else does not refill the bucket. */
    g_autoptr(medium_rig) over = run(
        "police 800kbit at 1s mtu 1500 at 2s police 400kbit at 3s police off", 4000, FC_MS, 1000);
    static const int each_second[] = {109, 100, 50, 1000};
    for (int s = 0; s < 4; s++)
        test_expect_near(rig_count(over, FC_FORWARD, s * FC_SECOND, (s + 1) * FC_SECOND),
                         each_second[s], 1);
    for (size_t n = 0; n < over->arrivals->len; n++)
        assert_int_equal(rig_at(over, n)->time_us, rig_at(over, n)->number * FC_MS);
}

static void the_mtu_counts_ip_bytes_with_or_without_a_radio(G_GNUC_UNUSED void **state)
{
    static const char *const links[] = {"link.phy=none", "link.snr-db=40"};
    for (size_t i = 0; i < G_N_ELEMENTS(links); i++) {
        /* The bucket holds one packet, so those that vanish must take no tokens. */
        g_autoptr(medium_rig) rig =
            rig_new(links[i], "mtu 1000 police 8bit burst 1001 at 1s mtu off police off");
        for (fc_direction direction = 0; direction < FC_DIRECTION_COUNT; direction++) {
            rig_send(rig, 0, direction, 1001);
            rig_send(rig, 0, direction, 1000);
        }
        rig_send(rig, FC_SECOND, FC_FORWARD, 1500);
        rig_finish(rig);
        test_expect_near(rig_number(rig, "forward.drops.mtu"), 1, 0);
        test_expect_near(rig_number(rig, "reverse.drops.mtu"), 1, 0);
        assert_int_equal(rig->arrivals->len, 3);
    }
}

static void lost_packets_use_no_capacity(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig = run("loss 60% rate 1mbit limit 50", 5000, 4000, 1000);
    test_expect_near(rig_number(rig, "forward.drops.queue"), 0, 0);
}

static void losses_have_the_share_and_bursts_of_their_model(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *netem;
        double share, burst;
    } cases[] = {
        {"loss 5%", 0.05, 1 / 0.95},
        {"loss random 10 50", 0.10, 1 / 0.45},
        {"loss gemodel 2.778% 25%", 0.10, 4},
        {"loss gemodel 10%", 0.10, 1 / 0.9},
        {"loss gemodel 50% 50% 20% 10%", 0.15, 1 / 0.85},
        {"loss state 2.778% 25%", 0.10, 4},
        {"loss state 0 100 0 100 25", 0.20, 1},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(medium_rig) rig = run(cases[i].netem, MANY, 100, 30);
        double lost = rig_number(rig, "forward.drops.loss");
        int bursts = 0;
        for (size_t n = 1; n < rig->arrivals->len; n++)
            bursts += rig_at(rig, n)->number != rig_at(rig, n - 1)->number + 1;
        test_expect_near(lost / MANY, cases[i].share, cases[i].share * 0.12);
        test_expect_near(lost / bursts, cases[i].burst, cases[i].burst * 0.08);
    }
}

static double delay_ms(const medium_rig *rig, size_t index, int64_t space_us)
{
    const rig_arrival *arrival = rig_at(rig, index);
    return (double)(arrival->time_us - arrival->number * space_us) / FC_MS;
}

static void jitter_has_its_spread_and_correlation(G_GNUC_UNUSED void **state)
{
    /* The Pareto figures are the moments of netem's table, which ends at four times the jitter. */
    static const struct {
        const char *netem;
        double mean_ms, deviation_ms, correlation;
    } cases[] = {
        {"delay 50ms 10ms", 50, 5.77, 0},
        {"delay 50ms 10ms distribution normal", 50, 10, 0},
        {"delay 50ms 10ms 75% distribution normal", 50, 10, 0.75},
        {"delay 50ms 10ms distribution pareto", 49.67, 8.21, 0},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(medium_rig) rig = run(cases[i].netem, MANY, FC_SECOND, 30);
        double sum = 0, squares = 0, products = 0;
        for (size_t n = 1; n < MANY; n++) {
            double offset = delay_ms(rig, n, FC_SECOND) - cases[i].mean_ms;
            sum += offset;
            squares += offset * offset;
            products += offset * (delay_ms(rig, n - 1, FC_SECOND) - cases[i].mean_ms);
        }
        test_expect_near(sum / MANY, 0, 0.4);
        test_expect_near(sqrt(squares / MANY), cases[i].deviation_ms, 0.3);
        test_expect_near(products / squares, cases[i].correlation, 0.03);
    }
}

static int overtakers(const medium_rig *rig)
{
    int count = 0;
    for (size_t n = 1; n < rig->arrivals->len; n++)
        count += rig_at(rig, n)->number < rig_at(rig, n - 1)->number;
    return count;
}

static void packets_are_reordered_as_in_netem(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) jitter = run("delay 50ms 10ms", 1000, 1000, 100);
    assert_true(overtakers(jitter) > 300);
    g_autoptr(medium_rig) with_rate = run("delay 50ms 10ms rate 10mbit", 1000, 1000, 100);
    assert_int_equal(overtakers(with_rate), 0);

    g_autoptr(medium_rig) gap = run("delay 10ms reorder 100% gap 5", 100, 1000, 100);
    for (size_t n = 0; n < 100; n++)
        test_expect_near(delay_ms(gap, n, 1000), rig_at(gap, n)->number % 5 == 4 ? 0 : 10, 0);
}

static void duplicates_and_single_bit_errors_arrive(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig = run("duplicate 10% corrupt 20%", 10000, 100, 60);
    int wrong = 0;
    for (size_t n = 0; n < rig->arrivals->len; n++) {
        assert_in_range(rig_at(rig, n)->wrong_bits, 0, 1);
        wrong += rig_at(rig, n)->wrong_bits;
    }
    test_expect_near(rig->arrivals->len, 11000, 100);
    test_expect_near(wrong, 2200, 150);
    test_expect_near(rig_number(rig, "forward.corrupted"), wrong, 0);
}

static void a_schedule_changes_only_what_it_names(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig =
        run("rate 1mbit limit 2 at 5s rate 2.5mbit at 10s rate 0.4mbit at 15s loss 100% repeat 18s",
            23000, 1000, 1000);
    static const int expected[][3] = {
        {0, 5, 625}, {5, 10, 1562}, {10, 15, 250}, {15, 18, 1}, {18, 23, 625}};
    for (size_t i = 0; i < G_N_ELEMENTS(expected); i++)
        test_expect_near(
            rig_count(rig, FC_FORWARD, expected[i][0] * FC_SECOND, expected[i][1] * FC_SECOND),
            expected[i][2], 1);

    g_autoptr(medium_rig) midway = run("rate 8kbit at 500ms rate 16kbit", 1, 0, 1000);
    assert_int_equal(rig_at(midway, 0)->time_us, 750 * FC_MS);
}

static void directions_have_their_own_words_and_state(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) both = rig_new("link.phy=none", "loss 50%");
    g_autoptr(medium_rig) one = rig_new("link.phy=none path.reverse=none", "loss 50%");
    for (int i = 0; i < 2000; i++) {
        rig_send(both, i / 2, (fc_direction)(i % 2), 30);
        rig_send(one, i / 2, (fc_direction)(i % 2), 30);
    }
    rig_finish(both);
    rig_finish(one);
    int together = 0;
    for (size_t n = 1; n < both->arrivals->len; n++)
        together += rig_at(both, n)->time_us == rig_at(both, n - 1)->time_us;
    test_expect_near(together, 250, 50);
    test_expect_near(rig_number(one, "reverse.delivered"), 1000, 0);
    test_expect_near(rig_number(one, "forward.delivered"), rig_number(both, "forward.delivered"),
                     0);
}

static void live_changes_apply_to_waiting_packets_or_not_at_all(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig = rig_new("link.phy=none", "rate 8kbit");
    rig_send(rig, 0, FC_FORWARD, 1000);
    rig_send(rig, 0, FC_FORWARD, 1000);
    fc_medium_advance(rig->medium, RIG_ZERO_US + 500 * FC_MS);
    assert_true(fc_config_set(&rig->config, "path.netem", "rate 80kbit", NULL));
    assert_true(fc_medium_configure(rig->medium, &rig->config, NULL));

    GError *error = NULL;
    fc_config half_valid = test_config("link.phy=none path.forward=none path.reverse=dealy");
    assert_false(fc_medium_configure(rig->medium, &half_valid, &error));
    test_expect_error(&error, "path.reverse: \"dealy\" is not one of delay, ");
    rig_finish(rig);
    assert_int_equal(rig_at(rig, 0)->time_us, 550 * FC_MS);
    assert_int_equal(rig_at(rig, 1)->time_us, 650 * FC_MS);
}

static fc_config config_with_trace(const char *path)
{
    fc_config config = test_config("link.phy=none");
    assert_true(fc_config_set(&config, "path.forward-trace", path, NULL));
    return config;
}

static void a_trace_counts_bytes_loses_unused_chances_and_loops(G_GNUC_UNUSED void **state)
{
    static const char text[] = "\ufeffLTE uplink\r\ntime_ms\r\n10\r\n10\r\n\r\n30 # gap\r\n40\r\n";
    g_autofree char *path = test_temp_file(text, strlen(text));
    fc_config config = config_with_trace(path);
    g_autoptr(medium_rig) rig = rig_of_config(&config);
    unlink(path);
    static const int sent_and_due_ms[][2] = {{0, 10},  {0, 10},  {0, 10},  {0, 30},
                                             {35, 40}, {35, 50}, {80, 80}, {401, 410}};
    for (size_t i = 0; i < G_N_ELEMENTS(sent_and_due_ms); i++)
        rig_send(rig, sent_and_due_ms[i][0] * FC_MS, FC_FORWARD, 1000);
    rig_finish(rig);
    for (size_t i = 0; i < G_N_ELEMENTS(sent_and_due_ms); i++)
        assert_int_equal(rig_at(rig, i)->time_us, sent_and_due_ms[i][1] * FC_MS);
}

static void traces_as_spreadsheets_save_them_read_alike(G_GNUC_UNUSED void **state)
{
    static const char *const texts[] = {
        "5\n12\n",
        "\ufeff\"Drive 3\"\r\n\"\"\r\n\"time_ms\"\r\n\"5\"\r\n\"12\"\r\n",
        "time,\n5,\n12,\n,\n",
        "5;;\n12;;\n",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
        g_auto(GStrv) lines = fc_text_lines("t", texts[i], strlen(texts[i]), NULL);
        fc_trace *trace = fc_trace_parse("t", lines, NULL);
        assert_non_null(trace);
        assert_int_equal(fc_trace_time_us(trace, 0), 5 * FC_MS);
        assert_int_equal(fc_trace_time_us(trace, 2), 17 * FC_MS);
        fc_trace_free(trace);
    }
}

static void a_recorded_trace_carries_its_published_rate(G_GNUC_UNUSED void **state)
{
    g_autofree char *path = test_shared_path("traces/ATT-LTE-driving-2016.up");
    fc_config config = config_with_trace(path);
    g_autoptr(medium_rig) rig = rig_of_config(&config);
    rig_stream(rig, 120000, 1000, 1500);
    test_expect_near(rig_count(rig, FC_FORWARD, 0, 120 * FC_SECOND) * 1500 * 8 / 120e6, 1.91, 0.03);
    test_expect_near(rig_number(rig, "forward.capacity_used"), 0.99, 0.01);
}

static void expect_refusal(const fc_config *config, const char *text)
{
    GError *error = NULL;
    assert_null(fc_medium_new(config, &(fc_medium_hooks){0}, &error));
    assert_int_equal(fc_error_status(error), FC_ERROR_USAGE);
    test_expect_error(&error, text);
}

static void bad_words_are_refused_with_the_reason(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"delay", "path.netem: delay: a time with its unit, such as 50ms or 1.5s must follow"},
        {"delay 50 ms", "\"50\" is not a time with its unit"},
        {"delay -5ms", "\"-5ms\" is not a time"},
        {"delay 601s", "601s is above the limit of 600s"},
        {"loss 1,5%", "\"1,5%\" is not a percentage"},
        {"loss 101%", "above 100%"},
        {"loss state 60 10 10 10 60", "p13 + p14"},
        {"rate 1Mb/s", "is not a rate"},
        {"limit 0", "outside the range 1 to 20000"},
        {"reorder 25%", "reorder needs a delay"},
        {"delay 1ms distribution flat", "uniform, normal, pareto or paretonormal"},
        {"at 5s loss 1% at 3s loss 2%", "must not decrease"},
        {"at 5s loss 1% repeat 5s", "must end after the last"},
        {"police", "police: a rate, such as 400kbit or 2.5mbit must follow"},
        {"police 1mbit burst 10ms", "police: \"10ms\" is not a size"},
        {"police 1mbit burst 0", "outside the range 1b to 1gb"},
        {"police 1mbit at 1s burst 3000", "\"burst\" belongs right after police RATE"},
        {"mtu 67", "mtu: 67 is outside the range 68 to 65535"},
        {"cross udp", "cross: a rate such as 400kbit, tcp or off must follow"},
        {"cross 2gbit", "above the limit of 1gbit"},
        {"cross tcp 33", "outside the range 1 to 32"},
        {"cross 1mbit rtt 5ms", "only tcp has an rtt"},
        {"cross tcp rtt 50", "cross: rtt: \"50\" is not a time"},
        {"cross tcp on 1s", "on and off go together"},
        {"cross tcp on 1s off 0", "cross: off: the least time is 1ms"},
        {"cross tcp limit 5 rtt 9ms", "\"rtt\" belongs right after cross tcp"},
        {"cross tcp", "path.netem, forward: cross: at 0s there is no queue to share"},
        {"rate 1mbit cross 1kbit at 2.5s rate 0", "at 2.5s there is no queue to share"},
        {"rate 2gbit cross tcp", "above its limit of 1gbit"},
        {"slot 1ms", "\"slot\" is not one of"},
        {"@/no/such/file", "cannot read /no/such/file"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        fc_config config = test_config("link.phy=none");
        assert_true(fc_config_set(&config, "path.netem", cases[i][0], NULL));
        expect_refusal(&config, cases[i][1]);
    }
}

static void bad_files_are_refused_with_the_line(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][3] = {
        {"path.forward-trace=", "1\n5\n3\n", ":3: 3 is earlier"},
        {"path.forward-trace=", "time,rate\n0,1500\n", ":2: \"0,1500\" is not a time"},
        {"path.reverse-trace=", "1\n2\nend\n", ":3: \"end\" is not a time"},
        {"path.reverse-trace=", "0.5\n", ":1: \"0.5\" is not a time"},
        {"path.reverse-trace=", "5\n1700000000000\n", ":2: 1700000000000 is outside"},
        {"path.forward-trace=",
         "a\nb\nc\nd\ne\nf\ng\nh\ni\nj\nk\nl\nm\nn\no\np\nq\nr\ns\nt\nu\n1\n",
         ":21: \"u\" is not a time"},
        {"path.forward-trace=", "0\n0\n", "has no length"},
        {"path.forward-trace=", "", "has no length"},
        {"path.forward-trace=", "1\n#REF!\n", ":2: \"#REF!\" is not a time"},
        {"path.forward-trace=", "1\n1,004\n", ":2: \"1,004\" is not a time"},
        {"path.netem=@", "# nothing\n", "has no words"},
        {"path.forward=@", "# steps\nrate 1mbit\nat 5s rate fast\n", ":3: rate: \"fast\" is not"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *path = test_temp_file(cases[i][1], strlen(cases[i][1]));
        g_autofree char *settings = g_strconcat("link.phy=none ", cases[i][0], path, NULL);
        fc_config config = test_config(settings);
        expect_refusal(&config, cases[i][2]);
        unlink(path);
    }
    fc_config both = config_with_trace("any");
    assert_true(fc_config_set(&both, "path.netem", "at 1s rate 1mbit", NULL));
    expect_refusal(&both, "path.forward-trace and the rate in path.netem both set the capacity");
}

static void any_accepted_words_account_for_every_packet(G_GNUC_UNUSED void **state)
{
    static const char *const phrases[] = {
        "delay 3ms",
        "delay 0 9ms",
        "loss 30",
        "loss gemodel 5",
        "duplicate 50",
        "corrupt 100",
        "reorder 40",
        "gap 3",
        "rate 0",
        "rate 300kbit",
        "rate 1tbit",
        "rate 1mbit -99",
        "limit 1",
        "limit 1us",
        "at 7ms",
        "at 20ms",
        "repeat 21ms",
        "none",
        "5",
        "distribution pareto",
        "police 90kbit burst 200",
        "mtu 89",
    };
    fc_random random = fc_random_stream(1, 0);
    int accepted = 0;
    for (int round = 0; round < 500; round++) {
        g_autoptr(GString) text = g_string_new("");
        for (uint32_t n = fc_random_below(&random, 9); n > 0; n--)
            g_string_append_printf(text, "%s ",
                                   phrases[fc_random_below(&random, G_N_ELEMENTS(phrases))]);
        fc_timetable schedule;
        if (!fc_timetable_parse(&schedule, "words", text->str, NULL))
            continue;
        fc_timetable_clear(&schedule);
        rig_free(run(text->str, 100, 500, 90));
        accepted++;
    }
    assert_in_range(accepted, 200, 480);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rate_and_delay_give_exact_times),
        cmocka_unit_test(limits_count_the_queue_and_not_the_delay),
        cmocka_unit_test(a_policer_passes_its_burst_and_its_rate_and_delays_nothing),
        cmocka_unit_test(the_mtu_counts_ip_bytes_with_or_without_a_radio),
        cmocka_unit_test(lost_packets_use_no_capacity),
        cmocka_unit_test(losses_have_the_share_and_bursts_of_their_model),
        cmocka_unit_test(jitter_has_its_spread_and_correlation),
        cmocka_unit_test(packets_are_reordered_as_in_netem),
        cmocka_unit_test(duplicates_and_single_bit_errors_arrive),
        cmocka_unit_test(a_schedule_changes_only_what_it_names),
        cmocka_unit_test(directions_have_their_own_words_and_state),
        cmocka_unit_test(live_changes_apply_to_waiting_packets_or_not_at_all),
        cmocka_unit_test(a_trace_counts_bytes_loses_unused_chances_and_loops),
        cmocka_unit_test(traces_as_spreadsheets_save_them_read_alike),
        cmocka_unit_test(a_recorded_trace_carries_its_published_rate),
        cmocka_unit_test(bad_words_are_refused_with_the_reason),
        cmocka_unit_test(bad_files_are_refused_with_the_line),
        cmocka_unit_test(any_accepted_words_account_for_every_packet),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
