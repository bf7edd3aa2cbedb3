#include "common/session/broadcast_guard.h"

#include <stdlib.h>
#include <string.h>

/* Three announcements at their longest interval. */
#define SILENT_US (1500 * FC_MS)

static int find(const fc_broadcast_guard *guard, const fc_broadcast_id *id)
{
    for (int i = 0; i < guard->count; i++) {
        if (fc_broadcast_id_equal(&guard->known[i].id, id))
            return i;
    }
    return -1;
}

fc_guard_result fc_broadcast_guard_admit(fc_broadcast_guard *guard,
                                         const fc_announcement *announcement, int64_t now_us,
                                         int64_t utc_us, int64_t max_age_us)
{
    int at = find(guard, &announcement->id);
    fc_known_broadcast *followed = guard->known;
    if (at >= 0 && announcement->counter <= guard->known[at].counter)
        return FC_GUARD_REPLAYED;
    if (max_age_us && llabs(utc_us - announcement->utc_us) > max_age_us)
        return FC_GUARD_STALE;
    bool changes = at != 0;
    if (changes && guard->count) {
        if (now_us - followed->heard_us < SILENT_US &&
            announcement->started_utc_us <= followed->started_utc_us)
            return FC_GUARD_OUTRANKED;
        if (max_age_us && announcement->utc_us <= guard->newest_utc_us)
            return FC_GUARD_REPLAYED;
    }
    if (at < 0) {
        guard->count = MIN(guard->count + 1, FC_REMEMBERED_BROADCASTS);
        at = guard->count - 1;
    }
    memmove(guard->known + 1, guard->known, (size_t)at * sizeof *guard->known);
    *followed = (fc_known_broadcast){announcement->id, announcement->counter,
                                     announcement->started_utc_us, now_us};
    guard->newest_utc_us = announcement->utc_us;
    return changes ? FC_GUARD_CHANGED : FC_GUARD_SAME;
}
