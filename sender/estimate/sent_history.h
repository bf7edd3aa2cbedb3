/* The sent-packet history: every packet sent, in order, and what RFC 8888 feedback has said of it.
 */
#pragma once

#include "common/rtp/arrivals.h"
#include "sender/estimate/path_mtu.h"

/* Older packets are forgotten, their fate unknown. */
#define FC_SENT_HISTORY_PACKETS 16384

typedef enum { FC_IN_FLIGHT, FC_ARRIVED, FC_LOST, FC_UNREPORTED } fc_packet_status;

typedef struct {
    int64_t sent_us;
    int64_t arrived_us; /* on the receiver's clock */
    int32_t air_us;     /* the wait and air time that the sender expected on the radio */
    int32_t attempt_us; /* what one attempt takes of the air, if the call has all of it */
    float attempts;     /* that the sender expected */
    float failures;     /* that it expected among them; 0 where it made no forecast */
    uint16_t bytes;     /* on the path */
    uint8_t mcs, retries, spatial_stream;
    bool in_train;      /* it was waiting when the one before left */
    bool held_by_radio; /* and then left later than the pacer would have let it */
    bool maybe_too_big; /* it was lost, but counts as unreported since its size may be the cause */
    fc_packet_status status;
} fc_sent_packet;

typedef struct fc_sent_history fc_sent_history;

fc_sent_history *fc_sent_history_new(uint32_t ssrc, int64_t first_sequence);
void fc_sent_history_free(fc_sent_history *history);

/* The sequence number, with its rollovers, that the stream's next packet takes. */
int64_t fc_sent_history_next_sequence(const fc_sent_history *history, fc_rtp_stream stream);

/* Gives the packet's place in the order of sending. */
int64_t fc_sent_history_add(fc_sent_history *history, fc_rtp_stream stream,
                            const fc_sent_packet *sent);

/* `offset_us` is roughly the receiver's clock less ours. Gives a round-trip time, or -1. */
int64_t fc_sent_history_on_report(fc_sent_history *history, int64_t now_us, int64_t offset_us,
                                  const fc_arrivals *arrivals);

/* More reports were lost than the next one repeats, so what it passes over may have arrived. */
void fc_sent_history_on_lost_news(fc_sent_history *history);

/* Takes, in order, the packets that arrived or that reordering can no longer explain. A loss that
 * the packet's size explains says nothing else of the path, and is given as FC_UNREPORTED. */
bool fc_sent_history_settle(fc_sent_history *history, int64_t now_us, fc_sent_packet *sent);

/* What the settled packets show of the path's MTU. Borrowed. */
fc_path_mtu *fc_sent_history_mtu(fc_sent_history *history);

/* How many have been sent; and the one at a place, or NULL unless it is settled and remembered. */
int64_t fc_sent_history_count(const fc_sent_history *history);
const fc_sent_packet *fc_sent_history_settled(const fc_sent_history *history, int64_t place);

/* Walks the packets that are yet to be settled; NULL ends them. */
fc_sent_packet *fc_sent_history_unsettled(fc_sent_history *history, int64_t index);

/* FC_IN_FLIGHT until the packet is settled or has arrived. */
fc_packet_status fc_sent_history_status(const fc_sent_history *history, int64_t place);

/* The rate at which the call's first so many packets arrived, less the radio's own delay. INFINITY
 * where too few did to tell. */
double fc_sent_history_first_kbps(const fc_sent_history *history, int packets);

/* One past the highest video packet that the receiver has reported. */
int64_t fc_sent_history_reported_end(const fc_sent_history *history);

/* Walks the packets sent after the last that is known to have arrived; NULL ends them. */
const fc_sent_packet *fc_sent_history_unanswered(const fc_sent_history *history, int64_t index);
