#include "receiver/core/third_party_follower.h"

#include <string.h>

#include "common/base/units.h"

#define NOTE_INTERVAL_US (10 * FC_SECOND)

/* A clock that is off by more than this share, for this long, is worth a line in the log. */
#define NOTABLE_SKEW 0.035
#define NOTABLE_SKEW_US (5 * FC_SECOND)

/* Within this many frames' time, nothing can have been lost. */
#define NEXT_FRAME 1.5

/* Filler data, which stands in for a packet that holds only padding. */
static const uint8_t filler[] = {12, 0x80};

void fc_third_party_follower_init(fc_third_party_follower *follower, int64_t now_us,
                                  const fc_rtp *first, double stride, bool fields,
                                  const fc_log *log)
{
    follower->log = *log;
    follower->first_timestamp = follower->last.given = follower->last.timestamp = first->timestamp;
    follower->last.arrived_us = follower->skewed_since_us = follower->next_jump_note_us = now_us;
    follower->last.marker = follower->has_stray = false;
    follower->told_slope = 1;
    fc_sequence_tracker_init(&follower->sequence, now_us, first);
    fc_timeline_init(&follower->timeline, now_us, first->timestamp, stride, fields);
    fc_sender_clock_init(&follower->clock, now_us);
}

static void note_jump(fc_third_party_follower *follower, int64_t now_us, const char *what)
{
    if (now_us < follower->next_jump_note_us)
        return;
    follower->next_jump_note_us = now_us + NOTE_INTERVAL_US;
    fc_log_info(&follower->log, "the sender's %s have jumped; following them", what);
}

static void note_skew(fc_third_party_follower *follower, int64_t now_us)
{
    double slope = follower->clock.slope;
    if (fabs(slope / follower->told_slope - 1) < NOTABLE_SKEW)
        follower->skewed_since_us = now_us;
    if (now_us - follower->skewed_since_us < NOTABLE_SKEW_US)
        return;
    follower->told_slope = slope;
    double fps = FC_RTP_CLOCK_HZ / follower->timeline.stride;
    fc_log_info(&follower->log, "the sender stamps %.4g frames a second and sends %.3g", fps,
                fps / slope);
}

/* An encoder starts with a key picture, and with parameter sets or SEI before that. */
static bool starts_afresh(const fc_third_party_follower *follower, int64_t now_us,
                          const fc_rtp *rtp)
{
    fc_h264_summary summary = fc_h264_summarise(rtp);
    return summary.may_start_frame && (summary.idr || !summary.has_slice) &&
           fc_timeline_jumps(&follower->timeline, now_us, rtp, &summary, true);
}

/* Whether a gap before this packet is the counter's jump, and no loss. */
static bool skips_numbers(const fc_third_party_follower *follower, int64_t now_us,
                          const fc_rtp *rtp, const fc_h264_summary *summary)
{
    const fc_timeline *timeline = &follower->timeline;
    if (starts_afresh(follower, now_us, rtp))
        return true;
    double frames = (int32_t)(rtp->timestamp - follower->last.timestamp) / timeline->stride;
    return fc_sequence_tracker_is_far(&follower->sequence, rtp) && follower->last.marker &&
           summary->may_start_frame && !timeline->depth && frames > 0 && frames < NEXT_FRAME;
}

static int64_t ticks_to_us(double ticks)
{
    return llround(ticks * FC_SECOND / FC_RTP_CLOCK_HZ);
}

/* Takes a packet that is in sequence. False where it has no place in time. */
static bool translate(fc_third_party_follower *follower, int64_t now_us, fc_rtp *rtp,
                      fc_sequence_order order)
{
    fc_timeline *timeline = &follower->timeline;
    rtp->sequence = fc_sequence_tracker_take(&follower->sequence, now_us, rtp);
    if (!rtp->size) {
        rtp->timestamp = follower->last.given;
        rtp->marker = follower->last.marker;
        rtp->size = sizeof filler;
        memcpy(rtp->payload, filler, sizeof filler);
        return true;
    }
    fc_h264_summary summary = fc_h264_summarise(rtp);
    int64_t frames = timeline->count;
    int64_t ticks;
    if (!fc_timeline_place(timeline, now_us, rtp, &summary, order, &ticks))
        return false;
    uint32_t sent = rtp->timestamp;
    rtp->timestamp = follower->first_timestamp + (uint32_t)ticks;
    if (order == FC_SEQUENCE_EARLIER)
        return true;
    follower->last.timestamp = sent;
    follower->last.given = rtp->timestamp;
    follower->last.marker = rtp->marker;
    follower->last.arrived_us = now_us;
    if (timeline->count == frames)
        return true;
    if (timeline->newest.spliced && timeline->newest.ticks == ticks)
        note_jump(follower, now_us, "timestamps");
    fc_sender_clock_add(&follower->clock, now_us,
                        ticks_to_us((double)fc_timeline_decode_ticks(timeline)));
    note_skew(follower, now_us);
    return true;
}

bool fc_third_party_follower_expects(const fc_third_party_follower *follower, int64_t now_us,
                                     const fc_rtp *rtp)
{
    fc_sequence_order order = fc_sequence_tracker_judge(&follower->sequence, now_us, rtp);
    fc_h264_summary summary = fc_h264_summarise(rtp);
    return order == FC_SEQUENCE_EARLIER ||
           (order != FC_SEQUENCE_STRAY && !fc_timeline_jumps(&follower->timeline, now_us, rtp,
                                                             &summary, order != FC_SEQUENCE_NEXT));
}

/* The stray has been confirmed. Gives how many packets it puts into `taken`. */
static int resync(fc_third_party_follower *follower, int64_t now_us, fc_rtp *taken)
{
    *taken = follower->stray;
    bool after_loss = !starts_afresh(follower, follower->stray_us, taken) &&
                      follower->stray_us - follower->last.arrived_us >
                          ticks_to_us(NEXT_FRAME * follower->timeline.stride);
    note_jump(follower, now_us, "sequence numbers");
    fc_sequence_tracker_resync(&follower->sequence, taken, after_loss);
    return translate(follower, follower->stray_us, taken,
                     after_loss ? FC_SEQUENCE_AFTER_GAP : FC_SEQUENCE_NEXT);
}

int fc_third_party_follower_take(fc_third_party_follower *follower, int64_t now_us,
                                 const fc_rtp *rtp, fc_rtp taken[2])
{
    int count = 0;
    fc_sequence_order order = fc_sequence_tracker_judge(&follower->sequence, now_us, rtp);
    fc_h264_summary summary = fc_h264_summarise(rtp);
    bool confirms =
        follower->has_stray && rtp->sequence == (uint16_t)(follower->stray.sequence + 1);
    follower->has_stray = false;
    if (confirms && order != FC_SEQUENCE_EARLIER &&
        (order == FC_SEQUENCE_STRAY || rtp->timestamp == follower->stray.timestamp)) {
        count = resync(follower, now_us, taken);
        order = FC_SEQUENCE_NEXT;
    } else if (order == FC_SEQUENCE_STRAY) {
        follower->has_stray = true;
        follower->stray = *rtp;
        follower->stray_us = now_us;
        return 0;
    } else if (order == FC_SEQUENCE_AFTER_GAP && skips_numbers(follower, now_us, rtp, &summary)) {
        note_jump(follower, now_us, "sequence numbers");
        fc_sequence_tracker_resync(&follower->sequence, rtp, false);
        order = FC_SEQUENCE_NEXT;
    }
    taken[count] = *rtp;
    return count + translate(follower, now_us, &taken[count], order);
}
