#include "common/video/picture.h"

#include <string.h>

#include "common/base/units.h"
#include "common/base/vectorized.h"

#define ALIGNMENT 64
#define GREY 128

int64_t fc_format_time_us(const fc_format *format, int64_t number)
{
    int64_t ticks = number * format->fps_den;
    return ticks / format->fps_num * FC_SECOND +
           ticks % format->fps_num * FC_SECOND / format->fps_num;
}

typedef struct {
    fc_picture picture;
    fc_picture *owner; /* of the planes, where they are another's */
} counted_picture;

static fc_picture *new_header(int width, int height)
{
    counted_picture *counted = g_atomic_rc_box_new0(counted_picture);
    counted->picture.width = width;
    counted->picture.height = height;
    return &counted->picture;
}

static size_t plane_bytes(const fc_picture *picture, int plane)
{
    return (size_t)picture->stride[plane] * (size_t)fc_plane_height(picture, plane);
}

fc_picture *fc_picture_new_unset(int width, int height)
{
    fc_picture *picture = new_header(width, height);
    size_t offset[4] = {0};
    for (int i = 0; i < 3; i++) {
        picture->stride[i] = (fc_plane_width(picture, i) + ALIGNMENT - 1) & -ALIGNMENT;
        offset[i + 1] = offset[i] + plane_bytes(picture, i);
    }
    uint8_t *pixels = g_aligned_alloc(1, offset[3], ALIGNMENT);
    for (int i = 0; i < 3; i++) {
        ptrdiff_t stride = picture->stride[i];
        bool padded = stride > fc_plane_width(picture, i);
        picture->plane[i] = pixels + offset[i];
        for (int y = 1; padded && y <= fc_plane_height(picture, i); y++)
            memset(picture->plane[i] + y * stride - ALIGNMENT, GREY, ALIGNMENT);
    }
    return picture;
}

fc_picture *fc_picture_new(int width, int height)
{
    fc_picture *picture = fc_picture_new_unset(width, height);
    for (int i = 0; i < 3; i++)
        memset(picture->plane[i], GREY, plane_bytes(picture, i));
    return picture;
}

fc_picture *fc_picture_copy(const fc_picture *picture)
{
    fc_picture *copy = fc_picture_new_unset(picture->width, picture->height);
    fc_picture_fill(copy, picture);
    return copy;
}

fc_picture *fc_picture_cropped(fc_picture *picture, int width, int height)
{
    g_assert(width <= picture->width && height <= picture->height);
    if (width == picture->width && height == picture->height)
        return fc_picture_ref(picture);
    fc_picture *part = new_header(width, height);
    memcpy(part->plane, picture->plane, sizeof part->plane);
    memcpy(part->stride, picture->stride, sizeof part->stride);
    ((counted_picture *)part)->owner = fc_picture_ref(picture);
    return part;
}

fc_picture *fc_picture_ref(fc_picture *picture)
{
    return g_atomic_rc_box_acquire(picture);
}

static void free_planes(void *picture)
{
    counted_picture *counted = picture;
    if (counted->owner)
        fc_picture_unref(counted->owner);
    else
        g_aligned_free(counted->picture.plane[0]);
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

FC_VECTORIZED static uint64_t squared_error(const fc_picture *a, const fc_picture *b)
{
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
    return total;
}

double fc_picture_mse(const fc_picture *a, const fc_picture *b)
{
    g_assert(a->width == b->width && a->height == b->height);
    return (double)squared_error(a, b) / ((double)a->width * a->height);
}
