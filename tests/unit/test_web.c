#include "tests/unit/support.h"

#include <math.h>

#include "common/base/random.h"
#include "common/base/text.h"
#include "common/web/guard.h"
#include "receiver/web/metrics.h"
#include "receiver/web/scene.h"
#include "receiver/web/settings.h"
#include "receiver/web/totals.h"

#define TOKEN "0123456789abcdef"

static void guard_knows_hosts_origins_and_tokens(G_GNUC_UNUSED void **state)
{
    static const fc_guard local = {true, "Lab.example", NULL}, open = {false, "", TOKEN};
    static const struct {
        const fc_guard *guard;
        fc_visitor visitor;
        unsigned status;
    } cases[] = {
        {&local, {.host = "LOCALHOST:8480"}, 0},
        {&local, {.host = "127.0.0.2"}, 0},
        {&local, {.host = "[::1]:1"}, 0},
        {&local, {.host = "lab.example", .origin = "https://lab.example"}, 0},
        {&local, {.host = "localhost", .fetch_site = "cross-site", .is_page = true}, 0},
        {&local, {.host = NULL}, 400},
        {&local, {.host = ":80"}, 400},
        {&local, {.host = "[::1"}, 400},
        {&local, {.host = "localhost:80@other.example"}, 400},
        {&local, {.host = "127.0.0.1.other.example"}, 403},
        {&local, {.host = "localhost.other.example"}, 403},
        {&local, {.host = "192.0.2.1"}, 403},
        {&local, {.host = "localhost:1", .origin = "http://localhost:11"}, 403},
        {&local, {.host = "localhost", .origin = "null"}, 403},
        {&local, {.host = "localhost", .fetch_site = "same-site"}, 403},
        {&open, {.host = "192.0.2.1", .token = TOKEN}, 0},
        {&open, {.host = "[2001:db8::1]:80", .authorization = "bearer " TOKEN}, 0},
        {&open, {.host = "localhost", .is_public = true}, 0},
        {&open, {.host = "other.example", .token = TOKEN}, 403},
        {&open, {.host = "localhost"}, 401},
        {&open, {.host = "localhost", .token = ""}, 401},
        {&open, {.host = "localhost", .token = "0123456789abcdeF"}, 401},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        const char *reason = "";
        unsigned status = fc_guard_check(cases[i].guard, &cases[i].visitor, &reason);
        if (status != cases[i].status)
            fail_msg("case %zu got %u: %s", i, status, reason);
    }
}

static void no_option_that_names_a_file_can_be_set(G_GNUC_UNUSED void **state)
{
    g_autoptr(json_t) settings = json_object();
    int refused = 0;
    for (const fc_option *option = fc_options; option < fc_options + fc_option_count; option++) {
        g_autofree char *key = fc_option_key(option);
        if (option->type != FC_OPTION_TEXT || !strstr(option->help, " file"))
            continue;
        const char *value = strstr(option->help, "@FILE") ? "@secret" : "secret";
        assert_false(fc_settings_add(settings, key, value, NULL));
        refused++;
    }
    assert_true(refused >= 5);
    assert_true(fc_settings_add(settings, "link.snr_trace", "", NULL));
    assert_non_null(json_object_get(settings, "link.snr-trace"));
}

static fc_scene *parse(const char *text, GError **error)
{
    g_auto(GStrv) lines = fc_text_lines("a.scene", text, strlen(text), NULL);
    return fc_scene_parse("a.scene", lines, error);
}

static json_t *settings_at(const fc_scene *scene, double time_s)
{
    fc_config config = test_config("link.snr-db=20");
    g_autoptr(json_t) before = fc_config_to_json(&config);
    return fc_scene_settings(scene, before, time_s);
}

static void scene_steps_ramps_and_returns(G_GNUC_UNUSED void **state)
{
    static const struct {
        double time_s;
        const char *snr_db, *channel;
    } expected[] = {{0, "20", "awgn"},   {1, "15", "awgn"},  {2.5, "10", "chayat"},
                    {4, "-2", "chayat"}, {5, "9", "chayat"}, {7, "20", "chayat"},
                    {8, "20", "awgn"}};
    g_autoptr(fc_scene) scene = parse("length = 8s\nby 2s link.snr-db = 10\n"
                                      "at 2.5s link.channel = Chayat\nat 4s link.snr-db = -2\n"
                                      "by  6s\tlink.snr_db = before",
                                      NULL);
    assert_string_equal(scene->name, "a");
    for (size_t i = 0; i < G_N_ELEMENTS(expected); i++) {
        g_autoptr(json_t) settings = settings_at(scene, expected[i].time_s);
        assert_string_equal(json_string_value(json_object_get(settings, "link.snr-db")),
                            expected[i].snr_db);
        assert_string_equal(json_string_value(json_object_get(settings, "link.channel")),
                            expected[i].channel);
    }
}

static void totals_count_from_an_earlier_summary(G_GNUC_UNUSED void **state)
{
    static const char form[] = "{si, s{si}, s{sf}, s{sf, si}, s{sn}}";
    g_autoptr(json_t) earlier =
        json_pack(form, "frames", 10, "shown", "clean", 2, "freeze_ms", "total", 700.0, "psnr",
                  "mean", 20.0, "frames", 10, "psnr_estimate", "mean");
    g_autoptr(json_t) summary =
        json_pack(form, "frames", 40, "shown", "clean", 31, "freeze_ms", "total", 900.0, "psnr",
                  "mean", 35.0, "frames", 40, "psnr_estimate", "mean");
    g_autoptr(json_t) since = fc_totals_since(summary, earlier);
    test_expect_between(fc_json_number(since, "frames"), 30, 30);
    test_expect_between(fc_json_number(since, "shown.clean"), 29, 29);
    test_expect_between(fc_json_number(since, "freeze_ms.total"), 200, 200);
    test_expect_between(fc_json_number(since, "psnr.mean"), 40, 40);
    assert_true(json_is_null(fc_json_get(since, "psnr_estimate.mean")));
    g_autoptr(json_t) all = fc_totals_since(summary, NULL);
    test_expect_between(fc_json_number(all, "psnr.mean"), 35, 35);
    g_autoptr(json_t) none = fc_totals_since(summary, summary);
    assert_true(json_is_null(fc_json_get(none, "psnr.mean")));
}

static void bad_scenes_name_their_fault(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"length = 1s", "needs steps"},
        {"length = 1s\nat 2s link.snr-db = 3", "a length that reaches"},
        {"\nat 2 link.snr-db = 3", "a.scene:2: \"2\" is not a time"},
        {"at 2s link.snr-db = 3\nat 1s link.snr-db = 3", "earlier"},
        {"by 1s link.channel = chayat", "not a number"},
        {"at 1s control.mode = fsm", "the sender's"},
        {"at 1s link.phy = before", "restart"},
        {"at 1s link.snr-db = 300", "outside the range"},
        {"at 1s path.netem = @words", "file"},
        {"until 1s link.snr-db = 3", "at TIME KEY"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        GError *error = NULL;
        assert_null(parse(cases[i][0], &error));
        test_expect_error(&error, cases[i][1]);
    }
}

static void ramps_stay_within_their_options_range(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_scene) scene = parse("length = 3s\nby 1s link.coherence-ms = 0.14\n"
                                      "by 2s link.rx-antennas = 4\nby 3s link.coherence-ms = 0.1",
                                      NULL);
    fc_random random = {1};
    for (int i = 0; i < 50; i++) {
        g_autoptr(json_t) settings = settings_at(scene, 3 * fc_random_uniform(&random));
        g_autoptr(json_t) checked = fc_settings_from_json(settings, NULL);
        assert_true(json_equal(settings, checked));
    }
}

static void metrics_escape_names_and_omit_the_unknown(G_GNUC_UNUSED void **state)
{
    g_autoptr(json_t) report = json_object();
    fc_json_set_text(report, "name", "one");
    fc_json_set_text(report, "status.source.name", "a\"b\\c\nd");
    fc_json_set_real(report, "status.delay_ms", 200);
    fc_json_set_real(report, "status.picture_age_ms", 1500);
    fc_json_set_real(report, "status.psnr_db", NAN);
    g_autoptr(json_t) reports = json_pack("[O]", report);
    g_autofree char *text = fc_metrics_text(reports, false);
    assert_non_null(strstr(text, "source=\"a\\\"b\\\\c\\nd\""));
    assert_non_null(strstr(text, "\nfadecast_delay_seconds{call=\"one\"} 0.2\n"));
    assert_non_null(strstr(text, "\nfadecast_picture_age_seconds{call=\"one\"} 1.5\n"));
    assert_null(strstr(text, "\nfadecast_psnr_db"));
}

static double sum_of(const char *text, const char *name)
{
    g_autofree char *start = g_strdup_printf("\nfadecast_%s{", name);
    double sum = 0;
    for (const char *at = text; (at = strstr(at, start)); at++)
        sum += g_ascii_strtod(strchr(at, '}') + 1, NULL);
    return sum;
}

static void metrics_add_up(G_GNUC_UNUSED void **state)
{
    g_autoptr(json_t) reports =
        json_loads("[{\"name\": \"one\", \"status\": {\"rejected\": {\"junk\": 3, \"forged\": 4, "
                   "\"total\": 7},"
                   "\"rate_kbps\": {\"total\": 30, \"video\": 20, \"parity\": 10}}}]",
                   0, NULL);
    g_autofree char *text = fc_metrics_text(reports, false);
    assert_int_equal(sum_of(text, "rejected_datagrams_total"), 7);
    assert_int_equal(sum_of(text, "all_rejected_datagrams_total"), 7);
    assert_int_equal(sum_of(text, "rate_bits_per_second"), 30000);
    assert_int_equal(sum_of(text, "received_bits_per_second"), 30000);
    g_autofree char *with_totals = fc_metrics_text(reports, true);
    assert_non_null(strstr(with_totals, "_total{call=\"one\",cause=\"total\"} 7\n"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(guard_knows_hosts_origins_and_tokens),
        cmocka_unit_test(no_option_that_names_a_file_can_be_set),
        cmocka_unit_test(scene_steps_ramps_and_returns),
        cmocka_unit_test(totals_count_from_an_earlier_summary),
        cmocka_unit_test(bad_scenes_name_their_fault),
        cmocka_unit_test(ramps_stay_within_their_options_range),
        cmocka_unit_test(metrics_escape_names_and_omit_the_unknown),
        cmocka_unit_test(metrics_add_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
