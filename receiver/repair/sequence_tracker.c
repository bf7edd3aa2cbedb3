#include "receiver/repair/sequence_tracker.h"

#include <stdlib.h>

#include "common/base/units.h"

/* RFC 3550's values. */
#define MAX_DROPOUT 3000
#define MAX_MISORDER 100

/* No network holds a packet back for longer. */
#define MOST_LATE_S 2

/* A gap beyond MAX_DROPOUT is an outage if the sender could have filled it at this multiple of its
 * mean packet rate. */
#define PEAK_RATE 3

static size_t place(const fc_sequence_tracker *tracker, uint16_t sequence)
{
    return (uint16_t)(sequence + tracker->shift) % FC_MISORDER_PACKETS;
}

static int ahead_of(const fc_sequence_tracker *tracker, const fc_rtp *rtp)
{
    return (int16_t)(uint16_t)(rtp->sequence - tracker->newest);
}

static void note_missing(fc_sequence_tracker *tracker, int64_t now_us, const fc_rtp *rtp, int count)
{
    for (int back = 1; back <= MIN(count, FC_MISORDER_PACKETS); back++)
        tracker->entries[place(tracker, (uint16_t)(rtp->sequence - back))] =
            (fc_sequence_entry){rtp->timestamp, true, now_us};
}

void fc_sequence_tracker_init(fc_sequence_tracker *tracker, int64_t now_us, const fc_rtp *first)
{
    *tracker = (fc_sequence_tracker){.newest = (uint16_t)(first->sequence - 1), .first_us = now_us};
    note_missing(tracker, now_us, first, MAX_MISORDER);
}

/* The timestamp tells a late packet from a restarted sender's, however near their numbers are. */
static bool is_earlier(const fc_sequence_tracker *tracker, int64_t now_us, const fc_rtp *rtp)
{
    const fc_sequence_entry *entry = &tracker->entries[place(tracker, rtp->sequence)];
    int64_t apart = llabs((int32_t)(rtp->timestamp - entry->timestamp));
    return -ahead_of(tracker, rtp) < FC_MISORDER_PACKETS &&
           now_us - entry->noted_us < MOST_LATE_S * FC_SECOND &&
           apart <= (entry->missing ? MOST_LATE_S * FC_RTP_CLOCK_HZ : 0);
}

static bool is_outage(const fc_sequence_tracker *tracker, int64_t now_us, int ahead)
{
    int64_t heard_us = tracker->entries[place(tracker, tracker->newest)].noted_us;
    double packets_per_us =
        (double)tracker->packets / (double)MAX(heard_us - tracker->first_us, FC_SECOND);
    return ahead <= MAX_DROPOUT || ahead < PEAK_RATE * packets_per_us * (double)(now_us - heard_us);
}

fc_sequence_order fc_sequence_tracker_judge(const fc_sequence_tracker *tracker, int64_t now_us,
                                            const fc_rtp *rtp)
{
    int ahead = ahead_of(tracker, rtp);
    if (ahead <= 0)
        return is_earlier(tracker, now_us, rtp) ? FC_SEQUENCE_EARLIER : FC_SEQUENCE_STRAY;
    if (ahead == 1)
        return FC_SEQUENCE_NEXT;
    return is_outage(tracker, now_us, ahead) ? FC_SEQUENCE_AFTER_GAP : FC_SEQUENCE_STRAY;
}

bool fc_sequence_tracker_is_far(const fc_sequence_tracker *tracker, const fc_rtp *rtp)
{
    return ahead_of(tracker, rtp) > MAX_MISORDER;
}

void fc_sequence_tracker_resync(fc_sequence_tracker *tracker, const fc_rtp *rtp, bool after_loss)
{
    uint16_t newest = (uint16_t)(rtp->sequence - 1 - after_loss);
    tracker->shift += (uint16_t)(tracker->newest - newest);
    tracker->newest = newest;
}

uint16_t fc_sequence_tracker_take(fc_sequence_tracker *tracker, int64_t now_us, const fc_rtp *rtp)
{
    fc_sequence_entry *entry = &tracker->entries[place(tracker, rtp->sequence)];
    int ahead = ahead_of(tracker, rtp);
    if (ahead > 0) {
        note_missing(tracker, now_us, rtp, ahead - 1);
        tracker->newest = rtp->sequence;
        tracker->packets++;
        entry->noted_us = now_us;
    }
    entry->timestamp = rtp->timestamp;
    entry->missing = false;
    return (uint16_t)(rtp->sequence + tracker->shift);
}
