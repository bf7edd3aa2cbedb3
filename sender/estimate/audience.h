/* The receivers that a sender plans for where no feedback follows each packet: those that its user
 * states, and those that report now and then. */
#pragma once

#include "common/config/sender_config.h"
#include "common/radio/phy.h"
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

/* Checks control.assume-snr-db. */
bool fc_assumptions_check(const fc_sender_config *config, GError **error);

/* Whether reports or the user have told what matters most on this link: the SNR with a radio, and
 * the path without one. */
bool fc_audience_is_known(const fc_audience *reported, const fc_sender_config *config,
                          const fc_phy_spec *phy);

/* What is assumed where it is not. */
#define FC_UNKNOWN_SNR_DB 10.0
#define FC_UNKNOWN_SPREAD_DB 3.0
#define FC_UNKNOWN_LOSS 0.02

/* Receivers that are alike, taken together. They are sorted from the weakest. */
#define FC_MAX_GROUPS 8
typedef struct {
    int count;
    fc_member members[FC_MAX_GROUPS]; /* without spread, which has become further groups */
    double weight[FC_MAX_GROUPS];     /* these sum to 1 */
} fc_groups;

/* Of those that have reported and those that the user states. */
fc_groups fc_audience_groups(const fc_audience *reported, const fc_sender_config *config,
                             const fc_phy_spec *phy);

/* About the standard deviation of the SNR that this fading leaves after the radio's diversity. */
double fc_fading_spread_db(fc_channel fading, const fc_phy_spec *phy);
