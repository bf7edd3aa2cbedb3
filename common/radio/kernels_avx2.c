#include "common/radio/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define FC_KERNEL static __attribute__((target("avx2")))
#define FC_VECTOR_BYTES 32

FC_HELPER void widen(const uint8_t *bytes, int32_t *words)
{
#pragma GCC unroll 6
    for (int i = 0; i < FC_LANES; i += 8)
        _mm256_storeu_si256((__m256i_u *)(words + i),
                            _mm256_cvtepu8_epi32(_mm_loadu_si64(bytes + i)));
}

FC_HELPER void narrow(const int32_t *words, int8_t *bytes)
{
#pragma GCC unroll 3
    for (int i = 0; i < FC_LANES; i += 16) {
        __m256i halves = _mm256_packs_epi32(_mm256_loadu_si256((const __m256i_u *)(words + i)),
                                            _mm256_loadu_si256((const __m256i_u *)(words + i + 8)));
        __m128i mixed =
            _mm_packs_epi16(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
        _mm_storeu_si128((__m128i_u *)(bytes + i),
                         _mm_shuffle_epi32(mixed, _MM_SHUFFLE(3, 1, 2, 0)));
    }
}

__attribute__((target("avx2"))) void
fc_shuffle_runs_avx2(const fc_run_pattern *pattern, const uint8_t *from, size_t runs, uint8_t *to)
{
    __m128i picks = _mm_loadu_si128((const __m128i_u *)pattern->picks);
    size_t from_bytes = pattern->from_bytes, to_bytes = pattern->to_bytes;
#pragma GCC unroll 4
    for (; runs > 0; runs--, from += from_bytes, to += to_bytes)
        _mm_storeu_si128((__m128i_u *)to,
                         _mm_shuffle_epi8(_mm_loadu_si128((const __m128i_u *)from), picks));
}

typedef int16_t words __attribute__((vector_size(FC_VECTOR_BYTES)));

FC_HELPER words least_of(words a, words b)
{
    return (words)_mm256_min_epi16((__m256i)a, (__m256i)b);
}

FC_HELPER words most_of(words a, words b)
{
    return (words)_mm256_max_epi16((__m256i)a, (__m256i)b);
}

FC_HELPER words minus_to_zero(words a, words b)
{
    return (words)_mm256_subs_epu16((__m256i)a, (__m256i)b);
}

FC_HELPER words size_of(words value)
{
    return (words)_mm256_abs_epi16((__m256i)value);
}

FC_HELPER words with_sign_of(words size, words sign)
{
    return (words)_mm256_sign_epi16((__m256i)size, (__m256i)(sign | 1));
}

#include "common/radio/lanes.h"
#include "common/radio/ldpc_loop.h"
#include "common/radio/viterbi_avx2.h"

const fc_kernels fc_kernels_avx2 = {
    .name = "avx2",
    .shuffle_runs = fc_shuffle_runs_avx2,
    .interleave = fc_interleave_c,
    .deinterleave = fc_deinterleave_c,
    .viterbi = viterbi,
    .ldpc_layer = ldpc_layer,
    FC_LANE_KERNELS,
};
#endif
