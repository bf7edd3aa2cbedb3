/* The Viterbi kernel for AVX2, a part of kernels_avx2.c. */
#pragma once

#include <immintrin.h>

#include "common/radio/viterbi_hop.h"

/* Each vector has eight states of the forward search in its low half, and the same of the backward
 * search in its high half, so that no shuffle crosses between them. */
#define VECTORS (FC_STATES / 8)

typedef struct {
    __m256i scores[VECTORS];
} searches;

typedef struct {
    __m256i weights[2][2][VECTORS / 2]; /* of each LLR: [straight or crossed][pair][vector] */
} branches;

FC_HELPER void load_searches(const fc_trellis *trellis, searches *at, branches *code)
{
    for (size_t v = 0; v < VECTORS; v++)
        at->scores[v] =
            _mm256_slli_epi16(_mm256_loadu2_m128i((const __m128i_u *)&trellis->scores[1][8 * v],
                                                  (const __m128i_u *)&trellis->scores[0][8 * v]),
                              FC_TAG_BITS);
    for (size_t pair = 0; pair < 2; pair++) {
        for (size_t v = 0; v < VECTORS / 2; v++) {
            __m256i ones = _mm256_loadu2_m128i((const __m128i_u *)trellis->outputs[1][pair][8 * v],
                                               (const __m128i_u *)trellis->outputs[0][pair][8 * v]);
            __m256i zeros = _mm256_xor_si256(ones, _mm256_set1_epi8(1));
            code->weights[0][pair][v] = _mm256_slli_epi16(ones, FC_TAG_BITS);
            code->weights[1][pair][v] = _mm256_slli_epi16(zeros, FC_TAG_BITS);
        }
    }
}

FC_HELPER void store_searches(const searches *at, fc_trellis *trellis)
{
    for (size_t v = 0; v < VECTORS; v++)
        _mm256_storeu2_m128i((__m128i_u *)&trellis->scores[1][8 * v],
                             (__m128i_u *)&trellis->scores[0][8 * v],
                             _mm256_srai_epi16(at->scores[v], FC_TAG_BITS));
}

FC_HELPER void rescale(searches *at)
{
    __m256i first = _mm256_andnot_si256(_mm256_set1_epi16(FC_TAG_MASK),
                                        _mm256_shuffle_epi8(at->scores[0], _mm256_set1_epi16(256)));
#pragma GCC unroll 8
    for (size_t v = 0; v < VECTORS; v++)
        at->scores[v] = _mm256_sub_epi16(at->scores[v], first);
}

/* The pair of LLRs at one offset of the low half, and at another of the high half. */
FC_HELPER __m256i spread_pairs(__m256i llrs, size_t low, size_t high)
{
    return _mm256_shuffle_epi8(llrs, _mm256_set_m128i(_mm_set1_epi16((short)(257 * high + 256)),
                                                      _mm_set1_epi16((short)(257 * low + 256))));
}

FC_HELPER void advance(searches *at, const branches *code, const __m256i *pairs, size_t width)
{
    searches next;
#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS / 2; v++) {
        __m256i branch[2], best[2];
        for (int crossed = 0; crossed < 2; crossed++) {
            branch[crossed] = _mm256_maddubs_epi16(code->weights[crossed][0][v], pairs[0]);
            if (width == 4)
                branch[crossed] = _mm256_add_epi16(
                    branch[crossed], _mm256_maddubs_epi16(code->weights[crossed][1][v], pairs[1]));
        }
        for (int input = 0; input < 2; input++)
            best[input] =
                _mm256_max_epi16(_mm256_add_epi16(at->scores[v], branch[input]),
                                 _mm256_add_epi16(at->scores[v + VECTORS / 2], branch[!input]));
        next.scores[2 * v] = _mm256_unpacklo_epi16(best[0], best[1]);
        next.scores[2 * v + 1] = _mm256_unpackhi_epi16(best[0], best[1]);
    }
    *at = next;
}

FC_HELPER void hop(searches *at, const branches *code, const int8_t *first, const int8_t *end,
                   size_t width, fc_ancestors *ancestors)
{
    __m256i mask = _mm256_set1_epi16(FC_TAG_MASK);
    __m256i llrs = _mm256_loadu2_m128i((const __m128i_u *)(end - 16), (const __m128i_u *)first);
#pragma GCC unroll 8
    for (unsigned v = 0; v < VECTORS; v++)
        at->scores[v] = _mm256_xor_si256(_mm256_or_si256(at->scores[v], mask),
                                         _mm256_set1_epi16(fc_tag_of(8 * v) ^ FC_TAG_MASK));
#pragma GCC unroll 3
    for (size_t step = 0; step < FC_HOP_STEPS; step++) {
        size_t early = step * width, late = 16 - width - early;
        __m256i pairs[] = {spread_pairs(llrs, early, late),
                           spread_pairs(llrs, early + 2, late + 2)};
        advance(at, code, pairs, width);
    }
#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS; v += 2) {
        __m256i tags = _mm256_packus_epi16(_mm256_and_si256(at->scores[v], mask),
                                           _mm256_and_si256(at->scores[v + 1], mask));
        _mm256_storeu2_m128i((__m128i_u *)&ancestors->of[1][8 * v],
                             (__m128i_u *)&ancestors->of[0][8 * v],
                             _mm256_shuffle_epi8(_mm256_set1_epi64x(FC_TAG_ANCESTORS), tags));
    }
}

#include "common/radio/viterbi_loop.h"
