#include "tests/unit/support.h"

#include "common/base/random.h"
#include "common/video/nal.h"
#include "tests/unit/coding.h"

#define THREE_LAYERS "video.encoder=openh264 video.spatial-layers=3"

static const fc_format format = TEST_FORMAT(176, 144, 30, 1);

/* A bit for each type of NAL unit in the part. */
static uint32_t types_in(const fc_coded_frame *frame, fc_part part)
{
    uint32_t types = 0;
    for (guint i = 0; i < frame->units->len; i++) {
        const fc_unit *nal = &g_array_index(frame->units, fc_unit, i);
        if (nal->part == part)
            types |= 1U << fc_nal_type_of(g_bytes_get_data(nal->bytes, NULL));
    }
    return types;
}

static void each_layer_is_better_and_has_its_parameter_sets(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder(THREE_LAYERS, &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    order.temporal_layers = 4;
    order.fgs_layers = 2;
    order.gop_frames = 20;
    while (order.number < 30) {
        const fc_coded_frame *frame = test_code(coder, &format, 0, &order, frames);
        assert_int_equal(frame->ref < 0, frame->number % 20 == 0);
        assert_int_equal(frame->recon->width, 44);
        for (int part = 1; part < FC_PART_COUNT; part++)
            assert_true(frame->mse[part] > 0 && frame->mse[part] < frame->mse[part - 1]);
        uint32_t sets = frame->ref < 0 ? 1 << FC_NAL_SUBSET_SPS | 1 << FC_NAL_PPS : 0;
        assert_int_equal(types_in(frame, FC_PART_SPATIAL1), sets | 1 << FC_NAL_SVC_SLICE);
        assert_int_equal(types_in(frame, FC_PART_SPATIAL2), sets | 1 << FC_NAL_SVC_SLICE);
        assert_true(types_in(frame, FC_PART_BASE) & 1 << FC_NAL_PREFIX);
    }
    for (int level = 0; level < FC_MAX_TEMPORAL_LAYERS; level++)
        test_assert_ffmpeg_agrees(&format, frames, level);
    fc_coder_free(coder);
}

static void dropping_a_layer_needs_no_key_picture_and_restoring_does(G_GNUC_UNUSED void **state)
{
    static const int layers[] = {3, 3, 2, 2, 1, 1, 2, 2, 3, 3};
    fc_coder *coder = test_coder(THREE_LAYERS, &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    order.fgs_layers = 1;
    for (size_t i = 0; i < G_N_ELEMENTS(layers); i++) {
        order.spatial_layers = layers[i];
        const fc_coded_frame *frame = test_code(coder, &format, 0, &order, frames);
        assert_int_equal(frame->ref < 0, i == 0 || layers[i] > layers[i - 1]);
        for (int part = 0; part < FC_MAX_SPATIAL_LAYERS; part++)
            assert_int_equal(frame->bytes[part] > 0, part < layers[i]);
        assert_true(frame->bytes[FC_PART_FGS1] > 0);
    }
    fc_coder_free(coder);
}

static void any_run_of_sizes_can_be_sent(G_GNUC_UNUSED void **state)
{
    static const struct {
        int skipped, layers, base_width;
        bool key;
    } steps[] = {{2, 1, 176, true}, {2, 1, 176, false}, {1, 2, 88, true}, {1, 1, 88, false},
                 {0, 1, 44, true},  {0, 2, 44, true},   {2, 3, 176, true}};
    fc_coder *coder = test_coder(THREE_LAYERS, &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++) {
        order.skipped_sizes = steps[i].skipped;
        order.spatial_layers = steps[i].layers;
        const fc_coded_frame *frame = test_code(coder, &format, 0, &order, frames);
        assert_int_equal(frame->ref < 0, steps[i].key);
        assert_int_equal(frame->recon->width, steps[i].base_width);
        assert_int_equal(frame->bytes[FC_PART_SPATIAL1] > 0,
                         steps[i].layers > 1 && steps[i].skipped < 2);
    }
    const fc_coded_frame *first = frames->pdata[0];
    assert_true(first->has_scaling_mse);
    assert_true(first->scaling_mse[0] > first->scaling_mse[1] && first->scaling_mse[1] > 0);
    assert_true(first->scaling_mse[2] == 0);
    fc_coder_free(coder);
}

static void a_qp_step_takes_bytes_from_the_smaller_size_alone(G_GNUC_UNUSED void **state)
{
    size_t bytes[2][2] = {0};
    for (int coarse = 0; coarse < 2; coarse++) {
        fc_coder *coder = test_coder(THREE_LAYERS, &format);
        g_autoptr(GPtrArray) frames = test_frames_new();
        fc_encode_order order = test_order();
        order.skipped_sizes = 1;
        order.size_qp_step = coarse * 12;
        while (order.number < 8) {
            const fc_coded_frame *frame = test_code(coder, &format, 0, &order, frames);
            for (int part = 0; part < 2; part++)
                bytes[coarse][part] += frame->bytes[part];
        }
        fc_coder_free(coder);
    }
    assert_in_range(bytes[1][0], bytes[0][0] / 8, bytes[0][0] * 2 / 3);
    assert_in_range(bytes[1][1], bytes[0][1] * 9 / 10, bytes[0][1] * 11 / 10);
}

/* FFmpeg gets only the frames that were given out, so a wrong reference frame would show. */
static void random_orders_give_a_stream_that_decodes(G_GNUC_UNUSED void **state)
{
    static const fc_format odd = TEST_FORMAT(133, 75, 25, 1);
    fc_coder *coder = test_coder("video.encoder=openh264 video.spatial-layers=2", &odd);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    fc_random random = fc_random_stream(2, 0);
    while (order.number < 300) {
        if (fc_random_below(&random, 25) == 0) {
            order.temporal_layers = 1 + (int)fc_random_below(&random, 4);
            order.scale_percent = fc_random_below(&random, 3) ? 100 : 10;
            order.spatial_layers = 1 + (int)fc_random_below(&random, 2);
            order.skipped_sizes = (int)fc_random_below(&random, 2);
            order.size_qp_step = (int)fc_random_below(&random, 25) - 12;
        }
        order.top_level = (int)fc_random_below(&random, 6);
        order.skip = fc_random_below(&random, 10) == 0;
        order.effort = -(int)fc_random_below(&random, 2);
        order.qp = 1 + (int)fc_random_below(&random, 51);
        order.lost[0] = order.number - 3;
        order.lost_count = fc_random_below(&random, 20) == 0;
        test_code(coder, &odd, 0, &order, frames);
    }
    assert_true(frames->len > 150);
    for (int level = 0; level < FC_MAX_TEMPORAL_LAYERS; level++)
        test_assert_ffmpeg_agrees(&odd, frames, level);
    fc_coder_free(coder);
}

static void the_layers_share_the_target_rate(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder(THREE_LAYERS, &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    order.target_bytes = 2500;
    size_t bytes = 0;
    while (order.number < 48) {
        const fc_coded_frame *frame = test_code(coder, &format, 0, &order, frames);
        for (int part = 0; part < FC_MAX_SPATIAL_LAYERS; part++)
            bytes += frame->bytes[part];
    }
    assert_in_range(bytes / 48, 2350, 2650);
    fc_coder_free(coder);
}

static void snow_at_a_fine_qp_does_not_end_the_call(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder(THREE_LAYERS, &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_random random = fc_random_stream(3, 0);
    fc_encode_order order = test_order();
    order.qp = 10;
    test_code(coder, &format, 0, &order, frames);
    for (; order.number < 8; order.number++) {
        g_autoptr(fc_picture) snow = fc_picture_new(format.width, format.height);
        for (int plane = 0; plane < 3; plane++)
            for (ptrdiff_t i = 0; i < snow->stride[plane] * fc_plane_height(snow, plane); i++)
                snow->plane[plane][i] = fc_random_below(&random, 2) ? 255 : 0;
        fc_coded_frame *frame;
        assert_true(fc_coder_run(coder, &order, snow, &frame, NULL));
        g_ptr_array_add(frames, frame);
    }
    test_assert_ffmpeg_agrees(&format, frames, 2);
    fc_coder_free(coder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_layer_is_better_and_has_its_parameter_sets),
        cmocka_unit_test(dropping_a_layer_needs_no_key_picture_and_restoring_does),
        cmocka_unit_test(any_run_of_sizes_can_be_sent),
        cmocka_unit_test(a_qp_step_takes_bytes_from_the_smaller_size_alone),
        cmocka_unit_test(random_orders_give_a_stream_that_decodes),
        cmocka_unit_test(the_layers_share_the_target_rate),
        cmocka_unit_test(snow_at_a_fine_qp_does_not_end_the_call),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
