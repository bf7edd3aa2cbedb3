/* A strategy whose rates follow from shares of the link's time, and the stream that comes of it. */
#pragma once

#include "sender/allocate/distortion.h"

typedef struct {
    fc_strategy strategy;
    double fill;                             /* the share that all its layers take */
    double quality_share[FC_MAX_FGS_LAYERS]; /* of that; the base has the rest */
} fc_sharing;

typedef struct {
    const fc_strategy *strategy;
    fc_layer_weight layers[FC_LAYER_COUNT];
    double bytes;                        /* of a mean frame's base */
    double share[1 + FC_MAX_FGS_LAYERS]; /* of the link, for the base and each quality layer */
    double packets;                      /* of a mean frame, without FEC */
    double size_mse[FC_MAX_SPATIAL_LAYERS];
    double mse[1 + FC_MAX_FGS_LAYERS]; /* of the base, and with each quality layer */
} fc_stream;

/* Sets the strategy's rates and STBC streams, and borrows it. */
fc_stream fc_sharing_realize(fc_sharing *sharing, const fc_situation *situation);
