/* What passes between a controller that does its own congestion control and the sender, beside the
 * situation and the strategy. The controller driver holds it, so it outlasts a change of
 * controller. */
#pragma once

#include "common/base/log.h"
#include "sender/allocate/strategy.h"
#include "sender/controllers/port.h"
#include "sender/estimate/sent_history.h"

typedef struct {
    json_int_t starts, answers, late, failures, fallback_frames, bounded_frames;
    char last_fault[256];
} fc_external_counts;

typedef struct {
    /* From the sender. All is borrowed. */
    const fc_controller_port *port; /* may be NULL */
    const char *receiver;           /* one of several; else empty */
    uint32_t seed;
    fc_log log;
    const fc_strategy *in_force;
    const fc_sent_history *history;
    int64_t origin_us;
    int64_t clock_offset_us; /* the receiver's clock less ours */
    double estimate_kbps;    /* by the sender's own congestion control, heeded or not */
    double audio_kbps;       /* with its headers; the situation's rates are what it leaves */
    int first_train_packets; /* the padding with which the history begins */

    /* From the controller. */
    double pace_kbps;  /* above 0, it takes the place of that congestion control */
    int probe_packets; /* padding makes the next frame up to so many */
    int padding_bytes; /* in each of those */
    bool wants_key;
    fc_external_counts counts;
} fc_controller_host;

/* Checks external.command, which may be empty under another controller. */
bool fc_external_check(const fc_sender_config *config, GError **error);

/* Adds control.external, if a program was ever started. */
void fc_external_summarize(const fc_external_counts *counts, json_t *summary);
