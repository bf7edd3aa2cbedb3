/* Thins recorded frames to a rate, by dropping layers from the least valuable on and cutting the
 * last FGS layer that is left. */
#pragma once

#include "sender/encode/coder.h"

/* Starts zeroed. */
typedef struct {
    double credit_bytes;            /* what the rate has allowed and has not been used */
    double allowance_bytes;         /* saved up for the temporal level that fits only in part */
    bool broken[FC_MAX_FGS_LAYERS]; /* an SNR layer has lost a frame of level 0 */
} fc_thinner;

typedef struct {
    int spatial_layers; /* 0 drops the frame */
    size_t fgs_bytes;
    int snr_layers; /* for a frame that has those instead, which go whole or not at all */
    bool starved; /* the rate is too low even for the lowest temporal level, and has been a while */
} fc_thinning;

/* Decides on ahead[0], knowing the sizes of the `count` frames from it on. It has at most
 * `usable_layers` spatial layers that the receiver could decode. */
fc_thinning fc_thinner_decide(fc_thinner *thinner, const fc_encode_order *order,
                              const fc_coded_frame *const *ahead, int count, int usable_layers);

/* Follows each decision, with what was sent in the end. */
void fc_thinner_spend(fc_thinner *thinner, const fc_encode_order *order, int count, size_t bytes);

/* Once the frame's units are read: an SNR layer that was dropped stays out until it restarts. */
void fc_thinner_review(fc_thinner *thinner, const fc_coded_frame *frame, fc_thinning *thinning);

/* Removes what is not to be sent, and corrects the frame's error figures and reduced reference for
 * it. */
void fc_thinning_apply(const fc_thinning *thinning, fc_coded_frame *frame);

int fc_spatial_layers_of(const fc_coded_frame *frame);
