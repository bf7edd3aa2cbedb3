/* Where WebRTC's media may go: the ports, the addresses and the servers that the user named. */
#pragma once

#include <gst/gst.h>

#include "common/config/config.h"
#include "common/runtime/address.h"

typedef struct {
    unsigned low_port, high_port; /* 0 for any */
    char *stun_server;            /* HOST:PORT, or NULL */
    char *turn_url;               /* holds a password; or NULL */
} fc_ice;

/* The caller clears it in either case. */
bool fc_ice_load(fc_ice *ice, const fc_webrtc_options *options, GError **error);
void fc_ice_clear(fc_ice *ice);

/* Sets up a new webrtcbin. `reached` is the address of this host at which the peer's offer came. */
void fc_ice_apply(const fc_ice *ice, GstElement *webrtcbin, const fc_address *reached);
