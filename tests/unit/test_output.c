/* The names of outputs, and the frames that go into them. */
#include "tests/unit/support.h"

#include <glib/gstdio.h>
#include <string.h>
#include <unistd.h>

#include "common/output/annex_b.h"
#include "common/output/names.h"
#include "common/rtp/rtcp.h"
#include "common/runtime/service.h"
#include "common/video/nal.h"
#include "receiver/daemon/arrival_recorder.h"

#define FRAME_BYTES (16 * 16 * 3 / 2)
#define NOON_2001_02_03 981201600

static void patterns_are_told_from_per_cent_signs(G_GNUC_UNUSED void **state)
{
    static const char *const rows[][3] = {
        {"a/call-%Y%m%d-%H%M%S.mkv", "a/call-20010203-120000.mkv", "a"},
        {"/a/b%F/%T%z.ts", "/a/b2001-02-03/12:00:00+0000.ts", "/a"},
        {"cam1%Y%j-100%%-%q%", "cam12001034-100%-%q%", "."},
        {"5%/loss5%.json", NULL, "5%"},
        {"loss5%FEC.json", NULL, "."},
        {"%%Y.y4m", NULL, "."},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        assert_int_equal(fc_name_is_pattern(rows[i][0]), rows[i][1] != NULL);
        g_autofree char *name = fc_name_expand(rows[i][0], NOON_2001_02_03);
        if (rows[i][1])
            assert_string_equal(name, rows[i][1]);
        g_autofree char *folder = fc_name_fixed_folder(rows[i][0]);
        assert_string_equal(folder, rows[i][2]);
    }
}

static void any_name_expands_and_keeps_its_folder(G_GNUC_UNUSED void **state)
{
    static const char letters[] = "%%%YdT5/.a\xff";
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    for (int round = 0; round < 5000; round++) {
        char name[12] = "";
        for (int i = g_rand_int_range(random, 1, sizeof name); i--;)
            name[i] = letters[g_rand_int_range(random, 0, sizeof letters - 1)];
        if (!fc_name_is_pattern(name))
            continue;
        g_autofree char *now = fc_name_expand(name, NOON_2001_02_03);
        g_autofree char *later = fc_name_expand(name, NOON_2001_02_03 + 400 * 86400 + 1);
        g_autofree char *folder = fc_name_fixed_folder(name);
        assert_string_not_equal(now, later);
        assert_true(g_str_equal(folder, ".") || g_str_has_prefix(now, folder));
    }
}

/* One unit for each word, in hexadecimal. A ! after it marks it as damaged. */
static GArray *units_of(const char *words)
{
    GArray *units = fc_units_new();
    g_auto(GStrv) list = g_strsplit(words, " ", -1);
    for (char **word = list; *word; word++) {
        uint8_t bytes[16];
        size_t size = strlen(*word) / 2;
        for (size_t i = 0; i < size; i++)
            bytes[i] = (uint8_t)(g_ascii_xdigit_value((*word)[2 * i]) * 16 +
                                 g_ascii_xdigit_value((*word)[2 * i + 1]));
        fc_units_append(units, FC_PART_BASE, bytes, size);
        g_array_index(units, fc_unit, units->len - 1).damaged = g_str_has_suffix(*word, "!");
    }
    return units;
}

static void expect_units(const void *data, size_t size, const char *words)
{
    g_autoptr(GArray) units = units_of(words);
    g_autoptr(GByteArray) expected = g_byte_array_new();
    fc_nals_to_annex_b(expected, units);
    assert_int_equal(size, expected->len);
    assert_memory_equal(data, expected->data, size);
}

#define SETS "6742001e80 6880"

static void a_stream_starts_only_where_a_decoder_can(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *in, *out;
        bool key;
    } rows[] = {
        {"6588", "6588", false}, /* no parameter sets are known */
        {SETS " 419a", SETS " 419a", false},
        {"09f0 6588 6589! 7601", SETS " 6588", true},
        {"060101aa06018480 419a", SETS " 060101aa06018480 419a", true}, /* intra refresh */
        {"0601020606 419a", "0601020606 419a", false},
        {"4188", "4188", false},
        {SETS " 4188", SETS " 4188", true},
    };
    fc_annex_b stream = {0};
    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(GArray) units = units_of(rows[i].in);
        bool key;
        g_autoptr(GBytes) frame = fc_annex_b_frame(&stream, units, true, &key);
        assert_int_equal(key, rows[i].key);
        expect_units(g_bytes_get_data(frame, NULL), g_bytes_get_size(frame), rows[i].out);
    }
    fc_annex_b_clear(&stream);
}

/* The order to show a frame, with which one frame arrives, unless `words` is NULL. */
static void order(fc_arrival_recorder *recorder, int64_t shown, fc_fate fate, int64_t number,
                  const char *words)
{
    fc_playout *playout = fc_playout_new();
    playout->format = (fc_format)TEST_FORMAT(16, 16, 30, 1);
    playout->record.number = shown;
    playout->record.fate[FC_PART_BASE] = fate;
    if (words) {
        const fc_received_frame frame = {
            .number = number, .sequence = number, .units = units_of(words)};
        g_array_append_val(playout->frames, frame);
    }
    fc_arrival_recorder_take(recorder, playout);
    fc_playout_free(playout);
}

static void repairs_after_the_deadline_are_recorded_in_their_place(G_GNUC_UNUSED void **state)
{
    g_autofree char *path = test_temp_file("", 0);
    const fc_result_paths paths = {{[FC_RESULT_BITSTREAM] = path}};
    fc_results *results = fc_results_open(&(fc_results_setup){.paths = &paths}, NULL);
    fc_arrival_recorder *recorder = fc_arrival_recorder_new(results);
    order(recorder, 0, FC_FATE_RECEIVED, 0, SETS " 6588");
    order(recorder, 1, FC_FATE_LOST, 0, NULL);
    order(recorder, 2, FC_FATE_PARTIAL, 2, "419a02");
    order(recorder, 3, FC_FATE_ABSENT, 1, "419a01");
    order(recorder, 4, FC_FATE_ABSENT, 2, "419a02 415a02");
    order(recorder, 5, FC_FATE_ABSENT, 0, "6588");
    fc_arrival_recorder_free(recorder);
    assert_true(fc_results_close(results, NULL));

    g_autofree char *content = NULL;
    size_t size;
    assert_true(g_file_get_contents(path, &content, &size, NULL));
    expect_units(content, size, SETS " 6588 419a01 419a02 415a02");
    g_unlink(path);
}

static fc_picture *green(uint8_t y, uint8_t u, uint8_t v)
{
    fc_picture *picture = fc_picture_new(16, 16);
    const uint8_t values[] = {y, u, v};
    for (int i = 0; i < 3; i++)
        memset(picture->plane[i], values[i],
               (size_t)(picture->stride[i] * fc_plane_height(picture, i)));
    return picture;
}

/* Pure green is 145, 54, 34 in BT.601 and 173, 42, 26 in BT.709. */
static void write_two_calls(char *name)
{
    const fc_result_paths paths = {{[FC_RESULT_VIDEO] = name}};
    fc_results *results = fc_results_open(&(fc_results_setup){.paths = &paths}, NULL);
    fc_format format = TEST_FORMAT(16, 16, 30, 1);
    g_autoptr(fc_picture) first = green(145, 54, 34);
    fc_results_write_picture(results, &format, first);
    format.colour.matrix = 1;
    g_autoptr(fc_picture) second = green(173, 42, 26);
    fc_results_write_picture(results, &format, second);
    assert_true(fc_results_close(results, NULL));
}

/* Removes the file. */
static void expect_last_luma(const char *folder, const char *name, size_t frames, int luma)
{
    g_autofree char *path = g_build_filename(folder, name, NULL);
    g_autofree char *content = NULL;
    size_t size;
    assert_true(g_file_get_contents(path, &content, &size, NULL));
    assert_int_equal(size, frames * FRAME_BYTES);
    assert_in_range((uint8_t)content[size - FRAME_BYTES], luma - 1, luma + 1);
    g_unlink(path);
}

static void a_call_in_other_colours_is_converted_or_begins_a_piece(G_GNUC_UNUSED void **state)
{
    g_autofree char *folder = g_dir_make_tmp(NULL, NULL);
    g_autofree char *plain = g_build_filename(folder, "seen.yuv", NULL);
    write_two_calls(plain);
    expect_last_luma(folder, "seen.yuv", 2, 145);
    g_autofree char *pattern = g_build_filename(folder, "seen%z.yuv", NULL);
    write_two_calls(pattern);
    expect_last_luma(folder, "seen+0000.yuv", 1, 145);
    expect_last_luma(folder, "seen+0000_0002.yuv", 1, 173);
    assert_int_equal(g_rmdir(folder), 0);
}

static void note_warning(void *text, G_GNUC_UNUSED GLogLevelFlags level, const char *line)
{
    g_string_append(text, line);
}

static void a_slow_viewer_loses_pictures_and_is_told(G_GNUC_UNUSED void **state)
{
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    g_autofree char *name = g_strdup_printf("/dev/fd/%d", ends[1]);
    g_autoptr(GString) warnings = g_string_new("");
    const fc_result_paths paths = {{[FC_RESULT_VIDEO] = name}};
    const fc_results_setup setup = {
        .paths = &paths, .real_time = true, .log = {note_warning, warnings}};
    fc_results *results = fc_results_open(&setup, NULL);
    g_autoptr(fc_picture) picture = fc_picture_new(1920, 1080);
    for (int i = 0; i < 30; i++) /* of which 22 fill the queue */
        fc_results_write_picture(results, &(fc_format)TEST_FORMAT(1920, 1080, 30, 1), picture);
    assert_true(fc_results_check(results, NULL));
    assert_true(g_str_has_prefix(warnings->str, "8 pictures were left out"));
    char first;
    assert_int_equal(read(ends[0], &first, 1), 1);
    close(ends[0]);
    assert_true(fc_results_close(results, NULL));
    assert_non_null(strstr(warnings->str, "has left"));
    close(ends[1]);
}

/* RFC 5104, section 4.3.1. */
static void a_request_for_a_key_picture_is_a_fir(G_GNUC_UNUSED void **state)
{
    static const uint8_t fir[] = {0x84, 206, 0, 4, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 2, 7, 0, 0, 0};
    fc_rtcp rtcp = {.ssrc = 1, .video_ssrc = 2, .wants_key = true, .key_request_number = 7};
    uint8_t bytes[FC_MAX_DATAGRAM_BYTES];
    assert_int_equal(fc_rtcp_encode(&rtcp, bytes), sizeof fir);
    assert_memory_equal(bytes, fir, sizeof fir);
    assert_true(fc_rtcp_decode(&rtcp, fir, sizeof fir));
    assert_true(rtcp.wants_key && rtcp.video_ssrc == 2 && rtcp.key_request_number == 7);
}

int main(void)
{
    fc_ignore_write_signals();
    g_setenv("TZ", "UTC", true);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(patterns_are_told_from_per_cent_signs),
        cmocka_unit_test(any_name_expands_and_keeps_its_folder),
        cmocka_unit_test(a_stream_starts_only_where_a_decoder_can),
        cmocka_unit_test(repairs_after_the_deadline_are_recorded_in_their_place),
        cmocka_unit_test(a_call_in_other_colours_is_converted_or_begins_a_piece),
        cmocka_unit_test(a_slow_viewer_loses_pictures_and_is_told),
        cmocka_unit_test(a_request_for_a_key_picture_is_a_fir),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
