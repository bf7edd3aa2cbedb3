/* The receiver's core: handshake, authentication, reordering, repair, deadlines and feedback. It
 * owns no socket, clock or thread. After each call that takes the time, the driver calls
 * fc_receiver_advance. No hook may call the core back. */
#pragma once

#include "common/medium/medium.h"
#include "common/session/sdp.h"
#include "receiver/core/hooks.h"
#include "receiver/decode/presenter.h"

typedef struct {
    const fc_config *config;
    const fc_key *key;
    const fc_key *seed; /* nonces and identifiers come from it: new for each real run */
    bool simulated;     /* so do the ephemeral keys, which then keep no secret */
    const fc_sdp *sdp;  /* where set, it takes the place of the key, and link.phy must be none */
    fc_receiver_hooks hooks;
} fc_receiver_setup;

typedef struct fc_receiver fc_receiver;

/* Copies all that it keeps. */
fc_receiver *fc_receiver_new(const fc_receiver_setup *setup, GError **error);
void fc_receiver_free(fc_receiver *receiver);

/* Takes the live options. */
void fc_receiver_configure(fc_receiver *receiver, const fc_config *config);

/* Asks the sender to take a setting, "section.key=value", which it does if its configuration lets
 * it. Fails where the setting is malformed or the sender has said that it will not. */
bool fc_receiver_ask_sender(fc_receiver *receiver, const char *setting, GError **error);

/* Asks a native sender for a key picture. Call it for as long as one is wanted. */
void fc_receiver_request_key(fc_receiver *receiver, int64_t now_us);

void fc_receiver_on_datagram(fc_receiver *receiver, int64_t now_us, const uint8_t *data,
                             size_t size);
void fc_receiver_on_delivery(fc_receiver *receiver, int64_t now_us, const fc_delivery *delivery);

/* So many datagrams overflowed the driver's socket, or were held up in its queues. They will not
 * count as the network's loss. The sender still hears that they did not arrive, so that it repairs
 * them and sends no more than the receiver can read. */
void fc_receiver_on_overflow(fc_receiver *receiver, int64_t now_us, uint64_t count);
/* The next datagram waited so long in that socket. Nor is it the network's loss if that makes it
 * late. */
void fc_receiver_on_wait(fc_receiver *receiver, int64_t now_us, int64_t waited_us);
/* The longest wait in this host that is not taken to make a packet late. */
int64_t fc_receiver_harmless_wait_us(const fc_receiver *receiver);

/* Takes the records in order, each with the time that the presenter spent on it (0 on a virtual
 * clock), from which the core learns how early to give its orders. */
void fc_receiver_on_shown(fc_receiver *receiver, const fc_frame_record *record, int64_t cost_us);

/* Does all that is due, and gives the next wake-up time. */
int64_t fc_receiver_advance(fc_receiver *receiver, int64_t now_us);

/* True from the start of a call until it has ended. */
bool fc_receiver_in_call(const fc_receiver *receiver);

/* True when a call has ended, or its sender has vanished, and every frame of it has been shown. It
 * turns false when a new call starts. */
bool fc_receiver_ended(const fc_receiver *receiver);
/* Whether the call ended by its sender's silence, with no word of an end. */
bool fc_receiver_lost_sender(const fc_receiver *receiver);

/* The state of the call, and rates over the last second; docs/results.md lists the fields. */
json_t *fc_receiver_status(const fc_receiver *receiver, int64_t now_us);

/* The same as one readable line, for the caller to free. */
char *fc_receiver_status_line(const json_t *status);

/* The totals. `medium` is fc_medium_summary's result, which this takes. */
json_t *fc_receiver_summary(const fc_receiver *receiver, json_t *medium);
