#include "sender/protect/dependency_tracker.h"

#include <string.h>

/* An older frame may be past the memory of the coder, which would then not step around it. */
#define OLDEST_NAMED_FRAMES 128

void fc_dependency_tracker_reset(fc_dependency_tracker *tracker)
{
    for (int i = 0; i < FC_TRACKED_FRAMES; i++)
        tracker->frames[i].number = -1;
    tracker->newest = tracker->held = -1;
    tracker->lost_count = 0;
    tracker->refinement_lost_before = 0;
}

const fc_tracked_frame *fc_dependency_tracker_find(const fc_dependency_tracker *tracker,
                                                   int64_t number)
{
    const fc_tracked_frame *frame = &tracker->frames[(uint64_t)number % FC_TRACKED_FRAMES];
    return number >= 0 && frame->number == number ? frame : NULL;
}

static bool is_lost(const fc_dependency_tracker *tracker, int64_t number)
{
    const fc_tracked_frame *frame = fc_dependency_tracker_find(tracker, number);
    return frame && frame->lost;
}

void fc_dependency_tracker_add(fc_dependency_tracker *tracker, const fc_coded_frame *frame,
                               int64_t deadline_us, bool leaf)
{
    int64_t later_ref = frame->later_distance ? frame->number + frame->later_distance : -1;
    tracker->newest = later_ref < 0 ? frame->number : tracker->newest;
    if (frame->ref < 0 || frame->rps)
        tracker->refreshed = frame->number;
    tracker->frames[frame->number % FC_TRACKED_FRAMES] =
        (fc_tracked_frame){.number = frame->number,
                           .ref = frame->ref,
                           .later_ref = later_ref,
                           .index = tracker->count++,
                           .deadline_us = deadline_us,
                           .leaf = leaf,
                           .lost = is_lost(tracker, frame->ref) || is_lost(tracker, later_ref),
                           .refresh = frame->ref < 0 || frame->rps};
}

static void drop_root(fc_dependency_tracker *tracker, int index)
{
    tracker->lost_count--;
    memmove(&tracker->lost[index], &tracker->lost[index + 1],
            (size_t)(tracker->lost_count - index) * sizeof tracker->lost[0]);
}

static bool descends(const fc_dependency_tracker *tracker, const fc_tracked_frame *frame,
                     int64_t ancestor)
{
    while (frame && frame->number > ancestor)
        frame = fc_dependency_tracker_find(tracker, frame->ref);
    return frame && frame->number == ancestor;
}

static void spread_losses(fc_dependency_tracker *tracker, int64_t from)
{
    for (int64_t at = from; at <= tracker->newest; at++) {
        fc_tracked_frame *frame = (fc_tracked_frame *)fc_dependency_tracker_find(tracker, at);
        if (frame)
            frame->lost = frame->given_up || is_lost(tracker, frame->ref);
    }
}

/* Frames that were given up may arrive after all. */
static void take_back(fc_dependency_tracker *tracker, int64_t number)
{
    int64_t oldest = number;
    while (is_lost(tracker, number)) {
        fc_tracked_frame *frame =
            (fc_tracked_frame *)fc_dependency_tracker_find(tracker, oldest = number);
        frame->given_up = false;
        number = frame->ref;
    }
    spread_losses(tracker, oldest);
}

void fc_dependency_tracker_set_held(fc_dependency_tracker *tracker, int64_t number)
{
    if (number <= tracker->held || !fc_dependency_tracker_find(tracker, number))
        return;
    tracker->held = number;
    if (is_lost(tracker, number))
        take_back(tracker, number);
    for (int i = tracker->lost_count; i-- > 0;) {
        if (!is_lost(tracker, tracker->lost[i]) || tracker->lost[i] < number - OLDEST_NAMED_FRAMES)
            drop_root(tracker, i);
    }
}

/* The lost frame by which the coder can step around this one: itself, or a descendant that it still
 * remembers. -1 where it has nothing to step around. */
static int64_t name_for_coder(const fc_dependency_tracker *tracker, const fc_tracked_frame *root)
{
    int64_t oldest = tracker->newest - OLDEST_NAMED_FRAMES;
    if (root->later_ref >= 0)
        return -1;
    if (root->number >= oldest)
        return root->leaf ? -1 : root->number;
    int64_t name = -1;
    for (int64_t at = tracker->newest; at >= oldest && is_lost(tracker, at);
         at = fc_dependency_tracker_find(tracker, at)->ref)
        name = at;
    return name;
}

void fc_dependency_tracker_give_up(fc_dependency_tracker *tracker, int64_t number)
{
    fc_tracked_frame *root = (fc_tracked_frame *)fc_dependency_tracker_find(tracker, number);
    if (!root || root->lost)
        return;
    root->given_up = true;
    tracker->given_up++;
    spread_losses(tracker, number);
    int64_t name = name_for_coder(tracker, root);
    if (name < 0)
        return;
    if (tracker->lost_count == FC_MAX_LOST_FRAMES)
        drop_root(tracker, 0);
    tracker->lost[tracker->lost_count++] = name;
}

void fc_dependency_tracker_give_up_refinement(fc_dependency_tracker *tracker, int64_t number,
                                              int temporal_level)
{
    if (temporal_level == 0)
        tracker->refinement_lost_before = MAX(tracker->refinement_lost_before, number + 1);
}

static int64_t first_unheld(const fc_dependency_tracker *tracker)
{
    return MAX(tracker->held, tracker->newest - FC_TRACKED_FRAMES) + 1;
}

void fc_dependency_tracker_expire(fc_dependency_tracker *tracker, int64_t deadline_us)
{
    for (int64_t at = first_unheld(tracker); at <= tracker->newest; at++) {
        const fc_tracked_frame *frame = fc_dependency_tracker_find(tracker, at);
        if (frame && frame->deadline_us < deadline_us)
            fc_dependency_tracker_give_up(tracker, at);
    }
}

void fc_dependency_tracker_give_up_all(fc_dependency_tracker *tracker, int64_t since_us)
{
    for (int64_t at = first_unheld(tracker); at <= tracker->newest; at++) {
        const fc_tracked_frame *frame = fc_dependency_tracker_find(tracker, at);
        if (frame && frame->refresh && !frame->lost && frame->deadline_us > since_us)
            return;
    }
    fc_dependency_tracker_expire(tracker, INT64_MAX);
}

bool fc_dependency_tracker_is_needed(const fc_dependency_tracker *tracker, int64_t number,
                                     int64_t time_us)
{
    for (int64_t at = tracker->newest; at >= number; at--) {
        const fc_tracked_frame *frame = fc_dependency_tracker_find(tracker, at);
        if (!frame)
            continue;
        bool wanted = frame->deadline_us > time_us || (at == tracker->newest && !frame->leaf);
        if (wanted && descends(tracker, frame, number))
            return true;
        if (frame->deadline_us <= time_us)
            return frame->leaf && at == tracker->newest && frame->ref == number;
    }
    return false;
}
