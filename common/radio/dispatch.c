#include "common/radio/dispatch.h"

const fc_kernels *fc_kernels_for(G_GNUC_UNUSED fc_cpu limit)
{
#ifdef __x86_64__
    if (limit >= FC_CPU_AVX512 && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vbmi"))
        return &fc_kernels_avx512;
    if (limit >= FC_CPU_AVX2 && __builtin_cpu_supports("avx2"))
        return &fc_kernels_avx2;
#endif
    return &fc_kernels_c;
}
