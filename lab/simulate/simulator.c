#include "lab/simulate/simulator.h"

#include <string.h>

#include "common/session/broadcast.h"
#include "lab/simulate/audience_summary.h"
#include "lab/simulate/terminal.h"
#include "sender/core/fanout.h"
#include "sender/daemon/launcher.h"

/* The clocks start away from zero, as real ones do. */
#define START_US (1000 * FC_SECOND)

typedef struct {
    int receiver; /* that sent it */
    size_t size;
    uint8_t data[];
} datagram;

/* With unicast to several, the way to one of them. */
typedef struct {
    const struct call *call;
    fc_terminal *terminal;
    fc_leg *leg;
} line;

typedef struct call {
    const fc_simulation *job;
    GArray *listed;       /* of fc_listed_receiver */
    GPtrArray *terminals; /* one for each of those */
    fc_launcher *launcher;
    fc_sender *sender;
    fc_fanout *fanout; /* behind that sender, with a line for each terminal; or NULL */
    line *lines;
    fc_coder *coder;
    int64_t now_us, sender_wake_us;
    int64_t next_frame; /* -1 once the source has ended */
    int64_t next_status_us, next_scene_tick;
    GQueue to_sender; /* hooks may not call the cores back, so datagrams wait, within one instant */
} call;

static bool has_audience(const call *c)
{
    return c->job->config->audience.receivers[0];
}

/* Every receiver hears it. */
static void on_sender_send(void *user, const uint8_t *data, size_t size)
{
    call *c = user;
    if (c->job->loses && c->job->loses(c->job->user, data, size))
        return;
    g_autoptr(GBytes) bytes = g_bytes_new(data, size);
    for (guint i = 0; i < c->terminals->len; i++)
        fc_terminal_post(c->terminals->pdata[i], c->now_us, bytes);
}

static void on_leg_send(void *user, const uint8_t *data, size_t size)
{
    const line *to = user;
    const fc_simulation *job = to->call->job;
    if (job->loses && job->loses(job->user, data, size))
        return;
    g_autoptr(GBytes) bytes = g_bytes_new(data, size);
    fc_terminal_post(to->terminal, to->call->now_us, bytes);
}

static void on_receiver_send(void *user, int receiver, const uint8_t *data, size_t size)
{
    datagram *copy = g_malloc(sizeof *copy + size);
    copy->receiver = receiver;
    copy->size = size;
    memcpy(copy->data, data, size);
    g_queue_push_tail(&((call *)user)->to_sender, copy);
}

static void on_decision(void *user, const json_t *record)
{
    const fc_simulation *job = ((call *)user)->job;
    job->on_decision(job->user, record);
}

static bool open_terminals(call *c, const fc_key *key, const fc_key *first_seed, GError **error)
{
    for (guint i = 0; i < c->listed->len; i++) {
        fc_key seed = *first_seed;
        if (i > 0)
            fc_derive(first_seed, "receiver", i, &seed, sizeof seed);
        const fc_terminal_setup setup = {.job = c->job,
                                         .listed = &g_array_index(c->listed, fc_listed_receiver, i),
                                         .index = (int)i,
                                         .start_us = START_US,
                                         .key = key,
                                         .seed = &seed,
                                         .send = on_receiver_send,
                                         .user = c};
        fc_terminal *terminal = fc_terminal_new(&setup, error);
        if (!terminal)
            return false;
        g_ptr_array_add(c->terminals, terminal);
    }
    return true;
}

static bool open_fanout(call *c, const fc_sender_setup *setup, GError **error)
{
    c->fanout = fc_fanout_new(setup, false, error);
    if (!c->fanout)
        return false;
    c->sender = fc_fanout_sender(c->fanout);
    c->lines = g_new(line, c->terminals->len);
    for (guint i = 0; i < c->terminals->len; i++) {
        line *to = &c->lines[i];
        *to = (line){.call = c, .terminal = c->terminals->pdata[i]};
        to->leg = fc_fanout_add(c->fanout, g_array_index(c->listed, fc_listed_receiver, i).name,
                                &(fc_sender_hooks){.send = on_leg_send, .user = to}, error);
        if (!to->leg)
            return false;
    }
    return true;
}

static bool open_sender(call *c, const fc_key *key, const fc_key *seed, GError **error)
{
    const fc_simulation *job = c->job;
    bool broadcasts = job->config->call.delivery == FC_DELIVERY_BROADCAST;
    const fc_answer plan = fc_broadcast_plan_of(job->config);
    const fc_sender_setup setup = {.config = fc_sender_config_of(job->config),
                                   .key = key,
                                   .seed = seed,
                                   .simulated = true,
                                   .broadcast = broadcasts ? &plan : NULL,
                                   .format = job->format,
                                   .has_audio = job->read_audio != NULL,
                                   .loops = job->loops,
                                   .b_pictures = job->coder ? fc_coder_has_b_pictures(job->coder)
                                                            : job->config->video.b_pictures,
                                   .source_name = "simulation",
                                   .port = fc_launcher_port(c->launcher),
                                   .hooks = {.send = on_sender_send,
                                             .decision = job->on_decision ? on_decision : NULL,
                                             .user = c,
                                             .log = job->log}};
    if (!broadcasts && c->terminals->len > 1)
        return open_fanout(c, &setup, error);
    c->sender = fc_sender_new(&setup, error);
    return c->sender != NULL;
}

static bool open_call(call *c, GError **error)
{
    const fc_simulation *job = c->job;
    /* Nothing leaves the process, so the keys need no secrecy, and the seed makes them repeat. */
    fc_key keys[3];
    fc_derive(&(fc_key){{0}}, "simulation", (uint64_t)job->config->link.seed, keys, sizeof keys);
    c->terminals = g_ptr_array_new_with_free_func((GDestroyNotify)fc_terminal_free);
    c->listed = fc_audience_list(job->config, error);
    if (!c->listed || !open_terminals(c, &keys[0], &keys[2], error) ||
        !open_sender(c, &keys[0], &keys[1], error))
        return false;
    if (!job->encode)
        c->coder = fc_coder_new(&job->config->video, &job->format, error);
    return job->encode || c->coder;
}

static void close_call(call *c)
{
    g_clear_pointer(&c->sender, fc_sender_free);
    g_free(c->lines);
    g_clear_pointer(&c->terminals, g_ptr_array_unref);
    g_clear_pointer(&c->listed, g_array_unref);
    g_clear_pointer(&c->coder, fc_coder_free);
    g_queue_clear_full(&c->to_sender, g_free);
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

static void capture_audio(call *c)
{
    const fc_simulation *job = c->job;
    g_autoptr(GBytes) audio = job->read_audio(job->user, c->next_frame);
    size_t size;
    const fc_sample *samples = g_bytes_get_data(audio, &size);
    fc_sender_on_audio(c->sender, fc_frame_position(&job->format, c->next_frame), samples,
                       (int64_t)(size / sizeof *samples));
}

/* It moves on with the frames, at most as often as in real time. */
static bool play_scene(call *c, GError **error)
{
    const fc_scene *scene = c->job->scene;
    double time_s = (double)fc_format_time_us(&c->job->format, c->next_frame) / FC_SECOND;
    int64_t tick = (int64_t)(time_s / FC_SCENE_TICK_SECONDS + 1e-9);
    if (!scene || tick < c->next_scene_tick)
        return true;
    c->next_scene_tick = tick + 1;
    for (guint i = 0; i < c->terminals->len; i++) {
        if (!fc_terminal_play(c->terminals->pdata[i], scene, time_s, error)) {
            g_prefix_error(error, "the scene %s: ", scene->name);
            return false;
        }
    }
    return true;
}

static bool capture(call *c, GError **error)
{
    const fc_simulation *job = c->job;
    GError *failure = NULL;
    c->sender_wake_us = c->now_us;
    g_autoptr(fc_picture) picture = job->read(job->user, c->next_frame, &failure);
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
    for (guint i = 0; i < c->terminals->len; i++)
        fc_terminal_on_source(c->terminals->pdata[i], c->now_us, c->next_frame, picture);
    if (job->read_audio)
        capture_audio(c);
    fc_sender_order(c->sender, c->now_us, c->next_frame++, &order);
    return !fc_launcher_failed(c->launcher, error) && run_order(c, &order, picture, error);
}

/* In an audience each part runs only at its own events, and stops at its own end, so no
 * receiver's result depends on when the others wake. Gives the next wake-up time. */
static int64_t advance(call *c)
{
    bool always = !has_audience(c);
    if (always || c->sender_wake_us <= c->now_us)
        c->sender_wake_us = fc_sender_advance(c->sender, c->now_us);
    bool ending = !always && fc_sender_done(c->sender);
    int64_t wake_us = c->sender_wake_us = ending ? FC_NEVER : c->sender_wake_us;
    for (guint i = 0; i < c->terminals->len; i++) {
        if (ending && !fc_receiver_in_call(fc_terminal_receiver(c->terminals->pdata[i])))
            continue;
        int64_t terminal_us = fc_terminal_advance(c->terminals->pdata[i], c->now_us, always);
        wake_us = MIN(wake_us, terminal_us);
    }
    return wake_us;
}

/* Hands on what the hooks gave. False where there was nothing. */
static bool pass_messages(call *c)
{
    bool any = false;
    for (guint i = 0; i < c->terminals->len; i++)
        any |= fc_terminal_pass(c->terminals->pdata[i], c->now_us);
    for (datagram *d; (d = g_queue_pop_head(&c->to_sender)); g_free(d)) {
        if (c->fanout)
            fc_fanout_on_datagram(c->fanout, c->lines[d->receiver].leg, c->now_us, d->data,
                                  d->size);
        else
            fc_sender_on_datagram(c->sender, c->now_us, d->data, d->size);
        c->sender_wake_us = c->now_us;
        any = true;
    }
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
    g_autoptr(json_t) status =
        fc_receiver_status(fc_terminal_receiver(c->terminals->pdata[0]), c->now_us);
    c->job->on_status(c->job->user, status);
}

/* One of an audience may never have joined. */
static bool is_over(const call *c)
{
    if (!fc_sender_done(c->sender))
        return false;
    for (guint i = 0; i < c->terminals->len; i++) {
        const fc_receiver *receiver = fc_terminal_receiver(c->terminals->pdata[i]);
        if (has_audience(c) ? fc_receiver_in_call(receiver) : !fc_receiver_ended(receiver))
            return false;
    }
    return true;
}

static bool run(call *c, GError **error)
{
    while (!is_over(c)) {
        if (capture_due_us(c) <= c->now_us && (!play_scene(c, error) || !capture(c, error)))
            return false;
        int64_t wake_us;
        do
            wake_us = advance(c);
        while (pass_messages(c));
        for (guint i = 0; i < c->terminals->len; i++) {
            if (!fc_terminal_show(c->terminals->pdata[i], error))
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

static json_t *summarize_audience(const call *c)
{
    json_t *receivers = json_array();
    for (guint i = 0; i < c->terminals->len; i++) {
        json_t *summary = fc_terminal_summary(c->terminals->pdata[i]);
        if (fc_json_number(summary, "frames") == 0)
            fc_log_warning(&c->job->log, "%s showed nothing: it could not join before the end",
                           g_array_index(c->listed, fc_listed_receiver, i).name);
        json_array_append_new(receivers, summary);
    }
    return fc_audience_summary(receivers);
}

json_t *fc_simulate(const fc_simulation *simulation, GError **error)
{
    call c = {.job = simulation, .now_us = START_US, .next_status_us = START_US + FC_SECOND};
    c.launcher = fc_launcher_new_waiting();
    json_t *summary = NULL;
    if (open_call(&c, error) && run(&c, error)) {
        summary =
            has_audience(&c) ? summarize_audience(&c) : fc_terminal_summary(c.terminals->pdata[0]);
        fc_json_set(summary, "sender", fc_sender_summary(c.sender));
    }
    close_call(&c);
    /* A line too many may show only when the controller's program has ended. */
    if (summary && fc_launcher_failed(c.launcher, error))
        g_clear_pointer(&summary, json_decref);
    fc_launcher_free(c.launcher);
    return summary;
}
