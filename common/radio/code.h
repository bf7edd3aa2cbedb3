/* The channel codes: convolutional, rate-compatible punctured convolutional (RCPC) and LDPC. Bits
 * are kept one to a byte. */
#pragma once

#include "common/radio/viterbi.h"

/* The most that a field has, before and after coding, with its padding. */
#define FC_MAX_FIELD_BITS 34000
#define FC_MAX_CODED_BITS (4 * FC_MAX_FIELD_BITS + 64)

#define FC_LDPC_WORD_BITS 4200
#define FC_LDPC_COLUMNS (FC_LDPC_WORD_BITS / FC_LDPC_CIRCLE)
#define FC_LDPC_MAX_EDGES 128

/* Working memory for coding and decoding. */
typedef struct {
    const fc_kernels *kernels;
    uint8_t after_zeros[FC_TAIL_BITS + FC_MAX_FIELD_BITS];
    int8_t mother[FC_MAX_CODED_BITS];
    _Alignas(64) fc_ancestors ancestors[FC_VITERBI_HOPS(FC_MAX_FIELD_BITS)];
    fc_ldpc_column columns[FC_LDPC_COLUMNS];
    _Alignas(64) int16_t messages[FC_LDPC_MAX_EDGES][FC_LDPC_LANES];
} fc_coder_space;

typedef struct fc_code fc_code;

/* `coded` and `llrs` have room for FC_RUN_BYTES more than the coded bits. */
typedef struct {
    size_t tail_bits; /* zeros that must end the input; with them its count is even */
    size_t (*coded_bits)(const fc_code *code, size_t count);
    void (*encode)(const fc_code *code, fc_coder_space *space, const uint8_t *bits, size_t count,
                   uint8_t *coded);
    void (*decode)(const fc_code *code, fc_coder_space *space, const int8_t *llrs, size_t count,
                   uint8_t *bits);
} fc_code_family;

struct fc_code {
    const fc_code_family *family;
    uint32_t in, out; /* the rate; for the convolutional code, one period of puncturing */
    uint32_t width;   /* convolutional: how many generators it uses, 2 or 4 */
    uint8_t kept[8];  /* convolutional: which of a period's bits are sent */
};

/* K = 7, generators 133, 171, 145 and 133. The first two are 802.11a's code. */
extern const fc_code_family fc_convolutional;

/* Irregular repeat-accumulate: 3500 bits in 10500, shortened and punctured to words of 4200. The
 * input is shared evenly among words, which are shortened further where it does not fill them. */
extern const fc_code_family fc_ldpc;

static inline size_t fc_ldpc_data_bits(const fc_code *code)
{
    return FC_LDPC_WORD_BITS * code->in / code->out;
}

static inline size_t fc_divide_up(size_t count, size_t unit)
{
    return (count + unit - 1) / unit;
}
