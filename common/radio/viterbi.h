/* The Viterbi decoder of the convolutional code. */
#pragma once

#include "common/radio/kernels.h"

/* How many fc_ancestors a frame of so many steps needs. */
#define FC_VITERBI_HOPS(steps) ((steps) / (2 * FC_HOP_STEPS))

/* Maximum-likelihood decoding of `steps` times `width` unpunctured LLRs, from state 0 to state 0.
 * The steps are even, and at least twice the tail. `ancestors` is working memory. */
void fc_viterbi_decode(const fc_kernels *kernels, const int8_t *llrs, size_t width, size_t steps,
                       fc_ancestors *ancestors, uint8_t *bits);
