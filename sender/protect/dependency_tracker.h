/* The dependency tracker: the prediction tree of the frames sent lately, with which the receiver
 * holds, and which it will never have. */
#pragma once

#include "sender/encode/coder.h"

#define FC_TRACKED_FRAMES 1024

typedef struct {
    int64_t number, ref;
    int64_t later_ref; /* of a B picture, or -1 */
    int64_t index;     /* among the coded frames */
    int64_t deadline_us;
    bool leaf; /* no frame will predict from it */
    bool given_up;
    bool lost;    /* given up, or descends from such a frame */
    bool refresh; /* a key picture or one after reference picture selection (RPS) */
} fc_tracked_frame;

/* Starts as zeros, then fc_dependency_tracker_reset. */
typedef struct {
    fc_tracked_frame frames[FC_TRACKED_FRAMES];
    int64_t count, newest, held;
    int64_t refreshed;                /* the latest key picture or RPS frame */
    int64_t lost[FC_MAX_LOST_FRAMES]; /* the roots of the lost branches */
    int lost_count;
    uint64_t given_up;
    int64_t refinement_lost_before; /* one past the last frame of level 0 to lose quality layers */
} fc_dependency_tracker;

/* For a receiver that holds nothing. */
void fc_dependency_tracker_reset(fc_dependency_tracker *tracker);

void fc_dependency_tracker_add(fc_dependency_tracker *tracker, const fc_coded_frame *frame,
                               int64_t deadline_us, bool leaf);
const fc_tracked_frame *fc_dependency_tracker_find(const fc_dependency_tracker *tracker,
                                                   int64_t number);

void fc_dependency_tracker_set_held(fc_dependency_tracker *tracker, int64_t number);
void fc_dependency_tracker_give_up(fc_dependency_tracker *tracker, int64_t number);

/* For a packet of a quality layer. Only at level 0 does its loss last. */
void fc_dependency_tracker_give_up_refinement(fc_dependency_tracker *tracker, int64_t number,
                                              int temporal_level);

/* Gives up all after the held frame, unless a refresh that is due after `since_us` will mend it. */
void fc_dependency_tracker_give_up_all(fc_dependency_tracker *tracker, int64_t since_us);

/* Gives up the frames after the held one that were due before this time. */
void fc_dependency_tracker_expire(fc_dependency_tracker *tracker, int64_t deadline_us);

/* Whether a frame that is due after `time_us`, or one yet to be coded, needs this one. */
bool fc_dependency_tracker_is_needed(const fc_dependency_tracker *tracker, int64_t number,
                                     int64_t time_us);
