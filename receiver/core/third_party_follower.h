/* Follows a third party's stream once it has started, and gives its packets the regular numbers
 * and timestamps that the jitter buffer expects. */
#pragma once

#include "common/base/log.h"
#include "common/session/params.h"
#include "receiver/repair/sender_clock.h"
#include "receiver/repair/timeline.h"

typedef struct {
    fc_log log;
    uint32_t first_timestamp;
    fc_sequence_tracker sequence;
    fc_timeline timeline;
    fc_sender_clock clock;

    struct {
        uint32_t timestamp; /* as it was sent */
        uint32_t given;
        bool marker;
        int64_t arrived_us;
    } last; /* in sequence */

    /* A packet out of sequence is on probation until the next one follows it. */
    bool has_stray;
    fc_rtp stray;
    int64_t stray_us;

    int64_t next_jump_note_us, skewed_since_us;
    double told_slope;
} fc_third_party_follower;

void fc_third_party_follower_init(fc_third_party_follower *follower, int64_t now_us,
                                  const fc_rtp *first, double stride, bool fields,
                                  const fc_log *log);

/* Whether the packet goes on from the earlier ones, with no jump in its number or its time. */
bool fc_third_party_follower_expects(const fc_third_party_follower *follower, int64_t now_us,
                                     const fc_rtp *rtp);

/* Gives up to two packets for the jitter buffer, and how many. */
int fc_third_party_follower_take(fc_third_party_follower *follower, int64_t now_us,
                                 const fc_rtp *rtp, fc_rtp taken[2]);
