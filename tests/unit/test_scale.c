#include "tests/unit/support.h"

#include <string.h>

#include "common/video/scale.h"
#include "tests/unit/coding.h"

static void flat_colours_survive_any_size(G_GNUC_UNUSED void **state)
{
    static const int sizes[][2] = {{1280, 720}, {352, 288}, {175, 143}, {2, 2}, {1, 1}, {33, 700}};
    static const uint8_t colour[3] = {200, 60, 170};
    const size_t count = G_N_ELEMENTS(sizes);
    for (size_t i = 0; i < count * count; i++) {
        g_autoptr(fc_picture) from = fc_picture_new(sizes[i / count][0], sizes[i / count][1]);
        for (int p = 0; p < 3; p++)
            memset(from->plane[p], colour[p], (size_t)(from->stride[p] * fc_plane_height(from, p)));
        g_autoptr(fc_picture) to =
            fc_picture_scaled(from, sizes[i % count][0], sizes[i % count][1]);
        for (int p = 0; p < 3; p++) {
            ptrdiff_t last =
                (fc_plane_height(to, p) - 1) * to->stride[p] + fc_plane_width(to, p) - 1;
            assert_in_range(to->plane[p][0], colour[p] - 1, colour[p] + 1);
            assert_in_range(to->plane[p][last], colour[p] - 1, colour[p] + 1);
        }
    }
}

static void a_ramp_comes_back_in_place(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_picture) ramp = fc_picture_new(64, 48);
    for (int y = 0; y < ramp->height; y++)
        for (int x = 0; x < ramp->width; x++)
            ramp->plane[0][y * ramp->stride[0] + x] = (uint8_t)(2 * x + 2 * y);
    g_autoptr(fc_picture) small = fc_picture_scaled(ramp, 32, 24);
    g_autoptr(fc_picture) back = fc_picture_scaled(small, 64, 48);
    assert_true(fc_picture_mse(ramp, back) < 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(flat_colours_survive_any_size),
        cmocka_unit_test(a_ramp_comes_back_in_place),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
