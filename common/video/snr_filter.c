#include "common/video/snr_filter.h"

#include <string.h>

#include "common/base/vectorized.h"
#include "common/video/snr_rows.h"

#define N FC_SNR_SIDE
#define MARGIN 2
#define MOST_DIFFERENCE 16 /* keeps the sums within 16 bits */

/* For a block's inner rows, and for its outer ones. */
typedef struct {
    fc_row tap[2][FC_SNR_FILTER_TAPS];
} row_weights;

static inline fc_row difference(const uint8_t *samples, fc_row centre, int16_t limit)
{
    fc_row row = fc_row_load(samples) - centre;
    fc_row high = row > limit, low = row < (int16_t)-limit;
    return (row & ~(high | low)) | (limit & high) | ((int16_t)-limit & low);
}

/* `to` and `lower` have one stride, and `from` the other. */
FC_VECTORIZED static void filter_block(uint8_t *to, const uint8_t *lower, ptrdiff_t stride,
                                       const uint8_t *from, ptrdiff_t from_stride,
                                       const row_weights *weights, int16_t limit)
{
    const ptrdiff_t pairs[FC_SNR_FILTER_TAPS - 1] = {
        1, 2, from_stride, 2 * from_stride, from_stride - 1, from_stride + 1};
    for (int y = 0; y < N; y++, to += stride, lower += stride, from += from_stride) {
        const fc_row *tap = weights->tap[y == 0 || y == N - 1];
        fc_row centre = fc_row_load(from);
        fc_row sum = tap[FC_SNR_FILTER_TAPS - 1] * difference(lower, centre, limit);
#pragma GCC unroll 6
        for (int k = 0; k < FC_SNR_FILTER_TAPS - 1; k++)
            sum += tap[k] * (difference(from + pairs[k], centre, limit) +
                             difference(from - pairs[k], centre, limit));
        fc_row_store(to, centre + ((sum + 128) >> 8), N);
    }
}

/* -1 for a block that only repeats the past, which has been filtered already. */
static int class_of(const fc_snr_references *from, const fc_snr_choice *choice, int index,
                    int block)
{
    bool coded = choice->coded >> block & 1;
    if (choice->mode == FC_SNR_LOWER)
        return 2 + coded;
    fc_snr_vector v = from->motion->mb[index].block[block];
    return !coded && choice->mode <= FC_SNR_PAST && !v.x && !v.y ? -1 : coded;
}

static uint8_t *luma_with_margin(const fc_picture *picture, ptrdiff_t stride)
{
    uint8_t *copy = g_malloc((size_t)(stride * (picture->height + 2 * MARGIN)));
    for (int y = -MARGIN; y < picture->height + MARGIN; y++) {
        const uint8_t *from =
            picture->plane[0] + CLAMP(y, 0, picture->height - 1) * picture->stride[0];
        uint8_t *to = copy + (y + MARGIN) * stride;
        memset(to, from[0], MARGIN);
        memcpy(to + MARGIN, from, (size_t)picture->width);
        memset(to + MARGIN + picture->width, from[picture->width - 1], MARGIN);
    }
    return copy;
}

void fc_snr_filter(fc_picture *picture, const fc_snr_references *from, const fc_snr_choice *choices,
                   int qp)
{
    const fc_picture *lower = from->lower->picture;
    g_assert(lower->stride[0] == picture->stride[0]);
    row_weights weights[FC_SNR_FILTER_CLASSES];
    for (int class = 0; class < FC_SNR_FILTER_CLASSES; class ++)
        for (int k = 0; k < FC_SNR_FILTER_TAPS; k++)
            for (int i = 0; i < 2 * N; i++)
                weights[class].tap[i / N][k][i % N] =
                    fc_snr_filter_weights[class][i / N * 2 + (i % N == 0 || i % N == N - 1)][k];
    int16_t limit = (int16_t)CLAMP(fc_snr_step(qp) / (4 * FC_SNR_UNIT), 1, MOST_DIFFERENCE);
    ptrdiff_t stride = picture->width + 2 * MARGIN;
    g_autofree uint8_t *copy = luma_with_margin(picture, stride);
    int columns = picture->width / FC_SNR_MB;
    for (int i = 0; i < 4 * columns * (picture->height / FC_SNR_MB); i++) {
        int index = i / 4, class = class_of(from, &choices[index], index, i % 4);
        int x = (index % columns * 2 + i % 2) * N, y = (index / columns * 2 + i / 2 % 2) * N;
        ptrdiff_t at = y * picture->stride[0] + x;
        if (class >= 0)
            filter_block(picture->plane[0] + at, lower->plane[0] + at, picture->stride[0],
                         copy + (y + MARGIN) * stride + x + MARGIN, stride, &weights[class], limit);
    }
}
