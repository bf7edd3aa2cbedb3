/* Makes the NAL units of each frame into an access unit that stock decoders take, and finds those
 * at which a decoder can start. */
#pragma once

#include "common/video/h264.h"

/* The latest parameter sets of the base layer. It starts zeroed. */
typedef struct {
    GBytes *sps[FC_MAX_SPS], *pps[FC_MAX_PPS];
} fc_annex_b;

void fc_annex_b_clear(fc_annex_b *self);

/* Gives Annex B for the caller to unref, or NULL where the frame has no slice. Damaged units are
 * left out, and with `base_only` all that plain H.264 does not know. A key frame gets the parameter
 * sets that it came without. */
GBytes *fc_annex_b_frame(fc_annex_b *self, const GArray *units, bool base_only, bool *key);
