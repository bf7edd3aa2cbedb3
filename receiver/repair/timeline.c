#include "receiver/repair/timeline.h"

#include <stdlib.h>

#include "common/base/units.h"

#define MOST_REORDERED 16 /* H.264's limit */
#define NEIGHBOURS (2 * MOST_REORDERED + 1)

/* Where packets are missing, a step beyond the time that has passed may be a full queue's loss. */
#define LONGEST_QUEUE_S 10
#define MOST_LATE_S 2

/* Timestamps from a wall clock jitter. Within this share of a frame's time they count as regular,
 * which is more than rounding allows, so that frames near the middle do not flip between two. */
#define REGULAR 0.75

void fc_timeline_init(fc_timeline *timeline, int64_t now_us, uint32_t first_timestamp,
                      double stride, bool fields)
{
    fc_timeline_frame first = {.timestamp = first_timestamp};
    *timeline = (fc_timeline){.stride = stride,
                              .fields = fields,
                              .newest = first,
                              .announced = first,
                              .newest_us = now_us};
}

static size_t place(const fc_timeline *timeline, int64_t back)
{
    return (size_t)(timeline->count - 1 - back) % FC_TIMELINE_FRAMES;
}

static fc_timeline_frame *find(const fc_timeline *timeline, uint32_t timestamp)
{
    for (int64_t back = 0; back < MIN(timeline->count, FC_TIMELINE_FRAMES); back++) {
        const fc_timeline_frame *frame = &timeline->frames[place(timeline, back)];
        if (frame->timestamp == timestamp)
            return (fc_timeline_frame *)frame;
    }
    return NULL;
}

/* The frame of the newest packet in sequence, if it has this timestamp. */
static fc_timeline_frame *find_current(const fc_timeline *timeline, uint32_t timestamp)
{
    const fc_timeline_frame *frame = &timeline->frames[timeline->current];
    return timeline->count && frame->timestamp == timestamp ? (fc_timeline_frame *)frame : NULL;
}

static double elapsed_ticks(const fc_timeline *timeline, int64_t now_us)
{
    return (double)(now_us - timeline->newest_us) * FC_RTP_CLOCK_HZ / FC_SECOND;
}

bool fc_timeline_jumps(const fc_timeline *timeline, int64_t now_us, const fc_rtp *rtp,
                       const fc_h264_summary *summary, bool after_gap)
{
    const fc_timeline_frame *current = find_current(timeline, rtp->timestamp);
    if (current)
        return current->has_picture && summary->starts_picture && !timeline->fields;
    double step = (int32_t)(rtp->timestamp - timeline->newest.timestamp);
    double reorder_span = fmax((MOST_REORDERED + 1) * timeline->stride, FC_RTP_CLOCK_HZ);
    if (step >= 0)
        return step > elapsed_ticks(timeline, now_us) + reorder_span +
                          (after_gap ? LONGEST_QUEUE_S * FC_RTP_CLOCK_HZ : 0);
    bool in_order = summary->idr || summary->has_sps ||
                    (summary->starts_slice && !summary->b_slice && !timeline->depth);
    return in_order || -step > reorder_span;
}

static int64_t frames_after_newest(const fc_timeline *timeline, double frames)
{
    double number = round((double)timeline->newest.ticks / timeline->stride);
    return llround((number + frames) * timeline->stride);
}

static fc_timeline_frame splice(const fc_timeline *timeline, int64_t now_us, uint32_t timestamp)
{
    double frames = fmax(round(elapsed_ticks(timeline, now_us) / timeline->stride), 1);
    int64_t ticks = frames_after_newest(timeline, frames);
    return (fc_timeline_frame){timestamp, ticks, ticks, .spliced = true};
}

static bool is_taken(const fc_timeline *timeline, int64_t ticks)
{
    for (int64_t back = 0; back < MIN(timeline->count, NEIGHBOURS); back++)
        if (timeline->frames[place(timeline, back)].ticks == ticks)
            return true;
    return false;
}

static fc_timeline_frame follow(const fc_timeline *timeline, uint32_t timestamp)
{
    const fc_timeline_frame *newest = &timeline->newest;
    int64_t exact = newest->exact + (int32_t)(timestamp - newest->timestamp);
    fc_timeline_frame frame = {.timestamp = timestamp, .exact = exact, .ticks = exact};
    int64_t next = frames_after_newest(timeline, 1);
    if (exact > newest->exact)
        frame.ticks = (double)llabs(exact - next) < REGULAR * timeline->stride
                          ? next
                          : MAX(exact, newest->ticks + 1);
    while (is_taken(timeline, frame.ticks))
        frame.ticks++;
    return frame;
}

static fc_timeline_frame *add(fc_timeline *timeline, int64_t now_us, fc_timeline_frame frame)
{
    if (frame.exact > timeline->newest.exact) {
        timeline->newest = frame;
        timeline->newest_us = now_us;
    }
    timeline->announced.spliced = false;
    timeline->count++;
    fc_timeline_frame *home = &timeline->frames[place(timeline, 0)];
    *home = frame;
    return home;
}

static int count_after(const fc_timeline *timeline, int64_t exact)
{
    int later = 0;
    for (int64_t back = 0; back < MIN(timeline->count, NEIGHBOURS); back++)
        later += timeline->frames[place(timeline, back)].exact > exact;
    return later;
}

bool fc_timeline_place(fc_timeline *timeline, int64_t now_us, const fc_rtp *rtp,
                       const fc_h264_summary *summary, fc_sequence_order order, int64_t *ticks)
{
    bool earlier = order == FC_SEQUENCE_EARLIER;
    bool jumps = !earlier &&
                 fc_timeline_jumps(timeline, now_us, rtp, summary, order == FC_SEQUENCE_AFTER_GAP);
    fc_timeline_frame *frame =
        jumps ? NULL : (earlier ? find : find_current)(timeline, rtp->timestamp);
    if (!frame) {
        fc_timeline_frame *announced = &timeline->announced;
        fc_timeline_frame fresh =
            jumps ? splice(timeline, now_us, rtp->timestamp) : follow(timeline, rtp->timestamp);
        if (announced->spliced && announced->timestamp == rtp->timestamp)
            fresh = *announced;
        *ticks = fresh.ticks;
        if (earlier && llabs(fresh.exact - timeline->newest.exact) > MOST_LATE_S * FC_RTP_CLOCK_HZ)
            return false;
        /* Some cameras stamp their parameter sets with any time, so only slices move the line. */
        if (!summary->has_slice) {
            *announced = earlier ? *announced : fresh;
            return true;
        }
        frame = add(timeline, now_us, fresh);
        timeline->current = earlier ? timeline->current : place(timeline, 0);
    }
    frame->has_picture |= summary->starts_picture;
    if (summary->b_slice && !earlier)
        timeline->depth =
            CLAMP(count_after(timeline, frame->exact), timeline->depth, MOST_REORDERED);
    *ticks = frame->ticks;
    return true;
}

int64_t fc_timeline_decode_ticks(const fc_timeline *timeline)
{
    if (!timeline->depth)
        return timeline->newest.exact;
    int64_t ticks = 0;
    for (int64_t back = 0; back < MIN(timeline->count, NEIGHBOURS); back++) {
        int64_t exact = timeline->frames[place(timeline, back)].exact;
        if (exact > ticks && count_after(timeline, exact) >= timeline->depth)
            ticks = exact;
    }
    return ticks;
}
