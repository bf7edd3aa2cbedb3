/* The sender core's state, shared by its own source files alone. */
#pragma once

#include "common/session/caller.h"
#include "sender/control/governor.h"
#include "sender/control/path_watch.h"
#include "sender/control/pilot.h"
#include "sender/control/quality_watch.h"
#include "sender/protect/outbox.h"
#include "sender/sender.h"

typedef struct {
    int64_t time_us;
    uint64_t frames, key_frames, steps_back;
    uint64_t layer_bytes[FC_LAYER_COUNT];
    double qp_sum, psnr_sum_db, expected_mse_sum;
    fc_uplink_counts sent;
    uint64_t feedback_packets, feedback_bytes, setup_bytes, report_bytes, feature_bytes;
} fc_sender_totals;

struct fc_sender {
    fc_config config;
    fc_sender_hooks hooks;
    fc_key seed;
    GError *failure;

    fc_caller *caller;
    bool for_stock_peer; /* then the caller stays idle */
    fc_call_keys static_keys;
    fc_stream_terms stream;
    fc_answer link;
    uint64_t connections;
    uint32_t settings_revision;
    int64_t origin_us; /* FC_NEVER until the first answer */
    int64_t finished_us;
    bool receiver_gone;

    int64_t next_frame;
    int last_qp;
    bool needs_key;
    int64_t report_us;

    fc_situation situation;
    fc_path_watch path;
    fc_quality_watch quality;
    fc_pilot pilot;
    fc_governor governor;
    fc_outbox outbox;

    fc_verdicts verdicts;
    fc_sender_totals totals, totals_at_status;
};

static inline bool fc_sender_is_connected(const fc_sender *sender)
{
    return sender->outbox.uplink.stack;
}

/* Brings the situation up to date. */
void fc_sender_observe(fc_sender *sender, int64_t now_us);

/* The set-up exchange: takes one of its datagrams; sends an offer if one is due, and gives the time
 * for the next. */
fc_verdict fc_sender_on_setup(fc_sender *sender, int64_t now_us, const uint8_t *data, size_t size);
int64_t fc_sender_run_setup(fc_sender *sender, int64_t now_us);
