/* The kind of session that stands for several: it keeps the table of legs and one timeline. */
#include "sender/core/fanout_order.h"
#include "sender/core/fanout_status.h"

/* The first leg to be ready waits for the others, so that they share its key picture: this long for
 * those that have not answered, and this long for those whose paths are being measured. */
#define ANSWER_GRACE_US (250 * FC_MS)
#define PROBE_GRACE_US (750 * FC_MS)

static void *open_session(const fc_sender_setup *setup)
{
    fc_fanout *fanout = g_new0(fc_fanout, 1);
    fanout->setup = *setup;
    fanout->key = *setup->key;
    fanout->legs = g_ptr_array_new_with_free_func((GDestroyNotify)fc_leg_free);
    fanout->former_rows = json_array();
    fanout->first_ready_us = FC_NEVER;
    fanout->stream.key = fanout->stream.anchor = -1;
    return fanout;
}

static void close_session(void *session)
{
    fc_fanout *fanout = session;
    g_ptr_array_unref(fanout->legs);
    json_decref(fanout->former_rows);
    fc_key_wipe(&fanout->key);
    g_free(fanout);
}

static void set_origin(fc_fanout *fanout, int64_t now_us, int64_t origin_us)
{
    fanout->sender->origin_us = origin_us;
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        fc_sender *sender = leg->sender;
        sender->driver.origin_us = sender->origin_us = origin_us;
        if (fc_sender_is_connected(sender))
            sender->kind->revise(sender->session, now_us);
        leg->wake_us = now_us;
    }
}

/* Gives the time at which to look again. */
static int64_t start_video(fc_fanout *fanout, int64_t now_us)
{
    int64_t grace_us = 0, drained_us = now_us;
    for (guint i = 0; i < fanout->legs->len; i++) {
        const fc_leg *leg = fc_fanout_leg(fanout, i);
        if (fc_leg_is_ready(leg)) {
            drained_us = MAX(drained_us, leg->sender->start.end_us);
            fanout->first_ready_us = MIN(fanout->first_ready_us, now_us);
        } else if (!leg->failed) {
            grace_us = MAX(grace_us, leg->sender->connections ? PROBE_GRACE_US : ANSWER_GRACE_US);
        }
    }
    int64_t due_us = fanout->sender->origin_us - FC_START_LEAD_US;
    if (fanout->first_ready_us != FC_NEVER)
        due_us = MIN(due_us, fanout->first_ready_us + grace_us);
    if (now_us < due_us)
        return due_us;
    fanout->sender->start.probing = false;
    set_origin(fanout, now_us, drained_us + FC_START_LEAD_US);
    return now_us;
}

static int64_t run(void *session, fc_sender *sender, int64_t now_us)
{
    fc_fanout *fanout = session;
    int64_t wake_us = FC_NEVER;
    guint failed = 0;
    for (guint i = 0; i < fanout->legs->len; i++) {
        int64_t leg_us = fc_leg_advance(fc_fanout_leg(fanout, i), now_us);
        wake_us = MIN(wake_us, leg_us);
        failed += fc_fanout_leg(fanout, i)->failed;
    }
    if (!fanout->open && failed && failed == fanout->legs->len) {
        const fc_leg *first = fc_fanout_leg(fanout, 0);
        g_autofree char *message = g_strdup_printf("no receiver is left; %s: %s", first->name,
                                                   first->sender->failure->message);
        fc_sender_fail(sender, first->sender->failure->code, message);
    }
    int64_t start_us = sender->start.probing ? start_video(fanout, now_us) : FC_NEVER;
    return MIN(wake_us, start_us);
}

/* The end is the one parameter that changes. */
static void revise(void *session, int64_t now_us)
{
    const fc_fanout *fanout = session;
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        fc_sender_finish(leg->sender, now_us, fanout->sender->params.end_frame);
        leg->wake_us = now_us;
    }
}

/* The options have changed. One leg's radio may refuse what the others take. */
static void hurry(void *session)
{
    const fc_fanout *fanout = session;
    const fc_sender_config config = fc_leg_config(&fanout->sender->config);
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        g_autoptr(GError) error = NULL;
        if (!fc_sender_configure(leg->sender, &config, &error))
            fc_log_warning(&leg->sender->hooks.log, "keeps its options: %s", error->message);
        leg->wake_us = 0;
    }
}

/* Each leg codes the sound at the rate that its own path has for it. */
static void on_audio(void *session, int64_t position, const fc_sample *samples, int64_t count)
{
    const fc_fanout *fanout = session;
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        fc_sender_on_audio(leg->sender, position, samples, count);
        leg->wake_us = 0;
    }
}

static bool is_informed(const void *session)
{
    const fc_fanout *fanout = session;
    for (guint i = 0; i < fanout->legs->len; i++) {
        const fc_leg *leg = fc_fanout_leg(fanout, i);
        if (!leg->failed && (leg->wake_us != FC_NEVER || !fc_sender_done(leg->sender)))
            return false;
    }
    return true;
}

static const fc_session_kind session_fanout = {
    .forced_settings = (const char *const[]){NULL},
    .open = open_session,
    .close = close_session,
    .run = run,
    .revise = revise,
    .hurry = hurry,
    .is_informed = is_informed,
    .relay = &(const fc_relay){fc_fanout_order, fc_fanout_on_frame, on_audio, fc_fanout_status,
                               fc_fanout_summary},
};

fc_fanout *fc_fanout_new(const fc_sender_setup *setup, bool open, GError **error)
{
    fc_sender *sender = fc_sender_new_of_kind(setup, &session_fanout, error);
    if (!sender)
        return NULL;
    fc_fanout *fanout = sender->session;
    fanout->sender = sender;
    fanout->open = open;
    return fanout;
}

fc_sender *fc_fanout_sender(const fc_fanout *fanout)
{
    return fanout->sender;
}

fc_leg *fc_fanout_add(fc_fanout *fanout, const char *name, const fc_sender_hooks *hooks,
                      GError **error)
{
    const fc_sender *shared = fanout->sender;
    if (fanout->legs->len == FC_MAX_LEGS) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s: a sender takes at most %d receivers",
                    name, FC_MAX_LEGS);
        return NULL;
    }
    if (shared->finished_us != FC_NEVER) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "%s: the video has ended", name);
        return NULL;
    }
    fc_key seed;
    fc_derive(&shared->seed, "leg", fanout->added++, &seed, sizeof seed);
    fc_sender_setup setup = fanout->setup;
    setup.config = shared->config;
    setup.key = &fanout->key;
    setup.seed = &seed;
    setup.source_name = shared->params.source_name;
    setup.hooks = *hooks;
    fc_leg *leg = fc_leg_new(&setup, name, &shared->hooks, error);
    fc_key_wipe(&seed);
    if (!leg)
        return NULL;
    leg->sender->driver.origin_us = leg->sender->origin_us = shared->origin_us;
    leg->sender->next_frame = shared->next_frame;
    g_ptr_array_add(fanout->legs, leg);
    return leg;
}

void fc_fanout_remove(fc_fanout *fanout, fc_leg *leg)
{
    fc_fanout_remember(fanout, leg);
    g_ptr_array_remove(fanout->legs, leg);
}

fc_drop_reason fc_fanout_on_datagram(fc_fanout *fanout, fc_leg *leg, int64_t now_us,
                                     const uint8_t *data, size_t size)
{
    fc_drop_reason drop = fc_sender_on_datagram(leg->sender, now_us, data, size);
    leg->wake_us = now_us;
    /* Until the paths are measured, this is only the latest time at which the video will start. */
    if (fanout->sender->origin_us == FC_NEVER && fc_sender_is_connected(leg->sender)) {
        fanout->sender->start.probing = true;
        set_origin(fanout, now_us, now_us + 2 * FC_START_LEAD_US + FC_FIRST_ANSWER_US);
    }
    return drop;
}
