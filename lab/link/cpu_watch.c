#include "lab/link/cpu_watch.h"

#define STALL_US (20 * FC_MS)
/* While traffic flows the relay wakes this often, so that a stall shows on an empty medium too. */
#define HEARTBEAT_US (20 * FC_MS)
#define ACTIVE_US FC_SECOND
#define BURST_US STALL_US /* reading the backlog starts sooner, or there is another stall */
#define CREDIT_US FC_SECOND
#define WARNING_SPACE_US (10 * FC_SECOND)
#define NOTABLE_US (100 * FC_MS) /* of stalls since the last warning, or in that space */

static const char *const directions[FC_DIRECTION_COUNT] = {"forward", "reverse"};
static const char *const causes[FC_BURST_CAUSES] = {
    "drops.inbox_limit", "drops.policer", "drops.queue", "drops.air_queue", "drops.air_age"};

void fc_cpu_watch_init(fc_cpu_watch *watch, const fc_medium *medium, const fc_log *log)
{
    *watch = (fc_cpu_watch){
        .medium = medium, .log = log, .due_us = FC_NEVER, .credit_ends_us = FC_NEVER};
}

static void settle_with(fc_cpu_watch *watch, const json_t *summary)
{
    for (size_t i = 0; i < FC_DIRECTION_COUNT; i++) {
        fc_cpu_account *account = &watch->accounts[i];
        const json_t *counts = json_object_get(summary, directions[i]);
        for (size_t k = 0; k < FC_BURST_CAUSES; k++) {
            int64_t drops = json_integer_value(fc_json_get(counts, causes[k]));
            int64_t moved = MIN(drops - account->seen[k], account->credit);
            account->seen[k] = drops;
            account->moved[k] += moved;
            account->credit -= moved;
        }
    }
}

static void settle(fc_cpu_watch *watch)
{
    g_autoptr(json_t) summary = fc_medium_summary(watch->medium);
    settle_with(watch, summary);
}

static int64_t drops_of(const fc_cpu_account *account)
{
    int64_t sum = 0;
    for (size_t k = 0; k < FC_BURST_CAUSES; k++)
        sum += account->moved[k];
    return sum;
}

static void warn(fc_cpu_watch *watch, int64_t now_us)
{
    int64_t drops = drops_of(&watch->accounts[FC_FORWARD]) + drops_of(&watch->accounts[FC_REVERSE]);
    bool notable =
        watch->stalled_us - watch->told_stalled_us >= NOTABLE_US || drops > watch->told_drops;
    if (notable && now_us >= watch->next_warning_us) {
        fc_log_warning(watch->log,
                       "the CPU falls short: so far the relay has run late for %.2f s, and has "
                       "dropped %" G_GINT64_FORMAT
                       " packets for that, which are not the link's loss",
                       (double)watch->stalled_us / FC_SECOND, drops);
        watch->next_warning_us = now_us + WARNING_SPACE_US;
    } else if (notable || now_us - watch->told_us < WARNING_SPACE_US) {
        return;
    }
    watch->told_us = now_us;
    watch->told_stalled_us = watch->stalled_us;
    watch->told_drops = drops;
}

void fc_cpu_watch_on_wake(fc_cpu_watch *watch, int64_t now_us)
{
    if (watch->due_us != FC_NEVER && now_us - watch->due_us > STALL_US) {
        settle(watch);
        watch->stalls++;
        watch->stalled_us += now_us - watch->due_us;
        watch->burst_ends_us = now_us + BURST_US;
        watch->credit_ends_us = now_us + CREDIT_US;
        warn(watch, now_us);
    }
    watch->due_us = now_us;
}

void fc_cpu_watch_on_packet(fc_cpu_watch *watch, int64_t now_us, fc_direction direction)
{
    fc_cpu_watch_on_wake(watch, now_us);
    watch->packet_us = now_us;
    watch->in_burst |= now_us < watch->burst_ends_us;
    watch->accounts[direction].credit += watch->in_burst;
}

int64_t fc_cpu_watch_plan(fc_cpu_watch *watch, int64_t now_us, int64_t next_us)
{
    if (now_us >= watch->credit_ends_us) {
        settle(watch);
        watch->accounts[FC_FORWARD].credit = watch->accounts[FC_REVERSE].credit = 0;
        watch->credit_ends_us = FC_NEVER;
        warn(watch, now_us);
    }
    watch->in_burst = false;
    bool active = now_us - watch->packet_us < ACTIVE_US;
    watch->due_us = active ? MIN(next_us, now_us + HEARTBEAT_US) : next_us;
    return MIN(watch->due_us, watch->credit_ends_us);
}

void fc_cpu_watch_summarize(fc_cpu_watch *watch, json_t *summary)
{
    settle_with(watch, summary);
    for (size_t i = 0; i < FC_DIRECTION_COUNT; i++) {
        const fc_cpu_account *account = &watch->accounts[i];
        json_t *counts = json_object_get(summary, directions[i]);
        for (size_t k = 0; k < FC_BURST_CAUSES; k++)
            if (account->moved[k])
                fc_json_set_int(counts, causes[k], account->seen[k] - account->moved[k]);
        fc_json_set_int(counts, "drops.cpu", drops_of(account));
    }
    fc_json_set_int(summary, "relay.cpu.stalls", watch->stalls);
    fc_json_set_real(summary, "relay.cpu.stalled_s", (double)watch->stalled_us / FC_SECOND);
}
