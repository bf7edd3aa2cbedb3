/* The prediction structure: each frame's temporal level and reference frame, key pictures and
 * reference picture selection. */
#pragma once

#include "sender/encode/coder.h"

/* Ancestors remembered, so that news of a loss finds its descendants. */
#define FC_MAX_ANCESTORS 256

typedef struct {
    int64_t number;
    int64_t ticket; /* the engine's name for it; tickets count the pictures that it has coded */
    int level;
    bool lost;
    bool dropped;        /* a decoder no longer keeps it */
    fc_picture *picture; /* NULL once the engine has forgotten it */
} fc_ancestor;

/* Starts zeroed. A frame gives up every picture newer than its reference frame, so those that can
 * still be reference frames are exactly the last frame and its ancestors. */
typedef struct {
    fc_ancestor chain[FC_MAX_ANCESTORS]; /* oldest first */
    int length;
    int64_t position; /* in the dyadic pattern */
    int64_t since_key;
    bool key_due;
} fc_structure;

typedef struct {
    const fc_ancestor *ref; /* NULL for a key picture; valid until the next commit */
    int layers;
    int level;
    int64_t position;
    bool rps;
} fc_frame_role;

int fc_temporal_level(int64_t position, int layers);

void fc_structure_clear(fc_structure *structure);

/* Takes the losses and the key request of every order, skipped or not. */
void fc_structure_note(fc_structure *structure, const fc_encode_order *order);

/* Gives the next frame its role. Pictures before `oldest_ticket` cannot be reference frames. */
fc_frame_role fc_structure_next_role(const fc_structure *structure, const fc_encode_order *order,
                                     int64_t oldest_ticket, bool can_select_reference);

/* The picture to go back to after a loss of all that is not known to be held, or NULL. */
const fc_ancestor *fc_structure_fallback(const fc_structure *structure, int64_t held);

/* One of these follows each role. The commit takes its own reference to the frame's picture. */
void fc_structure_pass_over(fc_structure *structure);
void fc_structure_commit(fc_structure *structure, const fc_frame_role *role, fc_ancestor frame,
                         int64_t oldest_ticket);
