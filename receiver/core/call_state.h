/* The state of one call at the receiver, and the table of functions that gives its kind. */
#pragma once

#include "common/session/stack.h"
#include "receiver/audio/player.h"
#include "receiver/core/deadline.h"
#include "receiver/core/feedback.h"
#include "receiver/core/hooks.h"
#include "receiver/core/meter.h"

/* What outlives calls, and is lent to each. */
typedef struct {
    fc_config config;
    fc_receiver_hooks hooks;
    fc_answer answer; /* what the sender is told */
    fc_meter meter;
    fc_drop_counts drops;
    fc_histogram *audio_offsets;
    uint32_t calls;
    int64_t ordered; /* frames, in all calls */
    int64_t lead_us; /* how long before its deadline a frame goes to the presenter */
} fc_call_host;

typedef struct fc_call fc_call;

/* What differs between a native call, a broadcast and a call from a third-party endpoint. */
typedef struct {
    /* With a handshake, nothing counts until it has said where the video starts, and each
     * authentic datagram is a sign of life. Without one, the video itself starts the call. */
    bool has_handshake;
    bool sends_feedback;
    bool is_broadcast; /* announcements are its handshake, and its stack sends nothing */
    /* False where the packet is malformed. */
    bool (*on_rtp)(fc_call *call, int64_t now_us, fc_rtp *rtp, bool damaged);
    /* How long before its deadline the next frame is ordered, or -1 while it must not be. */
    int64_t (*lead_us)(const fc_call *call);

    /* These may be NULL. */
    int64_t (*ready_us)(const fc_call *call); /* the next frame is not ordered before this */
    void (*on_bye)(fc_call *call, uint32_t ssrc);
    void (*amend_order)(fc_call *call, int64_t now_us, fc_playout *playout);
    int64_t (*run_reports)(fc_call *call, int64_t now_us); /* gives their next time */
    void (*free_state)(void *state);
} fc_call_kind;

struct fc_call {
    const fc_call_kind *kind;
    void *kind_state;
    fc_call_host *host;
    uint32_t number;
    fc_stack *stack;
    uint8_t tag_id; /* of the header extension that holds the frame tag; 0 for none */
    fc_session_params params;
    int64_t first_rollovers; /* of params.first_sequence, where it is joined late */
    fc_sender_view sender;
    int64_t origin_us;
    int64_t heard_us, offered_us;
    bool vanished;

    /* These are set once the sender has said where the video starts. */
    fc_jitter_buffer *jitter_buffer;
    fc_feedback feedback;
    fc_deadline deadline;
    fc_audio_player *audio; /* NULL where the call has no sound */
    uint16_t last_sequence; /* of the video */
    bool waiting;           /* for the next frame, past its deadline */
    int64_t next_frame;
    int64_t captured_frames; /* that the sender has told of */
    GQueue unsure;           /* of fc_playout, for frames that may not exist */
    fc_totals counted;       /* the part of the host's totals that came from this call's counters */
};
