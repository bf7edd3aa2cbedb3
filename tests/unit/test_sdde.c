#include "tests/unit/support.h"

#include <string.h>

#include "common/base/units.h"
#include "common/video/nal.h"
#include "sender/encode/sdde.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

static const fc_format format = TEST_FORMAT(48, 32, 30, 1);

static fc_layer layer_of(const fc_coded_frame *frame, fc_part part)
{
    return fc_layer_of(part, frame->ref < 0, frame->temporal_level);
}

static GPtrArray *code(const char *settings, fc_encode_order order, int count)
{
    return test_code_frames(settings, &format, order, count);
}

/* What is left tells the receiver the frame's level, which it would otherwise have to guess. */
static void lose_all_but_reduced_ref(test_playback *playback, guint index, fc_part part)
{
    const GArray *units = ((const fc_coded_frame *)playback->frames->pdata[index])->units;
    for (guint k = 0; k < units->len; k++) {
        const fc_unit *nal = &g_array_index(units, fc_unit, k);
        if (nal->part == part &&
            fc_nal_type_of(g_bytes_get_data(nal->bytes, NULL)) != FC_NAL_REDUCED_REF)
            test_arrivals(playback, index)[k] = TEST_NEVER;
    }
}

/* Loses the parts whose bits are set, of those that can be lost. Gives the chance of that, or -1
 * where there are more bits than parts. */
static double lose_parts(test_playback *playback, const double *loss, unsigned pattern)
{
    double chance = 1;
    for (guint i = 0; i < playback->frames->len; i++) {
        const fc_coded_frame *frame = playback->frames->pdata[i];
        for (fc_part part = 0; part < FC_PART_COUNT; part++) {
            double p = loss[layer_of(frame, part)];
            if (frame->bytes[part] == 0 || p == 0)
                continue;
            if (pattern & 1)
                lose_all_but_reduced_ref(playback, i, part);
            chance *= pattern & 1 ? p : 1 - p;
            pattern >>= 1;
        }
    }
    return pattern ? -1 : chance;
}

/* The real receiver's expected error of each frame, over every pattern of losses. */
static void receive_all_ways(const GPtrArray *frames, const double *loss, int lookahead,
                             double *mse)
{
    for (unsigned pattern = 0;; pattern++) {
        g_autoptr(test_playback) playback = test_playback_new(&format, frames, lookahead);
        playback->concealment = FC_CONCEAL_NEAREST;
        double chance = lose_parts(playback, loss, pattern);
        if (chance < 0)
            return;
        for (guint i = 0; i < frames->len; i++) {
            g_autoptr(fc_picture) source = test_scene(&format, 0, i);
            mse[i] += chance * test_show(playback, source)->mse;
        }
    }
}

static void assert_live_estimate_holds(const char *settings, const fc_encode_order *order,
                                       int count)
{
    g_autoptr(GPtrArray) frames = code(settings, *order, count);
    g_autofree double *real = g_new0(double, count);
    receive_all_ways(frames, order->loss, 0, real);
    for (int i = 0; i < count; i++)
        assert_float_equal(fc_to_db(((fc_coded_frame *)frames->pdata[i])->expected_mse / real[i]),
                           0, 0.1);
}

static void temporal_losses_are_estimated_exactly(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    memcpy(order.loss, (double[]){0.05, 0.1, 0.2, 0.3}, 4 * sizeof(double));
    assert_live_estimate_holds("", &order, 7);
}

static void so_are_fgs_losses(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    order.fgs_layers = 2;
    order.loss[FC_LAYER_T2] = 0.01;
    order.loss[FC_LAYER_FGS1] = 0.4;
    order.loss[FC_LAYER_FGS2] = 0.6;
    assert_live_estimate_holds("", &order, 3);
}

static void so_are_spatial_losses(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    order.loss[FC_LAYER_SPATIAL1] = 0.2;
    assert_live_estimate_holds("video.encoder=openh264 video.spatial-layers=2", &order, 5);
}

static void a_group_may_use_later_frames(G_GNUC_UNUSED void **state)
{
    enum { COUNT = 9 };
    const double loss[FC_LAYER_COUNT] = {0, 0, 0.2, 0.3, 0.4};
    fc_encode_order order = test_order();
    order.temporal_layers = 4;
    g_autoptr(GPtrArray) frames = code("", order, COUNT);
    fc_sdde_frame group[COUNT];
    for (int i = 0; i < COUNT; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        group[i] = (fc_sdde_frame){frame, test_scene(&format, 0, i), {frame->recon}};
    }
    double estimate[COUNT];
    double real[COUNT] = {0};
    fc_sdde_group(group, COUNT, loss, 4, estimate);
    receive_all_ways(frames, loss, 4, real);
    for (int i = 0; i < COUNT; i++) {
        assert_float_equal(fc_to_db(estimate[i] / real[i]), 0, 0.01);
        fc_picture_unref((fc_picture *)group[i].source);
    }
}

/* With one level and no key pictures, the receiver is left with the last frame before a loss. */
static void old_frames_still_count_after_they_are_forgotten(G_GNUC_UNUSED void **state)
{
    enum { COUNT = 150 };
    fc_encode_order order = test_order();
    order.temporal_layers = 1;
    order.loss[FC_LAYER_T0] = 0.02;
    g_autoptr(GPtrArray) frames = code("", order, COUNT);
    g_autoptr(fc_picture) source = test_scene(&format, 0, COUNT - 1);
    double real = 0;
    for (int i = 0; i < COUNT; i++)
        real += pow(0.98, i) * (i + 1 < COUNT ? 0.02 : 1) *
                fc_picture_mse(source, ((fc_coded_frame *)frames->pdata[i])->recon);
    assert_float_equal(((fc_coded_frame *)frames->pdata[COUNT - 1])->expected_mse / real, 1, 0.01);
}

static void feedback_settles_the_past(G_GNUC_UNUSED void **state)
{
    fc_coder *coder = test_coder("", &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    order.temporal_layers = 1;
    order.loss[FC_LAYER_T0] = 0.1;
    while (order.number < 20)
        test_code(coder, &format, 0, &order, frames);
    order.held = 19;
    const fc_coded_frame *frame = test_code(coder, &format, 0, &order, frames);
    assert_float_equal(frame->expected_mse,
                       (0.9 * frame->mse[FC_PART_BASE] + 0.1 * frame->copy_mse[0]), 0.01);
    fc_coder_free(coder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(temporal_losses_are_estimated_exactly),
        cmocka_unit_test(so_are_fgs_losses),
        cmocka_unit_test(so_are_spatial_losses),
        cmocka_unit_test(a_group_may_use_later_frames),
        cmocka_unit_test(old_frames_still_count_after_they_are_forgotten),
        cmocka_unit_test(feedback_settles_the_past),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
