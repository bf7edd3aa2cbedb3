/* Draws what becomes of some of the frames' parts on a stated channel: queueing, fades, retries,
 * the path's bursts and FEC. Fades and spanning FEC tie one frame's fate to the next, which no
 * chance for each frame can express. The same traffic always gives the same pattern. */
#pragma once

#include "common/rtp/codec.h"
#include "sender/allocate/sdde_model.h"
#include "sender/estimate/fade_states.h"

/* A receiver joins at a key picture this often. */
#define FC_PATTERN_EPISODE_FRAMES 256

typedef struct {
    double first_us, again_us; /* of the link's time, for its first attempt and for a retry */
    double air_us;
    float loss[FC_FADE_STATES];
} fc_packet_odds;

typedef struct {
    double packets, fec; /* in a frame; for each of those */
    int retries;
    double attempts; /* that the sender expects */
    fc_packet_odds video, parity;
} fc_layer_traffic;

typedef struct {
    const fc_sdde_model *tree;
    const fc_codec_kind *codec;
    fc_part first_part;
    int parts, gop_frames;
    bool one_slice; /* a part is of no use from its first missing packet on */
    int fec_span;   /* as in fc_strategy */
    double frame_us, slack_us;
    double key_frames; /* a key picture's size, in mean frames */
    double retry_wait_us[FC_MAX_RETRIES + 1];
    double before_us, after_us; /* that the other parts of a frame take */
    double sequence_step;       /* packets of all parts, from one frame to the next */
    fc_layer_traffic layer[FC_LAYER_COUNT];

    fc_fade_course course;
    double path_loss, path_burst;
} fc_pattern_setup;

void fc_loss_pattern_draw(const fc_pattern_setup *setup, int count, fc_frame_fate *fates);
