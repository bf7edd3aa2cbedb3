/* The two kinds of coder, live and replay. Each starts with this. */
#pragma once

#include "sender/encode/coder.h"

struct fc_coder {
    bool (*run)(fc_coder *coder, const fc_encode_order *order, fc_picture *picture,
                fc_coded_frame **frame, GError **error);
    void (*free)(fc_coder *coder);
    char *warning;
};

/* Sorts the frame's NAL units by part, keeping their order within each, and counts its bytes. */
void fc_coded_frame_arrange(fc_coded_frame *frame);
