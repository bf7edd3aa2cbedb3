/* Inbound SRTP under static keys. Nothing tells the receiver a stream's rollover counter (ROC), or
 * that its sender has started to count afresh, so it tries values until a packet authenticates. */
#pragma once

#include "common/base/log.h"
#include "common/session/drop_reason.h"
#include "common/session/sdes.h"

/* Replays are refused for so many SSRCs; the one that was heard longest ago is forgotten. */
#define FC_SDES_STREAMS 256

/* A packet is authenticated up to twice. The search adds at most so many trials. */
#define FC_ROC_TRIALS_PER_PACKET 96
#define FC_ROC_TRIALS_PER_SECOND 6000
#define FC_MAX_ROC (1 << 20)

typedef struct fc_sdes_inbound fc_sdes_inbound;

/* With a `guide`, which it borrows, it reads packets that the guide has passed, and takes its ROCs
 * in place of a search. */
fc_sdes_inbound *fc_sdes_inbound_new(const fc_sdes_keys *keys, const fc_sdes_inbound *guide,
                                     const fc_log *log);
void fc_sdes_inbound_free(fc_sdes_inbound *inbound); /* takes NULL */

/* Works in place, on RTP or RTCP. */
fc_drop_reason fc_sdes_unprotect(fc_sdes_inbound *inbound, int64_t now_us, uint8_t *data,
                                 size_t *size);

/* The trials that the search has made so far. */
uint64_t fc_sdes_trials(const fc_sdes_inbound *inbound);
