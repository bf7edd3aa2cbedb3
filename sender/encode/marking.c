#include "sender/encode/marking.h"

#include <string.h>

G_STATIC_ASSERT(FC_MAX_KEPT_FRAMES <= FC_MAX_DROPPED_FRAMES);

static int find(const fc_marking *marking, int64_t ticket)
{
    int at = marking->count - 1;
    while (at >= 0 && marking->kept[at].frame.ticket != ticket)
        at--;
    return at;
}

bool fc_marking_keeps(const fc_marking *marking, int64_t ticket)
{
    return find(marking, ticket) >= 0;
}

static int distance_to(const fc_marking *marking, int at)
{
    return (int)(marking->next_frame_num - marking->kept[at].frame_num);
}

static void forget(fc_marking *marking, int at)
{
    marking->count--;
    memmove(marking->kept + at, marking->kept + at + 1,
            (size_t)(marking->count - at) * sizeof *marking->kept);
}

static void drop(fc_marking *marking, int at, fc_slice_place *place)
{
    place->dropped[place->dropped_count++] = distance_to(marking, at);
    forget(marking, at);
}

static int count_long_term(const fc_marking *marking)
{
    int count = 0;
    for (int at = 0; at < marking->count; at++)
        count += marking->kept[at].slot != 0;
    return count;
}

/* There is one whenever the buffer is full, since the slots leave room for it. */
static int oldest_short_term(const fc_marking *marking)
{
    int at = 0;
    while (marking->kept[at].slot)
        at++;
    return at;
}

/* After a picture of level 0, only it and its ancestors can be reference frames. */
static bool is_useless(const fc_marked_frame *frame, const fc_marking_request *request)
{
    return frame->level > 0 || frame->ticket > request->ref_ticket ||
           frame->ticket < request->oldest_ticket;
}

static void mark_short_term(fc_marking *marking, const fc_marking_request *request,
                            fc_slice_place *place)
{
    int slides_out = marking->count == marking->capacity ? distance_to(marking, 0) : 0;
    for (int at = marking->count - 1; at >= 0; at--)
        if (is_useless(&marking->kept[at].frame, request))
            drop(marking, at, place);
    if (place->dropped_count == 1 && place->dropped[0] == slides_out)
        place->dropped_count = 0;
}

/* The long-term picture to replace. The oldest stays until the receiver is known to hold the next,
 * since it is the one to go back to after a loss. Meanwhile the others are thinned evenly. */
static int least_useful(const fc_marking *marking, const fc_marking_request *request)
{
    const fc_marked_frame *frames[FC_MAX_KEPT_FRAMES + 1];
    int count = 0;
    for (int at = 0; at < marking->count; at++) {
        const fc_marked_frame *frame = &marking->kept[at].frame;
        if (marking->kept[at].slot && is_useless(frame, request))
            return at;
        if (marking->kept[at].slot)
            frames[count++] = frame;
    }
    g_assert(count > 1);
    frames[count] = &request->frame;
    int best = frames[1]->number <= request->held ? 0 : 1;
    for (int i = 2; best > 0 && i < count; i++)
        if (frames[i + 1]->ticket - frames[i - 1]->ticket <
            frames[best + 1]->ticket - frames[best - 1]->ticket)
            best = i;
    return find(marking, frames[best]->ticket);
}

static void mark_long_term(fc_marking *marking, const fc_marking_request *request,
                           fc_slice_place *place)
{
    /* A short-term picture must go before its frame_num comes round again. */
    for (int at = marking->count - 1; at >= 0; at--)
        if (!marking->kept[at].slot && marking->kept[at].frame.ticket < request->oldest_ticket)
            drop(marking, at, place);
    int slots = marking->capacity - 1, taken = count_long_term(marking);
    if (taken == slots) {
        int at = least_useful(marking, request);
        place->slot = marking->kept[at].slot;
        forget(marking, at);
        return;
    }
    place->slot = taken + 1;
    place->slot_count = slots;
    if (marking->count == marking->capacity)
        drop(marking, oldest_short_term(marking), place);
}

fc_slice_place fc_marking_add(fc_marking *marking, const fc_marking_request *request)
{
    bool key = request->ref_ticket < 0;
    if (key)
        *marking = (fc_marking){.capacity = marking->capacity};
    /* pic_order_cnt_type 2 forbids two non-reference pictures in a row. */
    fc_slice_place place = {.reference = !request->is_leaf || marking->after_non_reference,
                            .frame_num = (unsigned)marking->next_frame_num};
    marking->after_non_reference = !place.reference;
    if (!key) {
        int ref = find(marking, request->ref_ticket);
        g_assert(ref >= 0);
        place.ref_slot = marking->kept[ref].slot;
        place.ref_distance = place.ref_slot ? 0 : distance_to(marking, ref);
    }
    if (!place.reference)
        return place;
    if (!key && request->frame.level == 0) {
        bool long_term = request->held >= 0 || count_long_term(marking) > 0;
        (long_term ? mark_long_term : mark_short_term)(marking, request, &place);
    }
    if (marking->count == marking->capacity)
        forget(marking, oldest_short_term(marking)); /* the sliding window */
    marking->kept[marking->count].frame = request->frame;
    marking->kept[marking->count].slot = place.slot;
    marking->kept[marking->count++].frame_num = marking->next_frame_num++;
    return place;
}
