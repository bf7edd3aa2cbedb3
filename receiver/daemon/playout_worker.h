/* The play-out worker carries the core's orders through in real time: it decodes and scores each on
 * a thread, and shows its picture at the deadline. All functions and hooks belong to the loop's
 * thread. */
#pragma once

#include <ev.h>

#include "common/base/log.h"
#include "common/output/results.h"
#include "receiver/decode/presenter.h"

typedef struct {
    const fc_config *config;
    const char *reference; /* or NULL */
    /* Once for each order, in order. All is borrowed. */
    void (*shown)(void *user, const fc_playout *playout, fc_picture *picture, int64_t cost_us);
    void *user;
    fc_log log;
} fc_playout_worker_setup;

typedef struct fc_playout_worker fc_playout_worker;

fc_playout_worker *fc_playout_worker_new(struct ev_loop *loop, const fc_playout_worker_setup *setup,
                                         GError **error);
/* Shows the frames in hand at once, and frees the worker. Takes NULL. */
void fc_playout_worker_free(fc_playout_worker *self);

/* Before the first order: the video, the bitstream and the frames' log go to these borrowed
 * results. */
void fc_playout_worker_record_to(fc_playout_worker *self, fc_results *results);

/* Takes the order. With `starved`, the CPU kept packets of the frame from arriving in time. */
void fc_playout_worker_order(fc_playout_worker *self, fc_playout *playout, bool starved);
