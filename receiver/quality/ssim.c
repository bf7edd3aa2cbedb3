#include "receiver/quality/measures.h"

#include <math.h>

#include "common/base/vectorized.h"

#define CELL 4 /* a window is two cells by two */
#define MAX_CELLS (FC_MAX_SIDE / CELL)

typedef struct {
    int32_t a[MAX_CELLS], b[MAX_CELLS], squares[MAX_CELLS], products[MAX_CELLS];
} cell_row;

FC_VECTORIZED static void sum_cells(cell_row *restrict out, const uint8_t *a, ptrdiff_t stride_a,
                                    const uint8_t *b, ptrdiff_t stride_b, int cells)
{
    enum { CHUNK = 64 };
    uint32_t both[CHUNK * CELL] = {0}, squares[CHUNK * CELL] = {0}, products[CHUNK * CELL] = {0};
    for (int first = 0; first < cells; first += CHUNK) {
        int count = MIN(CHUNK, cells - first);

        for (int x = 0; x < count * CELL; x++) {
            uint16_t sum_a = 0, sum_b = 0;
            uint32_t square = 0, product = 0;
            for (int y = 0; y < CELL; y++) {
                uint16_t p = a[y * stride_a + first * CELL + x];
                uint16_t q = b[y * stride_b + first * CELL + x];
                sum_a += p;
                sum_b += q;
                square += (uint32_t)(uint16_t)(p * p) + (uint16_t)(q * q);
                product += (uint16_t)(p * q);
            }
            both[x] = (uint32_t)sum_a << 16 | sum_b;
            squares[x] = square;
            products[x] = product;
        }
        for (int i = 0, x = 0; i < count; i++, x += CELL) {
            uint32_t sums = both[x] + both[x + 1] + both[x + 2] + both[x + 3];
            out->a[first + i] = sums >> 16;
            out->b[first + i] = sums & 0xffff;
            out->squares[first + i] = squares[x] + squares[x + 1] + squares[x + 2] + squares[x + 3];
            out->products[first + i] =
                products[x] + products[x + 1] + products[x + 2] + products[x + 3];
        }
    }
}

/* Adds each window's score to its column's total. */
FC_VECTORIZED static void score_windows(float *restrict totals, const cell_row *up,
                                        const cell_row *down, int windows)
{
    /* (0.01 * 255)^2 and (0.03 * 255)^2, scaled as FFmpeg scales them for sums of 64 samples. */
    enum { C1 = 416, C2 = 235963 };
    for (int i = 0; i < windows; i++) {
        int32_t a = up->a[i] + up->a[i + 1] + down->a[i] + down->a[i + 1];
        int32_t b = up->b[i] + up->b[i + 1] + down->b[i] + down->b[i + 1];
        int32_t squares =
            up->squares[i] + up->squares[i + 1] + down->squares[i] + down->squares[i + 1];
        int32_t products =
            up->products[i] + up->products[i + 1] + down->products[i] + down->products[i + 1];
        int32_t variances = 64 * squares - a * a - b * b;
        int32_t covariance = 64 * products - a * b;
        totals[i] += (float)(2 * a * b + C1) * (float)(2 * covariance + C2) /
                     ((float)(a * a + b * b + C1) * (float)(variances + C2));
    }
}

double fc_ssim(const fc_picture *a, const fc_picture *b)
{
    g_assert(a->width == b->width && a->height == b->height && a->width <= FC_MAX_SIDE);
    int columns = a->width / CELL, rows = a->height / CELL;
    if (columns < 2 || rows < 2)
        return NAN;
    cell_row cells[2];
    float totals[MAX_CELLS] = {0};
    for (int row = 0; row < rows; row++) {
        sum_cells(&cells[row & 1], a->plane[0] + row * CELL * a->stride[0], a->stride[0],
                  b->plane[0] + row * CELL * b->stride[0], b->stride[0], columns);
        if (row)
            score_windows(totals, &cells[0], &cells[1], columns - 1);
    }
    double total = 0;
    for (int i = 0; i < columns - 1; i++)
        total += totals[i];
    return total / ((columns - 1) * (rows - 1));
}
