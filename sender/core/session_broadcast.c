#include "sender/core/session_broadcast.h"

#include "common/radio/mcs.h"
#include "sender/core/reporters.h"
#include "sender/core/state.h"

/* Nobody acknowledges the start of a key picture or the end of the stream, so they are repeated. */
#define KEY_REPEATS 2
#define END_REPEATS 5
#define END_INTERVAL_US (50 * FC_MS)

#define REPORT_WIRE_BYTES 128

typedef struct {
    fc_broadcast_codec *codec;
    fc_reporters *reporters;
    fc_announcement latest;
    fc_answer plan;
    int64_t due_us;
    int64_t last_key; /* the frame */
    int ends_told;
} session;

static void *open_session(const fc_sender_setup *setup)
{
    session *self = g_new0(session, 1);
    self->codec = fc_broadcast_codec_new(setup->key, setup->seed);
    self->reporters = fc_reporters_new();
    self->plan = *setup->broadcast;
    fc_derive(setup->seed, "broadcast", 0, &self->latest.id, sizeof self->latest.id);
    return self;
}

static void close_session(void *state)
{
    session *self = state;
    fc_broadcast_codec_free(self->codec);
    fc_reporters_free(self->reporters);
    g_free(self);
}

/* The time in which the budget for reports pays for one. */
static double report_cost_us(const fc_sender *sender, int64_t now_us)
{
    const fc_answer *plan = &sender->answer;
    double share = sender->config.broadcast.report_percent / 100;
    if (plan->phy.kind != FC_PHY_NONE)
        return fc_phy_air_time_us(&plan->phy, &(fc_tx){0}, REPORT_WIRE_BYTES) /
               (share * plan->air_percent / 100);
    double sent_bytes = (double)sender->totals.sent.wire_bytes;
    double elapsed_us = (double)MAX(now_us - sender->origin_us, 0);
    return sent_bytes > 0 ? REPORT_WIRE_BYTES * elapsed_us / (share * sent_bytes) : 0;
}

static void review_audience(session *self, fc_sender *sender, int64_t now_us)
{
    bool asks = sender->config.broadcast.report_percent > 0;
    int64_t interval_us =
        fc_reporters_review(self->reporters, now_us, asks ? report_cost_us(sender, now_us) : 0);
    self->latest.report_interval_ms = asks ? (uint32_t)(interval_us / FC_MS) : 0;
    self->latest.reporters = (uint16_t)fc_reporters_count(self->reporters);
    fc_reporters_describe(self->reporters, sender->answer.phy.kind != FC_PHY_NONE,
                          &sender->situation.audience);
}

/* `key` is the key picture whose packets come next, or -1. */
static void announce(session *self, fc_sender *sender, int64_t now_us, int64_t key)
{
    const fc_sender_hooks *hooks = &sender->hooks;
    fc_announcement *announcement = &self->latest;
    announcement->sender_us = now_us;
    announcement->utc_us = hooks->utc_us ? hooks->utc_us(hooks->user) : now_us;
    if (!announcement->counter++)
        announcement->started_utc_us = announcement->utc_us;
    announcement->plan = sender->answer;

    fc_offer *offer = &announcement->offer;
    *offer = (fc_offer){.has_params = true, .params = sender->params};
    fc_sender_describe(sender, now_us, offer);
    offer->unsent = hooks->unsent ? (uint32_t)hooks->unsent(hooks->user) : 0;
    offer->params.first_frame = key;
    offer->params.rohc_mode = sender->config.rohc.mode;
    offer->params.remote_keys[0] = '\0';

    uint8_t datagram[FC_MAX_DATAGRAM_BYTES];
    size_t size = fc_announcement_encode(self->codec, announcement, datagram);
    sender->totals.handshake_bytes += size;
    hooks->send(hooks->user, datagram, size);
}

static void start(session *self, fc_sender *sender, int64_t now_us)
{
    const char *fault = sender->config.rtp.forward_secrecy == FC_SECRECY_REQUIRED
                            ? "rtp.forward-secrecy requires what no broadcast has"
                            : fc_phy_spec_fault(&self->plan.phy);
    if (fault)
        fc_sender_fail(sender, FC_ERROR_USAGE, fault);
    sender->answer = self->plan;
    sender->answer.codec = sender->params.codec;
    if (fault || !fc_sender_accept_link(sender))
        return;
    fc_call_keys keys;
    fc_broadcast_keys(self->codec, &self->latest.id, &keys);
    fc_sender_connect(sender, now_us, &keys);
    fc_call_keys_wipe(&keys);
    sender->pacer.transport.refreshes_at_keys = true;
}

static int64_t run(void *state, fc_sender *sender, int64_t now_us)
{
    session *self = state;
    const fc_broadcast_options *options = &sender->config.broadcast;
    if (!sender->connections) {
        start(self, sender, now_us);
        if (sender->failure)
            return FC_NEVER;
    }
    int frames =
        (int)MAX(lround(options->key_ms * fc_format_fps(&sender->params.format) / 1000), 1);
    sender->situation.audience.join_frames = frames;
    sender->needs_key |= sender->next_frame - self->last_key >= frames;
    if (now_us < self->due_us)
        return self->due_us;
    review_audience(self, sender, now_us);
    announce(self, sender, now_us, -1);
    bool ended = sender->finished_us != FC_NEVER;
    self->ends_told += ended;
    self->due_us = now_us + (ended ? END_INTERVAL_US : options->announce_ms * FC_MS);
    return self->due_us;
}

static void on_key_picture(void *state, fc_sender *sender, int64_t now_us, int64_t number)
{
    session *self = state;
    self->last_key = number;
    for (int i = 0; i < KEY_REPEATS; i++)
        announce(self, sender, now_us, number);
}

static fc_drop_reason on_datagram(void *state, fc_sender *sender, int64_t now_us,
                                  const uint8_t *data, size_t size)
{
    session *self = state;
    fc_audience_report report;
    fc_drop_reason drop = fc_audience_report_decode(self->codec, data, size, &report);
    if (drop != FC_DROP_NONE)
        return drop;
    if (!fc_broadcast_id_equal(&report.id, &self->latest.id))
        return FC_DROP_REPLAYED;
    if (!self->latest.report_interval_ms)
        return FC_DROP_NO_CALL;
    drop = fc_reporters_add(self->reporters, now_us, &report);
    if (drop == FC_DROP_NONE) {
        sender->totals.feedback_packets++;
        sender->totals.feedback_bytes += size;
    }
    return drop;
}

static void revise(void *state, int64_t now_us)
{
    ((session *)state)->due_us = now_us;
}

static void hurry(G_GNUC_UNUSED void *state)
{
}

static bool is_informed(const void *state)
{
    return ((const session *)state)->ends_told >= END_REPEATS;
}

static void amend_config(fc_sender_config *config)
{
    if (config->rohc.mode == FC_ROHC_O)
        config->rohc.mode = FC_ROHC_U;
}

static void summarize(const void *state, json_t *summary)
{
    const session *self = state;
    fc_json_set_int(summary, "broadcast.announcements", (int64_t)self->latest.counter);
    fc_json_set_int(summary, "broadcast.report_interval_ms", self->latest.report_interval_ms);
    fc_json_set(summary, "broadcast.reporters", fc_reporters_summary(self->reporters));
}

static char *audience_text(const void *state)
{
    return g_strdup_printf("%d reporting", fc_reporters_count(((const session *)state)->reporters));
}

const fc_session_kind fc_session_broadcast = {
    .hears_back = true,
    /* A frame without retries asks for no acknowledgement. */
    .forced_settings = (const char *const[]){"protect.max-retries=0", NULL},
    .open = open_session,
    .close = close_session,
    .run = run,
    .revise = revise,
    .hurry = hurry,
    .is_informed = is_informed,
    .on_datagram = on_datagram,
    .on_key_picture = on_key_picture,
    .amend_config = amend_config,
    .summarize = summarize,
    .audience_text = audience_text,
};
