/* Sockets, timers, workers, outputs and the log. */
#include "tests/unit/support.h"

#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/output/results.h"
#include "common/output/sinks.h"
#include "common/program/logger.h"
#include "common/runtime/service.h"
#include "common/runtime/timer.h"
#include "common/runtime/udp.h"
#include "common/runtime/worker.h"

static void addresses_read_back_or_are_refused(G_GNUC_UNUSED void **state)
{
    static const char *const good[] = {"127.0.0.1:5004", "[::1]:1", "[::]:0", "0.0.0.0:65535"};
    static const char *const bad[] = {"",         "5004",      ":5004",        "127.0.0.1:",
                                      "::1:5004", "[::1]",     "[]:1",         "127.0.0.1:65536",
                                      "[::1:5",   "[[::1]]:5", "127.0.0.1:-1", "127.0.0.1:http"};
    fc_address address;
    for (size_t i = 0; i < G_N_ELEMENTS(good); i++) {
        assert_true(fc_address_parse(&address, good[i], NULL));
        g_autofree char *text = fc_address_text(&address);
        assert_string_equal(text, good[i]);
    }
    for (size_t i = 0; i < G_N_ELEMENTS(bad); i++) {
        GError *error = NULL;
        assert_false(fc_address_parse(&address, bad[i], &error));
        assert_int_equal(error->code, FC_ERROR_USAGE);
        test_expect_error(&error, bad[i]);
    }
}

static void note_sizes(void *sizes, const fc_datagram *batch, size_t count)
{
    for (size_t i = 0; i < count; i++)
        g_array_append_val(sizes, batch[i].size);
}

static void oversized_datagrams_and_busy_ports_show(G_GNUC_UNUSED void **state)
{
    struct ev_loop *loop = ev_loop_new(0);
    g_autoptr(GArray) sizes = g_array_new(false, false, sizeof(size_t));
    fc_address address;
    assert_true(fc_address_parse(&address, "127.0.0.1:0", NULL));
    fc_udp *udp = fc_udp_listen(loop, &address, note_sizes, sizes, NULL);
    address = fc_udp_address(udp);
    GError *error = NULL;
    assert_null(fc_udp_listen(loop, &address, note_sizes, sizes, &error));
    test_expect_error(&error, "already in use");

    static const uint8_t zeros[9000];
    static const size_t sent[] = {0, FC_MAX_DATAGRAM_BYTES, sizeof zeros};
    static const size_t expected[] = {0, FC_MAX_DATAGRAM_BYTES, FC_MAX_DATAGRAM_BYTES + 1};
    for (size_t i = 0; i < G_N_ELEMENTS(sent); i++)
        assert_int_equal(fc_udp_send(udp, &address, zeros, sent[i]), 0);
    while (sizes->len < G_N_ELEMENTS(sent))
        ev_run(loop, EVRUN_ONCE);
    assert_memory_equal(sizes->data, expected, sizeof expected);
    fc_udp_free(udp);
    ev_loop_destroy(loop);
}

static void note_time(void *woken_us)
{
    *(int64_t *)woken_us = fc_clock_us();
}

static void a_timer_wakes_for_its_latest_time_and_never_early(G_GNUC_UNUSED void **state)
{
    struct ev_loop *loop = ev_loop_new(0);
    int64_t woken_us = 0;
    fc_timer *timer = fc_timer_new(loop, note_time, &woken_us, NULL);
    for (int i = 0; i < 10; i++) {
        int64_t time_us = fc_clock_us() + 300;
        fc_timer_set(timer, 0);
        fc_timer_set(timer, time_us);
        for (woken_us = 0; !woken_us;)
            ev_run(loop, EVRUN_ONCE);
        assert_true(woken_us >= time_us);
    }
    woken_us = 0;
    fc_timer_set(timer, 0);
    fc_timer_set(timer, FC_NEVER);
    ev_run(loop, EVRUN_NOWAIT);
    assert_int_equal(woken_us, 0);
    fc_timer_free(timer);
    ev_loop_destroy(loop);
}

static void shout(G_GNUC_UNUSED void *user, void *letter)
{
    *(char *)letter = g_ascii_toupper(*(char *)letter);
}

static void collect(void *text, void *letter)
{
    g_string_append_c(text, *(char *)letter);
}

static void a_worker_finishes_every_job_in_order(G_GNUC_UNUSED void **state)
{
    struct ev_loop *loop = ev_loop_new(0);
    g_autoptr(GString) text = g_string_new("");
    fc_worker *worker = fc_worker_new(loop, &(fc_worker_hooks){"test", shout, collect, text});
    char letters[] = "fadecast";
    for (char *letter = letters; *letter; letter++)
        fc_worker_submit(worker, letter);
    assert_int_equal(fc_worker_pending(worker), 8);
    ev_run(loop, EVRUN_ONCE);
    fc_worker_free(worker);
    assert_string_equal(text->str, "FADECAST");
    ev_loop_destroy(loop);
}

static GBytes *zero_bytes(size_t size)
{
    return g_bytes_new_take(g_malloc0(size), size);
}

static void a_full_disk_leaves_whole_chunks(G_GNUC_UNUSED void **state)
{
    g_autofree char *path = test_temp_file("", 0);
    fc_sink sink;
    assert_true(fc_sink_open_file(&sink, path, NULL));
    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){250000, usual.rlim_max});
    fc_output *output = fc_output_new(path, &sink, FC_OUTPUT_WAIT);
    for (int i = 0; i < 100; i++)
        fc_output_write(output, zero_bytes(100000));
    GError *error = NULL;
    bool written = fc_output_close(output, &error);
    setrlimit(RLIMIT_FSIZE, &usual);
    assert_false(written);
    test_expect_error(&error, path);
    struct stat status;
    assert_int_equal(stat(path, &status), 0);
    assert_int_equal(status.st_size, 200000);
    unlink(path);
}

/* A sink that collects text, and blocks for as long as the test holds its gate. */
typedef struct {
    GMutex gate;
    GString *text;
} gated;

static bool write_gated(void *user, GBytes *chunk, G_GNUC_UNUSED GError **error)
{
    gated *sink = user;
    g_mutex_lock(&sink->gate);
    g_string_append_len(sink->text, g_bytes_get_data(chunk, NULL), (gssize)g_bytes_get_size(chunk));
    g_mutex_unlock(&sink->gate);
    return true;
}

static bool close_gated(G_GNUC_UNUSED void *user, G_GNUC_UNUSED GError **error)
{
    return true;
}

static void a_blocked_output_fails_and_never_blocks(G_GNUC_UNUSED void **state)
{
    g_autoptr(GString) text = g_string_new("");
    gated sink = {.text = text};
    g_mutex_lock(&sink.gate);
    fc_output *output = fc_output_new(
        "the pipe", &(fc_sink){write_gated, close_gated, .user = &sink}, FC_OUTPUT_FAIL);
    g_autoptr(GBytes) chunk = zero_bytes(1 << 20);
    for (int i = 0; i < 1000; i++)
        fc_output_write(output, g_bytes_ref(chunk));
    g_mutex_unlock(&sink.gate);
    GError *error = NULL;
    assert_false(fc_output_close(output, &error));
    test_expect_error(&error, "the pipe: it has stalled");
}

static void the_log_cannot_be_flooded_blocked_or_forged(G_GNUC_UNUSED void **state)
{
    g_autoptr(GString) text = g_string_new("");
    gated sink = {.text = text};
    g_mutex_lock(&sink.gate);
    fc_logger *logger =
        fc_logger_new("test", true, true, &(fc_sink){write_gated, close_gated, .user = &sink});
    const fc_log log = fc_logger_log(logger);
    int64_t start_us = fc_clock_us();
    fc_log_info(&log, "chatter");
    for (int i = 0; i < 10000; i++)
        fc_log_warning(&log, "junk\n\033[2J");
    int64_t seconds = (fc_clock_us() - start_us) / FC_SECOND;
    g_mutex_unlock(&sink.gate);
    assert_int_equal(fc_logger_finish(logger, g_error_new(FC_ERROR, FC_ERROR_USAGE, "the end")), 2);

    g_auto(GStrv) lines = g_strsplit(text->str, "\n", -1);
    assert_in_range(g_strv_length(lines), FC_LOG_BURST, FC_LOG_BURST + 3 + 2 * seconds);
    assert_string_equal(lines[0], "test: warning: junk  [2J");
    assert_true(g_str_has_suffix(text->str, "messages were left out\ntest: the end\n"));
}

static void expect_refused(const fc_results_setup *setup, const char *text)
{
    GError *error = NULL;
    assert_null(fc_results_open(setup, &error));
    test_expect_error(&error, text);
}

static void refused_results_destroy_nothing(G_GNUC_UNUSED void **state)
{
    g_autofree char *path = test_temp_file("precious", 8);
    g_autofree char *link_path = g_strconcat(path, ".link", NULL);
    g_autofree char *absent = g_strconcat(path, ".absent/out", NULL);
    assert_int_equal(symlink(path, link_path), 0);
    expect_refused(&(fc_results_setup){&(fc_result_paths){{link_path}}, .inputs = {NULL, path}},
                   "would overwrite an input");
    expect_refused(&(fc_results_setup){.paths = &(fc_result_paths){{path, link_path}}},
                   "both name");
    expect_refused(&(fc_results_setup){.paths = &(fc_result_paths){{"-", "-"}}}, "both name");
    expect_refused(&(fc_results_setup){.paths = &(fc_result_paths){{path, absent}}}, absent);
    g_autofree char *content = NULL;
    assert_true(g_file_get_contents(path, &content, NULL, NULL));
    assert_string_equal(content, "precious");
    unlink(link_path);
    unlink(path);
}

static void a_video_keeps_its_first_size_and_a_summary_is_replaced(G_GNUC_UNUSED void **state)
{
    g_autofree char *video = test_temp_file("", 0);
    g_autofree char *summary = test_temp_file("", 0);
    fc_results *results =
        fc_results_open(&(fc_results_setup){.paths = &(fc_result_paths){{video, summary}}}, NULL);
    for (int size = 17; size < 100; size *= 2) {
        g_autoptr(fc_picture) picture = fc_picture_new(size, size);
        g_autoptr(json_t) totals = json_pack("{si}", "left", 10000 / size / size);
        fc_results_write_picture(results, &(fc_format)TEST_FORMAT(size, size, 30, 1), picture);
        fc_results_write_summary(results, totals, false);
    }
    assert_true(fc_results_close(results, NULL));

    g_autofree char *content = NULL;
    size_t size;
    assert_true(g_file_get_contents(video, &content, &size, NULL));
    assert_true(g_str_has_prefix(content, "YUV4MPEG2 W17 H17 F30:1 "));
    assert_int_equal(size, strcspn(content, "\n") + 1 + 3 * (6 + 17 * 17 + 2 * 9 * 9));
    g_autoptr(json_t) read_back = json_load_file(summary, 0, NULL);
    assert_true(fc_json_number(read_back, "left") == 2);
    unlink(video);
    unlink(summary);
}

int main(void)
{
    fc_ignore_write_signals();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(addresses_read_back_or_are_refused),
        cmocka_unit_test(oversized_datagrams_and_busy_ports_show),
        cmocka_unit_test(a_timer_wakes_for_its_latest_time_and_never_early),
        cmocka_unit_test(a_worker_finishes_every_job_in_order),
        cmocka_unit_test(a_full_disk_leaves_whole_chunks),
        cmocka_unit_test(a_blocked_output_fails_and_never_blocks),
        cmocka_unit_test(the_log_cannot_be_flooded_blocked_or_forged),
        cmocka_unit_test(refused_results_destroy_nothing),
        cmocka_unit_test(a_video_keeps_its_first_size_and_a_summary_is_replaced),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
