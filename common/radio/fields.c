#include "common/radio/fields.h"

#include <string.h>

#include "common/base/isal.h"

#define SCRAMBLER_BITS 7
#define SCRAMBLER_TAP 4

/* The FCS is CRC-32, and the short check has the polynomial 0x8BB7. Both go low byte first. */
static uint32_t check_of(const uint8_t *data, size_t size, size_t check_bytes)
{
    uint32_t check =
        check_bytes == 4 ? crc32_gzip_refl(0, data, size) : crc16_t10dif(0xffff, data, size);
    fc_clear_wide_registers();
    return check;
}

static void put_bytes(uint8_t *to, uint32_t value, size_t size)
{
    for (size_t i = 0; i < size; i++)
        to[i] = (uint8_t)(value >> 8 * i);
}

static bool holds(const uint8_t *at, uint32_t value, size_t size)
{
    uint8_t expected[4];
    put_bytes(expected, value, size);
    return !memcmp(at, expected, size);
}

void fc_psdu_encode(const fc_ppdu *ppdu, const uint8_t *frame, uint8_t *psdu)
{
    size_t start = ppdu->covered_bytes ? FC_COVER_BYTES : 0;
    size_t end = ppdu->psdu_bytes - ppdu->check_bytes;
    if (start) {
        put_bytes(psdu, (uint32_t)ppdu->covered_bytes, 2);
        put_bytes(psdu + 2, check_of(frame, ppdu->covered_bytes, 2), 2);
    }
    memcpy(psdu + start, frame, end - start);
    put_bytes(psdu + end, check_of(psdu, end, ppdu->check_bytes), ppdu->check_bytes);
}

fc_frame_outcome fc_psdu_decode(const fc_ppdu *ppdu, const uint8_t *psdu, uint8_t *frame)
{
    size_t start = ppdu->covered_bytes ? FC_COVER_BYTES : 0;
    size_t end = ppdu->psdu_bytes - ppdu->check_bytes;
    memcpy(frame, psdu + start, end - start);
    if (holds(psdu + end, check_of(psdu, end, ppdu->check_bytes), ppdu->check_bytes))
        return FC_FRAME_OK;
    if (start && holds(psdu, (uint32_t)ppdu->covered_bytes, 2) &&
        holds(psdu + 2, check_of(frame, ppdu->covered_bytes, 2), 2))
        return FC_FRAME_DAMAGED;
    return FC_FRAME_BAD_CRC;
}

void fc_subframe_encode(const fc_ppdu *ppdu, const uint8_t *frame, uint8_t *subframe)
{
    memset(subframe, 0, fc_subframe_bytes(ppdu));
    put_bytes(subframe, (uint32_t)ppdu->psdu_bytes, 2);
    put_bytes(subframe + 2, check_of(subframe, 2, 2), 2);
    fc_psdu_encode(ppdu, frame, subframe + FC_DELIMITER_BYTES);
}

fc_frame_outcome fc_subframe_decode(const fc_ppdu *ppdu, const uint8_t *subframe, uint8_t *frame)
{
    fc_frame_outcome outcome = fc_psdu_decode(ppdu, subframe + FC_DELIMITER_BYTES, frame);
    bool found = holds(subframe, (uint32_t)ppdu->psdu_bytes, 2) &&
                 holds(subframe + 2, check_of(subframe, 2, 2), 2);
    return found ? outcome : FC_FRAME_BAD_CRC;
}

/* The scrambler's output as bytes, the first bit lowest. Squaring x^7 + x^4 + 1 doubles its
 * exponents, so bytes obey the bits' recurrence, and so do runs of 16 bytes. */
static void fill_with_sequence(uint8_t *bytes, size_t size, unsigned seed)
{
    enum { RUN = 16, LONG_LAG = SCRAMBLER_BITS * RUN, SHORT_LAG = SCRAMBLER_TAP * RUN };
    size_t at = 0;
    for (; at < MIN(size, SCRAMBLER_BITS); at++) {
        unsigned byte = 0;
        for (int bit = 0; bit < 8; bit++)
            byte |= (unsigned)fc_scrambler_next(&seed) << bit;
        bytes[at] = (uint8_t)byte;
    }
    for (; at < MIN(size, LONG_LAG); at++)
        bytes[at] = bytes[at - SCRAMBLER_BITS] ^ bytes[at - SCRAMBLER_TAP];
    for (; at < size; at++)
        bytes[at] = bytes[at - LONG_LAG] ^ bytes[at - SHORT_LAG];
}

/* The convolutional code runs on through the padding. */
static size_t padded_bits(const fc_field *field)
{
    const fc_code *code = field->mcs->code;
    if (code->family != &fc_convolutional)
        return field->bits;
    return fc_field_coded_bits(field) * code->in / code->out;
}

static void put_bits(uint8_t *bits, size_t value, int count)
{
    for (int i = 0; i < count; i++)
        bits[i] = value >> i & 1;
}

/* Rate, length and parity. MCSs that 802.11a lacks give their index, in the reserved bit too. */
void fc_signal_bits(const fc_ppdu *ppdu, int mcs, uint8_t *bits)
{
    uint8_t rate = ppdu->data.mcs->rate_field;
    unsigned word = (rate ? rate : (unsigned)mcs) | (unsigned)ppdu->psdu_bytes << 5;
    memset(bits, 0, padded_bits(&ppdu->signal));
    put_bits(bits, word, FC_SIGNAL_BITS - 1);
    bits[FC_SIGNAL_BITS - 1] = (uint8_t)__builtin_parity(word);
}

void fc_table_bits(const fc_ppdu *ppdu, const uint8_t *loading, uint8_t *bits)
{
    memset(bits, 0, padded_bits(&ppdu->table));
    for (size_t i = 0; i < FC_SUBCARRIERS; i++)
        put_bits(bits + i * FC_LOADING_ENTRY_BITS, loading[i], FC_LOADING_ENTRY_BITS);
}

/* Eight bits, lowest first, to eight bytes. */
static void spread_byte(uint8_t byte, uint8_t *bits)
{
    uint64_t lone = byte * UINT64_C(0x0101010101010101) & UINT64_C(0x8040201008040201);
    uint64_t eight = (lone + UINT64_C(0x7f7f7f7f7f7f7f7f)) >> 7 & UINT64_C(0x0101010101010101);
    eight = GUINT64_TO_LE(eight);
    memcpy(bits, &eight, sizeof eight);
}

void fc_data_bits(const fc_ppdu *ppdu, const uint8_t *psdu, unsigned seed, uint8_t *bits)
{
    size_t end = ppdu->service_bits + 8 * ppdu->psdu_bytes;
    size_t size = fc_divide_up(padded_bits(&ppdu->data), 8);
    uint8_t bytes[FC_MAX_FIELD_BITS / 8], *first = bytes + ppdu->service_bits / 8;
    fill_with_sequence(bytes, size, seed);
    for (size_t i = 0; i < ppdu->psdu_bytes; i++)
        first[i] ^= psdu[i];
    for (size_t i = 0; i < size; i++)
        spread_byte(bytes[i], bits + 8 * i);
    memset(bits + end, 0, ppdu->data.bits - end);
}

void fc_data_decode(const fc_ppdu *ppdu, const uint8_t *bits, unsigned seed, uint8_t *psdu)
{
    size_t size = ppdu->psdu_bytes;
    /* SERVICE starts with zeros, so its first bits push the sender's state into the register. */
    for (size_t i = 0; i < ppdu->service_bits; i++) {
        if (i < SCRAMBLER_BITS)
            seed = seed << 1 | bits[i];
        else
            fc_scrambler_next(&seed);
    }
    fill_with_sequence(psdu, size, seed);
    bits += ppdu->service_bits;
    for (size_t i = 0; i < size; i++)
        psdu[i] ^= fc_pack_bits(bits + 8 * i);
}

void fc_field_encode(const fc_field *field, fc_coder_space *space, const uint8_t *bits,
                     uint8_t *coded)
{
    const fc_code *code = field->mcs->code;
    size_t count = padded_bits(field), filled = code->family->coded_bits(code, count);
    code->family->encode(code, space, bits, count, coded);
    for (size_t at = filled; at < fc_field_coded_bits(field); at++)
        coded[at] = coded[at - filled];
}
