/* One group of an audience, through the frames of a run of the model: what it loses of each layer,
 * and what it then sees. */
#pragma once

#include "sender/allocate/loss_pattern.h"
#include "sender/allocate/sharing.h"

/* Frames over which the model is run, for a quick look and for a verdict. */
#define FC_GLANCE_FRAMES 256
#define FC_VERDICT_FRAMES 2048

typedef struct {
    fc_member member;
    const fc_csi *states; /* of its fading; borrowed */
    float excess[FC_MAX_SPATIAL_LAYERS][FC_VERDICT_FRAMES];
    float spoiled[FC_MAX_FGS_LAYERS][FC_VERDICT_FRAMES];
    double unwhole[FC_LAYER_COUNT]; /* the share of each layer's frames, at their deadlines */
} fc_listener;

/* What all listeners share. */
typedef struct {
    const fc_situation *situation;
    double air_share, filled; /* the call's, and the part of it that the layers may take */
    fc_fade_courses *courses;
    int frames;
} fc_listening;

/* The share of attempts that fail, for packets of this size. */
double fc_listener_loss(const fc_listener *listener, const fc_phy_spec *phy, const fc_tx *tx,
                        double bytes);

/* Runs the base layers with `tier` at 0, and else that quality layer. */
void fc_listener_hear(fc_listener *listener, const fc_listening *listening, const fc_stream *stream,
                      int tier);

/* The mean of mse^power over the frames, once every tier has been run. With `power` at 0 it is the
 * mean of the logarithm. */
double fc_listener_distortion(const fc_listener *listener, const fc_stream *stream, int frames,
                              double power);
