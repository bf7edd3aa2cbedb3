/* A sweep's statistics, its reuse of coded frames, and its workers. */
#include "tests/unit/support.h"

#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lab/sweep/files.h"
#include "lab/sweep/pool.h"
#include "lab/sweep/reuse.h"
#include "lab/sweep/stats.h"
#include "tests/unit/coding.h"

static GArray *sorted_samples(const double *values, size_t count)
{
    GArray *samples = fc_samples_new();
    for (size_t i = 0; i < count; i++)
        fc_samples_add(samples, values[i]);
    fc_samples_sort(samples);
    return samples;
}

static double psnr_rf(double r, double f)
{
    static const double frames[4][5] = {
        {36, 36, 36, 36, 36},
        {35, 20, 37, 30, 33},
        {25, 38, 24, 38, 38},
        {10, 31, 29, 32, 28},
    };
    g_autoptr(GArray) reached = fc_samples_new();
    for (size_t i = 0; i < G_N_ELEMENTS(frames); i++) {
        g_autoptr(GArray) psnrs = sorted_samples(frames[i], G_N_ELEMENTS(frames[i]));
        fc_samples_add(reached, fc_reached_by(psnrs, f));
    }
    fc_samples_sort(reached);
    return fc_reached_by(reached, r);
}

static void psnr_rf_matches_cases_worked_on_paper(G_GNUC_UNUSED void **state)
{
    /* Four of five frames reach 36, 30, 25 and 28; three reach 36, 33, 38 and 29. */
    static const double cases[][3] = {
        {25, 80, 36}, {50, 80, 30}, {75, 80, 28}, {76, 80, 25},   {100, 80, 25}, {25, 60, 38},
        {75, 60, 33}, {75, 61, 28}, {50, 81, 24}, {100, 100, 10}, {1, 1, 38},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
        assert_float_equal(psnr_rf(cases[i][0], cases[i][1]), cases[i][2], 0);
}

static void ranks_do_not_slip_by_rounding(G_GNUC_UNUSED void **state)
{
    g_autoptr(GArray) samples = fc_samples_new();
    assert_true(isnan(fc_reached_by(samples, 50)));
    for (int value = 1000; value > 0; value--)
        fc_samples_add(samples, value);
    fc_samples_add(samples, NAN);
    for (int tenths = 1; tenths <= 1000; tenths++)
        assert_float_equal(fc_reached_by(samples, tenths / 10.0), 1001 - tenths, 0);
}

enum { FRAMES = 8 };

/* Codes one run both ways, skipping one frame, and gives how many orders reached a coder. */
static int64_t compare_run(fc_reuse *reuse, fc_clip *clip, const fc_config *config, int skipped)
{
    fc_coder *coder = fc_coder_new(&config->video, fc_clip_format(clip), NULL);
    int64_t before = fc_reuse_coded(reuse);
    fc_encode_order order = test_order();
    fc_reuse_start(reuse, config);
    for (order.number = 0; order.number < FRAMES; order.number++) {
        g_autoptr(fc_picture) picture = fc_clip_read(clip, order.number, NULL);
        order.skip = order.number == skipped;
        fc_coded_frame *plain, *reused;
        assert_true(fc_coder_run(coder, &order, picture, &plain, NULL));
        assert_true(fc_reuse_encode(reuse, &order, picture, &reused, NULL));
        assert_int_equal(!plain, !reused);
        assert_true(!plain || (reused && reused->recon));
        assert_int_equal(plain ? plain->units->len : 0, reused ? reused->units->len : 0);
        for (guint i = 0; plain && reused && i < plain->units->len; i++)
            assert_true(g_bytes_equal(g_array_index(plain->units, fc_unit, i).bytes,
                                      g_array_index(reused->units, fc_unit, i).bytes));
        fc_coded_frame_free(plain);
        fc_coded_frame_free(reused);
    }
    fc_coder_free(coder);
    return fc_reuse_coded(reuse) - before;
}

static void frames_are_coded_again_only_where_they_would_differ(G_GNUC_UNUSED void **state)
{
    fc_config config = test_config("input.size=64x48");
    fc_setting setting;
    fc_setting_init(&setting, &config);
    g_autoptr(fc_clip) clip = fc_clip_open(&setting, ".", NULL);
    fc_reuse *reuse = fc_reuse_new(clip);
    assert_int_equal(compare_run(reuse, clip, &config, -1), FRAMES);
    config.link.snr_db = 3;
    assert_int_equal(compare_run(reuse, clip, &config, -1), 0);
    assert_int_equal(compare_run(reuse, clip, &config, 4), FRAMES);
    assert_int_equal(compare_run(reuse, clip, &config, 4), 0);
    assert_true(fc_config_set(&config, "video.preset", "slow", NULL));
    assert_int_equal(compare_run(reuse, clip, &config, 4), FRAMES);
    fc_reuse_free(reuse);
}

enum { CRASHES = 1, EXITS, HANGS, TALKS_LONG, TASKS = 8, LONG_REPLY_BYTES = 1000000 };

typedef struct {
    int64_t next;
    char *outcome[TASKS];
} errands;

static int64_t next_errand(void *user)
{
    errands *all = user;
    return all->next < TASKS ? all->next++ : -1;
}

static char *do_errand(G_GNUC_UNUSED void *user, int64_t task)
{
    if (task == CRASHES)
        raise(SIGKILL);
    if (task == EXITS)
        _exit(3);
    if (task == HANGS)
        pause();
    return task == TALKS_LONG ? g_strnfill(LONG_REPLY_BYTES, 'a')
                              : g_strdup_printf("did %d", (int)task);
}

static bool note_errand(void *user, int64_t task, const char *line, const char *failure,
                        G_GNUC_UNUSED GError **error)
{
    errands *all = user;
    assert_null(all->outcome[task]);
    all->outcome[task] = g_strdup(line ? line : failure);
    return true;
}

static void a_worker_that_dies_or_hangs_costs_one_task(G_GNUC_UNUSED void **state)
{
    errands all = {0};
    const fc_pool pool = {2, 2, next_errand, do_errand, note_errand, &all};
    assert_true(fc_pool_run(&pool, NULL));
    assert_string_equal(all.outcome[0], "did 0");
    assert_true(g_str_has_prefix(all.outcome[CRASHES], "its worker ended with signal 9"));
    assert_string_equal(all.outcome[EXITS], "its worker exited with status 3");
    assert_string_equal(all.outcome[HANGS], "it took longer than the limit of 2 s");
    assert_int_equal(strlen(all.outcome[TALKS_LONG]), LONG_REPLY_BYTES);
    assert_string_equal(all.outcome[TASKS - 1], "did 7");
    for (int i = 0; i < TASKS; i++)
        g_free(all.outcome[i]);
}

static void write_text(const char *folder, const char *text, bool dies)
{
    g_autoptr(fc_new_file) file = fc_new_file_open(folder, "runs.csv", NULL);
    fputs(text, file->stream);
    fflush(file->stream);
    if (dies)
        raise(SIGKILL);
    assert_true(fc_new_file_commit(file, NULL));
}

static void a_writer_that_is_killed_leaves_the_old_file_and_no_other(G_GNUC_UNUSED void **state)
{
    int nameless = open(g_get_tmp_dir(), O_TMPFILE | O_WRONLY, 0600);
    if (nameless < 0)
        skip();
    close(nameless);
    g_autofree char *folder = g_dir_make_tmp(NULL, NULL);
    write_text(folder, "first", false);
    write_text(folder, "second", false);
    pid_t writer = fork();
    if (writer == 0)
        write_text(folder, "third", true);
    assert_int_equal(waitpid(writer, NULL, 0), writer);

    g_autofree char *path = g_build_filename(folder, "runs.csv", NULL), *text = NULL;
    assert_true(g_file_get_contents(path, &text, NULL, NULL));
    assert_string_equal(text, "second");
    unlink(path);
    assert_int_equal(rmdir(folder), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(psnr_rf_matches_cases_worked_on_paper),
        cmocka_unit_test(ranks_do_not_slip_by_rounding),
        cmocka_unit_test(a_worker_that_dies_or_hangs_costs_one_task),
        cmocka_unit_test(a_writer_that_is_killed_leaves_the_old_file_and_no_other),
        cmocka_unit_test(frames_are_coded_again_only_where_they_would_differ),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
