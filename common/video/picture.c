#include "common/video/picture.h"

#include <string.h>

#include "common/base/units.h"

#define ALIGNMENT 64

int64_t fc_format_time_us(const fc_format *format, int64_t number)
{
    int64_t ticks = number * format->fps_den;
    return ticks / format->fps_num * FC_SECOND +
           ticks % format->fps_num * FC_SECOND / format->fps_num;
}

fc_picture *fc_picture_new(int width, int height)
{
    fc_picture *picture = g_atomic_rc_box_new0(fc_picture);
    picture->width = width;
    picture->height = height;
    size_t offset[4] = {0};
    for (int i = 0; i < 3; i++) {
        picture->stride[i] = (fc_plane_width(picture, i) + ALIGNMENT - 1) & -ALIGNMENT;
        offset[i + 1] = offset[i] + (size_t)picture->stride[i] * fc_plane_height(picture, i);
    }
    uint8_t *pixels = g_aligned_alloc(1, offset[3], ALIGNMENT);
    memset(pixels, 128, offset[3]);
    for (int i = 0; i < 3; i++)
        picture->plane[i] = pixels + offset[i];
    return picture;
}

fc_picture *fc_picture_copy(const fc_picture *picture)
{
    fc_picture *copy = fc_picture_new(picture->width, picture->height);
    fc_picture_fill(copy, picture);
    return copy;
}

fc_picture *fc_picture_ref(fc_picture *picture)
{
    return g_atomic_rc_box_acquire(picture);
}

static void free_planes(void *picture)
{
    g_aligned_free(((fc_picture *)picture)->plane[0]);
}

void fc_picture_unref(fc_picture *picture)
{
    if (picture)
        g_atomic_rc_box_release_full(picture, free_planes);
}

void fc_picture_fill(fc_picture *to, const fc_picture *from)
{
    for (int i = 0; i < 3; i++) {
        size_t width = (size_t)fc_plane_width(to, i);
        size_t common = MIN(width, (size_t)fc_plane_width(from, i));
        for (int y = 0; y < fc_plane_height(to, i); y++) {
            uint8_t *row = to->plane[i] + y * to->stride[i];
            memcpy(row, from->plane[i] + MIN(y, fc_plane_height(from, i) - 1) * from->stride[i],
                   common);
            memset(row + common, row[common - 1], width - common);
        }
    }
}

double fc_picture_mse(const fc_picture *a, const fc_picture *b)
{
    g_assert(a->width == b->width && a->height == b->height);
    uint64_t total = 0;
    for (int y = 0; y < a->height; y++) {
        const uint8_t *row_a = a->plane[0] + y * a->stride[0];
        const uint8_t *row_b = b->plane[0] + y * b->stride[0];
        int32_t sum = 0;
        for (int x = 0; x < a->width; x++) {
            int16_t difference = (int16_t)(row_a[x] - row_b[x]);
            sum += difference * difference;
        }
        total += (uint64_t)sum;
    }
    return (double)total / ((double)a->width * a->height);
}
