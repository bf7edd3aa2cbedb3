#include "receiver/quality/measures.h"

#include <math.h>
#include <stdlib.h>

#define GRID 16
#define COARSE_SPAN 4

/* Curvature over coarse gradient at which a picture counts as 63% sharp. */
#define SHARPNESS_SCALE 0.3

static int row_difference(const uint8_t *a, const uint8_t *b, int width)
{
    int sum = 0;
    for (int x = 0; x < width; x++)
        sum += abs(a[x] - b[x]);
    return sum;
}

static int row_curvature(const uint8_t *row, ptrdiff_t step, int width)
{
    int sum = 0;
    for (int x = 0; x < width; x++)
        sum += (uint16_t)abs(2 * row[x] - row[x - step] - row[x + step]);
    return sum;
}

/* Quantisation and scaling take fine detail away, and leave the coarse gradients. */
static double sharpness(const fc_picture *picture)
{
    ptrdiff_t stride = picture->stride[0];
    int width = picture->width - COARSE_SPAN;
    double fine = 0, coarse = 0;
    for (int y = 2; y + COARSE_SPAN < picture->height && width > 0; y += 4) {
        const uint8_t *row = picture->plane[0] + y * stride;
        fine += row_curvature(row + 1, 1, width) + row_curvature(row, stride, width);
        coarse += row_difference(row, row + COARSE_SPAN, width) +
                  row_difference(row, row + COARSE_SPAN * stride, width);
    }
    return coarse > 0 ? 1 - exp(-fine / coarse / SHARPNESS_SCALE) : 0;
}

/* The steps between macroblock rows beyond those just beside them, relative to the latter. Coarse
 * blocks and lost slices both leave such seams. */
static double seams(const fc_picture *picture)
{
    ptrdiff_t stride = picture->stride[0];
    double excess = 0, beside = 0;
    for (int y = GRID; y + 1 < picture->height; y += GRID) {
        const uint8_t *row = picture->plane[0] + y * stride;
        double usual = (row_difference(row - 2 * stride, row - stride, picture->width) +
                        row_difference(row, row + stride, picture->width)) /
                       2.0;
        excess += fmax(row_difference(row - stride, row, picture->width) - usual, 0);
        beside += usual;
    }
    return excess / (beside + 1);
}

double fc_blind_index(const fc_picture *picture)
{
    return 100 * sharpness(picture) / (1 + seams(picture));
}
