/* The UDP relay of `fadecast link`: datagrams from any client cross one medium to a server, and its
 * answers cross back. */
#pragma once

#include "common/base/log.h"
#include "common/medium/medium.h"
#include "common/output/results.h"
#include "common/runtime/udp.h"

#define FC_RELAY_MAX_ROUTES 16
#define FC_RELAY_MAX_CLIENTS 256

typedef struct {
    fc_address_list listen, to;
    const char *to_name; /* borrowed; looked up again while the server cannot be reached */
} fc_route;

/* Whether datagrams sent to this address would come in by the route, as far as addresses tell. */
bool fc_route_takes(const fc_route *route, const fc_address *to);

typedef struct {
    fc_route routes[FC_RELAY_MAX_ROUTES];
    size_t route_count;
    fc_tx tx;
    bool captures;
    fc_log log;
} fc_relay_setup;

typedef struct fc_relay fc_relay;

/* Borrows the setup. */
fc_relay *fc_relay_open(struct ev_loop *loop, const fc_config *config, const fc_relay_setup *setup,
                        GError **error);
void fc_relay_close(fc_relay *relay); /* takes NULL */

/* Before the loop runs: the capture goes to these borrowed results, whose failure breaks it. */
void fc_relay_record_to(fc_relay *relay, fc_results *results);

bool fc_relay_configure(fc_relay *relay, const fc_config *config, GError **error);

/* Where a route listens, with the port that the system chose for port 0. */
fc_address fc_relay_address(const fc_relay *relay, size_t route);

/* Warns where it serves other hosts with a smaller buffer than it asked for. */
void fc_relay_check_buffers(const fc_relay *relay);

/* The medium's summary, and the relay's own counters under "relay". */
json_t *fc_relay_summary(fc_relay *relay);
