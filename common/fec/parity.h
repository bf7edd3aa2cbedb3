/* Reed-Solomon parity over RTP packets, with a Cauchy matrix in GF(256). A parity packet covers any
 * choice among 128 consecutive packets. Those that cover the same choice form a block that survives
 * as many losses as it has parity; those that overlap are solved together. */
#pragma once

#include "common/rtp/rtp.h"

#define FC_PARITY_SPAN 128

/* A packet as parity sees it: marker and length, timestamp, tag, payload. */
#define FC_SYMBOL_HEADER_BYTES (2 + 4 + FC_TAG_BYTES)
#define FC_MAX_SYMBOL_BYTES (FC_SYMBOL_HEADER_BYTES + FC_RTP_MAX_PAYLOAD_BYTES)

/* The payload of a parity packet. */
typedef struct {
    uint16_t first_sequence;
    uint8_t mask[FC_PARITY_SPAN / 8]; /* the top bit of the first byte is first_sequence */
    size_t size;
    uint8_t symbol[FC_MAX_SYMBOL_BYTES];
} fc_parity;

/* Adds a packet to parity that started as zeros with its first_sequence. `row` is the sequence
 * number of the parity packet itself. */
void fc_parity_cover(fc_parity *parity, uint16_t row, const fc_rtp *rtp);

static inline bool fc_parity_covers(const fc_parity *parity, int offset)
{
    return parity->mask[offset / 8] & 0x80 >> offset % 8;
}

/* These set or read the packet's payload alone. */
void fc_parity_encode(const fc_parity *parity, fc_rtp *rtp);
bool fc_parity_decode(fc_parity *parity, const fc_rtp *rtp);

/* Gives the size written; `symbol` holds FC_MAX_SYMBOL_BYTES. */
size_t fc_symbol_encode(const fc_rtp *rtp, uint8_t *symbol);
bool fc_symbol_decode(fc_rtp *rtp, const uint8_t *symbol, size_t size);

uint8_t fc_parity_coefficient(uint16_t row, uint16_t sequence);

/* sum += factor * term, byte by byte in the field. */
void fc_field_add_scaled(uint8_t *sum, const uint8_t *term, uint8_t factor, size_t size);
