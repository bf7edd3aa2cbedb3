/* The distortion model that decides: SDDE's walk down the dependency tree, with each frame's error
 * as one number. The encoder measures what a stand-in costs on the real pictures. Where SDDE sums
 * over independent losses and a receiver that repeats a picture, this takes any pattern of losses,
 * and a receiver that conceals by motion, decodes on top of that, and heals what comes late. */
#pragma once

#include "sender/estimate/source_model.h"

#define FC_NEVER_WHOLE INT16_MAX

typedef struct {
    const fc_source_model *source;
    int levels; /* temporal */
    bool b_pictures;
    bool predicted;  /* the quality layers are SNR layers, */
    double snr_loss; /* coded for this share of lost packets */
} fc_sdde_model;

/* What became of one part of a frame. */
typedef struct {
    float missing; /* the share of it, at its deadline */
    int16_t late;  /* frames that are shown until it is whole, or FC_NEVER_WHOLE */
} fc_part_fate;

typedef struct {
    uint8_t level;
    bool key;
    bool first; /* a key picture with none before it */
    fc_part_fate part[FC_MAX_SPATIAL_LAYERS];
} fc_frame_fate;

/* The temporal level of the frame that is coded this many after a key picture. */
int fc_sdde_model_level(const fc_sdde_model *model, int position);

/* Adds to each frame's `excess` what the losses of one part add to its mean squared error, times
 * the weight. Frames are in decoding order. */
void fc_sdde_model_spread(const fc_sdde_model *model, const fc_frame_fate *fates, int count,
                          int part, double weight, float *excess);

/* For SDDE's own receiver, which shows only flawless pictures: turns the excess of each flawed
 * frame into that of the last flawless one in its place. */
void fc_sdde_model_repeat(const fc_sdde_model *model, const fc_frame_fate *fates, int count,
                          float *excess);

/* As fc_sdde_model_spread for a quality layer, which is the first part of each fate: sets the share
 * of what it takes off each frame's error that its losses spoil. */
void fc_sdde_model_spoil(const fc_sdde_model *model, const fc_frame_fate *fates, int count,
                         float *spoiled);

/* What one lost frame of this level adds to the sum of mse^power over all frames, where `run`
 * frames in a row go with it and it is repaired after `frames`. Flawless frames have `whole_mse`,
 * and the damage comes on top of `mse`. */
double fc_sdde_model_damage(const fc_sdde_model *model, int level, double run, double frames,
                            double whole_mse, double mse, double power);
