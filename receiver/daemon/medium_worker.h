/* The medium on a thread of its own, in real time. Each packet enters at the time at which it was
 * handed in, however far the thread has fallen behind. All functions belong to the loop's thread.
 */
#pragma once

#include <ev.h>

#include "common/medium/medium.h"

typedef struct fc_medium_worker fc_medium_worker;

/* `deliver` runs on the loop, and `capture` on the worker. */
fc_medium_worker *fc_medium_worker_new(struct ev_loop *loop, const fc_config *config,
                                       const fc_medium_hooks *hooks, GError **error);
/* Ends the thread and makes the last deliveries. The summary stays. */
void fc_medium_worker_stop(fc_medium_worker *worker);
void fc_medium_worker_free(fc_medium_worker *worker); /* takes NULL */

void fc_medium_worker_send(fc_medium_worker *worker, const fc_packet *packet);

/* As fc_medium_configure. It waits for the event that the worker has in hand. */
bool fc_medium_worker_configure(fc_medium_worker *worker, const fc_config *config, GError **error);

/* How far the worker is behind the clock. */
int64_t fc_medium_worker_lag_us(fc_medium_worker *worker);

/* How many forward packets found no room in the queue, or have waited in it since before this time.
 * Each is counted once. */
uint64_t fc_medium_worker_take_held_up(fc_medium_worker *worker, int64_t before_us);

/* A copy of fc_medium_summary, at most 0.1 s old, with `cpu_dropped`: the packets for which the
 * worker's queue had no room. */
json_t *fc_medium_worker_summary(fc_medium_worker *worker);
