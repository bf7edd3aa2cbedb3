#include "lab/simulate/simulator.h"

#include <string.h>

#include "common/session/derive.h"

/* The clocks start away from zero, as real ones do. */
#define START_US (1000 * FC_SECOND)

typedef struct {
    size_t size;
    uint8_t data[];
} datagram;

typedef struct {
    const fc_simulation *job;
    fc_sender *sender;
    fc_medium *medium;
    fc_receiver *receiver;
    fc_coder *coder;
    fc_presenter *presenter;
    int64_t now_us;
    int64_t next_frame; /* -1 once the source has ended */
    int64_t next_status_us;

    /* Hooks may not call the cores back, so what they give waits here, within one instant. */
    GQueue to_sender, to_receiver, to_medium, deliveries, playouts;
    GQueue sources; /* the pictures between capture and display */
} call;

static void post(GQueue *queue, const uint8_t *data, size_t size)
{
    datagram *copy = g_malloc(sizeof *copy + size);
    copy->size = size;
    memcpy(copy->data, data, size);
    g_queue_push_tail(queue, copy);
}

static void on_sender_send(void *user, const uint8_t *data, size_t size)
{
    call *c = user;
    if (!c->job->loses || !c->job->loses(c->job->user, data, size))
        post(&c->to_receiver, data, size);
}

static void on_receiver_send(void *user, const uint8_t *data, size_t size)
{
    post(&((call *)user)->to_sender, data, size);
}

static void on_peer_confirmed(G_GNUC_UNUSED void *user)
{
}

static void on_transmit(void *user, const fc_packet *packet)
{
    g_queue_push_tail(&((call *)user)->to_medium, g_memdup2(packet, sizeof *packet));
}

static void on_deliver(void *user, const fc_delivery *delivery)
{
    g_queue_push_tail(&((call *)user)->deliveries, g_memdup2(delivery, sizeof *delivery));
}

static void on_playout(void *user, fc_playout *playout)
{
    g_queue_push_tail(&((call *)user)->playouts, playout);
}

static void on_decision(void *user, const json_t *record)
{
    const fc_simulation *job = ((call *)user)->job;
    job->on_decision(job->user, record);
}

static void on_capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    const fc_simulation *job = ((call *)user)->job;
    job->on_capture(job->user, time_us, record, size);
}

static bool open_call(call *c, GError **error)
{
    const fc_simulation *job = c->job;
    /* Nothing leaves the process, so the keys need no secrecy, and the seed makes them repeat. */
    fc_key keys[3];
    fc_derive(&(fc_key){{0}}, "simulation", (uint64_t)job->config->link.seed, keys, sizeof keys);
    fc_medium_hooks medium_hooks = {
        .deliver = on_deliver, .capture = job->on_capture ? on_capture : NULL, .user = c};
    fc_sender_setup sender = {.config = fc_sender_config_of(job->config),
                              .key = &keys[0],
                              .seed = &keys[1],
                              .simulated = true,
                              .format = job->format,
                              .loops = job->loops,
                              .b_pictures = job->coder ? fc_coder_has_b_pictures(job->coder)
                                                       : job->config->video.b_pictures,
                              .source_name = "simulation",
                              .hooks = {.send = on_sender_send,
                                        .decision = job->on_decision ? on_decision : NULL,
                                        .user = c,
                                        .log = job->log}};
    fc_receiver_setup receiver = {.config = job->config,
                                  .key = &keys[0],
                                  .seed = &keys[2],
                                  .simulated = true,
                                  .hooks = {.send = on_receiver_send,
                                            .reply = on_receiver_send,
                                            .peer_confirmed = on_peer_confirmed,
                                            .transmit = on_transmit,
                                            .playout = on_playout,
                                            .log = job->log,
                                            .user = c}};
    c->medium = fc_medium_new(job->config, &medium_hooks, error);
    c->sender = c->medium ? fc_sender_new(&sender, error) : NULL;
    c->receiver = c->sender ? fc_receiver_new(&receiver, error) : NULL;
    c->presenter = c->receiver ? fc_presenter_new(&job->log, error) : NULL;
    if (c->presenter && !job->encode)
        c->coder = fc_coder_new(&job->config->video, &job->format, error);
    return c->presenter && (job->encode || c->coder);
}

static void close_call(call *c)
{
    g_clear_pointer(&c->sender, fc_sender_free);
    g_clear_pointer(&c->medium, fc_medium_free);
    g_clear_pointer(&c->receiver, fc_receiver_free);
    g_clear_pointer(&c->coder, fc_coder_free);
    g_clear_pointer(&c->presenter, fc_presenter_free);
    g_queue_clear_full(&c->to_sender, g_free);
    g_queue_clear_full(&c->to_receiver, g_free);
    g_queue_clear_full(&c->to_medium, g_free);
    g_queue_clear_full(&c->deliveries, g_free);
    g_queue_clear_full(&c->playouts, (GDestroyNotify)fc_playout_free);
    g_queue_clear_full(&c->sources, (GDestroyNotify)fc_picture_unref);
}

static bool run_order(call *c, const fc_encode_order *order, fc_picture *picture, GError **error)
{
    const fc_simulation *job = c->job;
    fc_coded_frame *frame = NULL;
    if (!(job->encode ? job->encode(job->user, order, picture, &frame, error)
                      : fc_coder_run(c->coder, order, picture, &frame, error)))
        return false;
    bool accepted = true;
    for (const fc_coded_frame *each = frame; each && accepted && job->on_coded; each = each->next)
        accepted = job->on_coded(job->user, each, error);
    fc_sender_on_frame(c->sender, c->now_us, frame, 0);
    return accepted;
}

static bool capture(call *c, GError **error)
{
    const fc_simulation *job = c->job;
    GError *failure = NULL;
    fc_picture *picture = job->read(job->user, c->next_frame, &failure);
    if (failure) {
        g_propagate_error(error, failure);
        return false;
    }
    fc_encode_order order;
    if (!picture) {
        if (fc_sender_order_flush(c->sender, &order) && !run_order(c, &order, NULL, error))
            return false;
        fc_sender_finish(c->sender, c->now_us, c->next_frame);
        c->next_frame = -1;
        return true;
    }
    g_queue_push_tail(&c->sources, picture);
    fc_sender_order(c->sender, c->now_us, c->next_frame++, &order);
    return run_order(c, &order, picture, error);
}

static bool show(call *c, fc_playout *playout, GError **error)
{
    const fc_simulation *job = c->job;
    g_autoptr(fc_picture) source = g_queue_pop_head(&c->sources);
    g_autoptr(fc_picture) shown = fc_presenter_show(c->presenter, playout, source, false);
    fc_frame_record record = playout->record;
    fc_playout_free(playout);
    record.shown_us = record.deadline_us;
    fc_receiver_on_shown(c->receiver, &record, 0);
    return !job->on_shown || job->on_shown(job->user, &record, shown, source, error);
}

/* Hands on what the hooks gave. False where there was nothing. */
static bool pass_messages(call *c)
{
    bool any =
        c->to_sender.length || c->to_receiver.length || c->to_medium.length || c->deliveries.length;
    for (datagram *d; (d = g_queue_pop_head(&c->to_receiver)); g_free(d))
        fc_receiver_on_datagram(c->receiver, c->now_us, d->data, d->size);
    for (fc_delivery *delivery; (delivery = g_queue_pop_head(&c->deliveries)); g_free(delivery))
        fc_receiver_on_delivery(c->receiver, c->now_us, delivery);
    for (fc_packet *packet; (packet = g_queue_pop_head(&c->to_medium)); g_free(packet))
        fc_medium_send(c->medium, c->now_us, packet);
    for (datagram *d; (d = g_queue_pop_head(&c->to_sender)); g_free(d))
        fc_sender_on_datagram(c->sender, c->now_us, d->data, d->size);
    return any;
}

static int64_t capture_due_us(const call *c)
{
    return c->next_frame < 0 ? FC_NEVER : fc_sender_capture_us(c->sender, c->next_frame);
}

static void report_status(call *c)
{
    if (!c->job->on_status || c->now_us < c->next_status_us)
        return;
    c->next_status_us += FC_SECOND;
    g_autoptr(json_t) status = fc_receiver_status(c->receiver, c->now_us);
    c->job->on_status(c->job->user, status);
}

static bool run(call *c, GError **error)
{
    while (!fc_receiver_ended(c->receiver) || !fc_sender_done(c->sender)) {
        if (capture_due_us(c) <= c->now_us && !capture(c, error))
            return false;
        int64_t wake_us;
        do {
            wake_us = fc_sender_advance(c->sender, c->now_us);
            int64_t medium_us = fc_medium_advance(c->medium, c->now_us);
            int64_t receiver_us = fc_receiver_advance(c->receiver, c->now_us);
            wake_us = MIN(wake_us, MIN(medium_us, receiver_us));
        } while (pass_messages(c));
        for (fc_playout *playout; (playout = g_queue_pop_head(&c->playouts));) {
            if (!show(c, playout, error))
                return false;
        }
        if (fc_sender_failed(c->sender, error))
            return false;
        report_status(c);
        wake_us = MIN(wake_us, capture_due_us(c));
        if (wake_us == FC_NEVER)
            break;
        c->now_us = MAX(c->now_us, wake_us);
    }
    return true;
}

json_t *fc_simulate(const fc_simulation *simulation, GError **error)
{
    call c = {.job = simulation, .now_us = START_US, .next_status_us = START_US + FC_SECOND};
    json_t *summary = NULL;
    if (open_call(&c, error) && run(&c, error)) {
        summary = fc_receiver_summary(c.receiver, fc_medium_summary(c.medium));
        fc_json_set(summary, "sender", fc_sender_summary(c.sender));
    }
    close_call(&c);
    return summary;
}
