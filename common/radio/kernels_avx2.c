#include "common/radio/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define FC_KERNEL static __attribute__((target("avx2")))
#include "common/radio/lanes.h"

/* A pair of vectors holds 32 states as 0-7, 16-23 and 8-15, 24-31. Parting the even from the odd
 * then stays within the 128-bit halves. */
typedef struct {
    __m256i scores[2][2];
    const uint8_t *outputs;
} search;

/* Changes between that order and the natural one, either way. */
FC_HELPER void swap_middle(__m256i first, __m256i second, __m256i *pair)
{
    pair[0] = _mm256_permute2x128_si256(first, second, 0x20);
    pair[1] = _mm256_permute2x128_si256(first, second, 0x31);
}

FC_HELPER __m256i load(const void *from)
{
    return _mm256_loadu_si256(from);
}

FC_HELPER search load_search(const fc_trellis *trellis, int which)
{
    search loaded = {.outputs = (const uint8_t *)trellis->outputs[which]};
    for (size_t half = 0; half < 2; half++) {
        const int16_t *scores = trellis->scores[which] + 32 * half;
        swap_middle(load(scores), load(scores + 16), loaded.scores[half]);
    }
    return loaded;
}

FC_HELPER void store_search(const search *from, int16_t *scores)
{
    for (size_t half = 0; half < 2; half++) {
        __m256i natural[2];
        swap_middle(from->scores[half][0], from->scores[half][1], natural);
        memcpy(scores + 32 * half, natural, sizeof natural);
    }
}

FC_HELPER void rescale(search *at)
{
    __m256i first = _mm256_broadcastw_epi16(_mm256_castsi256_si128(at->scores[0][0]));
    for (int i = 0; i < 4; i++)
        at->scores[i / 2][i % 2] = _mm256_sub_epi16(at->scores[i / 2][i % 2], first);
}

/* Butterflies 16 * half to 16 * half + 15. Gives their states in the natural order. */
FC_HELPER void butterflies(const search *at, size_t half, const int8_t *soft, size_t width,
                           __m256i (*best)[2], __m256i (*odd_won)[2])
{
    __m256i part = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15));
    __m256i first = _mm256_shuffle_epi8(at->scores[half][0], part);
    __m256i second = _mm256_shuffle_epi8(at->scores[half][1], part);
    __m256i even = _mm256_unpacklo_epi64(first, second), odd = _mm256_unpackhi_epi64(first, second);
    __m256i branch[2] = {_mm256_setzero_si256(), _mm256_setzero_si256()}; /* straight, crossed */
    for (size_t pair = 0; pair < width / 2; pair++) {
        int16_t both;
        memcpy(&both, soft + 2 * pair, sizeof both);
        __m256i bits = _mm256_set1_epi16(both);
        __m256i straight = _mm256_maddubs_epi16(load(at->outputs + 64 * pair + 32 * half), bits);
        __m256i total = _mm256_maddubs_epi16(_mm256_set1_epi8(1), bits);
        branch[0] = _mm256_add_epi16(branch[0], straight);
        branch[1] = _mm256_add_epi16(branch[1], _mm256_sub_epi16(total, straight));
    }
    for (int input = 0; input < 2; input++) {
        __m256i from_even = _mm256_add_epi16(even, branch[input]);
        __m256i from_odd = _mm256_add_epi16(odd, branch[!input]);
        best[input][half] = _mm256_max_epi16(from_even, from_odd);
        odd_won[input][half] = _mm256_cmpgt_epi16(from_odd, from_even);
    }
}

FC_HELPER void advance(search *at, const int8_t *soft, size_t width, uint64_t *decisions)
{
    __m256i best[2][2], odd_won[2][2];
    butterflies(at, 0, soft, width, best, odd_won);
    butterflies(at, 1, soft, width, best, odd_won);
    for (size_t input = 0; input < 2; input++) {
        __m256i packed = _mm256_packs_epi16(odd_won[input][0], odd_won[input][1]);
        int32_t bits = _mm256_movemask_epi8(_mm256_permute4x64_epi64(packed, 0xd8));
        memcpy((uint8_t *)decisions + input * sizeof bits, &bits, sizeof bits);
        swap_middle(best[input][0], best[input][1], at->scores[input]);
    }
}

#include "common/radio/viterbi_loop.h"

const fc_kernels fc_kernels_avx2 = {.name = "avx2", .viterbi = viterbi, FC_LANE_KERNELS};
#endif
