/* The base part with hierarchical B pictures: holds source frames until their anchor comes, and
 * then codes the group. A lost anchor costs a key picture. */
#pragma once

#include "common/video/reorder.h"
#include "sender/encode/base.h"

/* A group that is cut short, and the frame that cut it. */
#define FC_MOST_FRAMES_OF_ORDER FC_B_GROUP_FRAMES

/* The frames of one order, in decoding order, each with its source picture. */
typedef struct {
    int count;
    fc_coded_frame *frame[FC_MOST_FRAMES_OF_ORDER]; /* with its place, QP, units and `recon` */
    fc_picture *source[FC_MOST_FRAMES_OF_ORDER];
} fc_b_frames;

void fc_b_frames_clear(fc_b_frames *frames);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fc_b_frames, fc_b_frames_clear)

/* The index of the frame that has this place in display order. */
int fc_b_frames_shown_at(const fc_b_frames *frames, int place);

/* Refuses the options that do not go with video.b-pictures, where that is on. */
bool fc_b_coder_check(const fc_video_options *options, GError **error);

typedef struct fc_b_coder fc_b_coder;

/* Borrows `base`, which says how to open the engine. */
fc_b_coder *fc_b_coder_new(const fc_video_options *options, const fc_format *format,
                           const fc_base_coder *base);
void fc_b_coder_free(fc_b_coder *coder);

/* Adds to `frames`, which start empty and which the caller clears, on failure too. */
bool fc_b_coder_run(fc_b_coder *coder, const fc_encode_order *order, fc_picture *source,
                    fc_b_frames *frames, GError **error);
