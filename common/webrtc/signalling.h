/* The HTTP side of WHIP (RFC 9725) and WHEP: an endpoint, its sessions and its page. Offers are
 * answered and sessions torn down on a worker. All else belongs to the loop's thread. */
#pragma once

#include "common/base/log.h"
#include "common/web/site.h"
#include "common/webrtc/peer.h"

#define FC_MAX_WAITING_OFFERS 4

typedef struct {
    const char *path;      /* of the endpoint */
    const char *page_path; /* and the built-in file that is served there */
    const char *page;
    const char *who; /* a peer, in the log */
    bool publishes;

    /* Whether there is room beside so many sessions; else it refuses the request. */
    bool (*admit)(void *user, fc_request *request, size_t sessions);
    /* On the worker: adds the tracks. Gives the session's own state, on failure too. */
    void *(*attach)(void *user, fc_peer *peer, GError **error);
    /* The peer is connected, or is so no longer. */
    void (*joined)(void *user, void *state);
    void (*left)(void *user, void *state);
    /* On the worker, once the peer is gone. */
    void (*release)(void *state);
} fc_signalling_role;

typedef struct fc_signalling fc_signalling;

/* Borrows the site and the role. The log must serve any thread. */
fc_signalling *fc_signalling_new(const fc_site *site, const fc_config *config,
                                 const fc_signalling_role *role, void *user, const fc_log *log,
                                 GError **error);
void fc_signalling_free(fc_signalling *self); /* before the site; takes NULL */

/* Answers the request if its path is one of ours, and else gives false. */
bool fc_signalling_route(fc_signalling *self, fc_request *request);

/* Ends all sessions but the one with this state. */
void fc_signalling_keep_only(fc_signalling *self, const void *state, const char *cause);
