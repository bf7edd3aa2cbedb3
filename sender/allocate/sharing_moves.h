/* The small steps by which the search for an audience changes a strategy, and the limits that the
 * options and the link set to them. */
#pragma once

#include "sender/allocate/audience_model.h"
#include "sender/allocate/sizes.h"

#define FC_FEC_STEPS 13
extern const double fc_fec_steps[FC_FEC_STEPS];

#define FC_LEAST_SNR_LOSS 0.01

typedef struct {
    int mcs_count, retries, fec_span, payload_bytes;
    double fec, weakest_cost_db;
    int least_gop_frames, gop_frames;
    int least_temporal_layers, temporal_layers, quality_layers;
    fc_size_limits sizes;
    const fc_codec_kind *codec;
    bool unequal, chooses_streams;
} fc_sharing_limits;

/* `allowed` has the layers that the options allow. */
fc_sharing_limits fc_sharing_limits_of(const fc_situation *situation, const fc_strategy *allowed);

void fc_sharing_confine(fc_sharing *sharing, const fc_sharing_limits *limits);

/* Whether it has layers that only some receivers need: quality layers, or a size that it could
 * leave out. */
bool fc_sharing_is_layered(const fc_sharing *sharing, const fc_sharing_limits *limits);

int fc_sharing_move_count(void);

/* False where this move changes nothing within the limits, or whether the sharing is layered. */
bool fc_sharing_move(fc_sharing *sharing, const fc_sharing_limits *limits, int move);
