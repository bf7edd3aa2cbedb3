/* One end of a two-way call: a sender and a receiver on one loop, so that the microphone and the
 * speakers can meet in an echo canceller. */
#include "common/program/host.h"
#include "lab/call/ports.h"
#include "lab/commands.h"
#include "receiver/core/summary_line.h"
#include "receiver/daemon/display.h"
#include "receiver/daemon/local_dashboard.h"
#include "sender/daemon/check.h"
#include "sender/daemon/daemon.h"
#include "sender/daemon/input.h"
#include "sender/daemon/standby.h"

#define CAMERA "/dev/video0"
#define BLACK                                                                                      \
    "videotestsrc pattern=black is-live=true ! video/x-raw,width=320,height=180,framerate=15/1"

typedef struct {
    char *listen, *key_file, *input, *display;
    gboolean loop, keeps_echo, quiet;
    fc_result_paths paths;

    fc_call_ports ports;
    fc_host *host;
    fc_log log;
    fc_echo_canceller *canceller;
    fc_receiver_daemon *receiver;
    fc_sender_daemon *sender;
    fc_dashboard *dashboard;
    fc_results *results;
    bool hanging_up;
} two_way;

static void clear_two_way(two_way *self)
{
    g_free(self->listen);
    g_free(self->key_file);
    g_free(self->input);
    g_free(self->display);
    fc_result_paths_clear(&self->paths);
    fc_call_ports_clear(&self->ports);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(two_way, clear_two_way)

/* The sender tells the other end, and then ends the loop. */
static void hang_up(void *user)
{
    two_way *self = user;
    if (self->hanging_up)
        return;
    self->hanging_up = true;
    fc_sender_daemon_stop(self->sender);
}

static void on_sender_ended(void *user)
{
    fc_host_quit(((two_way *)user)->host);
}

static void on_call_ended(void *user)
{
    two_way *self = user;
    if (self->hanging_up)
        return;
    if (fc_receiver_daemon_lost_sender(self->receiver)) {
        fc_log_warning(&self->log, "the other end is gone; waiting for it to come back");
        return;
    }
    fc_log_info(&self->log, "the other end has hung up");
    hang_up(self);
}

static void show_on_dashboard(void *user, const fc_playout *playout, fc_picture *picture)
{
    fc_dashboard_show(((two_way *)user)->dashboard, 0, &playout->format, picture);
}

static void play_on_dashboard(void *user, const fc_audio_block *block)
{
    fc_dashboard_play(((two_way *)user)->dashboard, 0, block);
}

static bool configure(void *user, const fc_config *config, GError **error)
{
    const two_way *self = user;
    const fc_config before = *fc_receiver_daemon_config(self->receiver);
    if (!fc_receiver_daemon_configure(self->receiver, config, error))
        return false;
    if (fc_sender_daemon_configure(self->sender, config, error))
        return true;
    fc_receiver_daemon_configure(self->receiver, &before, NULL);
    return false;
}

static char *status_line(void *user)
{
    const two_way *self = user;
    if (!fc_receiver_daemon_in_call(self->receiver))
        return fc_sender_daemon_status_line(self->sender);
    g_autoptr(json_t) status = fc_receiver_daemon_status(self->receiver);
    return fc_receiver_status_line(status);
}

static bool start_receiver(two_way *self, const fc_config *config, const fc_key *key,
                           GError **error)
{
    fc_receiver_daemon_setup setup = {
        .config = config,
        .key = key,
        .names = {self->ports.receiver_listen, self->ports.receiver_to},
        .shown = show_on_dashboard,
        .heard = play_on_dashboard,
        .call_ended = on_call_ended,
        .failed = hang_up,
        .user = self,
        .log = self->log};
    if (!fc_display_choose(self->display, &setup.window, error) ||
        !(self->receiver = fc_receiver_daemon_new(fc_host_loop(self->host), &setup, error)))
        return false;
    const fc_dashboard_setup page = {config, {fc_web_call_of(self->receiver)}, .log = self->log};
    self->dashboard = fc_dashboard_new(fc_host_loop(self->host), &page, error);
    return self->dashboard != NULL;
}

/* An input that the user named must work. Without the default camera there is still a call. */
static bool start_sender(two_way *self, const fc_config *config, const fc_key *key, GError **error)
{
    struct ev_loop *loop = fc_host_loop(self->host);
    fc_sender_daemon_setup setup = {.config = config,
                                    .key = key,
                                    .names = {self->ports.sender_listen, self->ports.sender_to},
                                    .input = self->input ? self->input : CAMERA,
                                    .loop = self->loop,
                                    .ended = on_sender_ended,
                                    .user = self,
                                    .log = self->log};
    g_autoptr(GError) no_camera = NULL;
    fc_standby *standby = fc_standby_begin();
    self->sender = fc_sender_daemon_new(loop, &setup, self->input ? error : &no_camera);
    if (no_camera) {
        setup.input = BLACK;
        self->sender = fc_sender_daemon_new(loop, &setup, error);
    }
    fc_standby_end(standby, loop);
    if (no_camera && self->sender)
        fc_log_warning(&self->log,
                       "no camera (%s); the other end sees black; --input names another",
                       no_camera->message);
    return self->sender != NULL;
}

static void cancel_echo(two_way *self)
{
    fc_microphone *microphone = fc_sender_daemon_microphone(self->sender);
    fc_speakers *speakers = fc_receiver_daemon_speakers(self->receiver);
    if (self->keeps_echo || !microphone || !speakers)
        return;
    g_autoptr(GError) error = NULL;
    self->canceller = fc_echo_canceller_new(&error);
    if (!self->canceller) {
        fc_log_warning(&self->log, "%s; the call goes on with its echo, so use headphones",
                       error->message);
        return;
    }
    fc_speakers_cancel_echo(speakers, self->canceller);
    fc_microphone_cancel_echo(microphone, self->canceller);
}

static bool start(two_way *self, const fc_cli *cli, GError **error)
{
    if (cli->operands[0] && cli->operands[1])
        return fc_fail(error, FC_ERROR_USAGE, "a call has one other end, so \"%s\" is too many",
                       cli->operands[1]);
    fc_key key;
    bool started = fc_call_ports_choose(&self->ports, cli->operands[0], self->listen, error) &&
                   fc_host_load_key(self->host, self->key_file, &key, error) &&
                   start_receiver(self, &cli->config, &key, error) &&
                   start_sender(self, &cli->config, &key, error);
    fc_key_wipe(&key);
    const fc_results_setup wanted = {.paths = &self->paths,
                                     .cli = cli,
                                     .inputs = {self->input, self->key_file},
                                     .real_time = true,
                                     .daemon = true,
                                     .log = self->log};
    self->results = started ? fc_results_open(&wanted, error) : NULL;
    return self->results != NULL;
}

static void serve(two_way *self, GError **error)
{
    const fc_call_ports *ports = &self->ports;
    g_autofree char *greeting = ports->sender_to
                                    ? g_strconcat("calling ", ports->sender_to, NULL)
                                    : g_strdup_printf("waiting for a call on %s and %s",
                                                      ports->receiver_listen, ports->sender_listen);
    cancel_echo(self);
    fc_dashboard_warn_if_moved(self->dashboard, &self->log);
    if (fc_dashboard_url(self->dashboard))
        fc_log_info(&self->log, "the dashboard is at %s", fc_dashboard_url(self->dashboard));
    fc_sender_daemon_record_to(self->sender, self->results);
    fc_receiver_daemon_record_to(self->receiver, self->results);
    fc_host_run(self->host,
                &(fc_host_hooks){greeting, hang_up, configure, status_line, .user = self},
                self->results);
    if (!fc_endpoint_failed(fc_receiver_daemon_endpoint(self->receiver), error))
        fc_sender_daemon_failed(self->sender, error);
    fc_receiver_daemon_stop(self->receiver);

    g_autoptr(json_t) summary = fc_receiver_daemon_summary(self->receiver);
    g_autofree char *line = fc_json_number(summary, "frames") > 0 ? fc_summary_line(summary) : NULL;
    if (line)
        fc_log_info(&self->log, "%s", line);
    fc_json_set(summary, "outgoing", fc_sender_daemon_summary(self->sender));
    fc_results_write_summary(self->results, summary, true);
}

static bool check(const fc_config *config, GError **error)
{
    if (config->call.delivery == FC_DELIVERY_BROADCAST)
        return fc_fail(error, FC_ERROR_USAGE,
                       "a two-way call is no broadcast; leave out call.delivery");
    if (config->call.max_receivers > 1)
        return fc_fail(error, FC_ERROR_USAGE,
                       "a two-way call has one other end; leave out call.max-receivers");
    return fc_sender_check_part(config, error);
}

int fc_command_call(char **argv)
{
    static const char *const defaults[] = {"link.phy=none",         "playout.deadline-ms=0",
                                           "control.max-kbps=2500", "audio.input=mic",
                                           "audio.output=speakers", NULL};
    g_auto(two_way) self = {0};
    const GOptionEntry flags[] = {
        fc_host_key_flag(&self.key_file),
        {"listen", 0, 0, G_OPTION_ARG_STRING, &self.listen,
         "This end's address, with the first of its two UDP ports; [::]:5004 by default",
         "HOST:PORT"},
        fc_input_flag(&self.input),
        fc_input_loop_flag(&self.loop),
        {"display", 0, 0, G_OPTION_ARG_STRING, &self.display,
         "Show the other end in a window; auto does so where there is a display", "auto|on|off"},
        {"no-echo-cancel", 0, 0, G_OPTION_ARG_NONE, &self.keeps_echo,
         "Send the microphone's sound as it is, as with headphones", NULL},
        fc_result_flag(&self.paths, FC_RESULT_VIDEO),
        fc_result_flag(&self.paths, FC_RESULT_SUMMARY),
        fc_host_quiet_flag(&self.quiet),
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast call",
        .operands = "[HOST[:PORT]]",
        .summary = "Holds a two-way call with the camera, the microphone and the speakers. Name "
                   "the other end's HOST at one end or at both; without it, this end waits.",
        .flags = flags,
        .check = check,
        .defaults = defaults,
        .reads = "sender receiver",
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;

    GError *error = NULL;
    self.host = fc_host_new(&cli, self.quiet);
    self.log = fc_host_log(self.host);
    if (start(&self, &cli, &error))
        serve(&self, &error);
    fc_sender_daemon_free(self.sender);
    fc_receiver_daemon_free(self.receiver);
    fc_echo_canceller_free(self.canceller);
    fc_dashboard_free(self.dashboard);
    fc_results_close(self.results, &error);
    return fc_host_finish(self.host, error);
}
