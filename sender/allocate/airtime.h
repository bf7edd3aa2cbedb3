/* Turns shares of the link's time into the sizes of frames, and back into packets. */
#pragma once

#include "sender/allocate/distortion.h"

/* One layer's part of a frame, in packets. */
typedef struct {
    double packets;
    double bytes, fec_bytes; /* of each, with its headers */
} fc_packing;

/* The mean number of packets for a part of this size. */
double fc_packets_for(const fc_strategy *strategy, fc_layer layer, double bytes);

fc_packing fc_packing_of(const fc_situation *situation, const fc_strategy *strategy,
                         const fc_layer_weight layers[FC_LAYER_COUNT], fc_layer layer);

/* Sizes the base layers so that they take this share of the link. Gives a mean frame's bytes. */
double fc_airtime_fit_base(const fc_situation *situation, const fc_strategy *strategy, double share,
                           fc_layer_weight layers[FC_LAYER_COUNT]);

/* Likewise for a quality layer. */
double fc_airtime_fit_quality(const fc_situation *situation, const fc_strategy *strategy,
                              fc_layer layer, double share);

/* The share of the link that a layer takes. */
double fc_airtime_share(const fc_situation *situation, const fc_strategy *strategy,
                        const fc_layer_weight layers[FC_LAYER_COUNT], fc_layer layer);
