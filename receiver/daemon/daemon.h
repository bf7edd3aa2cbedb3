/* A receiver in real time: the core, its socket, the medium's worker and the play-out worker, on a
 * libev loop. It serves call after call, and a process may run several. All functions and hooks
 * belong to the loop's thread, and no hook may stop or free the daemon. */
#pragma once

#include <ev.h>

#include "common/output/results.h"
#include "common/program/endpoint.h"
#include "receiver/core/receiver.h"
#include "receiver/daemon/speakers.h"

#define FC_RECENT_RECORDS 512

typedef struct {
    const fc_config *config;
    const fc_key *key;
    const fc_sdp *sdp; /* see fc_receiver_setup */
    fc_endpoint_names names;
    bool radio_by_default; /* nobody asked for the emulated radio */
    const char *reference; /* or NULL */
    bool window;
    /* Optional: each frame as it is shown. Both are borrowed. */
    void (*shown)(void *user, const fc_playout *playout, fc_picture *picture);
    /* Optional: the sound as it is played, block after block, each a little before its time on
     * fc_clock_us. It keeps with the pictures of `shown`. The block is borrowed. */
    void (*heard)(void *user, const fc_audio_block *block);
    /* Optional: a call has ended, and all its frames were shown. */
    void (*call_ended)(void *user);
    /* Optional: the endpoint has failed; see fc_endpoint_failed. It may be called again. */
    void (*failed)(void *user);
    void *user;
    fc_log log; /* called from workers too */
} fc_receiver_daemon_setup;

typedef struct fc_receiver_daemon fc_receiver_daemon;

/* Binds the port and opens the reference, which blocks. Copies all that it keeps. */
fc_receiver_daemon *fc_receiver_daemon_new(struct ev_loop *loop,
                                           const fc_receiver_daemon_setup *setup, GError **error);
/* Takes no more packets, and shows the frames in hand. What follows below can still be read. */
void fc_receiver_daemon_stop(fc_receiver_daemon *daemon);
void fc_receiver_daemon_free(fc_receiver_daemon *daemon); /* takes NULL */

/* Before the loop runs: the video, the frames' log and the capture go to these borrowed results. */
void fc_receiver_daemon_record_to(fc_receiver_daemon *daemon, fc_results *results);

/* Takes the live options. On failure the old ones stay. */
bool fc_receiver_daemon_configure(fc_receiver_daemon *daemon, const fc_config *config,
                                  GError **error);
/* Applies one live "section.key=value", or asks the sender to where the option is the sender's. */
bool fc_receiver_daemon_set(fc_receiver_daemon *daemon, const char *setting, GError **error);
const fc_config *fc_receiver_daemon_config(const fc_receiver_daemon *daemon);

const fc_endpoint *fc_receiver_daemon_endpoint(const fc_receiver_daemon *daemon);
fc_speakers *fc_receiver_daemon_speakers(const fc_receiver_daemon *daemon); /* or NULL */
bool fc_receiver_daemon_in_call(const fc_receiver_daemon *daemon);
bool fc_receiver_daemon_lost_sender(
    const fc_receiver_daemon *daemon); /* see fc_receiver_lost_sender */

/* Frames shown so far, in all calls. */
uint64_t fc_receiver_daemon_shown_count(const fc_receiver_daemon *daemon);
/* The borrowed record of one of them, from 0; NULL unless it is among the last FC_RECENT_RECORDS.
 */
const fc_frame_record *fc_receiver_daemon_record(const fc_receiver_daemon *daemon, uint64_t index);

/* Each gives a new object: as fc_receiver_status and fc_receiver_summary. */
json_t *fc_receiver_daemon_status(const fc_receiver_daemon *daemon);
json_t *fc_receiver_daemon_summary(const fc_receiver_daemon *daemon);
