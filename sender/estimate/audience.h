/* The receivers that a sender plans for where no feedback follows each packet: those that its user
 * states, and those that report now and then. */
#pragma once

#include "common/config/sender_config.h"
#include "common/rtp/report.h"

#define FC_MAX_AUDIENCE 128

typedef struct {
    double snr_db;     /* the mean */
    fc_channel fading; /* about that */
    double coherence_ms;
    double spread_db;   /* of further, slow changes */
    double loss, burst; /* on the path; mean packets in a row */
} fc_member;

typedef struct {
    int count;
    fc_member members[FC_MAX_AUDIENCE];
    int join_frames; /* the most from one key picture to the next, for those who join; 0 for any */
} fc_audience;

/* Adds a receiver that has reported, unless the audience is full. `channel` is NULL without a
 * radio, and `loss` is then its share of lost packets. Under a radio it is what the channel does
 * not explain, or 0. */
void fc_audience_add_report(fc_audience *audience, const fc_channel_report *channel, double loss,
                            double burst);
