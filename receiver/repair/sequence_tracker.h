/* Validates a third party's sequence numbers after RFC 3550 A.1, and renumbers its packets so that
 * the numbers go on across jumps. Gaps that are losses stay. */
#pragma once

#include "common/rtp/rtp.h"

/* A packet that is further behind the newest is no longer taken for a late one. */
#define FC_MISORDER_PACKETS 4096

typedef enum {
    FC_SEQUENCE_NEXT,
    FC_SEQUENCE_AFTER_GAP,
    FC_SEQUENCE_EARLIER, /* late, or a copy */
    FC_SEQUENCE_STRAY,
} fc_sequence_order;

typedef struct {
    uint32_t timestamp; /* of the packet that showed it to be missing, where it is */
    bool missing;
    int64_t noted_us;
} fc_sequence_entry;

typedef struct {
    uint16_t newest; /* as the sender counts */
    uint16_t shift;  /* from its numbers to ours */
    int64_t packets, first_us;
    fc_sequence_entry entries[FC_MISORDER_PACKETS];
} fc_sequence_tracker;

/* Prepares for this first packet, whose number stays. */
void fc_sequence_tracker_init(fc_sequence_tracker *tracker, int64_t now_us, const fc_rtp *first);

fc_sequence_order fc_sequence_tracker_judge(const fc_sequence_tracker *tracker, int64_t now_us,
                                            const fc_rtp *rtp);

/* Whether the packet is further ahead than reordering explains. */
bool fc_sequence_tracker_is_far(const fc_sequence_tracker *tracker, const fc_rtp *rtp);

/* Makes this packet the next, or the next but one where something may have been lost. */
void fc_sequence_tracker_resync(fc_sequence_tracker *tracker, const fc_rtp *rtp, bool after_loss);

/* Notes a packet that is no stray, and gives its new number. */
uint16_t fc_sequence_tracker_take(fc_sequence_tracker *tracker, int64_t now_us, const fc_rtp *rtp);
