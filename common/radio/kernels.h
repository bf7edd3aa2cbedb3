/* The radio's inner loops (SIMD kernels), for each level of CPU. Every level gives the same bits.
 */
#pragma once

#include <string.h>

#include "common/radio/phy.h"

/* The unit of work: the data subcarriers of an OFDM symbol, or as many STBC codewords. */
#define FC_LANES FC_SUBCARRIERS

typedef struct {
    float re[FC_LANES], im[FC_LANES];
} fc_row;

/* By parts, because a compiler clears anything larger with a slow string instruction. */
static inline void fc_row_clear(fc_row *row)
{
#pragma GCC unroll 3
    for (int i = 0; i < FC_LANES; i += 16) {
        memset(row->re + i, 0, 16 * sizeof(float));
        memset(row->im + i, 0, 16 * sizeof(float));
    }
}

/* A row's bits lie in planes, one for each bit of each axis, from the sign down. */
#define FC_AXIS_BITS 4
#define FC_PLANES (2 * FC_AXIS_BITS)

/* A Gray-coded rectangular constellation in each lane. */
typedef struct {
    int axis_bits[2];                      /* the most that any lane has */
    float step[2][FC_AXIS_BITS][FC_LANES]; /* what each bit adds; 0 for a bit that is not there */
    float unit[FC_LANES];                  /* half the distance between neighbours */
} fc_constellation;

#define FC_ROW_PLANE_BYTES (FC_PLANES * FC_LANES)
#define FC_TABLE_BYTES 128 /* the most that one vector shuffle picks from */

/* Where each byte of a row comes from. One whose table is past the row's end is 0. */
typedef struct {
    uint8_t table[FC_ROW_PLANE_BYTES], entry[FC_ROW_PLANE_BYTES];
} fc_picks;

/* The order of a row's coded bits in its planes, as a list and as the picks for each way. */
typedef struct {
    size_t count;
    uint16_t place[FC_ROW_PLANE_BYTES];
    fc_picks into_planes, from_planes;
} fc_interleaver;

/* A pattern that turns each run of `from_bytes` into one of `to_bytes`, for puncturing and its
 * reverse. A kernel may touch FC_RUN_BYTES from the start of any run, on both sides. */
#define FC_RUN_BYTES 16
typedef struct {
    size_t from_bytes, to_bytes;
    int8_t picks[FC_RUN_BYTES]; /* negative for a 0 */
} fc_run_pattern;

/* An LLR is kept as FC_LLR_SCALE times the log-likelihood ratio in favour of 1, within +-127. */
#define FC_LLR_SCALE 8.0F

/* A row after the matched filter: gain * symbol, plus noise of variance gain. */
typedef struct {
    fc_row rows[4];
    float gain[FC_LANES];
    float cross[FC_LANES]; /* quasi-orthogonal code: how much of its partner a symbol holds */
} fc_matched;

#define FC_TAIL_BITS 6
#define FC_STATES (1 << FC_TAIL_BITS)

/* The highest bit multiplies the newest input. The first two are 802.11a's code. */
static const unsigned fc_generators[] = {0133, 0171, 0145, 0133};

#define FC_HOP_STEPS 3

/* Two Viterbi searches, [0] from the start of the frame and [1] from its end, that meet in the
 * middle. The result is that of one search, and the CPU can overlap them. A state has its newest
 * input in its lowest bit, and a path scores the LLRs at which it has a 1. */
typedef struct {
    /* [search][pair of outputs][butterfly][output]: the code bits from state j to state 2j. State
     * j + 32 sends the same to 2j + 1, and the two crossed branches send the opposite. */
    uint8_t outputs[2][2][FC_STATES / 2][2];
    int16_t scores[2][FC_STATES];
} fc_trellis;

/* For each search and each state after a hop of FC_HOP_STEPS steps, the bits that its survivor
 * has shifted out: the state before the hop, with its low three bits cleared. */
typedef struct {
    uint8_t of[2][FC_STATES];
} fc_ancestors;

#define FC_LDPC_CIRCLE 175 /* bits in a circulant */
#define FC_LDPC_LANES 192  /* the same in whole vectors */
#define FC_LDPC_MAX_DEGREE 32

typedef struct {
    uint8_t column, shift; /* check i meets bit (i + shift) % FC_LDPC_CIRCLE of the column */
    bool open;             /* except check 0, where the accumulator starts */
} fc_ldpc_edge;

/* LLRs in favour of 0, as the last edge left them: belief[i] is that of bit i + rotation, round
 * the circle. The first vector is repeated after it, so a vector can be read from any place. */
#define FC_LDPC_APRON 32
typedef struct {
    _Alignas(64) int16_t belief[FC_LDPC_CIRCLE + FC_LDPC_APRON];
    int rotation;
} fc_ldpc_column;

static inline size_t fc_ldpc_offset(const fc_ldpc_column *column, int shift)
{
    int offset = shift - column->rotation;
    return (size_t)(offset < 0 ? offset + FC_LDPC_CIRCLE : offset);
}

/* Copies the circle out, from bit `shift` on. */
static inline void fc_ldpc_read(const fc_ldpc_column *column, int shift, int16_t *beliefs)
{
    size_t offset = fc_ldpc_offset(column, shift), rest = FC_LDPC_CIRCLE - offset;
    memcpy(beliefs, column->belief + offset, rest * sizeof *beliefs);
    memcpy(beliefs + rest, column->belief, offset * sizeof *beliefs);
}

/* Completes a column whose circle has been written from bit `shift` on. */
static inline void fc_ldpc_close(fc_ldpc_column *column, int shift)
{
    memcpy(column->belief + FC_LDPC_CIRCLE, column->belief, FC_LDPC_APRON * sizeof *column->belief);
    column->rotation = shift;
}

#define FC_LDPC_OFFSET ((int16_t)(FC_LLR_SCALE / 2))
#define FC_LDPC_MAX_MESSAGE 511                   /* so that no belief overflows */
#define FC_LDPC_CERTAIN (4 * FC_LDPC_MAX_MESSAGE) /* what an open edge brings to check 0 */

/* A complex signal, by its parts. */
typedef struct {
    float *re, *im;
} fc_signal;

static inline fc_signal fc_signal_at(fc_signal signal, ptrdiff_t offset)
{
    return (fc_signal){signal.re + offset, signal.im + offset};
}

#define FC_FFT_RADIX 8
#define FC_FFT_SIZE (FC_FFT_RADIX * FC_FFT_RADIX)

/* One period of an OFDM symbol, or its spectrum. */
typedef struct {
    float re[FC_FFT_SIZE], im[FC_FFT_SIZE];
} fc_period;

typedef struct {
    const char *name;
    /* Complex Gaussian noise of variance 1: row number `index` of the sequence `key`. */
    void (*noise)(fc_row *out, uint64_t key, uint32_t index);
    /* Adds `count` numbers of the same sequence, from number `first` on, times `deviation`. */
    void (*add_noise)(fc_signal sum, size_t count, float deviation, uint64_t key, uint32_t first);
    /* The forward DFT, unscaled. Twiddle 8a + b is exp(-2 pi j a b / 64). */
    void (*fft)(const fc_period *twiddles, fc_signal in, fc_signal out);
    /* sum += a * (re * b.re + j * im * b.im) */
    void (*multiply_add)(fc_row *sum, const fc_row *a, const fc_row *b, float re, float im);
    /* FIR filter: adds up `length` taps times the samples from each one back. `count` is a
     * multiple of 16. */
    void (*filter)(const float _Complex *taps, int length, fc_signal in, size_t count,
                   fc_signal out);
    /* The convolutional code's first `width` (2 or 4) outputs. `bits` has six more before it. */
    void (*convolve)(const uint8_t *bits, size_t count, size_t width, uint8_t *mother);
    void (*shuffle_runs)(const fc_run_pattern *pattern, const uint8_t *from, size_t runs,
                         uint8_t *to);
    /* Fills all the planes, with 0 where they have no bit. */
    void (*interleave)(const fc_interleaver *order, const uint8_t *coded, uint8_t *planes);
    void (*deinterleave)(const fc_interleaver *order, const int8_t *planes, int8_t *llrs);
    void (*map)(const fc_constellation *shape, const uint8_t *planes, fc_row *out);
    void (*demap)(const fc_constellation *shape, const fc_row *row, const float *gain, float scale,
                  int8_t *planes);
    /* Joint max-log detection of rows `first` and `first` + 2, the second turned by 45 degrees.
     * All lanes have one constellation of at most 16 points. Fills two sets of planes. */
    void (*demap_pair)(const fc_constellation *shape, const fc_matched *matched, int first,
                       float scale, int8_t *planes);
    /* Takes each search on by whole hops, with `width` (2 or 4) LLRs a step: one from `first` up,
     * and one from `end` down. It may read 16 bytes at each place. */
    void (*viterbi)(fc_trellis *trellis, const int8_t *first, const int8_t *end, size_t width,
                    size_t hops, fc_ancestors *ancestors);
    /* Offset min-sum on one layer of checks. Counts those that failed or changed a bit. */
    int (*ldpc_layer)(const fc_ldpc_edge *edges, int count, fc_ldpc_column *columns,
                      int16_t (*messages)[FC_LDPC_LANES]);
} fc_kernels;

extern const fc_kernels fc_kernels_c;
extern const fc_kernels fc_kernels_avx2, fc_kernels_avx512; /* x86-64 only */

/* Kernels that serve the next level too. */
void fc_shuffle_runs_avx2(const fc_run_pattern *pattern, const uint8_t *from, size_t runs,
                          uint8_t *to);
void fc_interleave_c(const fc_interleaver *order, const uint8_t *coded, uint8_t *planes);
void fc_deinterleave_c(const fc_interleaver *order, const int8_t *planes, int8_t *llrs);

/* For the parts of a kernel, in a file that has defined FC_KERNEL. */
#define FC_HELPER __attribute__((always_inline)) inline FC_KERNEL

/* Packs eight bytes of 0 or 1, the first into the lowest bit. */
static inline uint8_t fc_pack_bits(const uint8_t *bits)
{
    uint64_t eight;
    memcpy(&eight, bits, sizeof eight);
    return (uint8_t)(GUINT64_FROM_LE(eight) * UINT64_C(0x0102040810204080) >> 56);
}
