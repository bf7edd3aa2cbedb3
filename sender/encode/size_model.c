#include "sender/encode/size_model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/vectorized.h"
#include "common/video/dct.h"

#define MB 16
#define SAMPLE_MBS 160
#define BINS 2048 /* of coefficient magnitudes, in halves */

typedef struct {
    int x, y;
} vector; /* in quarter pixels */

typedef struct {
    const uint8_t *pixels;
    ptrdiff_t stride;
    const fc_picture *ref;
    vector origin;
    vector motion;
    int cost;
    uint8_t prediction[MB * MB];
} macroblock;

static inline int sad(const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride)
{
    int sum = 0;
    for (int y = 0; y < MB; y++, a += a_stride, b += b_stride)
#pragma GCC unroll 1 /* whole, the loop becomes one vector instruction */
        for (int x = 0; x < MB; x++)
            sum += abs(a[x] - b[x]);
    return sum;
}

static inline void interpolate(uint8_t *restrict out, const uint8_t *from, ptrdiff_t stride,
                               vector part)
{
    const uint8_t *right = from + (part.x > 0);
    ptrdiff_t down = part.y > 0 ? stride : 0;
    uint16_t weight[4] = {(uint16_t)((4 - part.x) * (4 - part.y)),
                          (uint16_t)(part.x * (4 - part.y)), (uint16_t)((4 - part.x) * part.y),
                          (uint16_t)(part.x * part.y)};
    for (int y = 0; y < MB; y++, from += stride, right += stride)
        for (int x = 0; x < MB; x++)
            out[y * MB + x] = (uint8_t)((uint16_t)(weight[0] * from[x] + weight[1] * right[x] +
                                                   weight[2] * from[x + down] +
                                                   weight[3] * right[x + down] + 8) >>
                                        4);
}

/* Keeps the motion if it predicts better than the best so far. */
FC_VECTORIZED static bool try_motion(macroblock *mb, vector motion)
{
    vector at = {mb->origin.x + motion.x, mb->origin.y + motion.y};
    if (at.x < 0 || at.y < 0 || at.x > 4 * (mb->ref->width - MB) ||
        at.y > 4 * (mb->ref->height - MB))
        return false;
    ptrdiff_t stride = mb->ref->stride[0];
    const uint8_t *from = mb->ref->plane[0] + at.y / 4 * stride + at.x / 4;
    uint8_t between[MB * MB];
    if (at.x % 4 || at.y % 4) {
        interpolate(between, from, stride, (vector){at.x % 4, at.y % 4});
        from = between;
        stride = MB;
    }
    int cost = sad(mb->pixels, mb->stride, from, stride);
    if (cost >= mb->cost)
        return false;
    mb->cost = cost;
    mb->motion = motion;
    for (ptrdiff_t y = 0; y < MB; y++)
        memcpy(mb->prediction + y * MB, from + y * stride, MB);
    return true;
}

static void search_motion(macroblock *mb, vector hint)
{
    static const vector diamond[] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};
    try_motion(mb, (vector){0, 0});
    try_motion(mb, (vector){hint.x / 4 * 4, hint.y / 4 * 4});
    for (int step = 32; step > 0; step /= 2) {
        bool moved = true;
        for (int rounds = step < 4 ? 1 : 4; moved && rounds > 0; rounds--) {
            vector centre = mb->motion;
            moved = false;
            for (size_t i = 0; i < G_N_ELEMENTS(diamond); i++)
                moved |= try_motion(
                    mb, (vector){centre.x + step * diamond[i].x, centre.y + step * diamond[i].y});
        }
    }
}

/* Stands in for intra prediction: each quarter repeats its own top row or left column. */
static void try_intra(macroblock *mb)
{
    for (int vertical = 0; vertical < 2; vertical++) {
        uint8_t prediction[MB * MB];
        for (ptrdiff_t y = 0; y < MB; y++) {
            const uint8_t *row = mb->pixels + y * mb->stride;
            if (vertical) {
                memcpy(prediction + y * MB, row - y % 8 * mb->stride, MB);
            } else {
                memset(prediction + y * MB, row[0], 8);
                memset(prediction + y * MB + 8, row[8], 8);
            }
        }
        /* A real encoder has only the neighbours' pixels, which predict worse. */
        int cost = sad(mb->pixels, mb->stride, prediction, MB) * 3 / 2 + MB * MB;
        if (cost < mb->cost) {
            mb->cost = cost;
            memcpy(mb->prediction, prediction, sizeof prediction);
        }
    }
}

static void count_coefficients(const macroblock *mb, int histogram[BINS])
{
    for (ptrdiff_t i = 0; i < 4; i++) {
        ptrdiff_t x = i % 2 * FC_DCT_SIZE;
        ptrdiff_t y = i / 2 * FC_DCT_SIZE;
        float coefficients[FC_DCT_AREA];
        fc_dct_of_difference(coefficients, mb->pixels + y * mb->stride + x, mb->stride,
                             mb->prediction + y * MB + x, MB);
        int bins[FC_DCT_AREA];
        for (int k = 0; k < FC_DCT_AREA; k++)
            bins[k] = MIN((int)(2 * fabsf(coefficients[k])), BINS - 1);
        for (int k = 0; k < FC_DCT_AREA; k++)
            histogram[bins[k]]++;
    }
}

/* Gives how many macroblocks it sampled. */
static int sample(const fc_picture *picture, const fc_picture *ref, int histogram[BINS])
{
    int columns = picture->width / MB;
    int total = columns * (picture->height / MB);
    int count = MIN(total, SAMPLE_MBS + total / 16);
    vector hint = {0, 0};
    for (int i = 0; i < count; i++) {
        /* An uneven stride keeps the sample from falling in columns. */
        int index = (int)((i + fmod(i * 0.618034, 1)) * total / count);
        int x = index % columns * MB;
        int y = index / columns * MB;
        macroblock mb = {.pixels = picture->plane[0] + y * picture->stride[0] + x,
                         .stride = picture->stride[0],
                         .ref = ref,
                         .origin = {4 * x, 4 * y},
                         .cost = INT_MAX};
        if (ref)
            search_motion(&mb, hint);
        try_intra(&mb);
        count_coefficients(&mb, histogram);
        hint = mb.motion;
    }
    return count;
}

/* Nothing inside the dead zone, then about five bits, and two more for each doubling. */
static double coefficient_bits(double steps)
{
    double edge = pow(steps / 0.9, 8);
    return edge / (1 + edge) * (5 + 2 * log2(fmax(steps, 1)));
}

/* On the QP scale, six to an octave, a change of QP only shifts the magnitudes. */
enum { LOWEST = -12, HIGHEST = 66 };

typedef struct {
    uint8_t step_of[BINS];
    double bits_above[HIGHEST - LOWEST + FC_MAX_QP];
} qp_scale;

static gpointer make_scale(gpointer memory)
{
    qp_scale *scale = memory;
    for (int bin = 0; bin < BINS; bin++)
        scale->step_of[bin] = (uint8_t)(lround(4 + 6 * log2((bin + 0.5) / 2)) - LOWEST);
    for (int i = 0; i < (int)G_N_ELEMENTS(scale->bits_above); i++)
        scale->bits_above[i] = coefficient_bits(exp2((i + LOWEST - FC_MAX_QP) / 6.0));
    return scale;
}

fc_size_model fc_size_model_of(const fc_picture *picture, const fc_picture *ref)
{
    static qp_scale memory;
    static GOnce once = G_ONCE_INIT;
    const qp_scale *scale = g_once(&once, make_scale, &memory);
    int histogram[BINS] = {0};
    int sampled = sample(picture, ref, histogram);
    double counts[HIGHEST - LOWEST] = {0};
    for (int bin = 0; bin < BINS; bin++)
        counts[scale->step_of[bin]] += histogram[bin];

    fc_size_model size_model;
    double mbs = (double)picture->width * picture->height / (MB * MB);
    for (int qp = 0; qp <= FC_MAX_QP; qp++) {
        double bits = 0;
        for (int i = 0; i < HIGHEST - LOWEST; i++)
            bits += counts[i] * scale->bits_above[i + FC_MAX_QP - qp];
        double mode_bits = (ref ? 1 : 16) * exp2((26 - qp) / 12.0);
        size_model.bytes[qp] = mbs * (bits / MAX(sampled, 1) + mode_bits) / 8;
    }
    return size_model;
}
