/* What the RTP payload formats of all codecs share. */
#pragma once

#include "common/rtp/rtp.h"

/* Adds a packet to an array of fc_rtp that clears its elements. Gives a cursor on its payload. */
fc_writer fc_packets_add(GArray *packets, fc_tag tag, size_t size);

/* Sets the marker bit and the tags' boundaries in all the packets of a frame. */
void fc_packets_mark(GArray *packets);

/* It joins the payloads of one frame, in order, into `units`. A unit that lacks a fragment is
 * dropped. */
typedef struct {
    GArray *units;
    GByteArray *fragments;
    bool fragments_damaged;
} fc_depacketizer;

/* Appends a unit that ends in this packet. */
void fc_depacketizer_add(fc_depacketizer *depacketizer, const fc_rtp *rtp, const uint8_t *unit,
                         size_t size, bool damaged);

/* Appends the rest of the payload from `at`, where each unit follows its length in two bytes. False
 * where that is malformed. */
bool fc_depacketizer_add_all(fc_depacketizer *depacketizer, const fc_rtp *rtp, size_t at,
                             bool damaged);

/* Drops an unfinished unit. The caller keeps `units`. */
void fc_depacketizer_clear(fc_depacketizer *depacketizer);
