/* The FFT kernel, for lanes.h: 64 points as 8 by 8, with the same operations at every level. A
 * library's vector code would round differently on each CPU, and a seed would not give one result.
 */
#pragma once

#include <math.h>

#include "common/radio/kernels.h"

typedef float eight
    __attribute__((vector_size(FC_FFT_RADIX * sizeof(float)), aligned(4), may_alias));

/* A period as a square, row by row. */
typedef struct {
    eight re[FC_FFT_RADIX], im[FC_FFT_RADIX];
} fft_square;

FC_HELPER void butterfly(fft_square *x, int a, int b)
{
    eight re = x->re[a] - x->re[b], im = x->im[a] - x->im[b];
    x->re[a] += x->re[b];
    x->im[a] += x->im[b];
    x->re[b] = re;
    x->im[b] = im;
}

FC_HELPER void turn_quarter(fft_square *x, int row)
{
    eight re = x->re[row];
    x->re[row] = x->im[row];
    x->im[row] = -re;
}

FC_HELPER void turn_eighth(fft_square *x, int row)
{
    eight re = x->re[row], im = x->im[row];
    x->re[row] = (im + re) * (float)M_SQRT1_2;
    x->im[row] = (im - re) * (float)M_SQRT1_2;
}

/* The DFT of each column, by decimation in frequency. It leaves the rows in bit-reversed order. */
FC_HELPER void transform_columns(fft_square *x)
{
#pragma GCC unroll 4
    for (int row = 0; row < 4; row++)
        butterfly(x, row, row + 4);
    turn_eighth(x, 5);
    turn_quarter(x, 6);
    turn_eighth(x, 7);
    turn_quarter(x, 7);
#pragma GCC unroll 2
    for (int row = 0; row < FC_FFT_RADIX; row += 4) {
        butterfly(x, row, row + 2);
        butterfly(x, row + 1, row + 3);
        turn_quarter(x, row + 3);
        butterfly(x, row, row + 1);
        butterfly(x, row + 2, row + 3);
    }
}

FC_HELPER void transpose(const eight *from, eight *to)
{
    eight pairs[FC_FFT_RADIX], fours[FC_FFT_RADIX];
#pragma GCC unroll 4
    for (int i = 0; i < FC_FFT_RADIX; i += 2) {
        pairs[i] = __builtin_shufflevector(from[i], from[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        pairs[i + 1] = __builtin_shufflevector(from[i], from[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
#pragma GCC unroll 4
    for (int i = 0; i < FC_FFT_RADIX; i += 2) {
        const eight *pair = &pairs[i / 4 * 4 + i / 2 % 2];
        fours[i] = __builtin_shufflevector(pair[0], pair[2], 0, 1, 8, 9, 4, 5, 12, 13);
        fours[i + 1] = __builtin_shufflevector(pair[0], pair[2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++) {
        to[i] = __builtin_shufflevector(fours[i], fours[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        to[i + 4] = __builtin_shufflevector(fours[i], fours[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

FC_KERNEL void fft(const fc_period *twiddles, fc_signal in, fc_signal out)
{
    static const int reversed[] = {0, 4, 2, 6, 1, 5, 3, 7};
    fft_square x, turned;
#pragma GCC unroll 8
    for (int row = 0; row < FC_FFT_RADIX; row++) {
        x.re[row] = ((const eight *)in.re)[row];
        x.im[row] = ((const eight *)in.im)[row];
    }
    transform_columns(&x);
#pragma GCC unroll 8
    for (int row = 0; row < FC_FFT_RADIX; row++) {
        eight re = ((const eight *)twiddles->re)[row], im = ((const eight *)twiddles->im)[row];
        turned.re[row] = x.re[reversed[row]] * re - x.im[reversed[row]] * im;
        turned.im[row] = x.re[reversed[row]] * im + x.im[reversed[row]] * re;
    }
    transpose(turned.re, x.re);
    transpose(turned.im, x.im);
    transform_columns(&x);
#pragma GCC unroll 8
    for (int row = 0; row < FC_FFT_RADIX; row++) {
        ((eight *)out.re)[row] = x.re[reversed[row]];
        ((eight *)out.im)[row] = x.im[reversed[row]];
    }
}
