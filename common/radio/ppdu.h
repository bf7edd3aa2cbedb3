/* The PPDU: the layout of a frame on the air, from which come both its bits and its duration. */
#pragma once

#include "common/radio/frame.h"
#include "common/radio/mcs.h"

#define FC_STBC_PILOT_SLOTS 16

#define FC_SIGNAL_BITS 18
#define FC_LOADING_ENTRY_BITS 3
#define FC_LOADING_TABLE_BITS (FC_LOADING_ENTRY_BITS * FC_SUBCARRIERS)
#define FC_COVER_BYTES 4     /* the length and CRC-16 of the covered bytes, which they precede */
#define FC_DELIMITER_BYTES 4 /* before each packet of an aggregate, at a multiple of its size */

/* A run of bits that is coded as one, and sent in blocks: a space-time codeword in each lane. An
 * OFDM symbol is whole. On the STBC radio the lanes follow each other, and a field ends with its
 * bits. */
typedef struct {
    const fc_mcs *mcs;
    size_t bits; /* with the tail, without the padding */
    size_t codewords, codeword_bits;
} fc_field;

typedef struct {
    fc_field signal, table, data; /* the table is empty unless the frame is loaded */
    size_t service_bits;          /* before the PSDU */
    size_t covered_bytes;         /* with the header; 0 where the whole frame must be right */
    size_t check_bytes, psdu_bytes;
    double preamble_us, block_us;
} fc_ppdu;

static inline size_t fc_field_coded_bits(const fc_field *field)
{
    return field->codewords * field->codeword_bits;
}

fc_ppdu fc_ppdu_frame(const fc_phy_spec *spec, const fc_tx *tx, size_t frame_bytes);
double fc_ppdu_time_us(const fc_ppdu *ppdu);

/* The parts of the PPDU that cost no division, for the prediction of losses. */
const fc_mcs *fc_tx_mcs(const fc_phy_spec *spec, const fc_tx *tx);
bool fc_is_loaded(const fc_phy_spec *spec, const fc_tx *tx);
void fc_ppdu_bytes(const fc_phy_spec *spec, const fc_tx *tx, size_t frame_bytes, fc_ppdu *ppdu);
bool fc_is_aggregated(const fc_phy_spec *spec, const fc_tx *tx);
size_t fc_header_bytes(const fc_phy_spec *spec);

/* What the PSDU takes of an aggregate, with its delimiter and padding. */
static inline size_t fc_subframe_bytes(const fc_ppdu *ppdu)
{
    return FC_DELIMITER_BYTES * (1 + fc_divide_up(ppdu->psdu_bytes, FC_DELIMITER_BYTES));
}
