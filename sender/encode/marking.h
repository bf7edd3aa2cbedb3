/* Reference picture marking (H.264 section 8.2.5): which few pictures a decoder is told to keep.
 *
 * Only pictures of temporal level 0 drop others by command. Those above use the sliding window, as
 * a decoder does for a gap in frame_num, so it keeps the same pictures in every sub-bitstream.
 *
 * Once the receiver reports what it holds, pictures of level 0 are long-term. The gaps that losses
 * leave then cannot push out the picture that is selected afterwards, so a stock decoder recovers
 * from a recording of what arrived. Without reports the stream has no long-term pictures. */
#pragma once

#include "common/video/h264.h"
#include "sender/encode/level.h"

typedef struct {
    int64_t number, ticket;
    int level;
} fc_marked_frame;

/* Starts zeroed, but for `capacity`. */
typedef struct {
    int capacity;
    int count;
    struct {
        fc_marked_frame frame;
        int64_t frame_num;
        int slot;               /* 0 for a short-term picture */
    } kept[FC_MAX_KEPT_FRAMES]; /* oldest first */
    int64_t next_frame_num;
    bool after_non_reference;
} fc_marking;

typedef struct {
    fc_marked_frame frame;
    int64_t ref_ticket;    /* of a kept picture, or -1 for a key picture */
    bool is_leaf;          /* no frame is meant to predict from it */
    int64_t held;          /* as in fc_encode_order */
    int64_t oldest_ticket; /* that the frame after it could predict from */
} fc_marking_request;

bool fc_marking_keeps(const fc_marking *marking, int64_t ticket);

/* Adds a frame, and gives what its slice headers must say. */
fc_slice_place fc_marking_add(fc_marking *marking, const fc_marking_request *request);
