/* Low-delay rate control: one QP for each frame. */
#pragma once

#include "common/video/reorder.h"
#include "sender/encode/size_model.h"
#include "sender/encode/structure.h"

/* Starts zeroed but for the first three. A tier is a frame's place in the QP cascade. */
typedef struct {
    int min_qp;
    int modest_bytes; /* a frame of up to this size may go below min_qp */
    double burst_frames;
    struct {
        double modelled_bytes, gain;       /* lately; the gain is real over forecast bytes */
    } usual[FC_MAX_TEMPORAL_LAYERS + 1];   /* by tier, and for key pictures */
    double weight[FC_MAX_TEMPORAL_LAYERS]; /* a tier's recent bytes, scaled to QP 0 */
    double base_qp;                        /* of the lowest tier */
    double excess_bytes; /* over the target so far; slightly negative after a shortfall */
    double queued_bytes; /* the same on a link, which does not make up for idle time */
} fc_rate_control;

fc_rate_control fc_rate_control_of(const fc_video_options *options, const fc_format *format);

/* The frame being coded. */
typedef struct {
    const fc_encode_order *order;
    const fc_frame_role *role;
    fc_size_model size_model;
} fc_rate_control_frame;

int fc_rate_control_choose(fc_rate_control *rate, const fc_rate_control_frame *frame);

/* Gives a higher QP where the frame came out so large that it must be coded again, or else `qp`. */
int fc_rate_control_review(const fc_rate_control *rate, const fc_rate_control_frame *frame, int qp,
                           size_t bytes);

void fc_rate_control_commit(fc_rate_control *rate, const fc_rate_control_frame *frame, int qp,
                            size_t bytes);

/* An anchor and its B pictures. All get their QPs before the first is coded, and none is coded
 * again. The anchor's size model stands for them all. */
typedef struct {
    const fc_encode_order *order;
    fc_size_model size_model;
    int count;
    int level[FC_B_GROUP_FRAMES];
    int qp[FC_B_GROUP_FRAMES];
} fc_rate_control_group;

/* Sets the group's QPs. */
void fc_rate_control_choose_group(fc_rate_control *rate, fc_rate_control_group *group);
void fc_rate_control_commit_group(fc_rate_control *rate, const fc_rate_control_group *group,
                                  const size_t *bytes);
