/* The Viterbi kernel for AVX-512, a part of kernels_avx512.c. */
#pragma once

#include <immintrin.h>

#include "common/radio/viterbi_hop.h"

/* A search has two vectors, for the states whose oldest bit is 0 and 1. A hop starts with the other
 * bits in such an order that its first two steps shuffle within 128 bits, and its last is natural.
 */
typedef struct {
    __m512i scores[2][2];
} searches;

typedef struct {
    __m512i weights[2][FC_HOP_STEPS][2]
                   [2]; /* of each LLR: [search][step][straight or crossed][pair] */
    __m512i tags[2];
    __m512i restart[2]; /* where each lane finds its score after a hop */
} branches;

/* The butterfly in each lane, at each step of a hop. */
static const int16_t butterflies[FC_HOP_STEPS][FC_STATES / 2] = {
    {0, 1, 8,  9,  16, 17, 24, 25, 2, 3, 10, 11, 18, 19, 26, 27,
     4, 5, 12, 13, 20, 21, 28, 29, 6, 7, 14, 15, 22, 23, 30, 31},
    {0, 1, 2,  3,  16, 17, 18, 19, 4,  5,  6,  7,  20, 21, 22, 23,
     8, 9, 10, 11, 24, 25, 26, 27, 12, 13, 14, 15, 28, 29, 30, 31},
    {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15,
     16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31},
};

FC_HELPER void load_searches(const fc_trellis *trellis, searches *at, branches *code)
{
    for (int half = 0; half < 2; half++) {
        int16_t tags[FC_STATES / 2], restart[FC_STATES / 2];
        for (int lane = 0; lane < FC_STATES / 2; lane++) {
            int state = half * FC_STATES / 2 + butterflies[0][lane];
            tags[lane] = fc_tag_of((unsigned)state);
            restart[lane] = (int16_t)(state % 2 * FC_STATES / 2 + state / 2);
        }
        code->tags[half] = _mm512_loadu_si512(tags);
        code->restart[half] = _mm512_loadu_si512(restart);
    }
    for (int search = 0; search < 2; search++) {
        for (size_t half = 0; half < 2; half++) {
            __m512i scores = _mm512_loadu_si512(trellis->scores[search] + half * FC_STATES / 2);
            at->scores[search][half] = _mm512_permutexvar_epi16(
                _mm512_loadu_si512(butterflies[0]), _mm512_slli_epi16(scores, FC_TAG_BITS));
        }
        for (int step = 0; step < FC_HOP_STEPS; step++) {
            for (int pair = 0; pair < 2; pair++) {
                __m512i ones =
                    _mm512_permutexvar_epi16(_mm512_loadu_si512(butterflies[step]),
                                             _mm512_loadu_si512(trellis->outputs[search][pair]));
                __m512i zeros = _mm512_xor_si512(ones, _mm512_set1_epi8(1));
                code->weights[search][step][0][pair] = _mm512_slli_epi16(ones, FC_TAG_BITS);
                code->weights[search][step][1][pair] = _mm512_slli_epi16(zeros, FC_TAG_BITS);
            }
        }
    }
}

FC_HELPER void store_searches(const searches *at, fc_trellis *trellis)
{
    int16_t scores[2][FC_STATES];
    memcpy(scores, at->scores, sizeof scores);
    for (int search = 0; search < 2; search++) {
        for (int lane = 0; lane < FC_STATES; lane++)
            trellis->scores[search][lane / 32 * 32 + butterflies[0][lane % 32]] =
                (int16_t)(scores[search][lane] >> FC_TAG_BITS);
    }
}

FC_HELPER void rescale(searches *at)
{
    for (int search = 0; search < 2; search++) {
        __m512i *scores = at->scores[search];
        __m512i first =
            _mm512_andnot_si512(_mm512_set1_epi16(FC_TAG_MASK),
                                _mm512_broadcastw_epi16(_mm512_castsi512_si128(*scores)));
        for (int half = 0; half < 2; half++)
            scores[half] = _mm512_sub_epi16(scores[half], first);
    }
}

FC_HELPER __m512i branch_scores(const __m512i *weights, const int8_t *llrs, size_t width)
{
    __m512i sum = _mm512_setzero_si512();
    for (size_t pair = 0; pair < width / 2; pair++) {
        int16_t both;
        memcpy(&both, llrs + 2 * pair, sizeof both);
        sum = _mm512_add_epi16(sum, _mm512_maddubs_epi16(weights[pair], _mm512_set1_epi16(both)));
    }
    return sum;
}

FC_HELPER void hop_search(__m512i *scores, const branches *code, int search, const int8_t *llrs,
                          size_t width, uint8_t *ancestors)
{
    __m512i mask = _mm512_set1_epi16(FC_TAG_MASK), best[2];
    for (int half = 0; half < 2; half++)
        scores[half] = _mm512_or_si512(_mm512_andnot_si512(mask, scores[half]), code->tags[half]);
#pragma GCC unroll 3
    for (size_t step = 0; step < FC_HOP_STEPS; step++) {
        const int8_t *now = search ? llrs - (step + 1) * width : llrs + step * width;
        __m512i branch[] = {branch_scores(code->weights[search][step][0], now, width),
                            branch_scores(code->weights[search][step][1], now, width)};
        for (int input = 0; input < 2; input++)
            best[input] = _mm512_max_epi16(_mm512_add_epi16(scores[0], branch[input]),
                                           _mm512_add_epi16(scores[1], branch[!input]));
        scores[0] = _mm512_unpacklo_epi16(best[0], best[1]);
        scores[1] = _mm512_unpackhi_epi16(best[0], best[1]);
    }
    for (int half = 0; half < 2; half++)
        scores[half] = _mm512_permutex2var_epi16(best[0], code->restart[half], best[1]);
    __m512i tags = _mm512_or_si512(_mm512_and_si512(best[0], mask),
                                   _mm512_slli_epi16(_mm512_and_si512(best[1], mask), 8));
    _mm512_storeu_si512(ancestors, _mm512_shuffle_epi8(_mm512_set1_epi64(FC_TAG_ANCESTORS), tags));
}

FC_HELPER void hop(searches *at, const branches *code, const int8_t *first, const int8_t *end,
                   size_t width, fc_ancestors *ancestors)
{
    hop_search(at->scores[0], code, 0, first, width, ancestors->of[0]);
    hop_search(at->scores[1], code, 1, end, width, ancestors->of[1]);
}

#include "common/radio/viterbi_loop.h"
