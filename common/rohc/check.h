/* The checks that guard a packet: ROHC's CRCs and the Internet checksum. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define FC_ROHC_CRC_START 0xff

/* Continues a CRC of 3, 7 or 8 bits (RFC 3095, section 5.9), from FC_ROHC_CRC_START. */
uint8_t fc_rohc_crc(unsigned bits, uint8_t crc, const uint8_t *data, size_t size);

/* The 8-bit CRC of data that holds its own CRC at `crc_at`, which counts as zero. */
uint8_t fc_rohc_crc_around(const uint8_t *data, size_t size, size_t crc_at);

/* Continues a ones' complement sum. Only the last piece may have an odd size. Data with a right
 * checksum sums to 0xffff. */
uint16_t fc_ip_sum(uint32_t sum, const uint8_t *data, size_t size);
