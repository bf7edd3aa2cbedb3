/* Pictures that share their planes, and emulation prevention in NAL units. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/random.h"
#include "common/video/nal.h"
#include "common/video/picture.h"

static void a_cropped_picture_outlives_its_whole(G_GNUC_UNUSED void **state)
{
    fc_picture *whole = fc_picture_new(80, 48);
    for (int i = 0; i < 3; i++) {
        for (ptrdiff_t at = 0; at < whole->stride[i] * fc_plane_height(whole, i); at++)
            whole->plane[i][at] = (uint8_t)(at * 7 + i);
    }
    g_autoptr(fc_picture) expected = fc_picture_new(67, 41);
    fc_picture_fill(expected, whole);
    fc_picture *between = fc_picture_cropped(whole, 68, 42);
    g_autoptr(fc_picture) cropped = fc_picture_cropped(between, 67, 41);
    fc_picture_unref(whole);
    fc_picture_unref(between);
    g_autoptr(fc_picture) successor = fc_picture_new(80, 48);

    assert_int_equal(cropped->width, 67);
    assert_int_equal(cropped->height, 41);
    for (int i = 0; i < 3; i++) {
        for (int y = 0; y < fc_plane_height(expected, i); y++)
            assert_memory_equal(cropped->plane[i] + y * cropped->stride[i],
                                expected->plane[i] + y * expected->stride[i],
                                (size_t)fc_plane_width(expected, i));
    }
}

static void an_unset_picture_has_grey_padding(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_picture) picture = fc_picture_new_unset(129, 5);
    for (int i = 0; i < 3; i++) {
        for (int y = 0; y < fc_plane_height(picture, i); y++) {
            for (int x = fc_plane_width(picture, i); x < picture->stride[i]; x++)
                assert_int_equal(picture->plane[i][y * picture->stride[i] + x], 128);
        }
    }
}

/* H.264 7.4.1, a byte at a time. */
static size_t escape_by_the_book(const uint8_t *raw, size_t size, uint8_t *out)
{
    size_t at = 0;
    for (size_t i = 0; i < size; i++) {
        if (at >= 2 && !out[at - 2] && !out[at - 1] && raw[i] <= 3)
            out[at++] = 3;
        out[at++] = raw[i];
    }
    return at;
}

/* H.264 7.3.1. */
static size_t unescape_by_the_book(const uint8_t *nal, size_t size, uint8_t *out)
{
    size_t at = 0;
    for (size_t i = 0; i < size; i++) {
        out[at++] = nal[i];
        if (i + 2 < size && !nal[i] && !nal[i + 1] && nal[i + 2] == 3) {
            out[at++] = 0;
            i += 2;
        }
    }
    return at;
}

static void escaping_is_the_standards(G_GNUC_UNUSED void **state)
{
    enum { MOST = 24 };
    static const uint8_t alphabet[] = {0, 0, 0, 0, 1, 3, 3, 4};
    fc_random random = fc_random_stream(1, 0);
    for (int round = 0; round < 5000; round++) {
        uint8_t bytes[MOST], expected[2 * MOST];
        size_t size = 1 + fc_random_below(&random, MOST);
        for (size_t i = 0; i < size; i++)
            bytes[i] = alphabet[fc_random_below(&random, sizeof alphabet)];
        g_autoptr(GByteArray) escaped = g_byte_array_new();
        g_autoptr(GByteArray) raw = g_byte_array_new();
        fc_nal_escape(escaped, bytes, size);
        assert_int_equal(escaped->len, escape_by_the_book(bytes, size, expected));
        assert_memory_equal(escaped->data, expected, escaped->len);
        fc_nal_unescape(raw, bytes, size);
        assert_int_equal(raw->len, unescape_by_the_book(bytes, size, expected));
        assert_memory_equal(raw->data, expected, raw->len);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cropped_picture_outlives_its_whole),
        cmocka_unit_test(an_unset_picture_has_grey_padding),
        cmocka_unit_test(escaping_is_the_standards),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
