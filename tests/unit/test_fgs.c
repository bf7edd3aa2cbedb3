#include "tests/unit/support.h"

#include "common/base/random.h"
#include "common/base/units.h"
#include "common/video/fgs.h"
#include "common/video/fgs_range.h"
#include "tests/unit/coding.h"

typedef struct {
    fc_picture *source, *base, *refined;
    GArray *units;
} example;

static example make_example(int width, int height, size_t unit_bytes, size_t max_bytes)
{
    fc_format format = TEST_FORMAT(width, height, 30, 1);
    fc_coder *coder = test_coder("", &format);
    fc_encode_order order = test_order();
    order.qp = 34;
    g_autoptr(GPtrArray) frames = test_frames_new();
    const fc_coded_frame *frame = test_code(coder, &format, 0, &order, frames);
    fc_coder_free(coder);
    example e = {.source = test_scene(&format, 0, 0),
                 .base = fc_picture_ref(frame->recon),
                 .refined = fc_picture_copy(frame->recon),
                 .units = fc_units_new()};
    for (fc_part part = FC_PART_FGS1; part <= FC_PART_FGS2; part++) {
        fc_fgs_layer layer = {part, 2.5, unit_bytes, max_bytes};
        assert_true(fc_fgs_encode(e.refined, e.source, &layer, e.units) <= max_bytes);
    }
    return e;
}

static void clear_example(example *e)
{
    fc_picture_unref(e->source);
    fc_picture_unref(e->base);
    fc_picture_unref(e->refined);
    g_array_unref(e->units);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(example, clear_example)

/* The error with the first `bytes` of the units, less the one numbered `lost`. */
static double mse_with(const example *e, size_t bytes, guint lost)
{
    g_autoptr(GArray) units = fc_units_new();
    for (guint i = 0; i < e->units->len && bytes > 0; i++) {
        size_t size;
        const uint8_t *unit = g_bytes_get_data(g_array_index(e->units, fc_unit, i).bytes, &size);
        size = MIN(size, bytes);
        bytes -= size;
        if (i != lost)
            fc_units_append(units, FC_PART_FGS1, unit, size);
    }
    g_autoptr(fc_picture) picture = fc_picture_copy(e->base);
    fc_fgs_apply(picture, units);
    return fc_picture_mse(picture, e->source);
}

static void a_cut_range_code_gives_only_true_decisions(G_GNUC_UNUSED void **state)
{
    enum { COUNT = 300 };
    for (uint64_t seed = 0; seed < 200; seed++) {
        fc_random random = fc_random_stream(seed, 0);
        fc_chance chances[COUNT];
        bool bits[COUNT];
        uint8_t code[2 * COUNT];
        fc_range_encoder encoder =
            fc_range_encoder_over((fc_writer){.data = code, .size = sizeof code});
        for (int i = 0; i < COUNT; i++) {
            chances[i] = (fc_chance)(63 + fc_random_below(&random, 65400));
            bits[i] = seed % 4 && fc_random_below(&random, 65536) < chances[i];
            fc_range_encode(&encoder, chances[i], bits[i]);
        }
        size_t promised = fc_range_size(&encoder);
        fc_range_finish(&encoder);
        assert_int_equal(encoder.out.at, promised);
        for (size_t size = 0; size <= promised; size++) {
            fc_range_decoder decoder =
                fc_range_decoder_over((fc_reader){.data = code, .size = size});
            for (int i = 0; i < COUNT && !decoder.exhausted; i++)
                assert_true(fc_range_decode(&decoder, chances[i]) == bits[i] || decoder.exhausted);
            assert_true(size < promised || !decoder.exhausted);
        }
    }
}

static void the_decoder_gives_the_encoders_picture(G_GNUC_UNUSED void **state)
{
    static const struct {
        int width, height;
        size_t unit_bytes, max_bytes;
    } cases[] = {{176, 144, 1400, SIZE_MAX},
                 {90, 50, 100, SIZE_MAX},
                 {176, 144, 300, 777},
                 {18, 10, 100, 99}};
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_auto(example) e =
            make_example(cases[i].width, cases[i].height, cases[i].unit_bytes, cases[i].max_bytes);
        assert_true(e.units->len > 0);
        for (guint k = 0; k < e.units->len; k++)
            assert_true(g_bytes_get_size(g_array_index(e.units, fc_unit, k).bytes) <=
                        cases[i].unit_bytes);
        g_autoptr(fc_picture) picture = fc_picture_copy(e.base);
        assert_int_equal(fc_fgs_apply(picture, e.units), e.units->len);
        test_assert_same_picture(picture, e.refined);
    }
}

static void each_unit_helps_and_two_layers_add_4_db(G_GNUC_UNUSED void **state)
{
    g_auto(example) e = make_example(176, 144, 200, SIZE_MAX);
    double base = fc_picture_mse(e.base, e.source);
    double last = base;
    size_t bytes = 0;
    for (guint i = 0; i < e.units->len; i++) {
        bytes += g_bytes_get_size(g_array_index(e.units, fc_unit, i).bytes);
        double mse = mse_with(&e, bytes, G_MAXUINT);
        assert_true(mse < last);
        last = mse;
    }
    assert_true(fc_to_db(base / last) >= 4);
}

static void no_further_byte_does_harm(G_GNUC_UNUSED void **state)
{
    g_auto(example) e = make_example(64, 48, 100, SIZE_MAX);
    double last = fc_picture_mse(e.base, e.source);
    int gains = 0;
    for (size_t bytes = 1; bytes < 800; bytes++) {
        double mse = mse_with(&e, bytes, G_MAXUINT);
        assert_true(mse <= last);
        gains += mse < last;
        last = mse;
    }
    assert_true(gains > 60);
    assert_true(last == fc_picture_mse(e.refined, e.source));
}

static void a_lost_unit_costs_only_its_own_gain(G_GNUC_UNUSED void **state)
{
    g_auto(example) e = make_example(176, 144, 200, SIZE_MAX);
    double whole = fc_picture_mse(e.refined, e.source);
    double costs = 0;
    for (guint lost = 0; lost < e.units->len; lost++)
        costs += mse_with(&e, SIZE_MAX, lost) - whole;
    assert_float_equal(costs / (fc_picture_mse(e.base, e.source) - whole), 1, 0.1);
}

static void unfitting_units_are_left_out(G_GNUC_UNUSED void **state)
{
    g_auto(example) e = make_example(64, 48, 1400, SIZE_MAX);
    g_autoptr(fc_picture) smaller = fc_picture_new(32, 24);
    assert_int_equal(fc_fgs_apply(smaller, e.units), 0);

    size_t size;
    const void *repeated = g_bytes_get_data(g_array_index(e.units, fc_unit, 0).bytes, &size);
    fc_units_append(e.units, FC_PART_FGS1, repeated, size);
    g_array_index(e.units, fc_unit, 1).damaged = true;
    assert_int_equal(fc_fgs_apply(e.base, e.units), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_range_code_gives_only_true_decisions),
        cmocka_unit_test(the_decoder_gives_the_encoders_picture),
        cmocka_unit_test(each_unit_helps_and_two_layers_add_4_db),
        cmocka_unit_test(no_further_byte_does_harm),
        cmocka_unit_test(a_lost_unit_costs_only_its_own_gain),
        cmocka_unit_test(unfitting_units_are_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
