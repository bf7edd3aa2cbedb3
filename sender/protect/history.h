/* The video packets sent lately, kept for parity and for retransmission. */
#pragma once

#include "common/fec/parity.h"

#define FC_HISTORY_PACKETS 8192

typedef struct {
    fc_rtp rtp;
    int64_t sequence;
    int64_t frame;
    fc_layer layer;
    int64_t deadline_us;
    int64_t sent_us; /* of the latest copy */
    int64_t flight;  /* the latest copy's place in the flight log */
    int copies;
    int queued; /* copies that wait to be sent */
} fc_sent_packet;

/* Starts as zeros. */
typedef struct {
    int64_t begin, end; /* sequence numbers */
    fc_sent_packet *packets[FC_HISTORY_PACKETS];
} fc_history;

/* Copies a packet whose sequence number follows the last. */
void fc_history_add(fc_history *history, const fc_sent_packet *packet);

/* Borrowed until the history next changes; NULL where it is gone. */
fc_sent_packet *fc_history_get(const fc_history *history, int64_t sequence);

/* Forgets the packets whose deadlines lie before this; FC_NEVER empties the history. */
void fc_history_forget(fc_history *history, int64_t deadline_us);

/* Makes parity over the last `packets` packets and, within reach, over those that later frames
 * predict from in the frames from `first_frame` on. False where there is none to cover. */
bool fc_history_make_parity(const fc_history *history, int packets, int64_t first_frame,
                            uint16_t row, fc_parity *parity);
