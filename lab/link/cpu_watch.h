/* Notices that the relay runs late, says so, and keeps the drops that follow off the link's
 * account.
 *
 * Packets that came during a stall enter the medium in one burst, which its queues and policer
 * would not have met. So as many of their next drops as the burst had packets count as the CPU's.
 * It reads no clock. */
#pragma once

#include "common/base/log.h"
#include "common/medium/medium.h"

#define FC_BURST_CAUSES 5

typedef struct {
    int64_t credit; /* packets of bursts that no drop has been put down to */
    int64_t seen[FC_BURST_CAUSES], moved[FC_BURST_CAUSES];
} fc_cpu_account;

typedef struct {
    const fc_medium *medium;
    const fc_log *log;
    int64_t due_us; /* of the next wake-up */
    int64_t packet_us, burst_ends_us, credit_ends_us;
    bool in_burst; /* until the medium next advances, however long the reading takes */
    int64_t stalls, stalled_us;
    fc_cpu_account accounts[FC_DIRECTION_COUNT];
    int64_t told_us, told_stalled_us, told_drops, next_warning_us;
} fc_cpu_watch;

/* Borrows both. */
void fc_cpu_watch_init(fc_cpu_watch *watch, const fc_medium *medium, const fc_log *log);

/* Before a packet enters the medium, and before the medium advances. */
void fc_cpu_watch_on_packet(fc_cpu_watch *watch, int64_t now_us, fc_direction direction);
void fc_cpu_watch_on_wake(fc_cpu_watch *watch, int64_t now_us);

/* After the medium has advanced to `now_us` and named its next event: gives the time to wake. */
int64_t fc_cpu_watch_plan(fc_cpu_watch *watch, int64_t now_us, int64_t next_us);

/* Moves those drops to `drops.cpu` in the medium's present summary, and adds `relay.cpu`. */
void fc_cpu_watch_summarize(fc_cpu_watch *watch, json_t *summary);
