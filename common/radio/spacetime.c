#include "common/radio/spacetime.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CONJUGATE 10

/* The four-antenna codes are those of Jubran, Bansal and Kondi. */
const fc_spacetime_code fc_spacetime_codes[] = {
    [FC_STBC_NONE] = {1, 1, 1, 1, {{1}}},
    [FC_STBC_ALAMOUTI] = {2, 2, 2, 1, {{1, 2}, {-12, 11}}},
    [FC_STBC_ORTHOGONAL] =
        {4, 4, 3, 1, {{1, 2, 3, 0}, {-12, 11, 0, 3}, {-13, 0, 11, -2}, {0, -13, 12, 1}}},
    [FC_STBC_QUASI_ORTHOGONAL] =
        {4, 4, 4, 2, {{1, 2, 3, 4}, {-12, 11, -14, 13}, {3, 4, 1, 2}, {-14, 13, -12, 11}}},
};

/* Of one symbol on one antenna, such that all the antennas together send `snr` in a mean slot. */
static float symbol_power(const fc_spacetime_code *code, double snr)
{
    return (float)(snr * code->slots / (code->antennas * code->symbols));
}

static void add_product(float *restrict sum, const fc_row *a, const fc_row *b, float scale)
{
    for (int i = 0; i < FC_LANES; i++)
        sum[i] += scale * (a->re[i] * b->re[i] + a->im[i] * b->im[i]);
}

void fc_spacetime_gains(const fc_spacetime_code *code, const fc_response *response, double snr,
                        fc_matched *matched)
{
    float power = symbol_power(code, snr);
    memset(matched->gain, 0, sizeof matched->gain);
    memset(matched->cross, 0, sizeof matched->cross);
    for (int rx = 0; rx < response->rx_antennas; rx++) {
        const fc_row *paths = response->paths[rx];
        for (int tx = 0; tx < code->antennas; tx++) {
            add_product(matched->gain, &paths[tx], &paths[tx], power);
            if (code->joint == 2)
                add_product(matched->cross, &paths[tx], &paths[tx ^ 2], power);
        }
    }
}

/* 45 degrees is among the best rotations for 4-, 8- and 16-QAM alike. */
static void rotate(fc_row *row)
{
    for (int i = 0; i < FC_LANES; i++) {
        float re = row->re[i], im = row->im[i];
        row->re[i] = (re - im) * (float)M_SQRT1_2;
        row->im[i] = (re + im) * (float)M_SQRT1_2;
    }
}

/* Adds to the noise in `heard` what one slot brings to one receive antenna. */
static void radiate(const int8_t *slot, const fc_kernels *kernels, const fc_row *paths,
                    float amplitude, const fc_row *symbols, fc_row *heard)
{
    for (int tx = 0; tx < FC_MAX_ANTENNAS; tx++) {
        int entry = abs(slot[tx]);
        float scale = slot[tx] < 0 ? -amplitude : amplitude;
        if (entry)
            kernels->multiply_add(heard, &paths[tx], &symbols[entry % CONJUGATE - 1], scale,
                                  entry > CONJUGATE ? -scale : scale);
    }
}

static void combine(const int8_t *slot, const fc_kernels *kernels, const fc_row *paths,
                    float amplitude, const fc_row *heard, fc_row *sums)
{
    for (int tx = 0; tx < FC_MAX_ANTENNAS; tx++) {
        int entry = abs(slot[tx]);
        float scale = slot[tx] < 0 ? -amplitude : amplitude;
        if (entry > CONJUGATE)
            kernels->multiply_add(&sums[entry - CONJUGATE - 1], &paths[tx], heard, scale, -scale);
        else if (entry)
            kernels->multiply_add(&sums[entry - 1], heard, &paths[tx], scale, -scale);
    }
}

void fc_spacetime_carry(const fc_spacetime_code *code, const fc_kernels *kernels,
                        const fc_response *response, double snr, fc_noise *noise, fc_row *symbols,
                        fc_matched *matched)
{
    float amplitude = sqrtf(symbol_power(code, snr));
    if (code->joint == 2) {
        rotate(&symbols[2]);
        rotate(&symbols[3]);
    }
    for (int k = 0; k < code->symbols; k++)
        fc_row_clear(&matched->rows[k]);
    for (int slot = 0; slot < code->slots; slot++) {
        for (int rx = 0; rx < response->rx_antennas; rx++) {
            fc_row heard;
            kernels->noise(&heard, noise->key, noise->rows++);
            radiate(code->matrix[slot], kernels, response->paths[rx], amplitude, symbols, &heard);
            combine(code->matrix[slot], kernels, response->paths[rx], amplitude, &heard,
                    matched->rows);
        }
    }
}
