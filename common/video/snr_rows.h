/* Rows of eight samples as vectors, in forms that GCC and Clang turn into one or two instructions.
 */
#pragma once

#include <glib.h>
#include <stdint.h>
#include <string.h>

typedef int16_t fc_row __attribute__((vector_size(16)));
typedef uint8_t fc_row_bytes __attribute__((vector_size(16)));
typedef uint64_t fc_row_halves __attribute__((vector_size(16)));

#define FC_ROW_SHIFT (G_BYTE_ORDER == G_BIG_ENDIAN ? 8 : 0) /* of a lane's first byte */

static inline fc_row fc_row_load(const uint8_t *samples)
{
    uint64_t word;
    memcpy(&word, samples, sizeof word);
    fc_row_bytes bytes = (fc_row_bytes)(fc_row_halves){word, 0}, zeros = {0};
    fc_row row = (fc_row)__builtin_shufflevector(bytes, zeros, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5,
                                                 21, 6, 22, 7, 23);
    return FC_ROW_SHIFT ? (row >> FC_ROW_SHIFT) & 255 : row;
}

/* Stores the first `count` samples, clipped. */
static inline void fc_row_store(uint8_t *samples, fc_row row, size_t count)
{
    typedef uint8_t eight_bytes __attribute__((vector_size(8)));
    eight_bytes bytes = __builtin_convertvector((row & (row > 0)) | (row > 255), eight_bytes);
    memcpy(samples, &bytes, count);
}
