/* The integer arithmetic on an SNR layer's 8x8 blocks, which gives the same bits on every CPU. */
#pragma once

#include "common/video/snr_motion.h"

#define FC_SNR_SIDE 8
#define FC_SNR_AREA 64
#define FC_SNR_BLOCKS 6 /* of a macroblock: four of luma, Cb, Cr */

/* Coefficients are those of the orthonormal DCT, in eighths. */
#define FC_SNR_UNIT 8

typedef struct {
    uint8_t block[FC_SNR_BLOCKS][FC_SNR_AREA];
} fc_snr_pixels;

/* H.264's quantiser step, in the coefficients' unit. */
static inline int fc_snr_step(int qp)
{
    static const int steps[6] = {40, 45, 50, 57, 63, 71};
    return steps[qp % 6] << qp / 6 >> 3;
}

void fc_snr_load(fc_snr_pixels *to, const fc_picture *picture, int column, int row);
void fc_snr_store(fc_picture *picture, int column, int row, const fc_snr_pixels *from);

/* A macroblock along a vector for each quarter. The picture's edges repeat without end. */
void fc_snr_compensate(fc_snr_pixels *to, const fc_picture *picture, int column, int row,
                       const fc_snr_vector vectors[4]);

/* The transform of a - b. */
void fc_snr_transform(int32_t to[FC_SNR_AREA], const uint8_t a[FC_SNR_AREA],
                      const uint8_t b[FC_SNR_AREA]);
void fc_snr_add_inverse(uint8_t pixels[FC_SNR_AREA], const int32_t coefficients[FC_SNR_AREA]);
