#include "receiver/core/call_third_party.h"

#include "receiver/core/call.h"
#include "receiver/core/playout.h"
#include "receiver/core/third_party_follower.h"
#include "receiver/core/third_party_stream.h"

/* Of two streams that come side by side, the one that plays gives way after this much silence. */
#define HANDOVER_US (500 * FC_MS)

/* A frame that comes late waits this long for packets that were overtaken. */
#define PATIENCE_US (40 * FC_MS)

/* A record shows by how much play-out lags behind the sender, beyond its usual wander. */
#define WANDER_US (20 * FC_MS)

typedef struct {
    fc_third_party_stream *stream;
    fc_third_party_follower follower;
    bool superseded; /* by video from the same SSRC that needs a call of its own */
} state;

static int64_t newest_frame(const fc_call *call)
{
    return fc_jitter_buffer_newest(call->jitter_buffer);
}

static void take_video(fc_call *call, int64_t now_us, const fc_rtp *rtp)
{
    state *self = call->kind_state;
    fc_rtp taken[2];
    int count = fc_third_party_follower_take(&self->follower, now_us, rtp, taken);
    for (int i = 0; i < count; i++) {
        int64_t number = fc_jitter_buffer_number_of(call->jitter_buffer, taken[i].timestamp);
        self->superseded |= number - call->next_frame >= FC_JITTER_BUFFER_FRAMES - FC_HEAL_FRAMES;
        if (self->superseded)
            return;
        call->heard_us = now_us;
        fc_third_party_tag(&taken[i]);
        fc_call_take_rtp(call, now_us, &taken[i], false);
    }
    /* A BYE may overtake the last packets. */
    if (call->params.end_frame >= 0)
        call->params.end_frame = newest_frame(call) + 1;
}

static bool is_playing(fc_call *call, int64_t now_us, const fc_rtp *rtp)
{
    state *self = call->kind_state;
    if (!call->jitter_buffer || fc_call_is_over(call) || rtp->ssrc != call->params.ssrc)
        return false;
    bool restarts = !fc_third_party_follower_expects(&self->follower, now_us, rtp);
    self->superseded |= (restarts && call->params.end_frame >= 0) ||
                        fc_third_party_outgrows(self->stream, rtp, restarts);
    return !self->superseded;
}

static bool gives_way(const fc_call *call, int64_t now_us)
{
    const state *self = call->kind_state;
    if (!call->jitter_buffer || fc_call_is_over(call))
        return true;
    return call->next_frame > newest_frame(call) &&
           (fc_third_party_waiting_since_us(self->stream) >= call->heard_us ||
            now_us - call->heard_us >= HANDOVER_US);
}

static void start(fc_call *call, int64_t now_us)
{
    state *self = call->kind_state;
    double stride = fc_rtp_stride(&call->params.format, true);
    fc_early_packet *early = fc_third_party_take_early(self->stream);
    call->offered_us = now_us;
    call->origin_us = early->arrived_us;
    fc_call_start(call, now_us, stride, "");
    fc_jitter_buffer_use_access_units(call->jitter_buffer);
    self->superseded = false;
    fc_third_party_follower_init(&self->follower, early->arrived_us, &early->rtp, stride,
                                 fc_third_party_has_fields(self->stream), &call->host->hooks.log);
    for (; early; early = fc_third_party_take_early(self->stream)) {
        take_video(call, early->arrived_us, &early->rtp);
        g_free(early);
    }
}

static bool on_rtp(fc_call *call, int64_t now_us, fc_rtp *rtp, G_GNUC_UNUSED bool damaged)
{
    state *self = call->kind_state;
    if (!fc_third_party_is_video(self->stream, rtp))
        return true;
    if (is_playing(call, now_us, rtp)) {
        take_video(call, now_us, rtp);
        if (!self->superseded) {
            fc_third_party_forget_before(self->stream, now_us - HANDOVER_US);
            return true;
        }
    }
    fc_third_party_keep(self->stream, now_us, rtp);
    if (gives_way(call, now_us) && fc_third_party_scout(self->stream, now_us, &call->params))
        start(call, now_us);
    return true;
}

/* The endpoint may have paused or ended without saying so. */
static int64_t lead_us(const fc_call *call)
{
    return call->next_frame > newest_frame(call) ? -1 : call->host->lead_us;
}

/* Nothing is gained by playing a frame while the rest of it is still on its way. */
static int64_t ready_us(const fc_call *call)
{
    const state *self = call->kind_state;
    const fc_timeline *timeline = &self->follower.timeline;
    int64_t ready_us =
        fc_access_units_ready_us(fc_jitter_buffer_access_units(call->jitter_buffer), PATIENCE_US);
    if (timeline->depth &&
        call->next_frame > llround((double)fc_timeline_decode_ticks(timeline) / timeline->stride))
        ready_us = MAX(ready_us, call->heard_us + call->deadline.frame_us + PATIENCE_US);
    int64_t longest_us = (int64_t)(call->host->config.call.timeout_s * FC_SECOND);
    int64_t waiting_us = fc_third_party_waiting_since_us(self->stream);
    if (waiting_us != FC_NEVER)
        longest_us = waiting_us < call->heard_us ? HANDOVER_US : PATIENCE_US;
    if (call->params.end_frame >= 0)
        longest_us = PATIENCE_US;
    return MIN(ready_us, call->heard_us + longest_us);
}

static void on_bye(fc_call *call, uint32_t ssrc)
{
    if (call->jitter_buffer && ssrc == call->params.ssrc)
        call->params.end_frame = newest_frame(call) + 1;
}

static void amend_order(fc_call *call, int64_t now_us, fc_playout *playout)
{
    state *self = call->kind_state;
    const fc_sender_clock *clock = &self->follower.clock;
    fc_frame_record *record = &playout->record;
    playout->third_party = true;
    int64_t ready_us =
        fc_access_units_played_us(fc_jitter_buffer_access_units(call->jitter_buffer));
    playout->held_back =
        MAX(call->heard_us, ready_us) > record->deadline_us && now_us > record->deadline_us;
    record->deadline_us = MAX(record->deadline_us, MIN(ready_us, now_us));
    if (record->number == 0 && playout->frames->len)
        fc_third_party_add_parameter_sets(
            self->stream, g_array_index(playout->frames, fc_received_frame, 0).units);

    int64_t media_us = fc_format_time_us(&playout->format, record->number);
    int64_t next_us = fc_format_time_us(&playout->format, record->number + 1);
    call->origin_us = fc_sender_clock_steer(clock, record->capture_us, next_us, next_us - media_us,
                                            call->deadline.us) -
                      next_us;
    record->capture_us =
        MIN(record->capture_us, fc_sender_clock_time_us(clock, media_us) + WANDER_US);
}

static void free_state(void *kind_state)
{
    fc_third_party_free(((state *)kind_state)->stream);
    g_free(kind_state);
}

static const fc_call_kind third_party = {
    .on_rtp = on_rtp,
    .lead_us = lead_us,
    .ready_us = ready_us,
    .on_bye = on_bye,
    .amend_order = amend_order,
    .free_state = free_state,
};

fc_call *fc_call_new_third_party(fc_call_host *host, const fc_sdp *sdp)
{
    fc_stack *stack = fc_stack_new_static(sdp->encrypted ? &sdp->keys : NULL, &host->hooks.log);
    fc_call *call = fc_call_new(host, &third_party, stack);
    state *self = call->kind_state = g_new0(state, 1);
    self->stream = fc_third_party_new(sdp);
    call->tag_id = sdp->tag_id;
    call->params.end_frame = -1;
    return call;
}
