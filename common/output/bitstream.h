/* Each codec's frames as they are recorded: an elementary stream that stock decoders take. */
#pragma once

#include <libavcodec/avcodec.h>

#include "common/output/annex_b.h"

/* What a recording keeps from frame to frame. It starts zeroed. */
typedef struct {
    fc_annex_b annex_b;
} fc_bitstream;

void fc_bitstream_clear(fc_bitstream *self);

/* Gives the bytes for the caller to unref, or NULL where the frame has no picture. Damaged units
 * are left out. `key` says that a decoder can start here. */
GBytes *fc_bitstream_frame(fc_bitstream *self, fc_codec codec, const GArray *units, bool base_only,
                           bool *key);

/* Sets the codec, the size and a container's header from a key frame. */
void fc_bitstream_describe(fc_codec codec, GBytes *frame, AVCodecContext *context);
