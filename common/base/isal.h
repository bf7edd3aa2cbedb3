/* What every caller of ISA-L needs. */
#pragma once

#include <isa-l/crc.h>
#include <stddef.h>

/* ISA-L returns with the upper halves of the vector registers in use, and until they are cleared,
 * SSE code runs at a third of its speed. */
static inline void fc_clear_wide_registers(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx"))
        __asm__ volatile("vzeroupper");
#endif
}

/* The CRC-32 of IEEE 802.3. */
static inline uint32_t fc_crc32(const uint8_t *data, size_t size)
{
    uint32_t crc = crc32_gzip_refl(0, data, size);
    fc_clear_wide_registers();
    return crc;
}
