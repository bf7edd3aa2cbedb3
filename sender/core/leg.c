#include "sender/core/leg.h"

#include "sender/allocate/candidates.h"

/* The usual rate follows a fall sooner than a rise. */
#define FALL_US 0.5e6
#define RISE_US 1.5e6

#define RUNG_TOLERANCE 0.97

/* A dip is short while the usual rate keeps this share of the rung, and the backlog is under this
 * share of the slack. */
#define DIP_SHARE 0.8
#define DIP_SLACK 0.5

fc_sender_config fc_leg_config(const fc_sender_config *shared)
{
    fc_sender_config config = *shared;
    if (config.control.mode != FC_CONTROLLER_FIXED)
        config.video.fgs_layers = config.video.snr_layers = 0;
    return config;
}

static void send_datagram(void *user, const uint8_t *datagram, size_t size)
{
    const fc_leg *leg = user;
    leg->hooks.send(leg->hooks.user, datagram, size);
}

static uint64_t count_unsent(void *user)
{
    const fc_leg *leg = user;
    return leg->hooks.unsent ? leg->hooks.unsent(leg->hooks.user) : 0;
}

static void name_decision(void *user, const json_t *record)
{
    const fc_leg *leg = user;
    g_autoptr(json_t) named = json_copy((json_t *)record);
    fc_json_set_text(named, "receiver", leg->name);
    leg->shared->decision(leg->shared->user, named);
}

static void name_message(void *user, GLogLevelFlags level, const char *text)
{
    const fc_leg *leg = user;
    fc_log_printf(&leg->shared->log, level, "%s: %s", leg->name, text);
}

/* The moves of so many controllers would crowd the warnings out of the log. */
static void name_warning(void *user, GLogLevelFlags level, const char *text)
{
    if (level <= G_LOG_LEVEL_WARNING)
        name_message(user, level, text);
}

fc_leg *fc_leg_new(const fc_sender_setup *setup, const char *name, const fc_sender_hooks *shared,
                   GError **error)
{
    fc_leg *leg = g_new0(fc_leg, 1);
    leg->name = g_strdup(name);
    leg->hooks = setup->hooks;
    leg->shared = shared;
    fc_sender_setup own = *setup;
    own.config = fc_leg_config(&setup->config);
    own.hooks = (fc_sender_hooks){.send = send_datagram,
                                  .decision = shared->decision ? name_decision : NULL,
                                  .unsent = count_unsent,
                                  .user = leg,
                                  .log = {name_message, leg}};
    leg->sender = fc_sender_new(&own, error);
    if (!leg->sender) {
        fc_leg_free(leg);
        return NULL;
    }
    leg->sender->is_leg = true;
    leg->sender->driver.host.receiver = leg->name;
    leg->sender->decision_hooks.log = (fc_log){name_warning, leg};
    return leg;
}

void fc_leg_free(fc_leg *leg)
{
    fc_sender_free(leg->sender);
    g_free(leg->name);
    g_free(leg);
}

const char *fc_leg_name(const fc_leg *leg)
{
    return leg->name;
}

bool fc_leg_is_ready(const fc_leg *leg)
{
    const fc_sender *sender = leg->sender;
    return fc_sender_is_connected(sender) && !sender->start.probing && !sender->failure;
}

int64_t fc_leg_advance(fc_leg *leg, int64_t now_us)
{
    fc_sender *sender = leg->sender;
    if (now_us >= leg->wake_us)
        leg->wake_us = fc_sender_advance(sender, now_us);
    if (sender->failure && !leg->failed)
        fc_log_warning(&sender->hooks.log, "%s; it gets no more video", sender->failure->message);
    leg->failed = sender->failure != NULL;
    return leg->wake_us;
}

static double wanted_kbps(const fc_leg *leg)
{
    const fc_sender *sender = leg->sender;
    const fc_encode_order *order = &leg->order;
    if (!sender->driver.controller->adapts && !sender->driver.controller->paces)
        return 0;
    double bytes = order->target_bytes > 0
                       ? order->target_bytes + MAX(order->fgs_bytes, 0)
                       : fc_source_bytes_at_qp(&sender->situation.source, order->qp);
    return fmax(bytes, 1) * leg->fps / 125;
}

static void follow_rate(fc_leg *leg, int64_t now_us)
{
    leg->kbps = wanted_kbps(leg);
    double memory_us = leg->kbps < leg->usual_kbps ? FALL_US : RISE_US;
    double weight = fmin((double)(now_us - leg->ordered_us) / memory_us, 1);
    if (leg->usual_kbps > 0 && leg->kbps > 0)
        leg->usual_kbps *= pow(leg->kbps / leg->usual_kbps, weight);
    else
        leg->usual_kbps = leg->kbps;
}

void fc_leg_order(fc_leg *leg, int64_t now_us, int64_t number, int temporal_layers)
{
    fc_sender *sender = leg->sender;
    const fc_driver *driver = &sender->driver;
    leg->active = false;
    sender->next_frame = number + 1;
    if (!fc_leg_is_ready(leg))
        return;
    if (leg->connections != sender->connections) {
        leg->connections = sender->connections;
        leg->forwarder = (fc_forwarder){0};
        leg->usual_kbps = 0;
    }
    uint64_t skipped = driver->skipped_frames;
    sender->situation.shared_layers = temporal_layers;
    fc_sender_order(sender, now_us, number, &leg->order);
    leg->wake_us = now_us;
    leg->blocked = driver->skipped_frames > skipped;
    leg->active = !sender->receiver_gone && !driver->strategy.paused && !driver->backed_off;
    leg->fps = fc_strategy_fps(&driver->strategy, &sender->situation);
    if (leg->active)
        follow_rate(leg, now_us);
    leg->ordered_us = now_us;
}

static bool refines(const fc_leg *leg, const fc_shared_stream *stream)
{
    return !stream->predicted || leg->sender->answer.decodes_snr;
}

fc_demand fc_leg_demand(const fc_leg *leg, const fc_shared_stream *stream)
{
    return (fc_demand){.bytes = leg->kbps * 125 / stream->fps,
                       .usual_bytes = leg->usual_kbps * 125 / stream->fps,
                       .refines = refines(leg, stream)};
}

static int rungs_within(const fc_shared_stream *stream, double bytes)
{
    int rungs = 0;
    while (
        rungs <= stream->quality_layers &&
        (bytes <= 0 || (stream->rung[rungs] > 0 && bytes >= RUNG_TOLERANCE * stream->rung[rungs])))
        rungs++;
    return rungs;
}

void fc_leg_ask(fc_leg *leg, const fc_shared_stream *stream)
{
    const fc_sender *sender = leg->sender;
    const fc_dependency_tracker *tracker = &sender->pacer.tracker;
    bool *asks = leg->asks;
    asks[FC_REQUEST_KEY] = asks[FC_REQUEST_RPS] = asks[FC_REQUEST_RESTART] = false;
    if (!leg->active || leg->blocked)
        return;
    const fc_encode_order *order = &leg->order;
    const fc_tracked_frame *anchor = fc_dependency_tracker_find(tracker, stream->anchor);
    fc_forwarded has = fc_forwarder_find(&leg->forwarder, stream->anchor);
    fc_demand demand = fc_leg_demand(leg, stream);
    int rungs = rungs_within(stream, fmin(demand.bytes, demand.usual_bytes / RUNG_TOLERANCE));
    bool broken = !has.spatial_layers || (anchor && anchor->lost && sender->situation.can_refresh);
    bool key_is_due = !sender->situation.can_refresh && order->gop_frames > 0 &&
                      order->number - stream->key > order->gop_frames;
    bool lacks_size =
        !broken && rungs > 0 && has.spatial_layers < stream->anchor_layers.spatial_layers;
    asks[FC_REQUEST_RPS] = broken && !sender->needs_key && order->held >= stream->oldest_selectable;
    asks[FC_REQUEST_KEY] =
        sender->needs_key || key_is_due || lacks_size || (broken && !asks[FC_REQUEST_RPS]);
    int layers = demand.refines ? MIN(rungs - 1, stream->anchor_layers.snr_layers) : 0;
    asks[FC_REQUEST_RESTART] =
        !broken && layers > 0 &&
        (has.snr_layers < layers || tracker->refinement_lost_before > stream->restart);
}

static fc_room room_of(const fc_leg *leg, const fc_shared_stream *stream)
{
    const fc_sender *sender = leg->sender;
    const fc_situation *situation = &sender->situation;
    fc_demand demand = fc_leg_demand(leg, stream);
    fc_room room = {.bytes = demand.bytes,
                    .rungs = rungs_within(stream, demand.bytes),
                    .top_level = leg->order.top_level,
                    .quality_layers = demand.refines ? FC_MAX_FGS_LAYERS : 0,
                    .may_drift = situation->source.recorded_layers > 0};
    /* An SNR layer that is dropped must wait for a restart, so it outlasts a short dip. */
    if (stream->predicted && room.rungs > 0 &&
        (double)situation->backlog_us < DIP_SLACK * fc_slack_us(situation))
        room.rungs =
            MAX(room.rungs, MIN(rungs_within(stream, demand.usual_bytes / DIP_SHARE),
                                1 + fc_forwarder_find(&leg->forwarder, stream->anchor).snr_layers));
    if (fc_codec_kind_of(situation->codec)->partitioned)
        room.rungs = 1;
    if (leg->blocked || !leg->active)
        room.top_level = 0;
    /* An SNR layer that comes late drifts for a while, but one that is left out has to restart. */
    if (!leg->active || (leg->blocked && !stream->predicted))
        room.quality_layers = 0;
    /* Where only the feedback is lost, the base is still of use. */
    if (sender->receiver_gone || sender->driver.strategy.paused ||
        (double)situation->backlog_us > fc_slack_us(situation) + FC_LATE_ANCHOR_US)
        room.top_level = -1;
    return room;
}

void fc_leg_forward(fc_leg *leg, int64_t now_us, const fc_shared_stream *stream,
                    const fc_coded_frame *frames)
{
    fc_sender *sender = leg->sender;
    if (!fc_leg_is_ready(leg) || leg->connections != sender->connections)
        return;
    fc_shared_stream_impose(stream, &sender->driver.strategy);
    if (!frames->recon)
        sender->situation.source.recorded_layers = stream->temporal_layers;
    const fc_room room = room_of(leg, stream);
    fc_coded_frame *first = NULL, **last = &first;
    for (const fc_coded_frame *frame = frames; frame; frame = frame->next) {
        if (frame->number < sender->params.first_frame)
            continue;
        *last = fc_forwarder_take(&leg->forwarder, &room, &stream->recent, frame);
        leg->waiting = frame->temporal_level == 0 ? !*last : leg->waiting;
        leg->withheld_frames += !*last;
        leg->waited_frames += leg->waiting;
        last = *last ? &(*last)->next : last;
    }
    if (!first && leg->active)
        fc_sender_pad(sender);
    if (!first && !sender->audio_budget.narrow_kbps)
        sender->kind->hurry(sender->session);
    fc_sender_on_frame(sender, now_us, first, 0);
    leg->wake_us = now_us;
}

const char *fc_leg_state(const fc_leg *leg)
{
    const fc_sender *sender = leg->sender;
    if (sender->failure)
        return "failed";
    if (!fc_leg_is_ready(leg))
        return sender->drops.count[FC_DROP_WRONG_KEY] && !sender->connections ? "wrong key"
                                                                              : "calling";
    if (sender->receiver_gone)
        return "gone";
    if (sender->driver.strategy.paused || sender->driver.backed_off)
        return "outage";
    return leg->waiting || !leg->forwarder.count ? "waiting" : "receiving";
}
