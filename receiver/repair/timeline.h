/* Lays a third party's frames on one media timeline, in RTP ticks from frame 0. Where its
 * timestamps jump or stand still, the frame goes where its arrival time puts it. */
#pragma once

#include "common/rtp/h264_summary.h"
#include "receiver/repair/sequence_tracker.h"

/* So many frames are remembered for their late packets. */
#define FC_TIMELINE_FRAMES 256

typedef struct {
    uint32_t timestamp;
    int64_t exact;
    int64_t ticks; /* moved to the next frame's time where it is near that */
    bool spliced, has_picture;
} fc_timeline_frame;

typedef struct {
    double stride;
    bool fields; /* two pictures may share a timestamp */
    int depth;   /* the most frames that were sent before a B-frame, and are shown after it */
    fc_timeline_frame newest;    /* in display order */
    fc_timeline_frame announced; /* by parameter sets or SEI, with no slice yet */
    int64_t newest_us;
    int64_t count;
    size_t current;
    fc_timeline_frame frames[FC_TIMELINE_FRAMES];
} fc_timeline;

void fc_timeline_init(fc_timeline *timeline, int64_t now_us, uint32_t first_timestamp,
                      double stride, bool fields);

/* Whether a packet that is newer than all others breaks with the timestamps so far. */
bool fc_timeline_jumps(const fc_timeline *timeline, int64_t now_us, const fc_rtp *rtp,
                       const fc_h264_summary *summary, bool after_gap);

/* Gives the packet's time. False for a late one that fits nowhere. */
bool fc_timeline_place(fc_timeline *timeline, int64_t now_us, const fc_rtp *rtp,
                       const fc_h264_summary *summary, fc_sequence_order order, int64_t *ticks);

/* The time up to which every frame has been sent, as a decoding timestamp gives it. */
int64_t fc_timeline_decode_ticks(const fc_timeline *timeline);
