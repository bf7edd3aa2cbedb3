/* A sender in real time: the core, its socket, the capture and the coder's worker, on a libev loop.
 * A process may run several. All functions and hooks belong to the loop's thread. */
#pragma once

#include <ev.h>

#include "common/input/microphone.h"
#include "common/output/results.h"
#include "common/program/endpoint.h"
#include "sender/core/sender.h"

typedef struct {
    const fc_config *config;
    const fc_key *key;
    const char *sdp_path;    /* where set, it takes the place of the key: see fc_announce */
    fc_endpoint_names names; /* that have passed fc_switchboard_check */
    const char *input;
    bool loop;
    /* Called once, when the call is over. It must not free the daemon. */
    void (*ended)(void *user);
    void *user;
    fc_log log; /* called from workers too */
} fc_sender_daemon_setup;

/* A stream for a third-party player is one-way as it is. */
static inline bool fc_sender_daemon_broadcasts(const fc_sender_daemon_setup *setup)
{
    return setup->config->call.delivery == FC_DELIVERY_BROADCAST && !setup->sdp_path;
}

typedef struct fc_sender_daemon fc_sender_daemon;

/* Opens the input, which blocks. The call begins when the loop runs. Copies all that it keeps. */
fc_sender_daemon *fc_sender_daemon_new(struct ev_loop *loop, const fc_sender_daemon_setup *setup,
                                       GError **error);
void fc_sender_daemon_free(fc_sender_daemon *daemon); /* takes NULL */

/* Before the loop runs: the bitstream and the decisions go to these borrowed results. */
void fc_sender_daemon_record_to(fc_sender_daemon *daemon, fc_results *results);

/* Takes the live options. On failure the old ones stay. */
bool fc_sender_daemon_configure(fc_sender_daemon *daemon, const fc_config *config, GError **error);

/* Captures no more; `ended` follows when the frames under way have had their time. */
void fc_sender_daemon_stop(fc_sender_daemon *daemon);

/* True, with the cause, where the call ended in failure. */
bool fc_sender_daemon_failed(const fc_sender_daemon *daemon, GError **error);

const char *fc_sender_daemon_role(const fc_sender_daemon *daemon); /* as fc_endpoint_role */
fc_microphone *fc_sender_daemon_microphone(const fc_sender_daemon *daemon); /* or NULL */
const fc_format *fc_sender_daemon_format(const fc_sender_daemon *daemon);

/* As fc_sender_status_line and fc_sender_summary, with what the endpoint knows. */
char *fc_sender_daemon_status_line(fc_sender_daemon *daemon);
json_t *fc_sender_daemon_summary(const fc_sender_daemon *daemon);
