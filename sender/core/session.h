/* The kinds of session: with a Fadecast receiver by handshake, with a third-party player by an
 * SDP file, or a broadcast. Each finds out when the video can start, and calls fc_sender_connect.
 */
#pragma once

#include "common/audio/pcm.h"
#include "common/session/drop_reason.h"
#include "sender/core/setup.h"
#include "sender/encode/frame.h"

/* What a session does in the sender's place where it stands for other cores, and so never
 * connects itself. The frames are borrowed. */
typedef struct {
    void (*order)(void *session, int64_t now_us, fc_encode_order *order);
    void (*on_frame)(void *session, int64_t now_us, const fc_coded_frame *frames);
    void (*on_audio)(void *session, int64_t position, const fc_sample *samples, int64_t count);
    char *(*status)(void *session, int64_t now_us);
    json_t *(*summary)(const void *session);
} fc_relay;

typedef struct {
    bool hears_back;                    /* datagrams come from the far end */
    bool asks_receiver;                 /* whether it takes sound */
    bool exact_timestamps;              /* see fc_rtp_stride */
    const char *const *forced_settings; /* over the user's; NULL ends them */

    void *(*open)(const fc_sender_setup *setup);
    void (*close)(void *session);

    /* Does what is due, and gives the next time. */
    int64_t (*run)(void *session, fc_sender *sender, int64_t now_us);
    /* The session parameters have changed, and the far end must learn of it at once. */
    void (*revise)(void *session, int64_t now_us);
    /* The far end would gain from early news of the sender's state. */
    void (*hurry)(void *session);
    /* Whether the far end has all the parameters that it will get. */
    bool (*is_informed)(const void *session);

    /* Where it hears back. The offset is the receiver's clock less ours. */
    fc_drop_reason (*on_handshake)(void *session, fc_sender *sender, int64_t now_us,
                                   const uint8_t *data, size_t size);
    int64_t (*clock_offset_us)(const void *session);

    /* These may be NULL. The first takes every datagram, in place of the two above. */
    fc_drop_reason (*on_datagram)(void *session, fc_sender *sender, int64_t now_us,
                                  const uint8_t *data, size_t size);
    /* Before the packets of this frame are queued. */
    void (*on_key_picture)(void *session, fc_sender *sender, int64_t now_us, int64_t number);
    void (*amend_config)(fc_sender_config *config); /* after the forced settings */
    void (*summarize)(const void *session, json_t *summary);
    /* For the status line in place of the round trip; the caller frees it. */
    char *(*audience_text)(const void *session);
    const fc_relay *relay;
} fc_session_kind;
