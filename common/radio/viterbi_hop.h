/* A hop of the Viterbi searches, in plain C, and the arithmetic that the vector kernels share.
 *
 * No step stores its decisions. Instead the low bits of each score are a tag, which names the three
 * oldest bits of the state at the start of the hop, and the maximum carries the survivor's tag
 * along. At each step the highest bit in which two rivals' tags differ is that of the input being
 * shifted out, so a tie goes to the path where it is 0.
 *
 * That leaves 13 bits, or 4095 each way. Any state is six steps from any other, on paths that
 * differ in at most 11 of 12 code bits, or 20 of 24, so no score is further than 1397 or 2540 from
 * state 0's. A hop adds up to 762 or 1524. */
#pragma once

#include "common/radio/kernels.h"

#define FC_TAG_BITS FC_HOP_STEPS
#define FC_TAG_MASK ((1 << FC_TAG_BITS) - 1)
/* Byte t is the ancestor whose tag is t. */
#define FC_TAG_ANCESTORS INT64_C(0x0020103008281838)

static inline int16_t fc_tag_of(unsigned state)
{
    return (int16_t)(~((state >> 5 & 1) | (state >> 3 & 2) | (state >> 1 & 4)) & FC_TAG_MASK);
}

/* The hops that fit between two subtractions of state 0's score. */
static inline size_t fc_hops_in_range(size_t width)
{
    return width == 2 ? 3 : 1;
}

/* Takes both searches on by up to FC_HOP_STEPS steps. */
void fc_viterbi_hop(fc_trellis *trellis, const int8_t *first, const int8_t *end, size_t width,
                    size_t steps, fc_ancestors *ancestors);
