#include "tests/unit/support.h"

#include <math.h>
#include <unistd.h>

#include "common/base/random.h"
#include "common/base/units.h"
#include "common/video/reduced_ref.h"
#include "common/video/scale.h"
#include "receiver/quality/measures.h"
#include "receiver/quality/psnr_estimator.h"
#include "receiver/quality/scorecard.h"
#include "tests/unit/coding.h"

static const fc_format small = TEST_FORMAT(96, 64, 30, 1);

/* Adds noise to the first rows. */
static fc_picture *with_noise(const fc_picture *picture, int rows, double deviation, uint64_t seed)
{
    fc_picture *noisy = fc_picture_copy(picture);
    fc_random random = fc_random_stream(seed, 7);
    for (int y = 0; y < rows; y++) {
        for (int x = 0; x < noisy->width; x++) {
            uint8_t *sample = noisy->plane[0] + y * noisy->stride[0] + x;
            double value = round(*sample + deviation * fc_random_normal(&random));
            *sample = (uint8_t)CLAMP(value, 0, 255);
        }
    }
    return noisy;
}

static char *luma_file(const fc_picture *picture)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    for (int y = 0; y < picture->height; y++)
        g_byte_array_append(bytes, picture->plane[0] + y * picture->stride[0], picture->width);
    return test_temp_file(bytes->data, bytes->len);
}

static double ffmpeg_ssim(const fc_picture *a, const fc_picture *b)
{
    g_autofree char *path_a = luma_file(a);
    g_autofree char *path_b = luma_file(b);
    g_autofree char *size = g_strdup_printf("%dx%d", a->width, a->height);
    const char *argv[] = {"ffmpeg",   "-nostdin", "-v",       "error", "-cpuflags", "0",  "-f",
                          "rawvideo", "-pix_fmt", "gray",     "-s",    size,        "-i", path_a,
                          "-f",       "rawvideo", "-pix_fmt", "gray",  "-s",        size, "-i",
                          path_b,     "-lavfi",   "ssim=f=-", "-f",    "null",      "-",  NULL};
    g_autofree char *output = NULL;
    bool ran = g_spawn_sync(NULL, (char **)argv, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, &output,
                            NULL, NULL, NULL);
    unlink(path_a);
    unlink(path_b);
    if (!ran) {
        print_message("ffmpeg is not installed\n");
        return NAN;
    }
    assert_non_null(strstr(output, "Y:"));
    return g_ascii_strtod(strstr(output, "Y:") + 2, NULL);
}

static void ssim_agrees_with_ffmpeg(G_GNUC_UNUSED void **state)
{
    static const fc_format formats[] = {TEST_FORMAT(352, 288, 30, 1), TEST_FORMAT(531, 67, 30, 1),
                                        TEST_FORMAT(8, 8, 30, 1)};
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
        g_autoptr(fc_picture) a = test_scene(&formats[i], 0, 0);
        g_autoptr(fc_picture) b = with_noise(a, a->height, i ? 60 : 4, i);
        double expected = ffmpeg_ssim(a, b);
        if (isnan(expected))
            skip();
        assert_float_equal(fc_ssim(a, b), expected, 2e-6);
        assert_float_equal(fc_ssim(a, a), 1, 1e-6);
    }
    g_autoptr(fc_picture) tiny = fc_picture_new(7, 20);
    assert_true(isnan(fc_ssim(tiny, tiny)));
}

static void blind_index_falls_with_blur_and_seams(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_picture) sharp = test_scene(&small, 0, 0);
    g_autoptr(fc_picture) reduced = fc_picture_scaled(sharp, 32, 24);
    g_autoptr(fc_picture) blurred = fc_picture_scaled(reduced, small.width, small.height);
    g_autoptr(fc_picture) torn = test_scene(&small, 1, 0);
    memcpy(torn->plane[0], sharp->plane[0], 32 * sharp->stride[0]);
    assert_true(fc_blind_index(sharp) <= 100);
    assert_true(fc_blind_index(blurred) < fc_blind_index(sharp) - 10);
    assert_true(fc_blind_index(torn) < fc_blind_index(sharp) - 10);
    g_autoptr(fc_picture) dot = fc_picture_new(1, 1);
    assert_float_equal(fc_blind_index(dot), 0, 0);
}

static void the_reduced_reference_stays_within_its_rate(G_GNUC_UNUSED void **state)
{
    static const double mse[FC_PART_COUNT] = {100, 30, 10, 5, 0};
    g_autoptr(fc_picture) picture = fc_picture_new(3, 2);
    for (int fps = 1; fps <= FC_MAX_FPS; fps++) {
        fc_reduced_ref_writer *writer =
            fc_reduced_ref_writer_new(&(fc_format)TEST_FORMAT(3, 2, fps, 1));
        g_autoptr(GArray) units = fc_units_new();
        for (int number = 0; number < 2 * fps; number++)
            fc_reduced_ref_writer_add(writer, number, picture, mse,
                                      number % (1 + fps % 3) ? NULL : units);
        fc_reduced_ref_writer_free(writer);
        size_t bytes = 0;
        for (guint i = 0; i < units->len; i++) {
            size_t size;
            const uint8_t *data = g_bytes_get_data(g_array_index(units, fc_unit, i).bytes, &size);
            fc_reduced_ref reduced_ref;
            assert_true(fc_reduced_ref_parse(data, size, &reduced_ref));
            for (int part = 0; part < FC_PART_COUNT; part++)
                assert_float_equal(fc_psnr_db(reduced_ref.mse[part]), fc_psnr_db(mse[part]), 0.125);
            assert_false(fc_reduced_ref_parse(data, 7, &reduced_ref));
            bytes += size + 2;
        }
        assert_true(bytes * 8 <= 2 * 10000);
    }
}

typedef struct {
    double error_db; /* of the mean estimate */
    int wrong_references;
} judgement;

/* Every picture is shown with noise in its top rows, and every fifth unit is lost. */
static judgement judge_noisy_call(double deviation, int reference_scene, double reference_deviation)
{
    enum { FRAMES = 90, LEAD = 3 };
    static const double mse[FC_PART_COUNT] = {0.5, -1, -1, -1, -1};
    fc_reduced_ref_writer *writer = fc_reduced_ref_writer_new(&small);
    fc_psnr_estimator *estimator = fc_psnr_estimator_new();
    judgement result = {0};
    for (int number = -LEAD; number < FRAMES; number++) {
        g_autoptr(fc_picture) latest = test_scene(&small, 0, number + LEAD);
        g_autoptr(GArray) units = fc_units_new();
        fc_reduced_ref_writer_add(writer, number + LEAD, latest, mse, units);
        if (number % 5 != 4)
            fc_psnr_estimator_take(estimator, number + LEAD, units);
        if (number < 0)
            continue;
        g_autoptr(fc_picture) source = test_scene(&small, 0, number);
        g_autoptr(fc_picture) shown = with_noise(source, 16, deviation, number);
        g_autoptr(fc_picture) other = test_scene(&small, reference_scene, number);
        g_autoptr(fc_picture) reference = with_noise(other, small.height, reference_deviation, 1);
        fc_frame_record record = {.number = number, .shown = FC_SHOWN_DAMAGED};
        fc_psnr_estimator_judge(estimator, shown, reference, &(fc_estimate_hints){0}, &record);
        result.error_db +=
            (record.psnr_estimate_db - fc_psnr_db(fc_picture_mse(shown, source))) / FRAMES;
        result.wrong_references += record.wrong_reference;
    }
    fc_psnr_estimator_free(estimator);
    fc_reduced_ref_writer_free(writer);
    return result;
}

static void estimates_follow_damage_of_any_strength(G_GNUC_UNUSED void **state)
{
    for (int deviation = 2; deviation <= 128; deviation *= 4) {
        judgement result = judge_noisy_call(deviation, 0, 0);
        assert_float_equal(result.error_db, 0, 0.4);
        assert_int_equal(result.wrong_references, 0);
    }
}

static void another_video_is_a_wrong_reference_and_another_copy_is_not(G_GNUC_UNUSED void **state)
{
    assert_int_equal(judge_noisy_call(1, 1, 0).wrong_references, 90);
    assert_int_equal(judge_noisy_call(1, 0, 5).wrong_references, 0);
}

static void a_late_reduced_reference_revises_a_guess(G_GNUC_UNUSED void **state)
{
    static const double mse[FC_PART_COUNT] = {1, -1, -1, -1, -1};
    fc_reduced_ref_writer *writer = fc_reduced_ref_writer_new(&small);
    fc_psnr_estimator *estimator = fc_psnr_estimator_new();
    double guessed_db = 0, revision_db = 0;
    for (int number = 0; number < 60; number++) {
        bool lost = number % 4 == 0;
        g_autoptr(fc_picture) source = test_scene(&small, 0, number);
        g_autoptr(fc_picture) shown = with_noise(source, small.height, lost ? 10 : 1, number);
        g_autoptr(GArray) units = fc_units_new();
        fc_reduced_ref_writer_add(writer, number, source, mse, units);
        if (!lost)
            fc_psnr_estimator_take(estimator, number, units);
        fc_frame_record record = {.number = number,
                                  .shown = lost ? FC_SHOWN_CONCEALED : FC_SHOWN_CLEAN};
        fc_psnr_estimator_judge(estimator, shown, NULL,
                                &(fc_estimate_hints){.exact = !lost, .coding_mse = 1}, &record);
        guessed_db += (record.psnr_estimate_db - fc_psnr_db(fc_picture_mse(shown, source))) / 60;
        revision_db += record.psnr_revision_db / 60;
    }
    assert_true(guessed_db > 4);
    assert_float_equal(guessed_db + revision_db, 0, 0.5);
    fc_psnr_estimator_free(estimator);
    fc_reduced_ref_writer_free(writer);
}

/* A letter for each frame at 25 fps: r repeats the picture, w does so in a warm-up, and anything
 * else is new. */
static json_t *summarise(const char *frames)
{
    fc_scorecard *scorecard = fc_scorecard_new();
    for (int i = 0; frames[i]; i++)
        fc_scorecard_add(scorecard,
                         &(fc_frame_record){.capture_us = 40 * FC_MS * i,
                                            .shown_us = 40 * FC_MS * i + 200 * FC_MS,
                                            .shown = strchr("rw", frames[i]) ? FC_SHOWN_REPEATED
                                                                             : FC_SHOWN_CLEAN,
                                            .warm_up = frames[i] == 'w',
                                            .psnr_db = 30 + i,
                                            .mse = 1,
                                            .ssim = NAN,
                                            .cpu_late = frames[i] == 'l'});
    json_t *summary = fc_scorecard_summary(scorecard);
    fc_scorecard_free(scorecard);
    return summary;
}

static void freezes_are_long_gaps(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *frames;
        int count, total_ms;
    } cases[] = {
        {"", 0, 0},
        {"nnnnrrrnnn", 0, 0},
        {"nnnnrrrrnnn", 1, 200},
        {"nnnnrrrrnnnnnnnnnrrrrrr", 2, 440},
        {"rrrrrrrrrrr", 1, 400},
        {"nrrrnrrrnrrrrrrrrrrrn", 0, 0},
        {"nrrrnrrrnrrrrrrrrrrrrn", 1, 520},
        {"wwwwwwwwnnnn", 0, 0},
        {"wwwwwwwwrrrrrrn", 1, 240},
        {"nnnnwwwwwwwwnnn", 0, 0},
        {"nnnnrrrrrrwwwwnnn", 1, 240},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(json_t) summary = summarise(cases[i].frames);
        assert_int_equal(fc_json_number(summary, "freezes"), cases[i].count);
        assert_int_equal(fc_json_number(summary, "freeze_ms.total"), cases[i].total_ms);
    }
}

static void summaries_add_up(G_GNUC_UNUSED void **state)
{
    g_autoptr(json_t) summary = summarise("nnnlnnrrnn");
    assert_int_equal(fc_json_number(summary, "frames"), 10);
    assert_float_equal(fc_json_number(summary, "psnr.mean"), 34.5, 1e-6);
    assert_float_equal(fc_json_number(summary, "psnr.f90"), 31, 1e-6);
    assert_float_equal(fc_json_number(summary, "delay_ms.p95"), 200, 1e-6);
    assert_int_equal(fc_json_number(summary, "shown.repeated"), 2);
    assert_int_equal(fc_json_number(summary, "cpu_late_frames"), 1);
    assert_true(json_is_null(fc_json_get(summary, "ssim.mean")));

    g_autoptr(json_t) later = summarise("wwwwnnrrnn");
    assert_int_equal(fc_json_number(later, "frames"), 10);
    assert_int_equal(fc_json_number(later, "warm_up_frames"), 4);
    assert_float_equal(fc_json_number(later, "psnr.mean"), 36.5, 1e-6);
    assert_float_equal(fc_json_number(later, "psnr.min"), 34, 1e-6);
}

static void long_picture_ages_are_not_cut_short(G_GNUC_UNUSED void **state)
{
    fc_scorecard *scorecard = fc_scorecard_new();
    for (int64_t i = 1; i <= 100; i++)
        fc_scorecard_add(scorecard, &(fc_frame_record){.stale_us = i * 1000000});
    g_autoptr(json_t) summary = fc_scorecard_summary(scorecard);
    fc_scorecard_free(scorecard);
    assert_int_equal(fc_json_number(summary, "picture_age_ms.mean"), 50500);
    assert_int_equal(fc_json_number(summary, "picture_age_ms.p95"), 95000);
    assert_int_equal(fc_json_number(summary, "picture_age_ms.max"), 100000);
}

static void csv_cells_line_up_with_the_header(G_GNUC_UNUSED void **state)
{
    g_autoptr(GString) text = g_string_new(NULL);
    fc_record_csv_header(text);
    fc_record_to_csv(text, &(fc_frame_record){.number = 7,
                                              .psnr_db = 31.25,
                                              .ssim = NAN,
                                              .shown = FC_SHOWN_DAMAGED,
                                              .shown_us = 200000,
                                              .stale_us = 40000,
                                              .cpu_late = true});
    g_auto(GStrv) lines = g_strsplit(text->str, "\n", -1);
    g_auto(GStrv) names = g_strsplit(lines[0], ",", -1);
    g_auto(GStrv) cells = g_strsplit(lines[1], ",", -1);
    assert_int_equal(g_strv_length(names), g_strv_length(cells));
    g_autoptr(GString) pairs = g_string_new(NULL);
    for (int i = 0; names[i]; i++)
        g_string_append_printf(pairs, "%s=%s ", names[i], cells[i]);
    assert_true(g_str_has_prefix(pairs->str, "frame=7 "));
    assert_non_null(strstr(pairs->str, " shown=damaged "));
    assert_non_null(strstr(pairs->str, " psnr_db=31.25 ssim= "));
    assert_true(g_str_has_suffix(
        pairs->str, " cpu_late=1 picture_age_ms=240 snr_layers=0 snr_drift=0 warm_up=0 "));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ssim_agrees_with_ffmpeg),
        cmocka_unit_test(blind_index_falls_with_blur_and_seams),
        cmocka_unit_test(the_reduced_reference_stays_within_its_rate),
        cmocka_unit_test(estimates_follow_damage_of_any_strength),
        cmocka_unit_test(another_video_is_a_wrong_reference_and_another_copy_is_not),
        cmocka_unit_test(a_late_reduced_reference_revises_a_guess),
        cmocka_unit_test(freezes_are_long_gaps),
        cmocka_unit_test(summaries_add_up),
        cmocka_unit_test(long_picture_ages_are_not_cut_short),
        cmocka_unit_test(csv_cells_line_up_with_the_header),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
