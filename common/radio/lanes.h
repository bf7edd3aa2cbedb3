/* The kernels whose lanes are independent, as branch-free loops of fixed length. Each level's file
 * defines FC_KERNEL with its instruction set, and widen and narrow for a plane, and includes this;
 * the compiler vectorises them. No sum of floats crosses lanes and nothing is contracted, so every
 * level rounds alike. */
#pragma once

#include <complex.h>
#include <math.h>
#include <string.h>

#include "common/radio/fft.h"

FC_HELPER uint32_t hash(uint32_t counter, uint64_t key)
{
    uint32_t mixed = counter * 0x9e3779b9U + (uint32_t)key;
    mixed = (mixed ^ mixed >> 16) * 0x85ebca6bU + (uint32_t)(key >> 32);
    mixed = (mixed ^ mixed >> 13) * 0xc2b2ae35U;
    mixed = (mixed ^ mixed >> 16) * 0x85ebca6bU;
    return mixed ^ mixed >> 15;
}

/* -ln(value / 2^31), by the series of atanh on a mantissa between 0.71 and 1.41. */
FC_HELPER float minus_log(int32_t value)
{
    union {
        float real;
        int32_t bits;
    } number = {(float)value};
    int32_t exponent = (number.bits - 0x3f3504f3) >> 23;
    number.bits -= exponent << 23;
    float ratio = (number.real - 1) / (number.real + 1), square = ratio * ratio;
    float series = 2 + square * (2.0F / 3 + square * (2.0F / 5 + square * (2.0F / 7)));
    return (float)(31 - exponent) * (float)M_LN2 - ratio * series;
}

/* Box and Muller's method. The tails reach 6.5 standard deviations. */
FC_HELPER void gaussian(uint64_t key, uint32_t number, float *re, float *im)
{
    uint32_t counter = 2 * number, turn = hash(counter + 1, key);
    float radius = sqrtf(minus_log((int32_t)(hash(counter, key) >> 1 | 1)));
    float angle = (float)(int32_t)turn * (float)(M_PI / 0x1p32), square = angle * angle;
    float sine = 1 + square * (-0.16665681F + square * (0.00831238F - square * 0.00018492F));
    float cosine = 1 + square * (-0.49993563F + square * (0.04150707F - square * 0.00127575F));
    *re = radius * cosine * (float)((int32_t)(turn & 1) * 2 - 1);
    *im = radius * sine * angle;
}

FC_KERNEL void noise(fc_row *restrict out, uint64_t key, uint32_t index)
{
    for (uint32_t i = 0; i < FC_LANES; i++)
        gaussian(key, index * FC_LANES + i, &out->re[i], &out->im[i]);
}

FC_KERNEL void add_noise(fc_signal sum, size_t count, float deviation, uint64_t key, uint32_t first)
{
    for (size_t i = 0; i < count; i++, first++) {
        float re, im;
        gaussian(key, first, &re, &im);
        sum.re[i] += deviation * re;
        sum.im[i] += deviation * im;
    }
}

FC_KERNEL void multiply_add(fc_row *restrict sum, const fc_row *restrict a,
                            const fc_row *restrict b, float re, float im)
{
    for (int i = 0; i < FC_LANES; i++) {
        float b_re = re * b->re[i], b_im = im * b->im[i];
        sum->re[i] += a->re[i] * b_re - a->im[i] * b_im;
        sum->im[i] += a->re[i] * b_im + a->im[i] * b_re;
    }
}

FC_KERNEL void filter(const float complex *taps, int length, fc_signal in, size_t count,
                      fc_signal out)
{
    typedef float floats __attribute__((vector_size(FC_VECTOR_BYTES), aligned(4), may_alias));
    for (size_t at = 0; at < count; at += sizeof(floats) / sizeof(float)) {
        floats re = {0}, im = {0};
        for (int delay = 0; delay < length; delay++) {
            floats sent_re = *(const floats *)(in.re + at - delay);
            floats sent_im = *(const floats *)(in.im + at - delay);
            re += crealf(taps[delay]) * sent_re - cimagf(taps[delay]) * sent_im;
            im += crealf(taps[delay]) * sent_im + cimagf(taps[delay]) * sent_re;
        }
        *(floats *)(out.re + at) = re;
        *(floats *)(out.im + at) = im;
    }
}

FC_HELPER void convolve_to(const uint8_t *restrict bits, size_t count, size_t width,
                           uint8_t *restrict mother)
{
    for (size_t step = 0; step < count; step++, bits++) {
#pragma GCC unroll 4
        for (size_t output = 0; output < width; output++) {
            uint8_t sum = 0;
#pragma GCC unroll 7
            for (int age = 0; age <= FC_TAIL_BITS; age++)
                sum ^= fc_generators[output] >> (FC_TAIL_BITS - age) & 1 ? bits[-age] : 0;
            mother[step * width + output] = sum;
        }
    }
}

FC_KERNEL void convolve(const uint8_t *bits, size_t count, size_t width, uint8_t *mother)
{
    if (width == 2)
        convolve_to(bits, count, 2, mother);
    else
        convolve_to(bits, count, 4, mother);
}

FC_HELPER size_t plane_at(int axis, int bit)
{
    return (size_t)(axis * FC_AXIS_BITS + bit) * FC_LANES;
}

FC_KERNEL void map(const fc_constellation *restrict shape, const uint8_t *restrict planes,
                   fc_row *restrict out)
{
    for (int axis = 0; axis < 2; axis++) {
        float level[FC_LANES] = {0};
        for (int bit = shape->axis_bits[axis] - 1; bit >= 0; bit--) {
            int32_t plane[FC_LANES];
            widen(planes + plane_at(axis, bit), plane);
            for (int i = 0; i < FC_LANES; i++)
                level[i] = (float)(2 * plane[i] - 1) * (shape->step[axis][bit][i] - level[i]);
        }
        memcpy(axis ? out->im : out->re, level, sizeof level);
    }
}

FC_HELPER float lesser(float a, float b)
{
    return a < b ? a : b;
}

/* Rounds and saturates. Floats of one sign are ordered as their bits, which vectorise better. */
FC_HELPER int32_t quantize(float value)
{
    union {
        float real;
        int32_t bits;
    } number = {value}, limit = {127};
    int32_t size = number.bits & INT32_MAX;
    number.bits = (number.bits & INT32_MIN) | MIN(size, limit.bits);
    return (int32_t)(number.real + 128.5F) - 128;
}

/* Each bit's ratio is the distance to its nearest boundary, and folding there gives the next. */
FC_KERNEL void demap(const fc_constellation *restrict shape, const fc_row *restrict row,
                     const float *restrict gain, float scale, int8_t *restrict planes)
{
    for (int axis = 0; axis < 2; axis++) {
        float distance[FC_LANES];
        memcpy(distance, axis ? row->im : row->re, sizeof distance);
        for (int bit = 0; bit < shape->axis_bits[axis]; bit++) {
            int32_t plane[FC_LANES];
            for (int i = 0; i < FC_LANES; i++) {
                plane[i] = quantize(4 * scale * shape->unit[i] * distance[i]);
                distance[i] = gain[i] * shape->step[axis][bit][i] - fabsf(distance[i]);
            }
            narrow(plane, planes + plane_at(axis, bit));
        }
    }
}

#define MAX_PAIR_POINTS 16

/* One axis of the point whose label has the real axis's bits first, from the lowest up. */
FC_HELPER float coordinate(const fc_constellation *shape, int label, int axis)
{
    float level = 0;
    label >>= axis * shape->axis_bits[0];
    for (int bit = shape->axis_bits[axis] - 1; bit >= 0; bit--)
        level = (float)(2 * (label >> bit & 1) - 1) * (shape->step[axis][bit][0] - level);
    return level;
}

/* Turns the least cost of each point into the ratio of each bit. */
FC_HELPER void weigh_bits(const fc_constellation *shape, float (*cost)[FC_LANES], float scale,
                          int8_t *restrict planes)
{
    int real_bits = shape->axis_bits[0], bits = real_bits + shape->axis_bits[1];
    for (int bit = 0; bit < bits; bit++) {
        float least[2][FC_LANES];
        memcpy(least[0], cost[0], sizeof least[0]);
        memcpy(least[1], cost[1 << bit], sizeof least[1]);
        for (int label = 1; label < 1 << bits; label++) {
            for (int i = 0; i < FC_LANES; i++)
                least[label >> bit & 1][i] = lesser(least[label >> bit & 1][i], cost[label][i]);
        }
        int32_t plane[FC_LANES];
        for (int i = 0; i < FC_LANES; i++)
            plane[i] = quantize(scale * (least[0][i] - least[1][i]));
        narrow(plane, planes + (bit < real_bits ? plane_at(0, bit) : plane_at(1, bit - real_bits)));
    }
}

FC_KERNEL void demap_pair(const fc_constellation *restrict shape,
                          const fc_matched *restrict matched, int first, float scale,
                          int8_t *restrict planes)
{
    int points = 1 << (shape->axis_bits[0] + shape->axis_bits[1]);
    float re[2][MAX_PAIR_POINTS], im[2][MAX_PAIR_POINTS];
    float alone[2][MAX_PAIR_POINTS][FC_LANES], least[2][MAX_PAIR_POINTS][FC_LANES];
    for (int p = 0; p < points; p++) {
        re[0][p] = coordinate(shape, p, 0);
        im[0][p] = coordinate(shape, p, 1);
        re[1][p] = (re[0][p] - im[0][p]) * (float)M_SQRT1_2;
        im[1][p] = (re[0][p] + im[0][p]) * (float)M_SQRT1_2;
        for (int side = 0; side < 2; side++) {
            const fc_row *row = &matched->rows[first + 2 * side];
            float x = re[side][p], y = im[side][p];
            for (int i = 0; i < FC_LANES; i++) {
                alone[side][p][i] =
                    matched->gain[i] * (x * x + y * y) - 2 * (x * row->re[i] + y * row->im[i]);
                least[side][p][i] = INFINITY;
            }
        }
    }
    for (int p = 0; p < points; p++) {
        for (int q = 0; q < points; q++) {
            float overlap = 2 * (re[0][p] * re[1][q] + im[0][p] * im[1][q]);
            for (int i = 0; i < FC_LANES; i++) {
                float cost = alone[0][p][i] + alone[1][q][i] + overlap * matched->cross[i];
                least[0][p][i] = lesser(least[0][p][i], cost);
                least[1][q][i] = lesser(least[1][q][i], cost);
            }
        }
    }
    weigh_bits(shape, least[0], scale, planes);
    weigh_bits(shape, least[1], scale, planes + plane_at(2, 0));
}

#define FC_LANE_KERNELS                                                                            \
    .noise = noise, .add_noise = add_noise, .fft = fft, .multiply_add = multiply_add,              \
    .filter = filter, .convolve = convolve, .map = map, .demap = demap, .demap_pair = demap_pair
