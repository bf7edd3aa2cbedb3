/* The packet buffer: the video packets that have arrived, by sequence number, and the gaps between
 * them. FEC fills gaps as soon as it can, and NACKs ask for the rest. */
#pragma once

#include "common/fec/encoder.h"
#include "common/rtp/rtcp.h"

/* Older packets are forgotten. */
#define FC_PACKET_BUFFER_PACKETS FC_RTP_WINDOW_PACKETS

typedef enum { FC_VIA_FIRST_COPY, FC_VIA_RTX, FC_VIA_FEC } fc_via;

typedef struct {
    fc_rtp rtp;
    int64_t sequence;
    fc_via via;
    bool damaged;
    int64_t arrived_us; /* 0 for one that FEC gave */
} fc_buffered_packet;

/* Tells of each copy of a packet. It is kept where it is the first, or replaces a damaged one. */
typedef void (*fc_packet_buffer_listener)(void *user, const fc_buffered_packet *packet, bool kept);

typedef struct fc_packet_buffer fc_packet_buffer;

fc_packet_buffer *fc_packet_buffer_new(int64_t first_sequence, fc_packet_buffer_listener listener,
                                       void *user);
void fc_packet_buffer_free(fc_packet_buffer *buffer);

/* Tells how far the sender has come, so that numbers unwrap rightly after a long outage. */
void fc_packet_buffer_expect(fc_packet_buffer *buffer, int64_t next_sequence);

void fc_packet_buffer_add(fc_packet_buffer *buffer, int64_t now_us, const fc_rtp *rtp, fc_via via,
                          bool damaged);
void fc_packet_buffer_add_fec(fc_packet_buffer *buffer, int64_t now_us, const fc_fec_packet *fec,
                              uint16_t row);

/* Borrowed until the buffer next changes; NULL where it is missing. */
const fc_buffered_packet *fc_packet_buffer_get(const fc_packet_buffer *buffer, int64_t sequence);

void fc_packet_buffer_forget_before(fc_packet_buffer *buffer, int64_t sequence);

/* Asks for the packets from `first` on that FEC will not give, and that have been missing for
 * longer than reordering explains. Packets before `unplayed` are past their deadline and may
 * never come, so FEC that needs them does not count. Where the entries do not hold them all,
 * the newly missing come first and the others take turns. Gives how many entries it made. */
int fc_packet_buffer_make_nacks(fc_packet_buffer *buffer, int64_t now_us, int64_t first,
                                int64_t unplayed, fc_nack nacks[FC_MAX_NACKS]);

/* When a gap that no NACK has named yet is due for one, or FC_NEVER. */
int64_t fc_packet_buffer_nack_due_us(const fc_packet_buffer *buffer);
