/* The decoded picture buffer (DPB). It holds the frames around the one on show: what has arrived of
 * each, and the pictures made from that. */
#pragma once

#include "common/video/h264.h"
#include "common/video/snr.h"
#include "receiver/decode/motion.h"
#include "receiver/decode/order.h"

/* A frame's motion says little about the frames more than this many before it. */
#define FC_MOTION_REACH 3

/* One spatial layer of a frame. */
typedef struct {
    fc_picture *picture; /* in whole macroblocks; NULL where there was nothing to make it from */
    int width, height;   /* after cropping */
    fc_motion *motion;
    fc_shown kind;
    int guessed;     /* frames in a row, up to this one, that were extrapolated */
    double flaw_mse; /* a guess at the error that losses have added */
    int qp;
    int64_t newest_frame; /* whose samples are in it */
    bool current;         /* nothing that would improve the picture has arrived since it was made */
    bool provisional;     /* concealed with no later frame to go by */
    bool in_progress;
} fc_layer_picture;

/* One SNR layer of a frame. */
typedef struct {
    fc_snr_decoded decoded; /* with no picture where there was nothing to make it from */
    int guessed;            /* frames in a row, up to this one, of which no unit came */
    bool current;
} fc_refinement;

static inline bool fc_refinement_is_exact(const fc_refinement *refinement)
{
    return refinement->decoded.kept.picture && !refinement->decoded.kept.drift;
}

typedef struct {
    fc_received_frame received; /* with no `units` where nothing has come */
    fc_parameter_sets *sets;
    fc_layer_picture layer[FC_MAX_SPATIAL_LAYERS];
    fc_refinement refinement[FC_MAX_FGS_LAYERS];
} fc_dpb_frame;

typedef struct fc_dpb fc_dpb;

fc_dpb *fc_dpb_new(void);
void fc_dpb_free(fc_dpb *dpb);

/* Notes what has arrived of a frame, and marks the pictures that this may improve. */
void fc_dpb_take(fc_dpb *dpb, const fc_received_frame *received);

/* Whether any frame has had a unit of an SNR layer. */
bool fc_dpb_has_snr_layers(const fc_dpb *dpb);

/* Forgets old frames. Every frame that the functions below lend stays valid until this. */
void fc_dpb_trim(fc_dpb *dpb, int64_t shown_number);

/* Each gives NULL where there is no such frame. */
fc_dpb_frame *fc_dpb_find(const fc_dpb *dpb, int64_t number);
fc_dpb_frame *fc_dpb_before(const fc_dpb *dpb, int64_t number);
fc_dpb_frame *fc_dpb_after(const fc_dpb *dpb, int64_t number);

/* Finds the frame or adds an empty one, unless it has been forgotten or the DPB is full. */
fc_dpb_frame *fc_dpb_claim(fc_dpb *dpb, int64_t number);
