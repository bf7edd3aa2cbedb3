#include "tests/unit/support.h"

#include <string.h>
#include <unistd.h>

#include "common/base/units.h"
#include "common/video/fgs.h"
#include "common/video/reduced_ref.h"
#include "tests/unit/coding.h"

#define LENGTH 64

static const fc_format format = TEST_FORMAT(176, 144, 30000, 1001);

typedef struct {
    GPtrArray *frames;
    GByteArray *file;
    size_t mean_bytes[FC_PART_COUNT];
} recording;

static recording record(const char *settings)
{
    fc_coder *coder = test_coder(settings, &format);
    recording made = {.frames = test_frames_new(), .file = g_byte_array_new()};
    fc_encode_order order = test_order();
    order.fgs_layers = 2;
    order.gop_frames = 32;
    while (order.number < LENGTH) {
        const fc_coded_frame *frame = test_code(coder, &format, 0, &order, made.frames);
        fc_coder_record(made.file, &format, frame);
        for (int part = 0; part < FC_PART_COUNT; part++)
            made.mean_bytes[part] += frame->bytes[part];
    }
    for (int part = 0; part < FC_PART_COUNT; part++)
        made.mean_bytes[part] /= LENGTH;
    fc_coder_free(coder);
    return made;
}

/* The state is two recordings: one by x264, and one with spatial layers. */
static int make_recordings(void **state)
{
    recording *both = g_new(recording, 2);
    both[0] = record("video.preset=veryfast");
    both[1] = record("video.encoder=openh264 video.spatial-layers=2");
    *state = both;
    return 0;
}

static int free_recordings(void **state)
{
    recording *both = *state;
    for (int i = 0; i < 2; i++) {
        g_ptr_array_unref(both[i].frames);
        g_byte_array_unref(both[i].file);
    }
    g_free(both);
    return 0;
}

static fc_coder *open_bytes(const void *data, size_t size, int64_t *length, GError **error)
{
    g_autofree char *path = test_temp_file(data, size);
    fc_format read;
    fc_coder *coder = fc_coder_new_replay(path, &read, length, error);
    if (coder) {
        assert_memory_equal(&read, &format, sizeof format);
        assert_true(fc_coder_is_recording(path));
    }
    unlink(path);
    return coder;
}

/* Four laps. Every spatial layer that is sent must have its reference frame's. */
static GPtrArray *replay(const recording *made, fc_encode_order order)
{
    int64_t length;
    fc_coder *coder = open_bytes(made->file->data, made->file->len, &length, NULL);
    assert_int_equal(length, LENGTH);
    assert_null(fc_coder_warning(coder));
    GPtrArray *frames = test_frames_new();
    const fc_coded_frame *sent[4 * LENGTH] = {NULL};
    for (; order.number < 4 * LENGTH; order.number++) {
        fc_coded_frame *frame;
        assert_true(fc_coder_run(coder, &order, NULL, &frame, NULL));
        if (!frame)
            continue;
        g_ptr_array_add(frames, frame);
        sent[frame->number] = frame;
        for (int part = 0; part < FC_MAX_SPATIAL_LAYERS && frame->ref >= 0; part++)
            assert_true(!frame->bytes[part] || (sent[frame->ref] && sent[frame->ref]->bytes[part]));
    }
    fc_coder_free(coder);
    return frames;
}

static size_t mean_bytes(const GPtrArray *frames, fc_part first, fc_part last)
{
    size_t bytes = 0;
    for (guint i = 0; i < frames->len; i++)
        for (fc_part part = first; part <= last; part++)
            bytes += ((const fc_coded_frame *)frames->pdata[i])->bytes[part];
    return bytes / (4 * LENGTH);
}

static GPtrArray *replay_at(const recording *made, size_t bytes)
{
    fc_encode_order order = test_order();
    order.target_bytes = (int)bytes / 2;
    order.fgs_bytes = (int)bytes - order.target_bytes;
    return replay(made, order);
}

static void without_a_target_everything_comes_back(void **state)
{
    for (const recording *made = *state; made < (recording *)*state + 2; made++) {
        g_autoptr(GPtrArray) frames = replay(made, test_order());
        assert_int_equal(frames->len, 4 * LENGTH);
        for (guint i = 0; i < frames->len; i++) {
            const fc_coded_frame *frame = frames->pdata[i];
            const fc_coded_frame *first = made->frames->pdata[i % LENGTH];
            assert_int_equal(frame->ref, first->ref < 0 ? -1 : first->ref + i - i % LENGTH);
            assert_int_equal(frame->temporal_level, first->temporal_level);
            assert_float_equal(frame->expected_mse, first->mse[FC_PART_FGS2], 0.001);
            assert_float_equal(frame->copy_mse[3], first->copy_mse[3], 0.001);
            assert_int_equal(frame->units->len, first->units->len);
            for (guint k = 0; k < frame->units->len; k++) {
                const fc_unit *nal = &g_array_index(frame->units, fc_unit, k);
                assert_int_equal(nal->part, g_array_index(first->units, fc_unit, k).part);
                assert_true(
                    g_bytes_equal(nal->bytes, g_array_index(first->units, fc_unit, k).bytes));
            }
        }
    }
}

static void thinning_meets_the_rate_from_the_top_down(void **state)
{
    const recording *made = *state;
    size_t base = made->mean_bytes[FC_PART_BASE];
    size_t fgs1 = made->mean_bytes[FC_PART_FGS1];
    const size_t rates[] = {base + fgs1 * 3 / 2, base + fgs1 / 2, base * 9 / 10, base * 3 / 4,
                            base / 3};
    for (size_t i = 0; i < G_N_ELEMENTS(rates); i++) {
        g_autoptr(GPtrArray) frames = replay_at(made, rates[i]);
        assert_in_range(mean_bytes(frames, FC_PART_BASE, FC_PART_FGS2), rates[i] * 0.9,
                        rates[i] * 1.1);
        assert_int_equal(frames->len == 4 * LENGTH, i < 2);
        assert_int_equal(mean_bytes(frames, FC_PART_FGS2, FC_PART_FGS2) > 0, i < 1);
    }
    fc_encode_order order = test_order();
    order.top_level = 0;
    g_autoptr(GPtrArray) lowest = replay(made, order);
    assert_int_equal(lowest->len, LENGTH);
}

static void a_spatial_layer_goes_with_its_fgs(void **state)
{
    const recording *made = (recording *)*state + 1;
    g_autoptr(GPtrArray) frames = replay_at(made, made->mean_bytes[FC_PART_BASE] * 3 / 2);
    assert_int_equal(frames->len, 4 * LENGTH);
    assert_int_equal(mean_bytes(frames, FC_PART_SPATIAL1, FC_PART_FGS2), 0);
}

static void figures_and_reduced_reference_follow_a_cut_layer(void **state)
{
    const recording *made = *state;
    g_autoptr(GPtrArray) frames =
        replay_at(made, made->mean_bytes[FC_PART_BASE] + made->mean_bytes[FC_PART_FGS1] / 2);
    for (guint i = 0; i < LENGTH; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        g_autoptr(fc_picture) source = test_scene(&format, 0, i);
        g_autoptr(fc_picture) shown =
            fc_picture_copy(((fc_coded_frame *)made->frames->pdata[i])->recon);
        fc_fgs_apply(shown, frame->units);
        double psnr_db = fc_psnr_db(fc_picture_mse(shown, source));
        assert_float_equal(fc_psnr_db(frame->mse[FC_PART_FGS1]), psnr_db, 0.2);
        fc_reduced_ref reduced_ref = {0};
        for (guint k = 0; k < frame->units->len && reduced_ref.count == 0; k++) {
            size_t size;
            const uint8_t *nal =
                g_bytes_get_data(g_array_index(frame->units, fc_unit, k).bytes, &size);
            fc_reduced_ref_parse(nal, size, &reduced_ref);
        }
        assert_float_equal(fc_psnr_db(reduced_ref.mse[FC_PART_FGS1]), psnr_db, 0.4);
    }
}

static void a_truncated_file_plays_as_far_as_it_goes(void **state)
{
    const recording *made = *state;
    g_autoptr(GByteArray) first = g_byte_array_new();
    fc_coder_record(first, &format, made->frames->pdata[0]);
    GError *error = NULL;
    int64_t length;
    for (size_t extra = 1; extra < 300; extra++) {
        fc_coder *coder = open_bytes(made->file->data, first->len + extra, &length, &error);
        assert_non_null(coder);
        assert_int_equal(length, 1);
        assert_non_null(strstr(fc_coder_warning(coder), "truncated"));
        fc_coder_free(coder);
    }
    assert_null(open_bytes(first->data, first->len - 1, &length, &error));
    test_expect_error(&error, "truncated in its first frame");
}

static void expect_refusal(const GByteArray *file, const char *text)
{
    GError *error = NULL;
    int64_t length;
    assert_null(
        open_bytes(file->len ? file->data : (const uint8_t *)"", file->len, &length, &error));
    test_expect_error(&error, text);
}

static void other_files_are_named_for_what_they_are(void **state)
{
    enum { AT_VERSION = 23 };
    const recording *made = *state;
    g_autoptr(GByteArray) file = g_byte_array_new();
    expect_refusal(file, "not a recording");
    fc_nals_to_annex_b(file, ((fc_coded_frame *)made->frames->pdata[0])->units);
    expect_refusal(file, "not a recording");

    g_byte_array_set_size(file, 0);
    g_byte_array_append(file, made->file->data, made->file->len);
    g_byte_array_append(file, made->file->data, made->file->len);
    expect_refusal(file, "another recording begins");
    file->data[AT_VERSION + 2] ^= 1;
    expect_refusal(file, "damaged at byte 0");
    file->data[AT_VERSION]++;
    expect_refusal(file, "this version");
    assert_false(fc_coder_is_recording("/"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(without_a_target_everything_comes_back),
        cmocka_unit_test(thinning_meets_the_rate_from_the_top_down),
        cmocka_unit_test(a_spatial_layer_goes_with_its_fgs),
        cmocka_unit_test(figures_and_reduced_reference_follow_a_cut_layer),
        cmocka_unit_test(a_truncated_file_plays_as_far_as_it_goes),
        cmocka_unit_test(other_files_are_named_for_what_they_are),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, make_recordings, free_recordings);
}
