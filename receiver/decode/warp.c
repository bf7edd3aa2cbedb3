#include "receiver/decode/warp.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/video/h264.h"

#define WINDOW (2 * FC_MB_SIZE)
#define SUBSAMPLE 4 /* positions between two samples */
#define WEIGHT_SUM 256
#define MAX_SHIFT 512.0F

#define VECTORIZED __attribute__((target_clones("avx2", "default")))
#define INLINED static inline __attribute__((always_inline))

typedef uint8_t patch[WINDOW][WINDOW];

/* Gives size + 1 rows and columns from (x, y), through `spare` where they cross an edge. */
INLINED const uint8_t *fetch(const fc_picture *picture, int plane, int x, int y, int size,
                             uint8_t *spare, ptrdiff_t *stride)
{
    int width = fc_plane_width(picture, plane), height = fc_plane_height(picture, plane);
    *stride = picture->stride[plane];
    if (x >= 0 && y >= 0 && x + size < width && y + size < height)
        return picture->plane[plane] + y * *stride + x;
    int left = CLAMP(-x, 0, size + 1), right = CLAMP(width - x, left, size + 1);
    for (ptrdiff_t row = 0; row <= size; row++) {
        const uint8_t *from = picture->plane[plane] + CLAMP(y + row, 0, height - 1) * *stride;
        uint8_t *to = spare + row * (size + 1);
        memset(to, from[0], (size_t)left);
        memcpy(to + left, from + CLAMP(x + left, 0, width - 1), (size_t)(right - left));
        memset(to + right, from[width - 1], (size_t)(size + 1 - right));
    }
    *stride = size + 1;
    return spare;
}

/* The square at (x, y) as the guess has it, by bilinear interpolation. */
INLINED void predict(patch out, const fc_guess *guess, fc_vector velocity, int plane, int x, int y,
                     int size)
{
    float scale = plane ? SUBSAMPLE / 2 : SUBSAMPLE;
    int dx = (int)lrintf(CLAMP(velocity.x * guess->frames, -MAX_SHIFT, MAX_SHIFT) * scale);
    int dy = (int)lrintf(CLAMP(velocity.y * guess->frames, -MAX_SHIFT, MAX_SHIFT) * scale);
    uint8_t fx = dx & (SUBSAMPLE - 1), fy = dy & (SUBSAMPLE - 1);
    uint8_t spare[(WINDOW + 1) * (WINDOW + 1)];
    ptrdiff_t stride;
    const uint8_t *from = fetch(guess->from, plane, x + (dx - fx) / SUBSAMPLE,
                                y + (dy - fy) / SUBSAMPLE, size, spare, &stride);
    uint8_t d = fx * fy, b = fx * SUBSAMPLE - d, c = fy * SUBSAMPLE - d;
    uint8_t a = SUBSAMPLE * SUBSAMPLE - b - c - d;
    for (int row = 0; row < size; row++, from += stride) {
#pragma GCC unroll 1
        for (int i = 0; i < size; i++)
            out[row][i] =
                (uint8_t)((uint16_t)(a * from[i] + b * from[i + 1] + c * from[stride + i] +
                                     d * from[stride + i + 1] + 8) >>
                          4);
    }
}

typedef struct {
    const fc_guess *guesses;
    uint16_t weight[FC_MAX_GUESSES];
    int count;
    uint32_t *sums; /* one plane, with a margin of half a block all round */
    ptrdiff_t stride;
} canvas;

/* Adds a block's prediction, twice its size, under a triangular window. The windows over any
 * sample add up to size squared. */
INLINED void add_block(const canvas *to, int plane, int column, int row, int size)
{
    static const uint16_t ramp[2][WINDOW] = {
        {1,  3,  5,  7,  9,  11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31,
         31, 29, 27, 25, 23, 21, 19, 17, 15, 13, 11, 9,  7,  5,  3,  1},
        {1, 3, 5, 7, 9, 11, 13, 15, 15, 13, 11, 9, 7, 5, 3, 1}};
    uint16_t mixed[WINDOW][WINDOW];
    memset(mixed, 0, (size_t)size * sizeof mixed[0]);
    int x = column * size / 2 - size / 4, y = row * size / 2 - size / 4;
    for (int k = 0; k < to->count; k++) {
        patch one;
        const fc_guess *guess = &to->guesses[k];
        uint16_t weight = to->weight[k];
        predict(one, guess, fc_motion_at(guess->motion, column, row)->velocity, plane, x, y, size);
        for (int j = 0; j < size; j++)
            for (int i = 0; i < size; i++)
                mixed[j][i] = (uint16_t)(mixed[j][i] + weight * one[j][i]);
    }
    const uint16_t *window = ramp[plane > 0];
    for (int j = 0; j < size; j++) {
        uint32_t *sums = to->sums + (y + size + j) * to->stride + x + size;
        for (int i = 0; i < size; i++)
            sums[i] += (uint32_t)mixed[j][i] * (uint16_t)(window[i] * window[j]);
    }
}

VECTORIZED static void add_luma_block(const canvas *to, int column, int row)
{
    add_block(to, 0, column, row, WINDOW);
}

VECTORIZED static void add_chroma_block(const canvas *to, int plane, int column, int row)
{
    add_block(to, plane, column, row, WINDOW / 2);
}

static bool is_near_wanted(const uint8_t *state, int columns, int rows, int column, int row)
{
    for (int y = MAX(row - 1, 0); state && y <= MIN(row + 1, rows - 1); y++)
        for (int x = MAX(column - 1, 0); x <= MIN(column + 1, columns - 1); x++)
            if (state[y * columns + x])
                return true;
    return !state;
}

static void store_block(fc_picture *picture, const canvas *from, int plane, int column, int row)
{
    ptrdiff_t size = plane ? FC_MB_SIZE / 2 : FC_MB_SIZE;
    int shift = plane ? 16 : 18; /* WEIGHT_SUM times the window's size squared */
    for (ptrdiff_t y = row * size; y < (row + 1) * size; y++) {
        const uint32_t *sums = from->sums + (y + 2 * size) * from->stride + (column + 2) * size;
        uint8_t *to = picture->plane[plane] + y * picture->stride[plane] + column * size;
        for (int x = 0; x < size; x++)
            to[x] = (uint8_t)((sums[x] + (1U << (shift - 1))) >> shift);
    }
}

static void warp_plane(fc_picture *picture, const uint8_t *state, canvas *onto, int plane)
{
    int columns = picture->width / FC_MB_SIZE, rows = picture->height / FC_MB_SIZE;
    int margins = plane ? WINDOW : 2 * WINDOW;
    onto->stride = fc_plane_width(picture, plane) + margins;
    g_autofree uint32_t *sums =
        g_new0(uint32_t, onto->stride * (fc_plane_height(picture, plane) + margins));
    onto->sums = sums;
    for (int row = -1; row <= rows; row++) {
        for (int column = -1; column <= columns; column++) {
            if (!is_near_wanted(state, columns, rows, column, row))
                continue;
            if (plane)
                add_chroma_block(onto, plane, column, row);
            else
                add_luma_block(onto, column, row);
        }
    }
    for (int i = 0; i < columns * rows; i++)
        if (!state || state[i])
            store_block(picture, onto, plane, i % columns, i / columns);
    onto->sums = NULL;
}

void fc_warp(fc_picture *picture, const uint8_t *state, const fc_guess *guesses, int count)
{
    g_assert(count > 0 && count <= FC_MAX_GUESSES);
    canvas onto = {.guesses = guesses, .count = count};
    float total = 0, so_far = 0;
    for (int k = 0; k < count; k++)
        total += guesses[k].weight;
    for (int k = 0, given = 0; k < count; given += onto.weight[k++]) {
        so_far += guesses[k].weight;
        onto.weight[k] = (uint16_t)(lrintf(so_far / total * WEIGHT_SUM) - given);
    }
    for (int plane = 0; plane < 3; plane++)
        warp_plane(picture, state, &onto, plane);
}

typedef struct {
    const fc_guess *before, *after;
    int column, row;
    fc_vector expected, best;
    float span, best_cost;
} search;

VECTORIZED static int mismatch(const search *at, fc_vector velocity)
{
    patch a, b;
    int x = at->column * FC_MB_SIZE - FC_MB_SIZE / 2, y = at->row * FC_MB_SIZE - FC_MB_SIZE / 2;
    predict(a, at->before, velocity, 0, x, y, WINDOW);
    predict(b, at->after, velocity, 0, x, y, WINDOW);
    int sum = 0;
    for (int j = 0; j < WINDOW; j++) {
#pragma GCC unroll 1
        for (int i = 0; i < WINDOW; i++)
            sum += abs(a[j][i] - b[j][i]);
    }
    return sum;
}

static bool try_velocity(search *at, fc_vector velocity)
{
    enum { COST_PER_SAMPLE_MOVED = 30 };
    if (isfinite(at->best_cost) &&
        (fabsf(velocity.x - at->best.x) + fabsf(velocity.y - at->best.y)) * at->span < 0.4F)
        return false;
    float detour = fabsf(velocity.x - at->expected.x) + fabsf(velocity.y - at->expected.y);
    float cost = (float)mismatch(at, velocity) + COST_PER_SAMPLE_MOVED * detour * at->span;
    if (cost >= at->best_cost)
        return false;
    at->best_cost = cost;
    at->best = velocity;
    return true;
}

static void descend(search *at, float step, int rounds)
{
    for (bool moved = true; moved && rounds; rounds--) {
        fc_vector from = at->best;
        moved = try_velocity(at, (fc_vector){from.x + step, from.y}) ||
                try_velocity(at, (fc_vector){from.x - step, from.y});
        from = at->best;
        moved |= try_velocity(at, (fc_vector){from.x, from.y + step}) ||
                 try_velocity(at, (fc_vector){from.x, from.y - step});
    }
}

fc_motion *fc_motion_between(const fc_guess *before, const fc_guess *after,
                             const fc_motion *const *starts, int count)
{
    fc_motion *motion = fc_motion_copy(starts[0]);
    for (int i = 0; i < motion->columns * motion->rows; i++) {
        search at = {before,
                     after,
                     i % motion->columns,
                     i / motion->columns,
                     .expected = motion->block[i].velocity,
                     .span = before->frames - after->frames,
                     .best_cost = INFINITY};
        for (int k = 0; k < count; k++)
            try_velocity(&at, starts[k]->block[i].velocity);
        try_velocity(&at, fc_motion_at(motion, at.column - 1, at.row)->velocity);
        try_velocity(&at, fc_motion_at(motion, at.column, at.row - 1)->velocity);
        try_velocity(&at, (fc_vector){0, 0});
        descend(&at, 1 / at.span, 6);
        descend(&at, 0.5F / at.span, 1);
        motion->block[i] = (fc_block_motion){at.best, true};
    }
    return motion;
}
