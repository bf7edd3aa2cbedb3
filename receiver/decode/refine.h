/* A frame's SNR layers, decoded on demand like its base, and first those that they predict from. */
#pragma once

#include "receiver/decode/builder.h"

typedef struct {
    fc_picture *picture; /* cropped, the caller's; NULL where there is only the base */
    int layers;          /* that went into it */
    bool exact;          /* it is the encoder's */
} fc_refined;

/* The layers need a clean base. */
fc_refined fc_refine(const fc_builder *builder, fc_dpb_frame *frame);
