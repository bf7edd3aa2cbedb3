#include "common/radio/kernels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define FC_KERNEL static __attribute__((target("avx512bw,avx512vl,avx512vbmi")))
#define FC_VECTOR_BYTES 64

FC_HELPER void widen(const uint8_t *bytes, int32_t *words)
{
#pragma GCC unroll 3
    for (int i = 0; i < FC_LANES; i += 16)
        _mm512_storeu_si512(words + i,
                            _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i_u *)(bytes + i))));
}

FC_HELPER void narrow(const int32_t *words, int8_t *bytes)
{
#pragma GCC unroll 3
    for (int i = 0; i < FC_LANES; i += 16)
        _mm_storeu_si128((__m128i_u *)(bytes + i),
                         _mm512_cvtepi32_epi8(_mm512_loadu_si512(words + i)));
}

#define ROW_VECTORS (FC_ROW_PLANE_BYTES / FC_VECTOR_BYTES)

/* Those bytes of the vector at `at` that lie before `size`. */
FC_HELPER __mmask64 bytes_before(size_t size, size_t at)
{
    if (at >= size)
        return 0;
    return size - at < FC_VECTOR_BYTES ? (UINT64_C(1) << (size - at)) - 1 : UINT64_MAX;
}

FC_HELPER void pick_bytes(const fc_picks *picks, const uint8_t *from, size_t from_size, uint8_t *to,
                          size_t to_size)
{
    __m512i row[ROW_VECTORS];
#pragma GCC unroll 6
    for (size_t v = 0; v < ROW_VECTORS; v++)
        row[v] = _mm512_maskz_loadu_epi8(bytes_before(from_size, v * FC_VECTOR_BYTES),
                                         from + v * FC_VECTOR_BYTES);
    for (size_t at = 0; at < to_size; at += FC_VECTOR_BYTES) {
        __m512i tables = _mm512_loadu_si512(picks->table + at);
        __m512i entries = _mm512_loadu_si512(picks->entry + at), picked = _mm512_setzero_si512();
#pragma GCC unroll 3
        for (size_t table = 0; table < ROW_VECTORS / 2; table++)
            picked = _mm512_mask_mov_epi8(
                picked, _mm512_cmpeq_epi8_mask(tables, _mm512_set1_epi8((char)table)),
                _mm512_permutex2var_epi8(row[2 * table], entries, row[2 * table + 1]));
        if (to_size - at >= FC_VECTOR_BYTES)
            _mm512_storeu_si512(to + at, picked);
        else
            _mm512_mask_storeu_epi8(to + at, bytes_before(to_size, at), picked);
    }
}

FC_KERNEL void interleave(const fc_interleaver *order, const uint8_t *coded, uint8_t *planes)
{
    pick_bytes(&order->into_planes, coded, order->count, planes, (size_t)FC_ROW_PLANE_BYTES);
}

FC_KERNEL void deinterleave(const fc_interleaver *order, const int8_t *planes, int8_t *llrs)
{
    pick_bytes(&order->from_planes, (const uint8_t *)planes, (size_t)FC_ROW_PLANE_BYTES,
               (uint8_t *)llrs, order->count);
}

typedef int16_t words __attribute__((vector_size(FC_VECTOR_BYTES)));

FC_HELPER words least_of(words a, words b)
{
    return (words)_mm512_min_epi16((__m512i)a, (__m512i)b);
}

FC_HELPER words most_of(words a, words b)
{
    return (words)_mm512_max_epi16((__m512i)a, (__m512i)b);
}

FC_HELPER words minus_to_zero(words a, words b)
{
    return (words)_mm512_subs_epu16((__m512i)a, (__m512i)b);
}

FC_HELPER words size_of(words value)
{
    return (words)_mm512_abs_epi16((__m512i)value);
}

FC_HELPER words with_sign_of(words size, words sign)
{
    return (words)_mm512_mask_sub_epi16((__m512i)size, _mm512_movepi16_mask((__m512i)sign),
                                        _mm512_setzero_si512(), (__m512i)size);
}

#include "common/radio/lanes.h"
#include "common/radio/ldpc_loop.h"
#include "common/radio/viterbi_avx512.h"

const fc_kernels fc_kernels_avx512 = {
    .name = "avx512",
    .shuffle_runs = fc_shuffle_runs_avx2,
    .interleave = interleave,
    .deinterleave = deinterleave,
    .viterbi = viterbi,
    .ldpc_layer = ldpc_layer,
    FC_LANE_KERNELS,
};
#endif
