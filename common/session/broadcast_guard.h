/* Which broadcast a receiver follows, and which announcements it refuses as replays. With no return
 * path there is no challenge, so freshness rests on memory and on the time of day. */
#pragma once

#include "common/session/broadcast.h"

#define FC_REMEMBERED_BROADCASTS 64

typedef struct {
    fc_broadcast_id id;
    uint64_t counter; /* the highest taken */
    int64_t started_utc_us;
    int64_t heard_us;
} fc_known_broadcast;

/* All zero knows of none. */
typedef struct {
    int count;
    fc_known_broadcast known[FC_REMEMBERED_BROADCASTS]; /* the one that is followed comes first */
    int64_t newest_utc_us;
} fc_broadcast_guard;

typedef enum {
    FC_GUARD_SAME,     /* news of the broadcast that is followed */
    FC_GUARD_CHANGED,  /* another is followed from now on */
    FC_GUARD_REPLAYED, /* no newer than what has been taken */
    FC_GUARD_STALE,    /* its time of day is too far from ours */
    FC_GUARD_OUTRANKED /* the broadcast that is followed began later, and goes on */
} fc_guard_result;

/* Judges an authentic announcement. A `max_age_us` of 0 leaves the time of day out of it. */
fc_guard_result fc_broadcast_guard_admit(fc_broadcast_guard *guard,
                                         const fc_announcement *announcement, int64_t now_us,
                                         int64_t utc_us, int64_t max_age_us);
