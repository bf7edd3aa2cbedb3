#include "receiver/core/deadline.h"

#include <stdlib.h>

#include "common/rtp/report.h"

#define USUAL_US (FC_USUAL_DEADLINE_MS * FC_MS)
#define LONGEST_US (5 * FC_SECOND)

/* Repair may take this long beyond the path's delay. With the delay of the packets themselves, that
 * is the usual deadline on top of the path's. */
#define LONGEST_BUFFER_US (175 * FC_MS)

/* With playout.low-delay, in frames: one to send a frame of the usual size, the rest for larger
 * ones and for decoding. */
#define LEAST_BUFFER_FRAMES 1.7

/* An anchor with its B pictures takes about this much longer to cross a full link than the largest
 * of four P pictures, and its repair starts that much later. */
#define GROUP_REPAIR_FRAMES 2

/* The first packet may be this late: a call can cross a satellite hop twice. */
#define FIRST_WAIT_US (2 * FC_SECOND)

/* Less than a tenth more is not worth leaving the usual deadline for, nor a line in the log. */
#define NOTABLE 1.1
#define LOG_INTERVAL_US FC_SECOND

/* A slot holds several frames. A queue that our own sender has built is gone within a second and
 * two round trips, so only a delay that outlasts that moves the median. */
#define SLOT_US (250 * FC_MS)
#define OWN_QUEUE_US FC_SECOND
#define SETTLED_SLOTS 3
#define SETTLED_US (10 * FC_MS)

/* Added time is kept for this long after its last use, and then given back by playing 10% faster,
 * which viewers do not notice. */
#define HOLD_US (5 * FC_SECOND)
#define LOW_DELAY_HOLD_US FC_SECOND
#define SPEED_UP 0.1

static int64_t least_us(const fc_deadline *deadline)
{
    int64_t transit_us = MAX(deadline->transit_us, 0);
    if (deadline->low_delay)
        return transit_us +
               MIN((int64_t)(LEAST_BUFFER_FRAMES * (double)deadline->frame_us), FC_USUAL_BUFFER_US);
    int64_t wanted_us = transit_us + FC_USUAL_BUFFER_US;
    return (double)wanted_us < NOTABLE * USUAL_US ? USUAL_US : wanted_us;
}

static void bound(fc_deadline *deadline)
{
    int64_t longest_us = deadline->transit_us + LONGEST_BUFFER_US;
    if (deadline->transit_us < 0)
        longest_us = FIRST_WAIT_US;
    else if ((double)longest_us < NOTABLE * USUAL_US)
        longest_us = USUAL_US;
    if (deadline->reorder_us)
        longest_us += deadline->reorder_us + GROUP_REPAIR_FRAMES * deadline->frame_us;
    deadline->longest_us = MIN(MAX(longest_us, deadline->audio_us), LONGEST_US);
    deadline->us = MAX(deadline->us, deadline->audio_us);
    deadline->us =
        MIN(MAX(deadline->us, least_us(deadline) + deadline->reorder_us), deadline->longest_us);
}

void fc_deadline_configure(fc_deadline *deadline, const fc_playout_options *options, bool may_adapt)
{
    deadline->adapts = may_adapt && !options->deadline_ms;
    deadline->low_delay = options->low_delay;
    if (deadline->adapts)
        bound(deadline);
    else
        deadline->us = deadline->longest_us =
            options->deadline_ms ? options->deadline_ms * FC_MS : USUAL_US;
}

void fc_deadline_init(fc_deadline *deadline, const fc_playout_options *options, bool may_adapt,
                      int64_t frame_us, int64_t reorder_us)
{
    *deadline = (fc_deadline){.frame_us = frame_us,
                              .reorder_us = reorder_us,
                              .transit_us = -1,
                              .told_us = USUAL_US + reorder_us};
    fc_deadline_configure(deadline, options, may_adapt);
}

static int compare_times(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

/* A queue rises, falls or overflows. A delay that does none of these is the path's own at once. */
static int64_t settled_us(const fc_deadline *deadline)
{
    int64_t least_us = INT64_MAX;
    int64_t most_us = 0;
    if (deadline->slot_count - deadline->lossy_slot < SETTLED_SLOTS)
        return 0;
    for (uint64_t back = 1; back <= SETTLED_SLOTS; back++) {
        int64_t slot_us = deadline->slots_us[(deadline->slot_count - back) % FC_TRANSIT_SLOTS];
        least_us = MIN(least_us, slot_us);
        most_us = MAX(most_us, slot_us);
    }
    return most_us - least_us < SETTLED_US ? least_us : 0;
}

void fc_deadline_on_audio(fc_deadline *deadline, int64_t need_us)
{
    deadline->audio_us = need_us;
    if (deadline->adapts)
        bound(deadline);
}

void fc_deadline_on_loss(fc_deadline *deadline)
{
    deadline->lossy_slot = deadline->slot_count;
}

void fc_deadline_on_packet(fc_deadline *deadline, int64_t now_us, int64_t transit_us,
                           int64_t rtt_us)
{
    if (now_us >= deadline->slot_end_us) {
        deadline->slot_end_us = now_us + SLOT_US;
        deadline->slots_us[deadline->slot_count++ % FC_TRANSIT_SLOTS] = INT64_MAX;
    }
    int64_t *slot_us = &deadline->slots_us[(deadline->slot_count - 1) % FC_TRANSIT_SLOTS];
    if (transit_us >= *slot_us)
        return;
    *slot_us = MAX(transit_us, 0);

    int64_t sorted_us[FC_TRANSIT_SLOTS];
    size_t count = (size_t)MIN(2 * (OWN_QUEUE_US + 2 * rtt_us) / SLOT_US, FC_TRANSIT_SLOTS);
    count = MIN(count, deadline->slot_count);
    for (size_t i = 0; i < count; i++)
        sorted_us[i] = deadline->slots_us[(deadline->slot_count - 1 - i) % FC_TRANSIT_SLOTS];
    qsort(sorted_us, count, sizeof sorted_us[0], compare_times);
    deadline->transit_us = sorted_us[(count - 1) * 2 / 5];
    if (settled_us(deadline) > deadline->transit_us + LONGEST_BUFFER_US / 3) {
        deadline->transit_us = settled_us(deadline);
        /* The older slots tell of a path that is gone, and would bring the median back to it. */
        for (size_t i = 0; i < FC_TRANSIT_SLOTS; i++)
            deadline->slots_us[i] = MAX(deadline->slots_us[i], deadline->transit_us);
    }
    if (deadline->adapts)
        bound(deadline);
}

static void follow(fc_deadline *deadline, int64_t now_us, const fc_played_frame *frame)
{
    if (frame->waited)
        deadline->us = MAX(deadline->us, frame->delay_us);
    /* FEC that spans more time costs less rate, and with enough time RTX takes its place. */
    if (frame->rebuilt > deadline->rebuilt) {
        if (deadline->rebuilt && now_us - deadline->rebuilt_us < HOLD_US && !deadline->low_delay)
            deadline->us = deadline->longest_us;
        deadline->rebuilt = frame->rebuilt;
        deadline->rebuilt_us = now_us;
    }
    if (frame->waited || frame->repaired)
        deadline->needed_us = now_us;
    if (!deadline->needed_us ||
        now_us - deadline->needed_us > (deadline->low_delay ? LOW_DELAY_HOLD_US : HOLD_US))
        deadline->us -= (int64_t)(SPEED_UP * (double)deadline->frame_us);
    bound(deadline);
}

static void tell(fc_deadline *deadline, int64_t now_us, const fc_log *log)
{
    double change = (double)deadline->us / (double)deadline->told_us;
    int64_t usual_us = USUAL_US + deadline->reorder_us;
    bool back = deadline->us == usual_us && deadline->told_us != usual_us;
    if ((change < NOTABLE && change > 1 / NOTABLE && !back) ||
        now_us - deadline->told_at_us < LOG_INTERVAL_US)
        return;
    fc_log_info(log, "the deadline %s to %.0f ms; video takes %.0f ms to cross the path",
                change > 1 ? "grows"
                : back     ? "is back"
                           : "shrinks",
                (double)deadline->us / FC_MS, (double)deadline->transit_us / FC_MS);
    deadline->told_us = deadline->us;
    deadline->told_at_us = now_us;
}

static void warn(fc_deadline *deadline, const fc_log *log)
{
    int64_t needed_us =
        deadline->reorder_us + deadline->transit_us + MIN(deadline->frame_us, deadline->transit_us);
    if (needed_us > deadline->us && !deadline->warned)
        fc_log_warning(
            log,
            "the path cannot meet the deadline of %.0f ms: video takes %.0f ms to cross it%s; "
            "raise playout.deadline-ms, or set it to 0 to follow the path",
            (double)deadline->us / FC_MS, (double)deadline->transit_us / FC_MS,
            deadline->reorder_us ? ", after B pictures have waited three frames at the sender"
                                 : "");
    deadline->warned = (double)needed_us * (deadline->warned ? NOTABLE : 1) > (double)deadline->us;
}

void fc_deadline_on_frame(fc_deadline *deadline, int64_t now_us, const fc_played_frame *frame,
                          const fc_log *log)
{
    if (deadline->transit_us < 0)
        return;
    if (deadline->adapts) {
        follow(deadline, now_us, frame);
        tell(deadline, now_us, log);
    } else {
        warn(deadline, log);
    }
}
