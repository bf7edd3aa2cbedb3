/* Bit-interleaved coded modulation: from coded bits to a row of QAM symbols and back to LLRs. */
#pragma once

#include "common/radio/kernels.h"

#define FC_MAX_SYMBOL_BITS 7

typedef struct {
    fc_constellation shape;
    fc_interleaver order;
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
