/* A daemon's end of the network: its socket, and how it finds the other end, by dialling or by
 * being dialled. All functions and hooks belong to the loop's thread. */
#pragma once

#include "common/base/log.h"
#include "common/runtime/udp.h"
#include "common/session/drop_reason.h"
#include "common/session/key.h"
#include "common/session/sdp.h"

/* The values of --listen and --to. With both, it dials from that address. */
typedef struct {
    const char *listen, *to; /* NULL or empty where not given */
} fc_endpoint_names;

typedef struct {
    fc_endpoint_names names;
    bool sends_video;
    const fc_key *key; /* NULL where the other end is a third-party endpoint */
    const fc_sdp *sdp; /* optional: of the stream to take, for its multicast group */
    int buffer_bytes;
    /* Where not 0, `to` lists the recipients of a broadcast, and this is its multicast TTL. */
    int broadcast_hops;
    /* Each datagram but for knocks and their answers; then the end of their batch. */
    void (*receive)(void *user, int64_t now_us, const fc_datagram *datagram);
    void (*received)(void *user);
    /* Optional: so many more datagrams overflowed the socket. */
    void (*overflowed)(void *user, int64_t now_us, uint64_t count);
    void *user;
    fc_log log;
} fc_endpoint_setup;

typedef struct fc_endpoint fc_endpoint;

/* Checks the names' form alone. */
bool fc_endpoint_check(const fc_endpoint_names *names, bool sends_video, bool third_party,
                       GError **error);

/* Blocks while it resolves `listen`, or a third-party player's name. Copies all that it keeps. */
fc_endpoint *fc_endpoint_new(struct ev_loop *loop, const fc_endpoint_setup *setup, GError **error);
/* Closes the socket. Sends then do nothing, and all else can still be read. */
void fc_endpoint_stop(fc_endpoint *endpoint);
void fc_endpoint_free(fc_endpoint *endpoint); /* takes NULL */

/* To the other end, where that is known. */
void fc_endpoint_send(fc_endpoint *endpoint, const uint8_t *data, size_t size);
void fc_endpoint_reply(fc_endpoint *endpoint, const fc_datagram *to, const uint8_t *data,
                       size_t size);

/* For a receiver: the datagram is a fresh offer, so its source is the sender. */
void fc_endpoint_confirm(fc_endpoint *endpoint, const fc_datagram *offer);
/* For a sender: what its core made of the datagram. */
void fc_endpoint_note(fc_endpoint *endpoint, const fc_datagram *datagram, fc_drop_reason drop);

/* Borrowed: where it sends to, or NULL. */
const fc_address *fc_endpoint_peer(const fc_endpoint *endpoint);
/* Media datagrams that never left this host. */
uint64_t fc_endpoint_unsent(const fc_endpoint *endpoint);

/* "listening on ADDRESS" or "calling NAME", borrowed. */
const char *fc_endpoint_role(const fc_endpoint *endpoint);
/* Why nobody answers, as a borrowed line, or NULL. */
const char *fc_endpoint_trouble(const fc_endpoint *endpoint);
/* True, with the cause, where the sender that it dials will not have it. `received` follows the
 * datagram that says so. */
bool fc_endpoint_failed(const fc_endpoint *endpoint, GError **error);

const fc_udp_stats *fc_endpoint_stats(const fc_endpoint *endpoint); /* borrowed */
/* Adds "socket" to a status or summary, and its own refusals to the counts in "rejected". */
json_t *fc_endpoint_describe(const fc_endpoint *endpoint, json_t *object);
