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

/* The oldest picture stays until the receiver is known to hold the next, since it is the one to go
 * back to after a loss. Meanwhile the others are thinned evenly. */
static int least_useful(const fc_marking *marking, const fc_marking_request *request)
{
    if (request->held < 0 || marking->kept[1].frame.number <= request->held)
        return 0;
    int best = 0;
    int64_t least_gap = INT64_MAX;
    for (int at = 1; at < marking->count; at++) {
        const fc_marked_frame *next =
            at + 1 < marking->count ? &marking->kept[at + 1].frame : &request->frame;
        int64_t gap = next->ticket - marking->kept[at - 1].frame.ticket;
        if (gap < least_gap) {
            least_gap = gap;
            best = at;
        }
    }
    return best;
}

/* After a picture of level 0, only it and its ancestors can be reference frames. */
static void make_room(fc_marking *marking, const fc_marking_request *request, fc_slice_place *place)
{
    int slides_out = marking->count == marking->capacity ? distance_to(marking, 0) : 0;
    for (int at = marking->count - 1; at >= 0; at--) {
        const fc_marked_frame *frame = &marking->kept[at].frame;
        if (frame->level > 0 || frame->ticket > request->ref_ticket ||
            frame->ticket < request->oldest_ticket)
            drop(marking, at, place);
    }
    if (marking->count == marking->capacity)
        drop(marking, least_useful(marking, request), place);
    if (place->dropped_count == 1 && place->dropped[0] == slides_out)
        place->dropped_count = 0;
}

fc_slice_place fc_marking_add(fc_marking *marking, const fc_marking_request *request)
{
    bool key = request->ref_ticket < 0;
    if (key)
        *marking = (fc_marking){.capacity = marking->capacity};
    int ref = find(marking, request->ref_ticket);
    g_assert(key || ref >= 0);
    /* pic_order_cnt_type 2 forbids two non-reference pictures in a row. */
    fc_slice_place place = {.reference = !request->is_leaf || marking->after_non_reference,
                            .frame_num = (unsigned)marking->next_frame_num,
                            .ref_distance = key ? 0 : distance_to(marking, ref)};
    marking->after_non_reference = !place.reference;
    if (!place.reference)
        return place;
    if (request->frame.level == 0)
        make_room(marking, request, &place);
    else if (marking->count == marking->capacity)
        forget(marking, 0);
    marking->kept[marking->count].frame = request->frame;
    marking->kept[marking->count++].frame_num = marking->next_frame_num++;
    return place;
}
