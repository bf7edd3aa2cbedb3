#include "sender/daemon/daemon.h"

#include "common/runtime/timer.h"
#include "common/runtime/worker.h"
#include "common/session/broadcast.h"
#include "sender/daemon/announce.h"
#include "sender/daemon/audio_feed.h"
#include "sender/daemon/capture.h"
#include "sender/daemon/launcher.h"
#include "sender/daemon/switchboard.h"

typedef struct {
    fc_encode_order order;
    fc_picture *picture;
    fc_coded_frame *frame;
    int64_t cost_us;
    GError *error;
} encoding;

struct fc_sender_daemon {
    void (*ended)(void *user);
    void *user;
    fc_log log;
    int64_t wait_us; /* input.wait-ms */

    fc_input input;
    fc_sender *core;
    fc_launcher *launcher;
    fc_endpoint *endpoint; /* for one receiver */
    fc_switchboard *board; /* in its place, for several */
    fc_timer *timer;
    fc_capture *capture;
    fc_audio_feed audio_feed;
    bool splits_audio; /* a third-party player takes it on a port of its own */
    uint32_t ssrc;     /* of that player's video */
    fc_worker *encoder;
    fc_results *results;

    int64_t frames; /* one more than the last number ordered */
    bool finished;  /* the core knows that no frame will follow */
    bool over;
    GError *failure;
};

static void send_datagram(void *user, const uint8_t *datagram, size_t size)
{
    const fc_sender_daemon *daemon = user;
    if (daemon->splits_audio && fc_announce_is_audio(daemon->ssrc, datagram, size))
        fc_endpoint_reply(
            daemon->endpoint,
            &(fc_datagram){.from = fc_announce_audio_address(fc_endpoint_peer(daemon->endpoint),
                                                             fc_is_rtcp(datagram, size))},
            datagram, size);
    else
        fc_endpoint_send(daemon->endpoint, datagram, size);
}

static void write_audio(void *user, int64_t position, const fc_sample *samples, int64_t count)
{
    const fc_sender_daemon *daemon = user;
    fc_sender_on_audio(daemon->core, position, samples, count);
}

static uint64_t count_unsent(void *user)
{
    const fc_sender_daemon *daemon = user;
    return fc_endpoint_unsent(daemon->endpoint);
}

static void record_decision(void *user, const json_t *record)
{
    const fc_sender_daemon *daemon = user;
    fc_results_write_json_line(daemon->results, FC_RESULT_DECISIONS, record);
}

static GError **first_failure(fc_sender_daemon *daemon)
{
    return daemon->failure ? NULL : &daemon->failure;
}

/* Gives the coder its next frame. Gives the time at which to look again. */
static int64_t feed_encoder(fc_sender_daemon *daemon, int64_t now_us)
{
    for (int i = fc_capture_drop_stale(daemon->capture, now_us, daemon->wait_us); i > 0; i--)
        fc_sender_on_overrun(daemon->core, now_us);
    if (fc_worker_pending(daemon->encoder))
        return FC_NEVER;
    if (!daemon->finished && fc_capture_ended(daemon->capture, first_failure(daemon))) {
        fc_encode_order order;
        if (fc_sender_order_flush(daemon->core, &order)) {
            fc_worker_submit(daemon->encoder,
                             g_memdup2(&(encoding){.order = order}, sizeof(encoding)));
            return FC_NEVER;
        }
        daemon->finished = true;
        fc_sender_finish(daemon->core, now_us, daemon->frames);
    }
    int64_t due_us = fc_capture_due_us(daemon->capture);
    if (due_us > now_us)
        return due_us;

    fc_source_frame captured = fc_capture_take(daemon->capture);
    encoding *job = g_new0(encoding, 1);
    job->picture = captured.picture;
    fc_sender_order(daemon->core, now_us, captured.number, &job->order);
    daemon->frames = captured.number + 1;
    fc_worker_submit(daemon->encoder, job);
    return FC_NEVER;
}

static void advance(void *user)
{
    fc_sender_daemon *daemon = user;
    if (daemon->over)
        return;
    int64_t now_us = fc_clock_us();
    if (now_us < fc_capture_start_us(daemon->capture)) {
        fc_timer_set(daemon->timer, fc_capture_start_us(daemon->capture));
        return;
    }
    int64_t audio_us = fc_audio_feed_run(&daemon->audio_feed, &daemon->input, daemon->capture,
                                         fc_sender_capture_us(daemon->core, 0), now_us);
    int64_t capture_us = feed_encoder(daemon, now_us);
    int64_t core_us = fc_sender_advance(daemon->core, now_us);
    daemon->over =
        fc_sender_failed(daemon->core, first_failure(daemon)) || fc_sender_done(daemon->core);
    fc_timer_set(daemon->timer, daemon->over ? FC_NEVER : MIN(MIN(capture_us, audio_us), core_us));
    if (daemon->over)
        daemon->ended(daemon->user);
}

static void on_datagram(void *user, int64_t now_us, const fc_datagram *datagram)
{
    const fc_sender_daemon *daemon = user;
    if (!daemon->over)
        fc_endpoint_note(
            daemon->endpoint, datagram,
            fc_sender_on_datagram(daemon->core, now_us, datagram->data, datagram->size));
}

static void encode(void *user, void *item)
{
    const fc_sender_daemon *daemon = user;
    encoding *job = item;
    int64_t start_us = fc_clock_thread_cpu_us();
    fc_input_encode(&daemon->input, &job->order, job->picture, daemon->results, &job->frame,
                    &job->error);
    job->cost_us = fc_clock_thread_cpu_us() - start_us;
}

static void on_encoded(void *user, void *item)
{
    fc_sender_daemon *daemon = user;
    g_autofree encoding *job = item;
    fc_picture_unref(job->picture);
    if (job->error) {
        g_propagate_error(first_failure(daemon), job->error);
        fc_capture_stop(daemon->capture);
    }
    if (daemon->over)
        fc_coded_frame_free(job->frame);
    else
        fc_sender_on_frame(daemon->core, fc_clock_us(), job->frame, job->cost_us);
    advance(daemon);
}

static int64_t frame_due_us(void *user, int64_t number)
{
    const fc_sender_daemon *daemon = user;
    return fc_sender_capture_us(daemon->core, number);
}

static bool start_fanout(fc_sender_daemon *daemon, struct ev_loop *loop,
                         const fc_sender_daemon_setup *setup, const fc_sender_setup *core,
                         GError **error)
{
    fc_fanout *fanout = fc_fanout_new(core, setup->names.listen && *setup->names.listen, error);
    if (!fanout)
        return false;
    daemon->core = fc_fanout_sender(fanout);
    const fc_switchboard_setup board = {.names = setup->names,
                                        .key = setup->key,
                                        .config = setup->config,
                                        .fanout = fanout,
                                        .received = advance,
                                        .user = daemon,
                                        .log = setup->log};
    daemon->board = fc_switchboard_new(loop, &board, error);
    return daemon->board != NULL;
}

static bool start_core(fc_sender_daemon *daemon, struct ev_loop *loop,
                       const fc_sender_daemon_setup *setup, GError **error)
{
    fc_key seed;
    fc_sdp sdp;
    if (!fc_key_generate(&seed, error) ||
        (setup->sdp_path && !fc_announce(setup->sdp_path, fc_endpoint_peer(daemon->endpoint),
                                         &daemon->input, setup->config, &sdp, error)))
        return false;
    daemon->splits_audio = setup->sdp_path && sdp.audio_port;
    daemon->ssrc = setup->sdp_path ? sdp.ssrc : 0;
    daemon->audio_feed = (fc_audio_feed){.write = write_audio, .user = daemon};
    g_autofree char *name = fc_input_label(setup->input);
    const fc_answer plan = fc_broadcast_plan_of(setup->config);
    daemon->launcher = fc_launcher_new_live(&setup->log);
    const fc_sender_setup core = {
        .config = fc_sender_config_of(setup->config),
        .key = setup->key,
        .seed = &seed,
        .sdp = setup->sdp_path ? &sdp : NULL,
        .broadcast = fc_sender_daemon_broadcasts(setup) ? &plan : NULL,
        .format = daemon->input.format,
        .has_audio = daemon->input.has_audio,
        .loops = setup->loop,
        .b_pictures = fc_coder_has_b_pictures(daemon->input.coder),
        .source_name = name,
        .port = fc_launcher_port(daemon->launcher),
        .hooks = {.send = send_datagram,
                  .decision = record_decision,
                  .unsent = count_unsent,
                  .utc_us = fc_clock_utc_us,
                  .user = daemon,
                  .log = setup->log},
    };
    if (daemon->endpoint)
        daemon->core = fc_sender_new(&core, error);
    bool started =
        daemon->endpoint ? daemon->core != NULL : start_fanout(daemon, loop, setup, &core, error);
    fc_key_wipe(&seed);
    return started;
}

static bool start(fc_sender_daemon *daemon, struct ev_loop *loop,
                  const fc_sender_daemon_setup *setup, GError **error)
{
    const fc_endpoint_setup endpoint = {
        .names = setup->names,
        .sends_video = true,
        .key = setup->sdp_path ? NULL : setup->key,
        .buffer_bytes = setup->config->call.socket_buffer_kb * 1024,
        .broadcast_hops = fc_sender_daemon_broadcasts(setup) ? setup->config->broadcast.ttl : 0,
        .receive = on_datagram,
        .received = advance,
        .user = daemon,
        .log = setup->log};
    if (!fc_input_await(&daemon->input, setup->input, setup->config, setup->loop, &setup->log,
                        error))
        return false;
    bool several = fc_switchboard_is_wanted(&setup->names, setup->config);
    daemon->endpoint = several ? NULL : fc_endpoint_new(loop, &endpoint, error);
    daemon->timer = several || daemon->endpoint ? fc_timer_new(loop, advance, daemon, error) : NULL;
    if (!daemon->timer || !start_core(daemon, loop, setup, error))
        return false;
    daemon->encoder =
        fc_worker_new(loop, &(fc_worker_hooks){"encoder", encode, on_encoded, daemon});
    daemon->capture =
        fc_capture_new(loop, &daemon->input, &(fc_capture_hooks){frame_due_us, advance, daemon});
    fc_timer_set(daemon->timer, 0);
    return true;
}

fc_sender_daemon *fc_sender_daemon_new(struct ev_loop *loop, const fc_sender_daemon_setup *setup,
                                       GError **error)
{
    fc_sender_daemon *daemon = g_new(fc_sender_daemon, 1);
    *daemon = (fc_sender_daemon){.ended = setup->ended,
                                 .user = setup->user,
                                 .log = setup->log,
                                 .wait_us = setup->config->input.wait_ms * FC_MS};
    if (!start(daemon, loop, setup, error))
        g_clear_pointer(&daemon, fc_sender_daemon_free);
    return daemon;
}

void fc_sender_daemon_free(fc_sender_daemon *daemon)
{
    if (!daemon)
        return;
    daemon->over = true;
    fc_worker_free(daemon->encoder);
    fc_capture_free(daemon->capture);
    g_clear_pointer(&daemon->core, fc_sender_free);
    fc_launcher_free(daemon->launcher);
    fc_timer_free(daemon->timer);
    fc_endpoint_free(daemon->endpoint);
    fc_switchboard_free(daemon->board);
    fc_input_clear(&daemon->input);
    g_clear_error(&daemon->failure);
    g_free(daemon);
}

void fc_sender_daemon_record_to(fc_sender_daemon *daemon, fc_results *results)
{
    daemon->results = results;
}

bool fc_sender_daemon_configure(fc_sender_daemon *daemon, const fc_config *config, GError **error)
{
    fc_sender_config part = fc_sender_config_of(config);
    if (!fc_sender_configure(daemon->core, &part, error))
        return false;
    const fc_answer plan = fc_broadcast_plan_of(config);
    fc_sender_restate_link(daemon->core, &plan);
    daemon->wait_us = config->input.wait_ms * FC_MS;
    advance(daemon);
    return true;
}

void fc_sender_daemon_stop(fc_sender_daemon *daemon)
{
    fc_capture_stop(daemon->capture);
    advance(daemon);
}

bool fc_sender_daemon_failed(const fc_sender_daemon *daemon, GError **error)
{
    if (daemon->failure)
        g_propagate_error(error, g_error_copy(daemon->failure));
    return daemon->failure != NULL;
}

const char *fc_sender_daemon_role(const fc_sender_daemon *daemon)
{
    return daemon->board ? fc_switchboard_role(daemon->board) : fc_endpoint_role(daemon->endpoint);
}

fc_microphone *fc_sender_daemon_microphone(const fc_sender_daemon *daemon)
{
    return daemon->input.microphone;
}

const fc_format *fc_sender_daemon_format(const fc_sender_daemon *daemon)
{
    return &daemon->input.format;
}

char *fc_sender_daemon_status_line(fc_sender_daemon *daemon)
{
    if (daemon->board)
        return fc_sender_status_line(daemon->core, fc_clock_us());
    const char *trouble = fc_endpoint_trouble(daemon->endpoint);
    if (trouble)
        return g_strdup(trouble);
    if (!fc_endpoint_peer(daemon->endpoint))
        return NULL;
    return fc_sender_status_line(daemon->core, fc_clock_us());
}

json_t *fc_sender_daemon_summary(const fc_sender_daemon *daemon)
{
    json_t *summary = fc_sender_summary(daemon->core);
    return daemon->board ? fc_switchboard_describe(daemon->board, summary)
                         : fc_endpoint_describe(daemon->endpoint, summary);
}
