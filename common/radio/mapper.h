/* Bit-interleaved coded modulation: from coded bits to a row of QAM symbols and back to LLRs. */
#pragma once

#include "common/radio/kernels.h"

#define FC_MAX_SYMBOL_BITS 7
#define FC_ROW_PLANE_BYTES (FC_PLANES * FC_LANES)

typedef struct {
    fc_constellation shape;
    size_t row_bits;
    uint16_t place[FC_MAX_SYMBOL_BITS * FC_LANES]; /* of each coded bit in the planes */
} fc_mapper;

/* The same constellation in every lane. With 1, 2, 4 and 6 bits it is 802.11a's mapping. */
void fc_mapper_init_even(fc_mapper *mapper, int symbol_bits);

/* The lanes that carry bits share the row's power evenly. */
void fc_mapper_init_loaded(fc_mapper *mapper, const uint8_t *loading);

/* The same mapping for a row that ends after so many lanes: a pruned interleaver. */
void fc_mapper_prune(const fc_mapper *whole, size_t lanes, fc_mapper *pruned);

/* The mean energy of rectangular QAM whose neighbours are 2 apart. */
int fc_qam_energy(int symbol_bits);

void fc_mapper_map(const fc_mapper *mapper, const fc_kernels *kernels, const uint8_t *coded,
                   fc_row *row);

/* Takes a row's LLRs out of the demapper's planes, in the order of the code. */
void fc_mapper_collect(const fc_mapper *mapper, const int8_t *planes, int8_t *llrs);
