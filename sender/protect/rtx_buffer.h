/* The RTX buffer: the video packets sent lately, kept for FEC and for retransmission. */
#pragma once

#include "common/fec/encoder.h"

#define FC_RTX_BUFFER_PACKETS FC_RTP_WINDOW_PACKETS

typedef struct {
    fc_rtp rtp;
    int64_t sequence;
    int64_t frame;
    fc_layer layer;
    int64_t deadline_us;
    int64_t sent_us; /* of the latest copy */
    int64_t place;   /* the latest copy's place in the sent-packet history */
    int copies;
    int queued; /* copies that wait to be sent */
} fc_rtx_entry;

/* Starts as zeros. */
typedef struct {
    int64_t begin, end; /* sequence numbers */
    fc_rtx_entry *packets[FC_RTX_BUFFER_PACKETS];
} fc_rtx_buffer;

/* Copies a packet whose sequence number follows the last. */
void fc_rtx_buffer_add(fc_rtx_buffer *rtx_buffer, const fc_rtx_entry *packet);

/* Borrowed until the RTX buffer next changes; NULL where it is gone. */
fc_rtx_entry *fc_rtx_buffer_get(const fc_rtx_buffer *rtx_buffer, int64_t sequence);

/* Forgets the packets whose deadlines lie before this; FC_NEVER empties the RTX buffer. */
void fc_rtx_buffer_forget(fc_rtx_buffer *rtx_buffer, int64_t deadline_us);

/* Makes FEC over the last `packets` packets and, within reach, over those of the frames
 * from `first_frame` on that belong to the same quality layer, or else to the base. False where
 * there is none to cover. */
bool fc_rtx_buffer_make_fec(const fc_rtx_buffer *rtx_buffer, int packets, fc_layer layer,
                            int64_t first_frame, uint16_t row, fc_fec_packet *fec);
