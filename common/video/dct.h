/* The orthonormal 8x8 DCT. Coefficients are in rows of rising vertical frequency. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define FC_DCT_SIZE 8
#define FC_DCT_AREA 64

/* Transforms the difference of two blocks of pixels, a - b. */
void fc_dct_of_difference(float coefficients[FC_DCT_AREA], const uint8_t *a, ptrdiff_t a_stride,
                          const uint8_t *b, ptrdiff_t b_stride);

/* Adds the inverse transform to a block of pixels, rounded and clipped. */
void fc_dct_add_inverse(uint8_t *pixels, ptrdiff_t stride, const float coefficients[FC_DCT_AREA]);
