/* Cuts a third party's packets into access units by their timestamps, and hands each over once, in
 * decoding order. A frame's time may hold several of them or none, and markers may be wrong. */
#pragma once

#include "receiver/decode/order.h"
#include "receiver/repair/packet_buffer.h"

/* How far a frame may be ahead of the next to play. */
#define FC_ACCESS_UNIT_FRAMES 1024

typedef struct fc_access_units fc_access_units;

/* Gives the time that a timestamp stands for, in frames from the first. */
typedef double fc_frames_of(const void *user, uint32_t timestamp);

/* Borrows the buffer. Frames count from 0. */
fc_access_units *fc_access_units_new(const fc_packet_buffer *packets, int64_t first_sequence,
                                     fc_frames_of *frames_of, const void *user);
void fc_access_units_free(fc_access_units *units); /* takes NULL */

/* Takes each packet that the buffer keeps. */
void fc_access_units_on_packet(fc_access_units *units, const fc_buffered_packet *packet);

/* From when the next frame can be played: once its packets are all here, or once the missing ones
 * have had `patience_us` to catch up. FC_NEVER while its end has yet to be sent. */
int64_t fc_access_units_ready_us(const fc_access_units *units, int64_t patience_us);

/* Adds the units up to the next frame's last to the order, and sets the record's fates. Gives the
 * number of malformed packets among them. */
unsigned fc_access_units_play(fc_access_units *units, fc_playout *playout);

/* When the last packet that the latest order was due to hold came, or 0 where it had none. */
int64_t fc_access_units_played_us(const fc_access_units *units);
