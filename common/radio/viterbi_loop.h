/* The loop of the vector Viterbi kernels. The including file gives the types `searches`, which
 * stays in registers, and `branches`; and load_searches, rescale, hop and store_searches. */
#pragma once

#include "common/radio/viterbi_hop.h"

FC_HELPER void run_searches(fc_trellis *trellis, const int8_t *first, const int8_t *end,
                            size_t width, size_t hops, fc_ancestors *ancestors)
{
    searches at;
    branches code;
    load_searches(trellis, &at, &code);
    for (size_t done = 0, until_rescale = 0; done < hops; done++, until_rescale--) {
        size_t offset = done * FC_HOP_STEPS * width;
        if (!until_rescale) {
            rescale(&at);
            until_rescale = fc_hops_in_range(width);
        }
        hop(&at, &code, first + offset, end - offset, width, &ancestors[done]);
    }
    store_searches(&at, trellis);
}

FC_KERNEL void viterbi(fc_trellis *trellis, const int8_t *first, const int8_t *end, size_t width,
                       size_t hops, fc_ancestors *ancestors)
{
    if (width == 2)
        run_searches(trellis, first, end, 2, hops, ancestors);
    else
        run_searches(trellis, first, end, 4, hops, ancestors);
}
