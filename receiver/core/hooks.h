/* How the receiver's core reaches its driver: the daemon, or the simulator. */
#pragma once

#include "common/audio/pcm.h"
#include "common/base/log.h"
#include "common/packet/packet.h"
#include "receiver/decode/order.h"

typedef struct {
    /* To the sender's address. */
    void (*send)(void *user, const uint8_t *datagram, size_t size);
    /* To the source of the datagram that fc_receiver_on_datagram is handling. */
    void (*reply)(void *user, const uint8_t *datagram, size_t size);
    /* The source of that datagram is the sender's address from now on. */
    void (*peer_confirmed)(void *user);
    /* For fc_medium_send. */
    void (*transmit)(void *user, const fc_packet *packet);
    /* For fc_presenter_show, a little before the frame's deadline. The driver takes the order,
     * shows the picture at the deadline, and hands the record to fc_receiver_on_shown. */
    void (*playout)(void *user, fc_playout *playout);
    /* Optional: the time of day, against replayed broadcasts. Without it the core's time serves. */
    int64_t (*utc_us)(void *user);
    void *user;
    fc_log log;

    /* Optional: the call's sound, block after block, each `audio_lead_us` before it is to be heard,
     * and at least FC_AUDIO_LEAD_US. The block is borrowed. */
    void (*audio)(void *user, const fc_audio_block *block);
    int64_t audio_lead_us;
} fc_receiver_hooks;
