/* Minstrel, the rate adaptation of Linux's mac80211 for legacy rates. It learns from ACKs alone. */
#pragma once

#include "common/base/random.h"
#include "common/radio/phy.h"

/* The multi-rate retry chain of one packet: the MCS of each attempt. */
typedef struct {
    uint8_t mcs[FC_MAX_RETRIES + 1];
} fc_retry_chain;

typedef struct {
    double air_time_us;      /* of a first attempt at a packet of the usual size */
    int attempts, successes; /* in this interval */
    bool tried;              /* in any earlier one */
    double success;          /* the EWMA of the share of attempts that were acknowledged */
    int idle_intervals;      /* since the last attempt */
    int samples;             /* in this interval */
} fc_minstrel_rate;

/* One for each transmitter. It holds nothing to free. */
typedef struct {
    fc_minstrel_rate rates[FC_MAX_MCS];
    int count;
    uint8_t best, second, surest;
    int64_t updated_us;
    int packets;                      /* since the last sample */
    uint8_t sample_order[FC_MAX_MCS]; /* shuffled for each round */
    int sample_at;
    fc_random random;
} fc_minstrel;

void fc_minstrel_init(fc_minstrel *minstrel, const fc_phy_spec *spec, fc_random random);

/* For a packet that gets 1 to FC_MAX_RETRIES retries. Times never decrease. */
fc_retry_chain fc_minstrel_choose(fc_minstrel *minstrel, int64_t now_us, int retries);

/* After each attempt. */
void fc_minstrel_report(fc_minstrel *minstrel, int mcs, bool acknowledged);
