/* The network side of a fan-out: an endpoint for each receiver that the sender dials, and one
 * socket for all that dial it. All functions and hooks belong to the loop's thread. */
#pragma once

#include "common/program/endpoint.h"
#include "sender/core/fanout.h"

typedef struct {
    fc_endpoint_names names; /* `to` is from fc_switchboard_tidy_names */
    const fc_key *key;
    const fc_config *config;
    fc_fanout *fanout;            /* borrowed */
    void (*received)(void *user); /* after a batch of datagrams, or a change of legs */
    void *user;
    fc_log log;
} fc_switchboard_setup;

typedef struct fc_switchboard fc_switchboard;

/* A list of names parted by commas, without its spaces, for the caller to free. Takes NULL. */
char *fc_switchboard_tidy_names(const char *value);

/* Whether the names and the options ask for more than one receiver. */
bool fc_switchboard_is_wanted(const fc_endpoint_names *names, const fc_config *config);

/* As fc_endpoint_check, for a sender with any number of receivers. */
bool fc_switchboard_check(const fc_endpoint_names *names, const fc_config *config, bool third_party,
                          GError **error);

/* Blocks while it resolves `listen`. */
fc_switchboard *fc_switchboard_new(struct ev_loop *loop, const fc_switchboard_setup *setup,
                                   GError **error);
void fc_switchboard_free(fc_switchboard *board); /* takes NULL */

/* As fc_endpoint_role and fc_endpoint_describe. */
const char *fc_switchboard_role(const fc_switchboard *board);
json_t *fc_switchboard_describe(const fc_switchboard *board, json_t *summary);
