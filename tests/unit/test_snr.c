/* The SNR layers' format: its arithmetic, and units that are whole, missing or garbled. */
#include "tests/unit/support.h"

#include <math.h>
#include <stdlib.h>

#include "common/base/random.h"
#include "common/base/units.h"
#include "common/video/fgs.h"
#include "common/video/snr.h"
#include "common/video/snr_kernels.h"
#include "tests/unit/coding.h"

static const fc_format format = TEST_FORMAT(96, 64, 30, 1);

static double basis(int frequency, int at)
{
    return (frequency ? 0.5 : sqrt(0.125)) * cos((2 * at + 1) * frequency * G_PI / 16);
}

static void the_transform_is_the_dct_and_undoes_itself(G_GNUC_UNUSED void **state)
{
    fc_random dice = fc_random_stream(1, 1);
    for (int round = 0; round < 100; round++) {
        uint8_t a[FC_SNR_AREA], b[FC_SNR_AREA];
        for (int i = 0; i < FC_SNR_AREA; i++) {
            a[i] = (uint8_t)(round % 2 ? 255 * fc_random_below(&dice, 2)
                                       : fc_random_below(&dice, 256));
            b[i] = (uint8_t)(round % 2 ? (uint64_t)(255 - a[i]) : fc_random_below(&dice, 256));
        }
        int32_t coefficients[FC_SNR_AREA];
        fc_snr_transform(coefficients, a, b);
        for (int k = 0; k < FC_SNR_AREA; k++) {
            double sum = 0;
            for (int i = 0; i < FC_SNR_AREA; i++)
                sum += (a[i] - b[i]) * basis(k / 8, i / 8) * basis(k % 8, i % 8);
            test_expect_near((double)coefficients[k] / FC_SNR_UNIT, sum, 0.6);
        }
        fc_snr_add_inverse(b, coefficients);
        assert_memory_equal(a, b, sizeof a);
    }
}

/* Smooth blobs, moved by quarters of a sample. */
static fc_picture *blobs(int right, int down)
{
    fc_picture *picture = fc_picture_new(format.width, format.height);
    for (int y = 0; y < format.height; y++)
        for (int x = 0; x < format.width; x++)
            picture->plane[0][y * picture->stride[0] + x] = (uint8_t)lround(
                128 + 60 * sin((x + right / 4.0) / 4.1) + 60 * sin((y + down / 4.0) / 3.7));
    return picture;
}

static void motion_is_found_and_followed_to_a_quarter_sample(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_picture) past = blobs(0, 0);
    for (int phase = 0; phase < 16; phase++) {
        int right = 8 + phase % 4, down = phase / 4 - 12;
        g_autoptr(fc_picture) now = blobs(right, down);
        g_autoptr(fc_snr_motion) motion = fc_snr_motion_between(now, past);
        const fc_snr_mb_motion *mb = &motion->mb[2 * motion->columns + 2];
        assert_int_equal(mb->whole.x, right);
        assert_int_equal(mb->whole.y, down);
        fc_snr_pixels wanted, moved;
        fc_snr_load(&wanted, now, 2, 2);
        fc_snr_compensate(&moved, past, 2, 2, mb->block);
        for (int block = 0; block < 4; block++)
            for (int i = 0; i < FC_SNR_AREA; i++)
                test_expect_near(moved.block[block][i], wanted.block[block][i], 1);
    }
}

/* Two frames, whose "base" is the source with its low bits cleared. */
typedef struct {
    fc_picture *source[2];
    fc_snr_picture base[2], refined[2];
    GArray *units[2];
    fc_snr_motion *motion;
    fc_snr_references from[2];
} pair;

static void clear_pair(pair *p)
{
    for (int i = 0; i < 2; i++) {
        fc_picture_unref(p->source[i]);
        fc_snr_picture_clear(&p->base[i]);
        fc_snr_picture_clear(&p->refined[i]);
        g_array_unref(p->units[i]);
    }
    g_free(p->motion);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(pair, clear_pair)

static void code_pair(pair *p, int qp, size_t unit_bytes, uint8_t base_mask)
{
    for (int i = 0; i < 2; i++) {
        p->source[i] = test_scene(&format, 0, i);
        fc_picture *base = p->base[i].picture = fc_picture_copy(p->source[i]);
        for (int plane = 0; plane < 3; plane++)
            for (ptrdiff_t at = 0; at < base->stride[plane] * fc_plane_height(base, plane); at++)
                base->plane[plane][at] &= base_mask;
        p->from[i] = (fc_snr_references){.part = FC_PART_FGS1, .lower = &p->base[i]};
        if (i > 0) {
            p->from[i].motion = p->motion = fc_snr_motion_between(base, p->base[0].picture);
            p->from[i].lower_past = &p->base[0];
            p->from[i].past = &p->refined[0];
        }
        const fc_snr_settings settings = {.qp = qp,
                                          .lower_qp = 34,
                                          .lower_mse = fc_picture_mse(base, p->source[i]),
                                          .unit_bytes = unit_bytes};
        p->units[i] = fc_units_new();
        p->refined[i] = fc_snr_encode(&p->from[i], p->source[i], &settings, p->units[i]);
    }
}

static void units_fit_and_decode_to_the_encoders_picture(G_GNUC_UNUSED void **state)
{
    for (int qp = 0; qp <= FC_SNR_MAX_QP; qp += 17) {
        for (size_t unit_bytes = 40; unit_bytes < 2000; unit_bytes *= 5) {
            g_auto(pair) p = {0};
            code_pair(&p, qp, unit_bytes, unit_bytes == 200 ? 0 : 0xf0);
            for (int i = 0; i < 2; i++) {
                for (guint k = 0; k < p.units[i]->len; k++)
                    assert_in_range(g_bytes_get_size(g_array_index(p.units[i], fc_unit, k).bytes),
                                    1, unit_bytes);
                fc_snr_decoded decoded = fc_snr_decode(&p.from[i], p.units[i], NULL);
                assert_null(decoded.kept.drift);
                test_assert_same_picture(decoded.kept.picture, p.refined[i].picture);
                fc_snr_picture_clear(&decoded.kept);
            }
        }
    }
}

/* Chroma has no loop filter to carry a neighbour's loss over. */
static void each_unit_decodes_alone(G_GNUC_UNUSED void **state)
{
    g_auto(pair) p = {0};
    code_pair(&p, 20, 150, 0xf0);
    assert_true(p.units[1]->len > 3);
    int exact_mbs = 0, columns = format.width / FC_SNR_MB, mbs = columns * format.height / 16;
    for (guint k = 0; k < p.units[1]->len; k++) {
        g_autoptr(GArray) one = fc_units_share(p.units[1]);
        g_array_remove_range(one, 0, k);
        g_array_set_size(one, 1);
        fc_snr_decoded decoded = fc_snr_decode(&p.from[1], one, NULL);
        for (int i = 0; i < mbs; i++) {
            fc_snr_pixels got, wanted;
            fc_snr_load(&got, decoded.kept.picture, i % columns, i / columns);
            fc_snr_load(&wanted, p.refined[1].picture, i % columns, i / columns);
            if (decoded.kept.drift[i] > 0)
                continue;
            assert_memory_equal(got.block[4], wanted.block[4], FC_SNR_AREA);
            exact_mbs++;
        }
        fc_snr_picture_clear(&decoded.kept);
    }
    assert_int_equal(exact_mbs, mbs);
}

static void garbled_units_are_survived(G_GNUC_UNUSED void **state)
{
    g_auto(pair) p = {0};
    code_pair(&p, 24, 1200, 0xf0);
    size_t size;
    const uint8_t *whole = g_bytes_get_data(g_array_index(p.units[1], fc_unit, 0).bytes, &size);
    fc_random dice = fc_random_stream(2, 2);
    for (int round = 0; round < 150; round++) {
        g_autofree uint8_t *data = g_memdup2(whole, size);
        bool cut = round % 3 == 0;
        if (!cut)
            data[fc_random_below(&dice, round % 2 ? 12 : size)] ^= 1 << round % 8;
        g_autoptr(GArray) units = fc_units_new();
        fc_units_append(units, FC_PART_FGS1, data, cut ? 9 + (size_t)round % (size - 16) : size);
        fc_snr_decoded decoded = fc_snr_decode(&p.from[1], units, NULL);
        assert_true(!cut || decoded.kept.drift);
        if (decoded.kept.picture)
            fc_picture_unref(fc_snr_shown(&decoded, p.base[1].picture));
        fc_snr_picture_clear(&decoded.kept);
    }
}

static fc_snr_picture stripes(int seed)
{
    fc_picture *picture = fc_picture_new(format.width, format.height);
    for (int plane = 0; plane < 3; plane++)
        for (int y = 0; y < fc_plane_height(picture, plane); y++)
            for (int x = 0; x < fc_plane_width(picture, plane); x++) {
                int across = 4 * x + 3 * seed * (y / 20);
                picture->plane[plane][y * picture->stride[plane] + x] =
                    (uint8_t)(abs(across * across / 90 % 200 - 100) + y * y / 30 +
                              x * y % 3 * seed);
            }
    return (fc_snr_picture){.picture = picture};
}

/* Any bytes are a valid body. Recordings depend on this sum, on every CPU and with every compiler.
 */
static void the_format_has_not_changed(G_GNUC_UNUSED void **state)
{
    fc_snr_picture pictures[] = {stripes(0), stripes(1), stripes(2)};
    g_autoptr(fc_snr_motion) motion =
        fc_snr_motion_between(pictures[0].picture, pictures[1].picture);
    const fc_snr_references from = {FC_PART_FGS1, &pictures[0], motion, &pictures[1], &pictures[2]};
    g_autoptr(GChecksum) sum = g_checksum_new(G_CHECKSUM_MD5);
    uint32_t noise = 1;
    for (int qp = 0; qp <= FC_SNR_MAX_QP; qp++) {
        uint8_t unit[4000] = {FC_NAL_FGS,
                              (uint8_t)((qp % 5 ? 0x40 : 0) | qp),
                              (uint8_t)(0xc0 | (qp + 6) % 52),
                              0xd0,
                              0,
                              24,
                              0xff,
                              0xff};
        for (size_t i = 8; i < sizeof unit; i++)
            unit[i] = (uint8_t)((noise = noise * 1664525 + 1013904223) >> 24);
        g_autoptr(GArray) units = fc_units_new();
        fc_units_append(units, FC_PART_FGS1, unit, sizeof unit);
        fc_snr_decoded decoded = fc_snr_decode(&from, units, NULL);
        assert_null(decoded.kept.drift);
        for (int i = 0; i < 24; i++) {
            fc_snr_pixels pixels;
            fc_snr_load(&pixels, decoded.kept.picture, i % 6, i / 6);
            g_checksum_update(sum, (const uint8_t *)&pixels, sizeof pixels);
        }
        fc_snr_picture_clear(&decoded.kept);
    }
    assert_string_equal(g_checksum_get_string(sum), "bfc871000bcc51444ab6b55fa25de703");
    for (size_t i = 0; i < G_N_ELEMENTS(pictures); i++)
        fc_snr_picture_clear(&pictures[i]);
}

static void fgs_and_snr_layers_ignore_each_other(G_GNUC_UNUSED void **state)
{
    g_auto(pair) p = {0};
    code_pair(&p, 24, 300, 0xf0);
    g_autoptr(fc_picture) picture = fc_picture_copy(p.base[0].picture);
    assert_int_equal(fc_fgs_apply(picture, p.units[0]), 0);
    g_autoptr(GArray) fgs = fc_units_new();
    const fc_fgs_layer layer = {FC_PART_FGS1, 3, 300, SIZE_MAX};
    assert_true(fc_fgs_encode(picture, p.source[0], &layer, fgs) > 0);
    assert_int_equal(fc_snr_presence_of(fgs, FC_PART_FGS1), FC_SNR_ABSENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_transform_is_the_dct_and_undoes_itself),
        cmocka_unit_test(motion_is_found_and_followed_to_a_quarter_sample),
        cmocka_unit_test(units_fit_and_decode_to_the_encoders_picture),
        cmocka_unit_test(each_unit_decodes_alone),
        cmocka_unit_test(garbled_units_are_survived),
        cmocka_unit_test(the_format_has_not_changed),
        cmocka_unit_test(fgs_and_snr_layers_ignore_each_other),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
