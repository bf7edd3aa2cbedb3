#include "receiver/daemon/daemon.h"

#include "common/runtime/timer.h"
#include "receiver/daemon/display.h"
#include "receiver/daemon/medium_worker.h"
#include "receiver/daemon/playout_worker.h"

/* From this lag of the medium on, a frame that is not whole is put down to the CPU. */
#define STARVING_LAG_US (30 * FC_MS)

struct fc_receiver_daemon {
    fc_config config;
    void (*shown)(void *user, const fc_playout *playout, fc_picture *picture);
    void (*heard)(void *user, const fc_audio_block *block);
    void (*call_ended)(void *user);
    void (*failed)(void *user);
    void *user;
    fc_log log;

    fc_receiver *core;
    fc_endpoint *endpoint;
    fc_timer *timer;
    fc_medium_worker *medium;
    fc_playout_worker *playout_worker;
    fc_display *display;
    fc_speakers *speakers;
    fc_results *results;

    const fc_datagram *in_hand;
    bool radio_by_default; /* until that has been said */
    int64_t overflowed_us; /* when the socket was last seen to drop datagrams */
    bool ended, stopped;

    fc_frame_record recent[FC_RECENT_RECORDS];
    uint64_t shown_count;
};

static void advance(void *user)
{
    fc_receiver_daemon *daemon = user;
    if (daemon->stopped)
        return;
    int64_t now_us = fc_clock_us();
    int64_t before_us = now_us - fc_receiver_harmless_wait_us(daemon->core);
    fc_receiver_on_overflow(daemon->core, now_us,
                            fc_medium_worker_take_held_up(daemon->medium, before_us));
    fc_timer_set(daemon->timer, fc_receiver_advance(daemon->core, now_us));
    bool was_ended = daemon->ended;
    daemon->ended = fc_receiver_ended(daemon->core);
    if (daemon->ended && !was_ended && daemon->call_ended)
        daemon->call_ended(daemon->user);
}

static void send_to_peer(void *user, const uint8_t *datagram, size_t size)
{
    const fc_receiver_daemon *daemon = user;
    fc_endpoint_send(daemon->endpoint, datagram, size);
}

static void reply(void *user, const uint8_t *datagram, size_t size)
{
    const fc_receiver_daemon *daemon = user;
    fc_endpoint_reply(daemon->endpoint, daemon->in_hand, datagram, size);
}

static void confirm_peer(void *user)
{
    fc_receiver_daemon *daemon = user;
    const fc_datagram *offer = daemon->in_hand;
    fc_endpoint_confirm(daemon->endpoint, offer);
    if (daemon->radio_by_default && !fc_address_is_loopback(&offer->from) &&
        !fc_address_same_host(&offer->from, &offer->to)) {
        daemon->radio_by_default = false;
        fc_log_warning(&daemon->log,
                       "the sender is on another host, yet its video also crosses the emulated "
                       "radio, which is the default; set link.phy=none for the real network alone, "
                       "or link.phy=80211a to keep the radio");
    }
}

static void transmit(void *user, const fc_packet *packet)
{
    const fc_receiver_daemon *daemon = user;
    fc_medium_worker_send(daemon->medium, packet);
}

static void play_out(void *user, fc_playout *playout)
{
    const fc_receiver_daemon *daemon = user;
    fc_fate fate = playout->record.fate[FC_PART_BASE];
    bool whole = fate == FC_FATE_RECEIVED || fate == FC_FATE_REPAIRED;
    bool starved = fc_medium_worker_lag_us(daemon->medium) > STARVING_LAG_US ||
                   playout->record.capture_us <= daemon->overflowed_us;
    fc_playout_worker_order(daemon->playout_worker, playout, !whole && starved);
}

static void play_audio(void *user, const fc_audio_block *block)
{
    const fc_receiver_daemon *daemon = user;
    if (daemon->speakers)
        fc_speakers_play(daemon->speakers, block);
    if (daemon->heard)
        daemon->heard(daemon->user, block);
}

static void on_datagram(void *user, int64_t now_us, const fc_datagram *datagram)
{
    fc_receiver_daemon *daemon = user;
    daemon->in_hand = datagram;
    fc_receiver_on_wait(daemon->core, now_us, datagram->waited_us);
    fc_receiver_on_datagram(daemon->core, now_us, datagram->data, datagram->size);
    daemon->in_hand = NULL;
}

static void on_batch_end(void *user)
{
    fc_receiver_daemon *daemon = user;
    advance(daemon);
    if (daemon->failed && fc_endpoint_failed(daemon->endpoint, NULL))
        daemon->failed(daemon->user);
}

static void on_overflow(void *user, int64_t now_us, uint64_t count)
{
    fc_receiver_daemon *daemon = user;
    daemon->overflowed_us = now_us;
    fc_receiver_on_overflow(daemon->core, now_us, count);
}

static void on_delivery(void *user, const fc_delivery *delivery)
{
    fc_receiver_daemon *daemon = user;
    if (daemon->stopped)
        return;
    fc_receiver_on_delivery(daemon->core, fc_clock_us(), delivery);
    /* Deliveries that wait behind this one come before any deadline that is due. */
    fc_timer_set(daemon->timer, 0);
}

static void on_capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    const fc_receiver_daemon *daemon = user;
    fc_results_write_capture(daemon->results, time_us, record, size);
}

static void on_shown(void *user, const fc_playout *playout, fc_picture *picture, int64_t cost_us)
{
    fc_receiver_daemon *daemon = user;
    if (daemon->display)
        fc_display_show(daemon->display, &playout->format, picture);
    daemon->recent[daemon->shown_count++ % FC_RECENT_RECORDS] = playout->record;
    fc_receiver_on_shown(daemon->core, &playout->record, cost_us);
    if (fc_results_want_key(daemon->results))
        fc_receiver_request_key(daemon->core, fc_clock_us());
    if (daemon->shown)
        daemon->shown(daemon->user, playout, picture);
    advance(daemon);
}

static bool start_core(fc_receiver_daemon *daemon, const fc_receiver_daemon_setup *setup,
                       GError **error)
{
    fc_key seed;
    if (!fc_key_generate(&seed, error))
        return false;
    const fc_receiver_hooks hooks = {.send = send_to_peer,
                                     .reply = reply,
                                     .peer_confirmed = confirm_peer,
                                     .transmit = transmit,
                                     .playout = play_out,
                                     .utc_us = fc_clock_utc_us,
                                     .audio = play_audio,
                                     .audio_lead_us = daemon->speakers ? FC_SPEAKERS_LEAD_US : 0,
                                     .user = daemon,
                                     .log = setup->log};
    const fc_receiver_setup core = {.config = setup->config,
                                    .key = setup->key,
                                    .seed = &seed,
                                    .sdp = setup->sdp,
                                    .hooks = hooks};
    daemon->core = fc_receiver_new(&core, error);
    fc_key_wipe(&seed);
    return daemon->core != NULL;
}

static bool start(fc_receiver_daemon *daemon, struct ev_loop *loop,
                  const fc_receiver_daemon_setup *setup, GError **error)
{
    const fc_medium_hooks medium = {on_delivery, on_capture, daemon};
    daemon->speakers = fc_speakers_new(loop, &setup->config->audio, setup->window, &setup->log);
    daemon->medium = fc_medium_worker_new(loop, setup->config, &medium, error);
    if (!daemon->medium || !start_core(daemon, setup, error))
        return false;
    const fc_playout_worker_setup playout_worker = {setup->config, setup->reference, on_shown,
                                                    daemon, setup->log};
    daemon->playout_worker = fc_playout_worker_new(loop, &playout_worker, error);
    daemon->timer = daemon->playout_worker ? fc_timer_new(loop, advance, daemon, error) : NULL;
    const fc_endpoint_setup endpoint = {.names = setup->names,
                                        .key = setup->sdp ? NULL : setup->key,
                                        .sdp = setup->sdp,
                                        .buffer_bytes = setup->config->call.socket_buffer_kb * 1024,
                                        .receive = on_datagram,
                                        .received = on_batch_end,
                                        .overflowed = on_overflow,
                                        .user = daemon,
                                        .log = setup->log};
    daemon->endpoint = daemon->timer ? fc_endpoint_new(loop, &endpoint, error) : NULL;
    if (!daemon->endpoint)
        return false;
    if (setup->window)
        daemon->display = fc_display_new(loop, &setup->log);
    return true;
}

fc_receiver_daemon *fc_receiver_daemon_new(struct ev_loop *loop,
                                           const fc_receiver_daemon_setup *setup, GError **error)
{
    fc_receiver_daemon *daemon = g_new0(fc_receiver_daemon, 1);
    daemon->config = *setup->config;
    daemon->shown = setup->shown;
    daemon->heard = setup->heard;
    daemon->call_ended = setup->call_ended;
    daemon->failed = setup->failed;
    daemon->user = setup->user;
    daemon->log = setup->log;
    daemon->radio_by_default = setup->radio_by_default;
    daemon->overflowed_us = INT64_MIN;
    if (!start(daemon, loop, setup, error))
        g_clear_pointer(&daemon, fc_receiver_daemon_free);
    return daemon;
}

void fc_receiver_daemon_stop(fc_receiver_daemon *daemon)
{
    daemon->stopped = true;
    if (daemon->medium)
        fc_medium_worker_stop(daemon->medium);
    g_clear_pointer(&daemon->playout_worker, fc_playout_worker_free);
    g_clear_pointer(&daemon->display, fc_display_free);
    g_clear_pointer(&daemon->speakers, fc_speakers_free);
    g_clear_pointer(&daemon->timer, fc_timer_free);
    if (daemon->endpoint)
        fc_endpoint_stop(daemon->endpoint);
}

void fc_receiver_daemon_free(fc_receiver_daemon *daemon)
{
    if (!daemon)
        return;
    fc_receiver_daemon_stop(daemon);
    g_clear_pointer(&daemon->core, fc_receiver_free);
    fc_medium_worker_free(daemon->medium);
    fc_endpoint_free(daemon->endpoint);
    g_free(daemon);
}

void fc_receiver_daemon_record_to(fc_receiver_daemon *daemon, fc_results *results)
{
    daemon->results = results;
    fc_playout_worker_record_to(daemon->playout_worker, results);
}

bool fc_receiver_daemon_configure(fc_receiver_daemon *daemon, const fc_config *config,
                                  GError **error)
{
    fc_config next = daemon->config;
    g_free(fc_config_take_live(&next, config));
    if (!fc_medium_worker_configure(daemon->medium, &next, error))
        return false;
    daemon->config = next;
    fc_receiver_configure(daemon->core, &next);
    advance(daemon);
    return true;
}

bool fc_receiver_daemon_set(fc_receiver_daemon *daemon, const char *setting, GError **error)
{
    fc_config next = daemon->config;
    if (!fc_config_assign(&next, setting, error))
        return false;
    g_autofree char *key = g_strstrip(g_strndup(setting, strcspn(setting, "=")));
    const fc_option *option = fc_option_find(key, NULL);
    if (!(option->flags & FC_LIVE))
        return fc_fail(error, FC_ERROR_USAGE, "%s cannot change without a restart", key);
    if ((option->flags & FC_SENDER) && !fc_receiver_ask_sender(daemon->core, setting, error))
        return false;
    return fc_receiver_daemon_configure(daemon, &next, error);
}

const fc_config *fc_receiver_daemon_config(const fc_receiver_daemon *daemon)
{
    return &daemon->config;
}

const fc_endpoint *fc_receiver_daemon_endpoint(const fc_receiver_daemon *daemon)
{
    return daemon->endpoint;
}

fc_speakers *fc_receiver_daemon_speakers(const fc_receiver_daemon *daemon)
{
    return daemon->speakers;
}

bool fc_receiver_daemon_lost_sender(const fc_receiver_daemon *daemon)
{
    return fc_receiver_lost_sender(daemon->core);
}

bool fc_receiver_daemon_in_call(const fc_receiver_daemon *daemon)
{
    return fc_receiver_in_call(daemon->core);
}

uint64_t fc_receiver_daemon_shown_count(const fc_receiver_daemon *daemon)
{
    return daemon->shown_count;
}

const fc_frame_record *fc_receiver_daemon_record(const fc_receiver_daemon *daemon, uint64_t index)
{
    bool kept = index < daemon->shown_count && daemon->shown_count - index <= FC_RECENT_RECORDS;
    return kept ? &daemon->recent[index % FC_RECENT_RECORDS] : NULL;
}

json_t *fc_receiver_daemon_status(const fc_receiver_daemon *daemon)
{
    return fc_endpoint_describe(daemon->endpoint, fc_receiver_status(daemon->core, fc_clock_us()));
}

json_t *fc_receiver_daemon_summary(const fc_receiver_daemon *daemon)
{
    json_t *medium = fc_medium_worker_summary(daemon->medium);
    return fc_endpoint_describe(daemon->endpoint, fc_receiver_summary(daemon->core, medium));
}
