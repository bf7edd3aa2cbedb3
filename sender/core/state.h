/* The sender core's state, shared by its own source files alone. */
#pragma once

#include "sender/audio/stream.h"
#include "sender/controllers/driver.h"
#include "sender/core/session.h"
#include "sender/estimate/overuse_detector.h"
#include "sender/estimate/path_estimator.h"
#include "sender/estimate/quality_tracker.h"
#include "sender/protect/packet_size.h"

/* Time for the receiver to learn where the stream starts before its first packet. */
#define FC_START_LEAD_US (25 * FC_MS)

/* Where other receivers share the coder, a frame of level 0 that comes this late is still of more
 * use than the wait for a key picture. */
#define FC_LATE_ANCHOR_US 400e3

/* A train of padding measures the path before the first frame is captured. */
typedef struct {
    bool probing;   /* origin_us is then only the latest time at which the video will start */
    int64_t due_us; /* of the train; FC_NEVER once it is queued */
    int64_t end_us; /* while probing, the latest; then when the train will have drained */
} fc_start_probe;

typedef struct {
    int64_t time_us;
    uint64_t frames, key_frames, rps_frames;
    uint64_t layer_bytes[FC_LAYER_COUNT];
    double qp_sum, psnr_sum_db, expected_mse_sum;
    fc_transport_counts sent;
    uint64_t feedback_packets, feedback_bytes, handshake_bytes, report_bytes, reduced_ref_bytes;
} fc_sender_totals;

struct fc_sender {
    fc_sender_config config;
    fc_sender_hooks hooks;
    fc_decision_hooks decision_hooks;
    fc_key seed;
    GError *failure;

    const fc_session_kind *kind;
    void *session;
    fc_session_params params;
    fc_answer answer;
    uint64_t connections;
    bool forward_secrecy; /* every connection has had it */
    int64_t origin_us;    /* FC_NEVER until the first answer */
    fc_start_probe start;
    int64_t reported_deadline_us; /* 0 unless the receiver adapts its deadline */
    int64_t finished_us;
    bool receiver_gone;
    bool is_leg; /* of a fan-out, which sets origin_us */

    int64_t next_frame;
    fc_encode_order last_order;
    int64_t last_anchor; /* the newest frame that was coded */
    int last_qp;
    bool needs_key;
    int64_t report_us;

    fc_situation situation;
    fc_path_estimator path;
    fc_quality_tracker quality;
    fc_driver driver;
    fc_overuse_detector overuse;
    fc_pacer pacer;
    fc_mtu_news mtu_news;

    fc_audio_stream *audio; /* NULL where the source has no sound */
    bool sends_audio;       /* to this receiver */
    bool warned_of_audio;
    fc_audio_budget audio_budget;
    fc_video_gate video_gate;

    fc_drop_counts drops;
    fc_sender_totals totals, totals_at_status;
};

static inline bool fc_sender_is_connected(const fc_sender *sender)
{
    return sender->pacer.transport.stack;
}

/* The RTP timestamp of a time, in source frames. */
uint32_t fc_sender_timestamp(const fc_sender *sender, double frames);

fc_sender *fc_sender_new_of_kind(const fc_sender_setup *setup, const fc_session_kind *kind,
                                 GError **error);

/* Counts a coded frame, and learns from it. */
void fc_sender_note_frame(fc_sender *sender, const fc_coded_frame *frame);

/* Queues padding where the video has not measured the path lately. */
void fc_sender_pad(fc_sender *sender);

/* The summary, less what a relay adds. */
json_t *fc_sender_own_summary(const fc_sender *sender);

/* Brings the situation up to date. */
void fc_sender_observe(fc_sender *sender, int64_t now_us);

/* Tells in an offer how far the stream has come, and what the controllers are doing. */
void fc_sender_describe(fc_sender *sender, int64_t now_us, fc_offer *offer);

/* Behind fc_sender_check_config and fc_sender_configure. */
bool fc_sender_options_valid(const fc_sender_config *config, GError **error);
bool fc_sender_take_config(fc_sender *sender, const fc_sender_config *config, GError **error);

/* Sets the options that the kind of session leaves no choice in. */
void fc_sender_force_settings(const fc_sender *sender, fc_sender_config *config);

/* Ends the call. The first cause stays. */
void fc_sender_fail(fc_sender *sender, fc_error_code code, const char *message);

/* For a new receiver, whose `answer` is set: checks the options against its radio, and ends the
 * call where they do not fit. Then starts the stream afresh with these keys. */
bool fc_sender_accept_link(fc_sender *sender);
void fc_sender_connect(fc_sender *sender, int64_t now_us, const fc_call_keys *keys);
