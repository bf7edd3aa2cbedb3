#include "lab/simulate/terminal.h"

#include <math.h>

/* Beyond any deadline: a receiver that has not shown a source picture by then never will. */
#define KEPT_SOURCE_US (20 * FC_SECOND)

struct fc_terminal {
    fc_terminal_setup setup;
    void *observer; /* the user of the job's observers, or NULL */
    fc_medium *medium;
    fc_receiver *receiver;
    fc_presenter *presenter;
    int64_t join_us, wake_us;
    int64_t first_shown;    /* -1 until then */
    json_t *scene_settings; /* that are in force, or NULL */

    /* Hooks may not call the cores back, so what they give waits here, within one instant. */
    GQueue datagrams, to_medium, deliveries, playouts;
    GQueue sources;      /* the pictures between capture and display */
    int64_t next_source; /* one past the number of the last of them */
};

static void on_send(void *user, const uint8_t *data, size_t size)
{
    const fc_terminal_setup *setup = &((fc_terminal *)user)->setup;
    setup->send(setup->user, setup->index, data, size);
}

static void on_peer_confirmed(G_GNUC_UNUSED void *user)
{
}

static void on_transmit(void *user, const fc_packet *packet)
{
    g_queue_push_tail(&((fc_terminal *)user)->to_medium, g_memdup2(packet, sizeof *packet));
}

static void on_deliver(void *user, const fc_delivery *delivery)
{
    g_queue_push_tail(&((fc_terminal *)user)->deliveries, g_memdup2(delivery, sizeof *delivery));
}

static void on_playout(void *user, fc_playout *playout)
{
    g_queue_push_tail(&((fc_terminal *)user)->playouts, playout);
}

static void on_capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    const fc_terminal *self = user;
    self->setup.job->on_capture(self->observer, time_us, record, size);
}

/* Of several receivers only warnings are told, each under its name. */
static void on_log(void *user, GLogLevelFlags level, const char *text)
{
    const fc_terminal_setup *setup = &((fc_terminal *)user)->setup;
    if (level != G_LOG_LEVEL_MESSAGE)
        fc_log_printf(&setup->job->log, level, "%s: %s", setup->listed->name, text);
}

fc_terminal *fc_terminal_new(const fc_terminal_setup *setup, GError **error)
{
    const fc_simulation *job = setup->job;
    const fc_config *config = &setup->listed->config;
    fc_terminal *self = g_new(fc_terminal, 1);
    *self = (fc_terminal){.setup = *setup,
                          .join_us = setup->start_us + llround(setup->listed->join_s * FC_SECOND),
                          .wake_us = FC_NEVER,
                          .first_shown = -1};
    if (job->user_of)
        self->observer = job->user_of(job->user, setup->index);
    else if (setup->index == 0)
        self->observer = job->user;
    const fc_log log = setup->listed->name[0] ? (fc_log){on_log, self} : job->log;
    const fc_medium_hooks medium_hooks = {.deliver = on_deliver,
                                          .capture =
                                              job->on_capture && self->observer ? on_capture : NULL,
                                          .user = self};
    const fc_receiver_setup receiver = {.config = config,
                                        .key = setup->key,
                                        .seed = setup->seed,
                                        .simulated = true,
                                        .hooks = {.send = on_send,
                                                  .reply = on_send,
                                                  .peer_confirmed = on_peer_confirmed,
                                                  .transmit = on_transmit,
                                                  .playout = on_playout,
                                                  .log = log,
                                                  .user = self}};
    self->medium = fc_medium_new(config, &medium_hooks, error);
    self->receiver = self->medium ? fc_receiver_new(&receiver, error) : NULL;
    self->presenter = self->receiver ? fc_presenter_new(&log, error) : NULL;
    if (!self->presenter)
        g_clear_pointer(&self, fc_terminal_free);
    return self;
}

void fc_terminal_free(fc_terminal *terminal)
{
    g_clear_pointer(&terminal->medium, fc_medium_free);
    g_clear_pointer(&terminal->receiver, fc_receiver_free);
    g_clear_pointer(&terminal->presenter, fc_presenter_free);
    g_queue_clear_full(&terminal->datagrams, (GDestroyNotify)g_bytes_unref);
    g_queue_clear_full(&terminal->to_medium, g_free);
    g_queue_clear_full(&terminal->deliveries, g_free);
    g_queue_clear_full(&terminal->playouts, (GDestroyNotify)fc_playout_free);
    g_queue_clear_full(&terminal->sources, (GDestroyNotify)fc_picture_unref);
    json_decref(terminal->scene_settings);
    g_free(terminal);
}

void fc_terminal_post(fc_terminal *terminal, int64_t now_us, GBytes *datagram)
{
    if (now_us >= terminal->join_us)
        g_queue_push_tail(&terminal->datagrams, g_bytes_ref(datagram));
}

static int64_t oldest_source(const fc_terminal *self)
{
    return self->next_source - self->sources.length;
}

void fc_terminal_on_source(fc_terminal *terminal, int64_t now_us, int64_t number,
                           fc_picture *picture)
{
    /* A group of B pictures is coded after its first frames' capture. */
    if (now_us < terminal->join_us - FC_SECOND)
        return;
    g_queue_push_tail(&terminal->sources, fc_picture_ref(picture));
    terminal->next_source = number + 1;
    if (fc_format_time_us(&terminal->setup.job->format, terminal->sources.length - 1) >
        KEPT_SOURCE_US)
        fc_picture_unref(g_queue_pop_head(&terminal->sources));
}

int64_t fc_terminal_advance(fc_terminal *terminal, int64_t now_us, bool always)
{
    if (always || terminal->wake_us <= now_us) {
        int64_t medium_us = fc_medium_advance(terminal->medium, now_us);
        int64_t receiver_us = fc_receiver_advance(terminal->receiver, now_us);
        terminal->wake_us = MIN(medium_us, receiver_us);
    }
    return terminal->wake_us;
}

bool fc_terminal_pass(fc_terminal *terminal, int64_t now_us)
{
    if (!terminal->datagrams.length && !terminal->to_medium.length && !terminal->deliveries.length)
        return false;
    for (GBytes *bytes; (bytes = g_queue_pop_head(&terminal->datagrams)); g_bytes_unref(bytes))
        fc_receiver_on_datagram(terminal->receiver, now_us, g_bytes_get_data(bytes, NULL),
                                g_bytes_get_size(bytes));
    for (fc_delivery *next; (next = g_queue_pop_head(&terminal->deliveries)); g_free(next))
        fc_receiver_on_delivery(terminal->receiver, now_us, next);
    for (fc_packet *packet; (packet = g_queue_pop_head(&terminal->to_medium)); g_free(packet))
        fc_medium_send(terminal->medium, now_us, packet);
    terminal->wake_us = now_us;
    return true;
}

bool fc_terminal_play(fc_terminal *terminal, const fc_scene *scene, double time_s, GError **error)
{
    fc_config config = terminal->setup.listed->config;
    g_autoptr(json_t) before = fc_config_to_json(&config);
    g_autoptr(json_t) settings = fc_scene_settings(scene, before, time_s);
    if (json_equal(settings, terminal->scene_settings))
        return true;
    const char *key;
    json_t *value;
    json_object_foreach(settings, key, value)
    {
        if (!fc_config_set(&config, key, json_string_value(value), error))
            return false;
    }
    if (!fc_medium_configure(terminal->medium, &config, error))
        return false;
    fc_receiver_configure(terminal->receiver, &config);
    json_decref(terminal->scene_settings);
    terminal->scene_settings = g_steal_pointer(&settings);
    terminal->wake_us = 0;
    return true;
}

/* NULL where it is not kept. */
static fc_picture *take_source(fc_terminal *self, int64_t number)
{
    while (self->sources.length && oldest_source(self) < number)
        fc_picture_unref(g_queue_pop_head(&self->sources));
    return oldest_source(self) == number ? g_queue_pop_head(&self->sources) : NULL;
}

static bool show(fc_terminal *self, fc_playout *playout, GError **error)
{
    const fc_simulation *job = self->setup.job;
    g_autoptr(fc_picture) source = take_source(self, playout->record.number);
    g_autoptr(fc_picture) shown = fc_presenter_show(self->presenter, playout, source, false);
    fc_frame_record record = playout->record;
    if (job->on_audio && self->observer)
        job->on_audio(self->observer, playout->audio, playout->audio_lead_us);
    fc_playout_free(playout);
    record.shown_us = record.deadline_us;
    fc_receiver_on_shown(self->receiver, &record, 0);
    if (self->first_shown < 0)
        self->first_shown = record.number;
    return !job->on_shown || (job->user_of ? !self->observer : self->setup.index > 0) ||
           job->on_shown(self->observer, &record, shown, source, error);
}

bool fc_terminal_show(fc_terminal *terminal, GError **error)
{
    for (fc_playout *playout; (playout = g_queue_pop_head(&terminal->playouts));) {
        if (!show(terminal, playout, error))
            return false;
    }
    return true;
}

const fc_receiver *fc_terminal_receiver(const fc_terminal *terminal)
{
    return terminal->receiver;
}

json_t *fc_terminal_summary(const fc_terminal *terminal)
{
    const fc_listed_receiver *listed = terminal->setup.listed;
    json_t *own = fc_receiver_summary(terminal->receiver, fc_medium_summary(terminal->medium));
    if (!listed->name[0])
        return own;
    json_t *summary = json_pack("{sO}", "format", json_object_get(own, "format"));
    fc_json_set_text(summary, "name", listed->name);
    fc_json_set_text(summary, "settings", listed->settings);
    const fc_link_options *link = &listed->config.link;
    bool steady = link->phy != FC_PHY_NONE && !link->snr_schedule[0] && !link->snr_trace[0];
    fc_json_set_real(summary, "snr_db", steady ? link->snr_db : NAN);
    fc_json_set_int(summary, "seed", listed->config.link.seed);
    fc_json_set_real(summary, "join_s", listed->join_s);
    fc_json_set(summary, "first_frame",
                terminal->first_shown < 0 ? json_null() : json_integer(terminal->first_shown));
    json_object_update_new(summary, own);
    return summary;
}
