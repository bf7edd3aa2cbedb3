#include "receiver/core/host_drops.h"

#include <glib.h>

#include "common/base/units.h"

/* A packet is missed at its deadline, or else when the next offer tells that it was sent. */
#define NEXT_OFFER_US (500 * FC_MS)

void fc_host_drops_add(fc_host_drops *drops, int64_t now_us, int64_t deadline_us, uint64_t count)
{
    if (count == 0)
        return;
    drops->unexplained = (now_us > drops->until_us ? 0 : drops->unexplained) + (double)count;
    drops->until_us = now_us + deadline_us + NEXT_OFFER_US;
}

void fc_host_drops_settle(fc_host_drops *drops, int64_t now_us, fc_totals *totals)
{
    double missed = totals->missing_before_repair - drops->missing_before_repair;
    double unrepaired = totals->missing_after_repair - drops->missing_after_repair;
    double own = CLAMP(missed, 0, drops->unexplained);
    totals->missing_before_repair -= own;
    totals->missing_after_repair -= CLAMP(unrepaired, 0, own);
    drops->missing += own;
    drops->unexplained = now_us > drops->until_us ? 0 : drops->unexplained - own;
    drops->missing_before_repair = totals->missing_before_repair;
    drops->missing_after_repair = totals->missing_after_repair;
}
