/* A-MPDU: neighbours in a queue that share one frame on the air, and so its words of LDPC. Each
 * keeps its own header and checks, and arrives or fails by itself. */
#pragma once

#include "common/packet/packet.h"
#include "common/radio/frame.h"

typedef struct {
    size_t packets; /* 0 where the first packet goes alone */
    size_t bytes;
    bool closed; /* a further packet waits that cannot join */
} fc_aggregate;

/* The packet's `tx`, with the headers that the air adds to a UDP payload covered too. */
fc_tx fc_packet_air_tx(const fc_packet *packet);

/* The longest run from the head of a queue of parcels that fits a frame and has one MCS and
 * loading. A packet that asks for an acknowledgement is in none. */
fc_aggregate fc_aggregate_gather(const fc_phy_spec *spec, const GQueue *queue);

/* Writes the aggregate's bytes. Its packets are numbered from `sequence`. */
void fc_aggregate_encode(const fc_phy_spec *spec, const GQueue *queue, size_t packets,
                         uint16_t sequence, uint8_t out[FC_MAX_FRAME_BYTES]);

/* What became of the packet whose subframe starts at `*at`, which moves on to the next. */
void fc_aggregate_extract(const fc_phy_spec *spec, const fc_reception *whole,
                          const fc_packet *packet, size_t *at, fc_reception *part);
