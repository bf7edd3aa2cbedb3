/* The jitter buffer: sorts packets into frames, holds them until their deadline, and knows which
 * frames are whole and which decode cleanly. */
#pragma once

#include "receiver/repair/access_units.h"
#include "receiver/repair/loss_counter.h"

/* The longest deadline at the highest frame rate, and the time for healing, fit into this. */
#define FC_JITTER_BUFFER_FRAMES 1024

typedef struct {
    int64_t first_frame;
    int64_t first_sequence;
    uint32_t first_timestamp; /* of frame 0 */
    double stride;            /* RTP timestamp ticks from frame to frame */
    fc_codec codec;
} fc_jitter_buffer_start;

typedef struct {
    uint64_t rebuilt, rtx; /* packets that FEC or RTX gave first */
    uint64_t late;         /* packets that came after their frame's deadline */
    uint64_t malformed;
} fc_jitter_buffer_counts;

typedef struct fc_jitter_buffer fc_jitter_buffer;

fc_jitter_buffer *fc_jitter_buffer_new(const fc_jitter_buffer_start *start);
void fc_jitter_buffer_free(fc_jitter_buffer *buffer);

/* For a third party's stream, before its first packet: orders hold access units from now on. */
void fc_jitter_buffer_use_access_units(fc_jitter_buffer *buffer);
const fc_access_units *fc_jitter_buffer_access_units(const fc_jitter_buffer *buffer);

/* Borrowed. Whatever is added to it is sorted into frames. */
fc_packet_buffer *fc_jitter_buffer_packets(fc_jitter_buffer *buffer);

/* Borrowed. It is told of the packets and the deadlines. */
fc_loss_counter *fc_jitter_buffer_loss(fc_jitter_buffer *buffer);

/* Fills in what has arrived for playout->record.number: the frames and the record's facts. Numbers
 * rise from call to call. */
void fc_jitter_buffer_play(fc_jitter_buffer *buffer, fc_playout *playout);

/* The source frame that a timestamp stands for; negative before the first. */
int64_t fc_jitter_buffer_number_of(const fc_jitter_buffer *buffer, uint32_t timestamp);

/* Whether waiting could not improve the next frame to play: it decodes cleanly, or was not sent. */
bool fc_jitter_buffer_is_ready(const fc_jitter_buffer *buffer, int64_t number);

/* The newest frame whose whole chain of references has arrived, or -1. */
int64_t fc_jitter_buffer_held(const fc_jitter_buffer *buffer);

/* The decoder lacks frames that did arrive, so no chain counts until the next key picture. */
void fc_jitter_buffer_distrust(fc_jitter_buffer *buffer);

/* Whether the frames being played are past that one, although later ones have arrived. */
bool fc_jitter_buffer_is_broken(const fc_jitter_buffer *buffer);

/* The newest frame of which anything has arrived, or -1. */
int64_t fc_jitter_buffer_newest(const fc_jitter_buffer *buffer);

/* Makes NACKs for the missing packets that could still improve a picture. Gives the entries made.
 */
int fc_jitter_buffer_make_nacks(fc_jitter_buffer *buffer, int64_t now_us,
                                fc_nack nacks[FC_MAX_NACKS]);

const fc_jitter_buffer_counts *fc_jitter_buffer_count(const fc_jitter_buffer *buffer);
