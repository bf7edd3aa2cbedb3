#include "common/video/snr_motion.h"

#include <stdlib.h>
#include <string.h>

#include "common/base/vectorized.h"
#include "common/video/snr_rows.h"

#define MARGIN 32
#define REACH 24 /* how far outside the picture a block may lie */
#define MOST_STEPS 16
#define MB_LAMBDA 6
#define BLOCK_LAMBDA 5
#define MATCHED_SAD 24 /* of a block: the search ends here */
#define POOR_SAD 400   /* of a block: the search looks further afield */

struct fc_snr_planes {
    int width, height;
    ptrdiff_t stride;
    uint8_t *origin[4]; /* whole; half right; half down; both */
    uint8_t samples[];
};

fc_picture *fc_snr_padded(fc_picture *picture, int width, int height)
{
    if (width % FC_SNR_MB == 0 && height % FC_SNR_MB == 0 && width == picture->width &&
        height == picture->height)
        return fc_picture_ref(picture);
    fc_picture view = *picture;
    view.width = width;
    view.height = height;
    fc_picture *padded = fc_picture_new((width + FC_SNR_MB - 1) / FC_SNR_MB * FC_SNR_MB,
                                        (height + FC_SNR_MB - 1) / FC_SNR_MB * FC_SNR_MB);
    fc_picture_fill(padded, &view);
    return padded;
}

/* H.264's six taps, along a run of samples whose length is a multiple of 8. */
FC_VECTORIZED static void halve(uint8_t *to, const uint8_t *from, ptrdiff_t step, ptrdiff_t count)
{
    static const int16_t taps[6] = {1, -5, 20, 20, -5, 1};
    for (ptrdiff_t i = 0; i < count; i += 8) {
        fc_row sum = {0};
#pragma GCC unroll 6
        for (int tap = 0; tap < 6; tap++)
            sum += fc_row_load(from + i + (tap - 2) * step) * taps[tap];
        fc_row_store(to + i, (sum + 16) >> 5, 8);
    }
}

fc_snr_planes *fc_snr_planes_new(const fc_picture *picture)
{
    ptrdiff_t stride = picture->width + 2 * MARGIN;
    ptrdiff_t area = stride * (picture->height + 2 * MARGIN);
    fc_snr_planes *planes = g_malloc(sizeof *planes + 4 * (size_t)area);
    *planes = (fc_snr_planes){.width = picture->width, .height = picture->height, .stride = stride};
    uint8_t *whole = planes->samples;
    for (int i = 0; i < 4; i++)
        planes->origin[i] = whole + i * area + MARGIN * stride + MARGIN;
    for (int y = -MARGIN; y < picture->height + MARGIN; y++) {
        const uint8_t *from =
            picture->plane[0] + CLAMP(y, 0, picture->height - 1) * picture->stride[0];
        uint8_t *to = planes->origin[0] + y * stride;
        memset(to - MARGIN, from[0], MARGIN);
        memcpy(to, from, (size_t)picture->width);
        memset(to + picture->width, from[picture->width - 1], MARGIN);
    }
    /* The outermost rows and columns are out of every vector's reach. */
    halve(whole + area + stride, whole + stride, 1, area - 2 * stride);
    halve(whole + 2 * area + 4 * stride, whole + 4 * stride, stride, area - 8 * stride);
    halve(whole + 3 * area + 4 * stride, whole + area + 4 * stride, stride, area - 8 * stride);
    return planes;
}

void fc_snr_planes_free(fc_snr_planes *planes)
{
    g_free(planes);
}

typedef struct {
    const fc_snr_planes *planes;
    int x, y, size, lambda;
    uint8_t wanted[FC_SNR_MB * FC_SNR_MB];
    fc_snr_vector expected, best;
    int cost, sad;
} search;

static inline int sad_of_mean(const uint8_t *wanted, const uint8_t *a, const uint8_t *b, int count)
{
    int sum = 0;
    for (int i = 0; i < count; i++)
        sum += abs(wanted[i] - (uint8_t)((a[i] + b[i] + 1) >> 1));
    return sum;
}

static int sad_of_mb(const uint8_t *wanted, const uint8_t *a, const uint8_t *b, ptrdiff_t stride)
{
    uint8_t first[FC_SNR_MB * FC_SNR_MB], second[FC_SNR_MB * FC_SNR_MB];
#pragma GCC unroll 16
    for (ptrdiff_t y = 0; y < FC_SNR_MB; y++) {
        memcpy(first + y * FC_SNR_MB, a + y * stride, FC_SNR_MB);
        memcpy(second + y * FC_SNR_MB, b + y * stride, FC_SNR_MB);
    }
    return sad_of_mean(wanted, first, second, sizeof first);
}

static inline void gather_pair(uint8_t *to, const uint8_t *from, ptrdiff_t stride)
{
    uint64_t upper, lower;
    memcpy(&upper, from, sizeof upper);
    memcpy(&lower, from + stride, sizeof lower);
    memcpy(to, &(fc_row_halves){upper, lower}, sizeof(fc_row_halves));
}

static int sad_of_block(const uint8_t *wanted, const uint8_t *a, const uint8_t *b, ptrdiff_t stride)
{
    uint8_t first[64], second[64];
#pragma GCC unroll 4
    for (ptrdiff_t y = 0; y < 8; y += 2) {
        gather_pair(first + y * 8, a + y * stride, stride);
        gather_pair(second + y * 8, b + y * stride, stride);
    }
    return sad_of_mean(wanted, first, second, sizeof first);
}

/* A quarter sample is the mean of two neighbours among the planes, as in H.264. */
static int sad_at(const search *s, int x, int y)
{
    static const uint8_t first[16] = {0, 1, 1, 1, 0, 1, 1, 1, 2, 3, 3, 3, 0, 1, 1, 1};
    static const uint8_t second[16] = {0, 0, 1, 0, 2, 2, 3, 2, 2, 2, 3, 2, 2, 2, 3, 2};
    ptrdiff_t stride = s->planes->stride;
    ptrdiff_t at = (s->y + (y >> 2)) * stride + s->x + (x >> 2);
    int phase = (y & 3) * 4 + (x & 3);
    const uint8_t *a = s->planes->origin[first[phase]] + at + ((y & 3) == 3) * stride;
    const uint8_t *b = s->planes->origin[second[phase]] + at + ((x & 3) == 3);
    return (s->size == FC_SNR_MB ? sad_of_mb : sad_of_block)(s->wanted, a, b, stride);
}

static int bits_of(int difference)
{
    return difference ? 2 * (int)g_bit_storage((gulong)abs(difference)) : 0;
}

static bool try_vector(search *s, int x, int y)
{
    x = CLAMP(x, -4 * (REACH + s->x), 4 * (s->planes->width + REACH - s->size - s->x));
    y = CLAMP(y, -4 * (REACH + s->y), 4 * (s->planes->height + REACH - s->size - s->y));
    int cost = s->lambda * (bits_of(x - s->expected.x) + bits_of(y - s->expected.y));
    if (cost >= s->cost || (x == s->best.x && y == s->best.y && s->cost < INT_MAX))
        return false;
    int sad = sad_at(s, x, y);
    if (sad + cost >= s->cost)
        return false;
    s->best = (fc_snr_vector){(int16_t)x, (int16_t)y};
    s->sad = sad;
    s->cost = sad + cost;
    return true;
}

/* Moves by `step` to the best of four neighbours, or of eight, while that helps. */
static void descend(search *s, int step, int neighbours, int most_steps)
{
    static const int around[8][2] = {{-1, 0},  {1, 0},  {0, -1}, {0, 1},
                                     {-1, -1}, {1, -1}, {-1, 1}, {1, 1}};
    bool moved = true;
    for (int i = 0; moved && i < most_steps && s->sad > MATCHED_SAD * s->size * s->size / 64; i++) {
        fc_snr_vector centre = s->best;
        moved = false;
        for (int k = 0; k < neighbours; k++)
            moved |= try_vector(s, centre.x + step * around[k][0], centre.y + step * around[k][1]);
    }
}

static void begin(search *s, const fc_picture *picture, const fc_snr_vector *starts, int count)
{
    for (ptrdiff_t y = 0; y < s->size; y++)
        for (int x = 0; x < s->size; x += 8)
            memcpy(s->wanted + y * s->size + x,
                   picture->plane[0] + (s->y + y) * picture->stride[0] + s->x + x, 8);
    s->expected = starts[0];
    s->cost = INT_MAX;
    for (int i = 0; i < count; i++)
        try_vector(s, starts[i].x, starts[i].y);
}

fc_snr_vector fc_snr_search(const fc_snr_planes *planes, const fc_picture *picture, int x, int y,
                            const fc_snr_vector *starts, int count, int lambda)
{
    search s = {.planes = planes, .x = x, .y = y, .size = FC_SNR_MB, .lambda = lambda};
    begin(&s, picture, starts, count);
    for (int step = 64; step > 4 && s.sad > 4 * POOR_SAD; step /= 2)
        descend(&s, step, 8, 1);
    descend(&s, 4, 4, MOST_STEPS);
    descend(&s, 2, 4, 2);
    descend(&s, 1, 8, 2);
    return s.best;
}

static fc_snr_vector whole_at(const fc_snr_motion *motion, int column, int row)
{
    bool inside = column >= 0 && column < motion->columns && row >= 0 && row < motion->rows;
    return inside ? motion->mb[row * motion->columns + column].whole : (fc_snr_vector){0};
}

static int16_t median(int a, int b, int c)
{
    return (int16_t)MAX(MIN(a, b), MIN(MAX(a, b), c));
}

static void split(fc_snr_motion *motion, const fc_snr_planes *planes, const fc_picture *base,
                  int column, int row)
{
    fc_snr_mb_motion *mb = &motion->mb[row * motion->columns + column];
    search s = {.planes = planes, .size = FC_SNR_MB / 2, .lambda = BLOCK_LAMBDA};
    for (int i = 0; i < 4; i++) {
        const fc_snr_vector starts[] = {mb->whole, whole_at(motion, column + i % 2 * 2 - 1, row),
                                        whole_at(motion, column, row + i / 2 * 2 - 1)};
        s.x = column * FC_SNR_MB + i % 2 * s.size;
        s.y = row * FC_SNR_MB + i / 2 * s.size;
        begin(&s, base, starts, G_N_ELEMENTS(starts));
        descend(&s, 4, 4, s.sad > POOR_SAD / 2 ? 4 : 0);
        descend(&s, 2, 4, 1);
        descend(&s, 1, 4, 2);
        mb->block[i] = s.best;
        mb->sad[i] = (uint16_t)s.sad;
    }
}

fc_snr_motion *fc_snr_motion_between(const fc_picture *base, const fc_picture *base_past)
{
    int columns = base->width / FC_SNR_MB, rows = base->height / FC_SNR_MB;
    fc_snr_motion *motion =
        g_malloc0(sizeof *motion + sizeof motion->mb[0] * (size_t)columns * (size_t)rows);
    motion->columns = columns;
    motion->rows = rows;
    fc_snr_planes *planes = fc_snr_planes_new(base_past);
    for (int i = 0; i < columns * rows; i++) {
        int column = i % columns, row = i / columns;
        fc_snr_vector a = whole_at(motion, column - 1, row);
        fc_snr_vector b = row ? whole_at(motion, column, row - 1) : a;
        fc_snr_vector c = whole_at(motion, column + 1, row - 1);
        const fc_snr_vector starts[] = {
            {median(a.x, b.x, c.x), median(a.y, b.y, c.y)}, {0, 0}, a, b, c};
        motion->mb[i].whole = fc_snr_search(planes, base, column * FC_SNR_MB, row * FC_SNR_MB,
                                            starts, G_N_ELEMENTS(starts), MB_LAMBDA);
    }
    for (int i = 0; i < columns * rows; i++)
        split(motion, planes, base, i % columns, i / columns);
    fc_snr_planes_free(planes);
    return motion;
}
