/* What a sender's core is made from. */
#pragma once

#include "common/base/log.h"
#include "common/config/sender_config.h"
#include "common/session/params.h"
#include "common/session/sdp.h"
#include "common/video/picture.h"
#include "sender/controllers/port.h"

typedef struct {
    void (*send)(void *user, const uint8_t *datagram, size_t size);
    /* Optional: each decision of the controllers, with its inputs. The record is borrowed. */
    void (*decision)(void *user, const json_t *record);
    /* Optional: how many media datagrams have never left this host. The receiver is told, so that
     * it does not count them as the network's loss. */
    uint64_t (*unsent)(void *user);
    /* Optional: the time of day, for a broadcast. Without it the core's own time serves. */
    int64_t (*utc_us)(void *user);
    void *user;
    fc_log log;
} fc_sender_hooks;

typedef struct {
    fc_sender_config config;
    const fc_key *key;
    const fc_key *seed; /* nonces and identifiers come from it: new for each real run */
    bool simulated;     /* so do the ephemeral keys, which then keep no secret */
    /* Where set, it takes the place of the key: the stream is for a third-party player, and has no
     * handshake, feedback or FEC. */
    const fc_sdp *sdp;
    /* Where set, the stream is a broadcast for this radio and deadline: see fc_broadcast_plan_of.
     */
    const fc_answer *broadcast;
    fc_format format;
    bool has_audio; /* the driver will call fc_sender_on_audio */
    bool loops;
    bool b_pictures; /* as fc_coder_has_b_pictures: for a recording the options do not tell */
    const char *source_name;        /* for display at the receiver */
    const fc_controller_port *port; /* borrowed; for control.mode=external */
    fc_sender_hooks hooks;
} fc_sender_setup;

typedef struct fc_sender fc_sender;
