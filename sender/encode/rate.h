/* Low-delay rate control: one QP for each frame. */
#pragma once

#include "sender/encode/forecast.h"
#include "sender/encode/structure.h"

/* Starts zeroed but for min_qp. A tier is a frame's place in the QP cascade. */
typedef struct {
    int min_qp;
    double gain[FC_MAX_TEMPORAL_LAYERS + 1]; /* real over forecast bytes, by tier and for keys */
    double weight[FC_MAX_TEMPORAL_LAYERS];   /* a tier's recent bytes, scaled to QP 0 */
    double base_qp;                          /* of the lowest tier */
    double excess_bytes;                     /* over the target so far */
} fc_rate;

/* The frame being coded. */
typedef struct {
    const fc_encode_order *order;
    const fc_frame_plan *plan;
    fc_forecast forecast;
} fc_rate_frame;

int fc_rate_choose(fc_rate *rate, const fc_rate_frame *frame);

/* Gives a higher QP where the frame came out so large that it must be coded again, or else `qp`. */
int fc_rate_review(const fc_rate *rate, const fc_rate_frame *frame, int qp, size_t bytes);

void fc_rate_commit(fc_rate *rate, const fc_rate_frame *frame, int qp, size_t bytes);
