/* The medium in real time, between the two ends that a form of `fadecast link` gives it. */
#pragma once

#include <ev.h>

#include "common/base/log.h"
#include "common/medium/medium.h"
#include "common/output/results.h"

typedef struct {
    fc_tx tx;
    bool captures;
    fc_log log;
} fc_relay_setup;

/* What feeds the medium and takes its packets. */
typedef struct {
    void (*start)(void *self); /* all is ready, and the loop is about to run */
    void (*deliver)(void *self, const fc_packet *packet);
    void (*summarize)(void *self, json_t *summary); /* optional: adds counters under "relay" */
    void (*free)(void *self);
} fc_relay_ends;

/* Why the relay itself, and not the medium, dropped a packet. */
typedef enum {
    FC_RELAY_OVERSIZED,
    FC_RELAY_NO_PLACE,
    FC_RELAY_STRANGER,
    FC_RELAY_SEND_FAILED,
    FC_RELAY_DROP_COUNT,
} fc_relay_drop;

typedef struct fc_relay fc_relay;

fc_relay *fc_relay_open(struct ev_loop *loop, const fc_config *config, const fc_relay_setup *setup,
                        GError **error);
void fc_relay_close(fc_relay *relay); /* takes NULL, and frees the ends */

/* Once, before it runs. The relay owns `self` from then on. */
void fc_relay_attach(fc_relay *relay, const fc_relay_ends *ends, void *self);

/* Starts the ends. The capture goes to the borrowed results, whose failure stops the relay. */
void fc_relay_start(fc_relay *relay, fc_results *results);
/* Runs the loop until fc_relay_stop. False where it was stopped with an error. */
bool fc_relay_run(fc_relay *relay, GError **error);
void fc_relay_stop(fc_relay *relay, GError *cause); /* takes the cause, which may be NULL */

struct ev_loop *fc_relay_loop(const fc_relay *relay);
const fc_log *fc_relay_log(const fc_relay *relay);
const fc_config *fc_relay_config(const fc_relay *relay);
const fc_medium *fc_relay_medium(const fc_relay *relay);

/* Takes the live options. On failure the old ones stay. */
bool fc_relay_configure(fc_relay *relay, const fc_config *config, GError **error);

/* Sends a copy of up to FC_MAX_DATAGRAM_BYTES into the medium. `deliver` may call it. */
void fc_relay_carry(fc_relay *relay, fc_direction direction, fc_carries carries, uint32_t flow,
                    const uint8_t *data, size_t size);

/* Counts a drop. True for the first of its kind, which the caller explains. */
bool fc_relay_count_drop(fc_relay *relay, fc_relay_drop cause);

/* The medium's summary, and the relay's own counters under "relay". */
json_t *fc_relay_summary(fc_relay *relay);
/* The sum of a direction's `drops` in a summary. */
double fc_relay_drops_in(const json_t *direction);
