/* The play-out deadline: the time from a frame's capture to its display. Unless the user has set
 * it, it follows the path, as an adaptive jitter buffer's target delay does. */
#pragma once

#include "common/base/log.h"
#include "common/session/params.h"

/* The path's delay is about the median of the least delays in at most so many recent slots of time.
 */
#define FC_TRANSIT_SLOTS 32

typedef struct {
    int64_t us;         /* in force */
    int64_t longest_us; /* for which a frame that is not whole is waited for */

    bool adapts, low_delay;
    int64_t frame_us;
    int64_t reorder_us; /* that B pictures wait at the sender; a deadline that adapts adds it */
    int64_t transit_us; /* negative until video has come */
    int64_t audio_us;   /* the least with which the sound is in time */
    int64_t slots_us[FC_TRANSIT_SLOTS];
    uint64_t slot_count, lossy_slot;
    int64_t slot_end_us;
    int64_t needed_us; /* when a frame last needed the time that the deadline has grown by */
    uint64_t rebuilt;
    int64_t rebuilt_us;
    int64_t told_us; /* the deadline that the log last gave */
    int64_t told_at_us;
    bool warned;
} fc_deadline;

/* Without `may_adapt`, a deadline that is not set is the usual one. */
void fc_deadline_init(fc_deadline *deadline, const fc_playout_options *options, bool may_adapt,
                      int64_t frame_us, int64_t reorder_us);
void fc_deadline_configure(fc_deadline *deadline, const fc_playout_options *options,
                           bool may_adapt);

/* Takes the time from capture to arrival of each video packet's first copy, less the packet's own
 * time on the wire. */
void fc_deadline_on_packet(fc_deadline *deadline, int64_t now_us, int64_t transit_us,
                           int64_t rtt_us);

/* A deadline that adapts is never shorter than the sound needs. */
void fc_deadline_on_audio(fc_deadline *deadline, int64_t need_us);

/* A video packet has shown that those before it are missing. */
void fc_deadline_on_loss(fc_deadline *deadline);

typedef struct {
    int64_t delay_us; /* at which it is shown */
    bool waited;      /* for packets that then came, or that are known to be lost */
    bool repaired;    /* by FEC or RTX */
    uint64_t rebuilt; /* packets that FEC has given so far */
} fc_played_frame;

/* Takes each frame as it is played. Logs a deadline that has moved, or that the path cannot meet.
 */
void fc_deadline_on_frame(fc_deadline *deadline, int64_t now_us, const fc_played_frame *frame,
                          const fc_log *log);
