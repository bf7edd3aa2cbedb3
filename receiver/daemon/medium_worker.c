#include "receiver/daemon/medium_worker.h"

#include "common/runtime/clock.h"
#include "common/runtime/mailbox.h"

#define MAX_WAITING_PACKETS 2048
#define SUMMARY_AGE_US (100 * FC_MS)

typedef struct {
    int64_t time_us;
    fc_packet packet;
} arrival;

typedef struct {
    const fc_config *config;
    GError **error;
    bool accepted;
} change;

struct fc_medium_worker {
    fc_medium_hooks hooks;
    fc_medium *medium;
    fc_mailbox *deliveries;
    GThread *thread;
    int64_t summary_due_us; /* the thread's; FC_NEVER while the summary is current */

    GMutex lock;
    GCond changed;
    GQueue arrivals; /* timed under the lock, so that none is older than the medium's time */
    change *request;
    int64_t working_on_us; /* the time that the medium is being brought to */
    json_t *summary;
    uint64_t dropped;
    uint64_t untold_drops; /* of forward packets */
    guint told_arrivals;   /* so many of the first have been told of as held up */
    bool stopped;
};

static void post_delivery(void *user, const fc_delivery *delivery)
{
    const fc_medium_worker *worker = user;
    fc_mailbox_post(worker->deliveries, g_memdup2(delivery, sizeof *delivery));
}

static void on_delivery(void *user, void *delivery)
{
    const fc_medium_worker *worker = user;
    worker->hooks.deliver(worker->hooks.user, delivery);
    g_free(delivery);
}

static void pass_capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    const fc_medium_worker *worker = user;
    worker->hooks.capture(worker->hooks.user, time_us, record, size);
}

static void refresh_summary(fc_medium_worker *worker)
{
    json_decref(worker->summary);
    worker->summary = fc_medium_summary(worker->medium);
    worker->summary_due_us = FC_NEVER;
}

/* Under the lock, which it leaves for the slow part: brings the medium to the time, with the packet
 * or the request that waits. Gives the time of its next event. */
static int64_t step(fc_medium_worker *worker, int64_t time_us)
{
    const arrival *first = g_queue_peek_head(&worker->arrivals);
    g_autofree arrival *due =
        first && first->time_us <= time_us ? g_queue_pop_head(&worker->arrivals) : NULL;
    worker->told_arrivals -= due && worker->told_arrivals > 0;
    change *request = worker->request;
    worker->working_on_us = time_us;
    g_mutex_unlock(&worker->lock);

    if (due)
        fc_medium_send(worker->medium, time_us, &due->packet);
    int64_t next_us = fc_medium_advance(worker->medium, time_us);
    if (request) {
        request->accepted = fc_medium_configure(worker->medium, request->config, request->error);
        next_us = fc_medium_advance(worker->medium, time_us);
    }

    g_mutex_lock(&worker->lock);
    if (request) {
        worker->request = NULL;
        g_cond_broadcast(&worker->changed);
    }
    return MAX(next_us, time_us);
}

static void *work(void *user)
{
    fc_medium_worker *worker = user;
    int64_t next_us = FC_NEVER;
    g_mutex_lock(&worker->lock);
    while (!worker->stopped) {
        int64_t now_us = fc_clock_us();
        const arrival *first = g_queue_peek_head(&worker->arrivals);
        int64_t time_us = MIN(next_us, first ? first->time_us : FC_NEVER);
        if (worker->summary_due_us <= now_us) {
            refresh_summary(worker);
        } else if (time_us <= now_us || worker->request) {
            next_us = step(worker, MIN(time_us, now_us));
            worker->summary_due_us = MIN(worker->summary_due_us, now_us + SUMMARY_AGE_US);
        } else {
            worker->working_on_us = time_us;
            g_cond_wait_until(&worker->changed, &worker->lock,
                              MIN(MIN(time_us, worker->summary_due_us), now_us + 60 * FC_SECOND));
        }
    }
    refresh_summary(worker);
    g_mutex_unlock(&worker->lock);
    return NULL;
}

fc_medium_worker *fc_medium_worker_new(struct ev_loop *loop, const fc_config *config,
                                       const fc_medium_hooks *hooks, GError **error)
{
    g_autofree fc_medium_worker *worker = g_new0(fc_medium_worker, 1);
    worker->hooks = *hooks;
    const fc_medium_hooks own = {post_delivery, hooks->capture ? pass_capture : NULL, worker};
    worker->medium = fc_medium_new(config, &own, error);
    if (!worker->medium)
        return NULL;
    worker->working_on_us = FC_NEVER;
    refresh_summary(worker);
    worker->deliveries = fc_mailbox_new(loop, on_delivery, worker);
    g_mutex_init(&worker->lock);
    g_cond_init(&worker->changed);
    worker->thread = g_thread_new("medium", work, worker);
    return g_steal_pointer(&worker);
}

void fc_medium_worker_stop(fc_medium_worker *worker)
{
    g_mutex_lock(&worker->lock);
    worker->stopped = true;
    g_cond_broadcast(&worker->changed);
    g_mutex_unlock(&worker->lock);
    g_clear_pointer(&worker->thread, g_thread_join);
    g_clear_pointer(&worker->deliveries, fc_mailbox_free);
}

void fc_medium_worker_free(fc_medium_worker *worker)
{
    if (!worker)
        return;
    fc_medium_worker_stop(worker);
    fc_medium_free(worker->medium);
    g_queue_clear_full(&worker->arrivals, g_free);
    json_decref(worker->summary);
    g_mutex_clear(&worker->lock);
    g_cond_clear(&worker->changed);
    g_free(worker);
}

void fc_medium_worker_send(fc_medium_worker *worker, const fc_packet *packet)
{
    g_autofree arrival *next = g_new(arrival, 1);
    next->packet = *packet;
    g_mutex_lock(&worker->lock);
    next->time_us = fc_clock_us();
    worker->working_on_us = MIN(worker->working_on_us, next->time_us);
    if (worker->arrivals.length < MAX_WAITING_PACKETS) {
        g_queue_push_tail(&worker->arrivals, g_steal_pointer(&next));
    } else {
        worker->dropped++;
        worker->untold_drops += packet->direction == FC_FORWARD;
    }
    g_cond_broadcast(&worker->changed);
    g_mutex_unlock(&worker->lock);
}

bool fc_medium_worker_configure(fc_medium_worker *worker, const fc_config *config, GError **error)
{
    if (!worker->thread)
        return fc_medium_configure(worker->medium, config, error);
    change request = {config, error, false};
    g_mutex_lock(&worker->lock);
    worker->request = &request;
    g_cond_broadcast(&worker->changed);
    while (worker->request)
        g_cond_wait(&worker->changed, &worker->lock);
    g_mutex_unlock(&worker->lock);
    return request.accepted;
}

int64_t fc_medium_worker_lag_us(fc_medium_worker *worker)
{
    g_mutex_lock(&worker->lock);
    int64_t lag_us = fc_clock_us() - worker->working_on_us;
    g_mutex_unlock(&worker->lock);
    return MAX(lag_us, 0);
}

uint64_t fc_medium_worker_take_held_up(fc_medium_worker *worker, int64_t before_us)
{
    g_mutex_lock(&worker->lock);
    uint64_t count = worker->untold_drops;
    worker->untold_drops = 0;
    for (const GList *link = g_queue_peek_nth_link(&worker->arrivals, worker->told_arrivals); link;
         link = link->next) {
        const arrival *waiting = link->data;
        if (waiting->time_us >= before_us)
            break;
        worker->told_arrivals++;
        count += waiting->packet.direction == FC_FORWARD;
    }
    g_mutex_unlock(&worker->lock);
    return count;
}

json_t *fc_medium_worker_summary(fc_medium_worker *worker)
{
    g_mutex_lock(&worker->lock);
    json_t *summary = json_deep_copy(worker->summary);
    fc_json_set_int(summary, "cpu_dropped", (int64_t)worker->dropped);
    g_mutex_unlock(&worker->lock);
    return summary;
}
