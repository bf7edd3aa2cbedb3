/* The bits of a frame: its checks, SIGNAL, the loading table and the scrambled DATA field. */
#pragma once

#include "common/radio/ppdu.h"

#define FC_MAX_PSDU_BYTES (FC_COVER_BYTES + FC_MAX_FRAME_BYTES + 4)
#define FC_SCRAMBLER_PERIOD 127

/* Adds the checks to a frame. */
void fc_psdu_encode(const fc_ppdu *ppdu, const uint8_t *frame, uint8_t *psdu);
/* Takes them off again, and tells what they say. */
fc_frame_outcome fc_psdu_decode(const fc_ppdu *ppdu, const uint8_t *psdu, uint8_t *frame);

/* The same in an aggregate, where a delimiter of length and CRC-16 leads each PSDU. A receiver
 * looks for one every four bytes, so a subframe needs no other's delimiter than its own. */
void fc_subframe_encode(const fc_ppdu *ppdu, const uint8_t *frame, uint8_t *subframe);
fc_frame_outcome fc_subframe_decode(const fc_ppdu *ppdu, const uint8_t *subframe, uint8_t *frame);

/* x^7 + x^4 + 1. The register starts from a seed of 1 to 127. */
static inline uint8_t fc_scrambler_next(unsigned *state)
{
    uint8_t bit = (*state >> 6 ^ *state >> 3) & 1;
    *state = *state << 1 | bit;
    return bit;
}

/* Each of these writes a field's bits, with tail and padding, into FC_MAX_FIELD_BITS bytes. */
void fc_signal_bits(const fc_ppdu *ppdu, int mcs, uint8_t *bits);
void fc_table_bits(const fc_ppdu *ppdu, const uint8_t *loading, uint8_t *bits);
void fc_data_bits(const fc_ppdu *ppdu, const uint8_t *psdu, unsigned seed, uint8_t *bits);

/* Descrambles the bits. 802.11a reads the seed from SERVICE; on the STBC radio both ends
 * know `seed`. */
void fc_data_decode(const fc_ppdu *ppdu, const uint8_t *bits, unsigned seed, uint8_t *psdu);

/* Codes those bits, and fills the field's codewords. */
void fc_field_encode(const fc_field *field, fc_coder_space *space, const uint8_t *bits,
                     uint8_t *coded);
