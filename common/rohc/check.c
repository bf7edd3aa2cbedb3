#include "common/rohc/check.h"

uint8_t fc_rohc_crc(unsigned bits, uint8_t crc, const uint8_t *data, size_t size)
{
    static const uint8_t reflected_polynomials[] = {[3] = 0x06, [7] = 0x79, [8] = 0xe0};
    unsigned polynomial = reflected_polynomials[bits];
    unsigned value = crc & ((1U << bits) - 1);
    for (size_t i = 0; i < size; i++) {
        value ^= data[i];
        for (int bit = 0; bit < 8; bit++)
            value = value >> 1 ^ (value & 1 ? polynomial : 0);
    }
    return (uint8_t)value;
}

uint8_t fc_rohc_crc_around(const uint8_t *data, size_t size, size_t crc_at)
{
    static const uint8_t zero = 0;
    uint8_t crc = fc_rohc_crc(8, FC_ROHC_CRC_START, data, crc_at);
    crc = fc_rohc_crc(8, crc, &zero, 1);
    return fc_rohc_crc(8, crc, data + crc_at + 1, size - crc_at - 1);
}

uint16_t fc_ip_sum(uint32_t sum, const uint8_t *data, size_t size)
{
    uint64_t total = sum;
    for (size_t i = 0; i < size / 2; i++)
        total += (uint32_t)data[2 * i] << 8 | data[2 * i + 1];
    if (size % 2)
        total += (uint32_t)data[size - 1] << 8;
    while (total >> 16)
        total = (total & 0xffff) + (total >> 16);
    return (uint16_t)total;
}
