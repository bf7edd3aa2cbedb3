/* The two kinds of coder, live and replay. Each starts with this. */
#pragma once

#include "common/base/error.h"
#include "sender/encode/frame.h"

typedef struct fc_coder fc_coder;

struct fc_coder {
    bool (*run)(fc_coder *coder, const fc_encode_order *order, fc_picture *picture,
                fc_coded_frame **frame, GError **error);
    uint32_t (*profile_level_id)(const fc_coder *coder, const fc_encode_order *order);
    void (*free)(fc_coder *coder);
    char *warning;
    bool b_pictures;
    bool replays_quality_layers;
};
