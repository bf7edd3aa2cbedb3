/* Files as people, editors, loggers and spreadsheets save them give the same values. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/cells.h"
#include "common/base/random.h"
#include "common/base/text.h"
#include "common/base/units.h"
#include "common/config/ini.h"
#include "common/path/trace.h"
#include "common/radio/schedule.h"
#include "lab/sweep/plan.h"
#include "receiver/web/scene.h"

static char **lines_of(const char *text)
{
    return fc_text_lines("t", text, strlen(text), NULL);
}

static fc_schedule *parse_snr(const char *text, GError **error)
{
    g_auto(GStrv) rows = fc_text_rows("t", text, strlen(text), NULL);
    return fc_schedule_parse_trace("t", rows, error);
}

static fc_trace *parse_capacity(const char *text, GError **error)
{
    g_auto(GStrv) rows = fc_text_rows("t", text, strlen(text), NULL);
    return fc_trace_parse("t", rows, error);
}

/* 20 dB from the start, -3.125 dB from 1.5 s, and 7 dB from 1200 s. */
static void expect_snr(const char *text, const char *note)
{
    GError *error = NULL;
    g_autoptr(fc_schedule) schedule = parse_snr(text, &error);
    if (!schedule)
        fail_msg("%s in %s", error->message, text);
    g_autofree char *said = fc_schedule_start_note(schedule);
    if (fc_schedule_snr_db(schedule, 0, false) != 20 ||
        fc_schedule_snr_db(schedule, 1499 * FC_MS, false) != 20 ||
        fc_schedule_snr_db(schedule, 1501 * FC_MS, false) != -3.125 ||
        fc_schedule_snr_db(schedule, 1201 * FC_SECOND, false) != 7 ||
        llabs(fc_schedule_last_us(schedule) - 1200 * FC_SECOND) > 1 ||
        (note ? !said || !strstr(said, note) : said != NULL))
        fail_msg("misread: %s", text);
}

static void snr_traces_are_read_in_any_locale_and_layout(G_GNUC_UNUSED void **state)
{
    static const char *const texts[] = {
        "0;20\n1,5;-3,125\n1200;7",
        "Zeit (s);SNR (dB)\r\n0,000;20,000\r\n1,500;-3,125\r\n1.200,000;7,000\r\n",
        "time_ms;snr\n0;20\n1.500;-3,125\n1.200.000;7\n",
        "time_ms,snr\n0,20\n\"1,500\",-3.125\n\"1,200,000\",7\n",
        "time_ms;snr\n0;20\n1\u202f500;\u22123,125\n1\u00a0200\u00a0000;7\n",
        "time_s;snr\n0;20\n1.500;-3.125\n1'200;7\n",
        "0\t20\n1,500\t-3,125\n1200\t7\n",
        "\"0\",\"20\"\n\"1,5\",\"-3,125\"\n\"1200\",\"7\"\n",
        "0 ; 20\n1,5 ; -3,125 ; a wall\n; 3 ; 4\n1200 ; 7\n",
        "; a drive\n0,20 ; open\n;1,9\n1.5,-3.125 ; a wall\n1200,7\n",
        "note;time;snr\n;0;20\nwall;1,5;-3,125\n;1200;7\n",
        "0|20\n1.5|-3.125\n1200|7\n",
        "0,,20\n1.5,,-3.125\n1200,,7\n",
        "# time_ms snr_db\n0.0e+00 2.0e+01\n1.5e+03 -3.125e+00\n1.2e+06 7.0e+00\n",
        "# sampled every 10 ms\n0 20\n1.5 -3.125\n1200 7\n",
        "Sampled every 10 ms\ntime,snr\n0,20\n1.5,-3.125\n1200,7\n",
        "2024 drive\nYear,2024\na\nb\nc\nd\ntime (min),snr\n0,20\n0.025,-3.125\n20,7\n",
        "Mesur\xe9 \x96 caf\xe9\ntimestamps,snr\n0,20\n1.5,-3.125\n1200,7\n\x1a",
        "t,snr\n0,20\n\ufefft,snr\n1.5,-3.125\n\u200b1200,7\n",
        "0 s,20 dB\n1500ms,-3.125dB\n20 min,7 dB\n",
        "0:00:00,20\n0:00:01.5,-3.125\n00:20:00,7\n",
        "at,time,snr\n\"a\nb\",0,20\nc;\td,1.5,-3.125\n5\" pipe,1200,7\nTotal,1201.5,23.875\n",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
        expect_snr(texts[i], NULL);
}

static void a_clock_s_times_count_from_the_first(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"8000,20\n8001.5,-3.125\n9200,7", "start at 8000,"},
        {"1700000000.25;20\n1700000001.75;-3.125\n1700001200.25;7", "start at 1700000000.25,"},
        {"1700000000000,20\n1700000001500,-3.125\n1700001200000,7", "start at 17"},
        {"time_ns,snr\n1700000000000000000,20\n1700000001500000000,-3.125\n1700001200e9,7",
         "at 17"},
        {"2024-12-31 23:50:00,20\n2024-12-31T23:50:01.5Z,-3.125\n2025-01-01 00:10:00,7", "at 2024"},
        {"14:00:00;20\n14:00:01,5;-3,125\n14:20:00;7", "start at 14:00:00"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
        expect_snr(cases[i][0], cases[i][1]);

    g_autoptr(fc_schedule) late = parse_snr("120,off\n125,20", NULL);
    g_autofree char *note = fc_schedule_start_note(late);
    assert_int_equal(fc_schedule_last_us(late), 125 * FC_SECOND);
    assert_non_null(strstr(note, "120 s into the call"));
}

static void numbers_with_two_readings_are_refused(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"0\t20\n1,500\t3\n", "t:2: \"1,500\" may be 1.5 or 1500"},
        {"0;2.5\n1.500;3,5\n", "t:2: \"1.500\" may be 1.5 or 1500"},
        {"0;1,2,3\n", "\"1,2,3\" is not a number"},
        {"0;20\n1,50,000;3\n", "\"1,50,000\" is not a number"},
        {"0 km,20\n", "\"0 km\" is not a number"},
        {"0,-70 dBm\n", "\"-70 dBm\" is not a number"},
        {"8000,20\n7999,3\n", "t:2: the time 7999 is not after"},
    };
    GError *error = NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        assert_null(parse_snr(cases[i][0], &error));
        test_expect_error(&error, cases[i][1]);
    }
}

static void any_number_is_read_back_from_any_locale(G_GNUC_UNUSED void **state)
{
    static const char *const locales[][2] = {{"", "."},  {"", ","},  {",", "."},
                                             {".", ","}, {" ", ","}, {"'", "."}};
    fc_random random = fc_random_stream(7, 0);
    for (int round = 0; round < 3000; round++) {
        const char *const *locale = locales[round % G_N_ELEMENTS(locales)];
        int decimals = (int)fc_random_below(&random, 5);
        double size = pow(10, (double)fc_random_below(&random, 9)) * (round % 5 ? 1 : -1);
        g_autoptr(GString) text = g_string_new("");
        g_string_printf(text, "%.*f", decimals,
                        size * (double)fc_random_below(&random, 1000) / 997);
        double expected = g_ascii_strtod(text->str, NULL), value;
        gssize point = (gssize)strcspn(text->str, ".");
        g_string_replace(text, ".", locale[1], 1);
        for (gssize at = point - 3; at > (text->str[0] == '-'); at -= 3)
            g_string_insert(text, at, locale[0]);
        const fc_decimal_marks marks = {.comma = *locale[1] == ',', .point = *locale[1] == '.'};
        if (!fc_cell_number(text->str, &marks, &value, NULL) || value != expected)
            fail_msg("%s is not read as %f", text->str, expected);
    }
}

static void capacity_traces_are_read_in_any_locale_and_epoch(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"Drive of 90 s\nby car\ntime\n(ms)\n0\n12\n1500\n", NULL},
        {"time_ms;\n0,00;\n12,00;\n1500,00;\n", NULL},
        {"time_ms,note\n0,start\n12,\n\"1,500\",end\n", NULL},
        {"Time (s)\n0\n0,012\n1,5\n", NULL},
        {"time_s\n0\n0.012\n1.500\n", NULL},
        {"8000000\n8000012\n8001500\n", "start at 8000000 ms"},
        {"1700000000000\n1700000000012\n1700000001500\n", "start at 1700000000000 ms"},
        {"time_s\n1700000000.000\n1700000000.012\n1700000001.500\n", "start at 1700000000000 ms"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        GError *error = NULL;
        fc_trace *trace = parse_capacity(cases[i][0], &error);
        if (!trace)
            fail_msg("%s in %s", error->message, cases[i][0]);
        g_autofree char *note = fc_trace_start_note(trace);
        assert_int_equal(fc_trace_time_us(trace, 0), 0);
        assert_int_equal(fc_trace_time_us(trace, 1), 12 * FC_MS);
        assert_int_equal(fc_trace_time_us(trace, 4), 1512 * FC_MS);
        assert_true(cases[i][1] ? note && strstr(note, cases[i][1]) : !note);
        fc_trace_free(trace);
    }
    static const char *const refused[] = {"time,mbps\n1,5\n", "time\nNaN\n5\n", "5 s\n", "1.5\n"};
    for (size_t i = 0; i < G_N_ELEMENTS(refused); i++) {
        GError *error = NULL;
        assert_null(parse_capacity(refused[i], &error));
        test_expect_error(&error, "is not a time");
    }
}

static bool set_entry(void *config, const char *key, const char *value, GError **error)
{
    return fc_config_set(config, key, value, error);
}

static void any_quotes_spaces_and_code_page_give_the_same_options(G_GNUC_UNUSED void **state)
{
    static const char *const texts[] = {
        "link.snr-db = '7.5'\nlink.snr-trace = 'caf\u00e9.csv'",
        "link.snr-db\u2009=\u202f\u201c7.5\u201d\n\ufefflink.snr-trace = \u2018caf\u00e9.csv\u2019",
        "link.snr-db\xa0=\t\x93"
        "7.5\x94\r\nlink.snr-trace = caf\xe9.csv\r\n\x1a",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
        fc_config config = test_config("");
        g_auto(GStrv) lines = lines_of(texts[i]);
        assert_true(fc_ini_parse("t", lines, set_entry, &config, NULL));
        assert_true(config.link.snr_db == 7.5);
        assert_string_equal(config.link.snr_trace, "caf\u00e9.csv");
    }
}

static void a_plan_s_list_may_be_quoted_whole(G_GNUC_UNUSED void **state)
{
    static const char *const lists[] = {"\"6 to 18 step 6\"", "'6, 12, 18'",
                                        "\"6\", \"12\", \"18\""};
    const fc_config config = test_config("");
    for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
        g_autofree char *text =
            g_strconcat("sweep.realizations = 1\nlink.snr-db = ", lists[i], NULL);
        g_auto(GStrv) lines = lines_of(text);
        g_autoptr(fc_sweep_plan) plan =
            fc_sweep_plan_parse("t", lines, &(fc_sweep_changes){.config = &config}, NULL);
        assert_non_null(plan);
        const json_t *entry =
            json_object_get(json_object_get(plan->shared, "entries"), "link.snr-db");
        g_autoptr(json_t) expected = json_pack("[fff]", 6.0, 12.0, 18.0);
        assert_true(json_equal(json_object_get(entry, "values"), expected));
    }
}

static void a_scene_s_words_have_any_case(G_GNUC_UNUSED void **state)
{
    g_auto(GStrv) lines = lines_of("Title = Wall\nLENGTH = 6 s\nAt 0s link.snr-db = 20\n"
                                   "By 4S link.snr-db = 10\n");
    g_autoptr(fc_scene) scene = fc_scene_parse("t", lines, NULL);
    assert_non_null(scene);
    assert_string_equal(scene->title, "Wall");
    g_autoptr(json_t) before = json_object();
    g_autoptr(json_t) settings = fc_scene_settings(scene, before, 2);
    assert_string_equal(json_string_value(json_object_get(settings, "link.snr-db")), "15");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(snr_traces_are_read_in_any_locale_and_layout),
        cmocka_unit_test(a_clock_s_times_count_from_the_first),
        cmocka_unit_test(numbers_with_two_readings_are_refused),
        cmocka_unit_test(any_number_is_read_back_from_any_locale),
        cmocka_unit_test(capacity_traces_are_read_in_any_locale_and_epoch),
        cmocka_unit_test(any_quotes_spaces_and_code_page_give_the_same_options),
        cmocka_unit_test(a_plan_s_list_may_be_quoted_whole),
        cmocka_unit_test(a_scene_s_words_have_any_case),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
