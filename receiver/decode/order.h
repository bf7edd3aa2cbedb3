/* What the receiver's core hands to the presenter: the frames that left the jitter buffer, and the
 * order to show one. */
#pragma once

#include "common/config/config.h"
#include "common/video/picture.h"
#include "common/video/unit.h"
#include "receiver/quality/record.h"

/* A frame may still be completed this many frames after its deadline. */
#define FC_HEAL_FRAMES 32

/* All that has arrived of one frame. */
typedef struct {
    int64_t number;
    int64_t ref;         /* -1 for a key picture */
    int later_distance;  /* of a B picture, to the later frame that it also predicts from; else 0 */
    bool has_b_pictures; /* before it, which predict from it as their anchor */
    int temporal_level;
    int64_t sequence;          /* an extended RTP sequence number of the frame */
    GArray *units;             /* of fc_unit, in sending order; only whole ones */
    bool whole[FC_PART_COUNT]; /* every packet of the part is here, undamaged */

    /* Of a third party's access units, which come once each, in decoding order. Several may have
     * one number. */
    double phase;    /* how far its time is from that of its number, in frames */
    bool after_loss; /* packets are missing since the one before */
} fc_received_frame;

/* The order to show one frame. */
typedef struct {
    uint32_t call; /* changes when a sender starts afresh; all earlier state is void then */
    fc_format format;
    fc_codec codec;
    bool loops;       /* the source starts over at its end */
    bool third_party; /* any H.264 bitstream: `ref` and `temporal_level` are unknown */
    bool held_back;   /* given after its deadline, since nothing had shown that the frame exists */
    fc_concealment concealment;
    /* Of fc_received_frame, by rising number: each frame, earlier or later than the one to show,
     * of which more has arrived since the last order. It replaces what was known of that frame. */
    GArray *frames;
    /* Of fc_sample, or NULL in a call without sound: the source's sound up to about this frame's
     * end, for recordings. It follows on that of the last order. */
    GBytes *audio;
    int64_t audio_lead_us;  /* the time of its first sample, less the frame's */
    fc_frame_record record; /* its first group of fields is set */
} fc_playout;

/* Its `frames` array owns the `units` of each element. */
fc_playout *fc_playout_new(void);
void fc_playout_free(fc_playout *playout);
