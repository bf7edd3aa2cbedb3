#include "common/program/host.h"
#include "receiver/core/summary_line.h"
#include "receiver/daemon/daemon.h"
#include "receiver/daemon/display.h"
#include "receiver/daemon/local_dashboard.h"

typedef struct {
    char *listen, *to, *key_file, *sdp, *reference, *display;
    gboolean once, quiet;
    fc_result_paths paths;

    fc_host *host;
    fc_receiver_daemon *daemon;
    fc_dashboard *dashboard;
    fc_results *results;
} receiver_program;

static void clear_program(receiver_program *self)
{
    g_free(self->listen);
    g_free(self->to);
    g_free(self->key_file);
    g_free(self->sdp);
    g_free(self->reference);
    g_free(self->display);
    fc_result_paths_clear(&self->paths);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(receiver_program, clear_program)

static void write_summary(const receiver_program *self, bool final)
{
    g_autoptr(json_t) summary = fc_receiver_daemon_summary(self->daemon);
    fc_results_write_summary(self->results, summary, final);
    if (final && fc_json_number(summary, "frames") > 0) {
        g_autofree char *line = fc_summary_line(summary);
        const fc_log log = fc_host_log(self->host);
        fc_log_info(&log, "%s", line);
    }
}

static void stop(void *user)
{
    const receiver_program *self = user;
    fc_host_quit(self->host);
}

static void on_call_ended(void *user)
{
    receiver_program *self = user;
    if (self->once)
        stop(self);
    else
        write_summary(self, false);
}

static void on_shown(void *user, const fc_playout *playout, fc_picture *picture)
{
    const receiver_program *self = user;
    fc_dashboard_show(self->dashboard, 0, &playout->format, picture);
}

static void on_heard(void *user, const fc_audio_block *block)
{
    const receiver_program *self = user;
    fc_dashboard_play(self->dashboard, 0, block);
}

static bool configure(void *user, const fc_config *config, GError **error)
{
    const receiver_program *self = user;
    return fc_receiver_daemon_configure(self->daemon, config, error);
}

static char *status_line(void *user)
{
    const receiver_program *self = user;
    const char *trouble = fc_endpoint_trouble(fc_receiver_daemon_endpoint(self->daemon));
    if (trouble)
        return g_strdup(trouble);
    if (!fc_receiver_daemon_in_call(self->daemon))
        return NULL;
    g_autoptr(json_t) status = fc_receiver_daemon_status(self->daemon);
    return fc_receiver_status_line(status);
}

/* The description also says where to listen, unless --listen does. */
static bool load_description(receiver_program *self, fc_sdp *sdp, GError **error)
{
    const fc_log log = fc_host_log(self->host);
    if (!fc_sdp_load(sdp, self->sdp, &log, error))
        return false;
    if (sdp->codec != FC_CODEC_H264)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s describes no H.264 stream: MPEG-4 is taken only in a call with "
                       "--key-file",
                       self->sdp);
    if (!self->listen && sdp->host[0] && sdp->port)
        self->listen =
            g_strdup_printf(strchr(sdp->host, ':') ? "[%s]:%u" : "%s:%u", sdp->host, sdp->port);
    return true;
}

static bool take_names(const receiver_program *self, fc_endpoint_names *names, GError **error)
{
    *names = (fc_endpoint_names){self->listen, self->to};
    return fc_endpoint_check(names, false, self->sdp != NULL, error);
}

static void start(receiver_program *self, const fc_cli *cli, GError **error)
{
    fc_key key;
    fc_sdp sdp;
    fc_receiver_daemon_setup setup = {.config = &cli->config,
                                      .key = &key,
                                      .sdp = self->sdp ? &sdp : NULL,
                                      .reference = self->reference,
                                      .shown = on_shown,
                                      .heard = on_heard,
                                      .call_ended = on_call_ended,
                                      .failed = stop,
                                      .radio_by_default = cli->radio_by_default && !self->sdp,
                                      .user = self,
                                      .log = fc_host_log(self->host)};
    if (fc_display_choose(self->display, &setup.window, error) &&
        (!self->sdp || load_description(self, &sdp, error)) &&
        take_names(self, &setup.names, error) &&
        (self->sdp || fc_host_load_key(self->host, self->key_file, &key, error)))
        self->daemon = fc_receiver_daemon_new(fc_host_loop(self->host), &setup, error);
    fc_key_wipe(&key);
    const fc_dashboard_setup page = {
        &cli->config, {fc_web_call_of(self->daemon)}, .log = setup.log};
    if (self->daemon)
        self->dashboard = fc_dashboard_new(fc_host_loop(self->host), &page, error);
    const fc_results_setup wanted = {
        .paths = &self->paths,
        .cli = cli,
        .inputs = {self->reference, self->sdp ? self->sdp : self->key_file},
        .real_time = true,
        .daemon = true,
        .log = setup.log};
    self->results = self->dashboard ? fc_results_open(&wanted, error) : NULL;
}

static void serve(receiver_program *self, GError **error)
{
    const fc_endpoint *endpoint = fc_receiver_daemon_endpoint(self->daemon);
    const char *greeting = fc_endpoint_role(endpoint);
    const fc_log log = fc_host_log(self->host);
    fc_dashboard_warn_if_moved(self->dashboard, &log);
    if (fc_dashboard_url(self->dashboard))
        fc_log_info(&log, "the dashboard is at %s", fc_dashboard_url(self->dashboard));
    fc_receiver_daemon_record_to(self->daemon, self->results);
    fc_host_run(self->host, &(fc_host_hooks){greeting, stop, configure, status_line, self, false},
                self->results);
    fc_endpoint_failed(endpoint, error);
    fc_receiver_daemon_stop(self->daemon);
    write_summary(self, true);
}

int main(G_GNUC_UNUSED int argc, char **argv)
{
    g_auto(receiver_program) self = {0};
    const GOptionEntry flags[] = {
        {"listen", 0, 0, G_OPTION_ARG_STRING, &self.listen,
         "The address to receive on; port 0 picks one", "HOST:PORT"},
        {"to", 0, 0, G_OPTION_ARG_STRING, &self.to,
         "Dial a sender that listens, as from behind NAT", "HOST:PORT"},
        fc_host_key_flag(&self.key_file),
        {"sdp", 0, 0, G_OPTION_ARG_FILENAME, &self.sdp,
         "Take H.264 from the third-party sender that this SDP describes; in place of --key-file",
         "FILE"},
        {"reference", 0, 0, G_OPTION_ARG_FILENAME, &self.reference,
         "The sender's video, for PSNR and SSIM", "VIDEO"},
        {"once", 0, 0, G_OPTION_ARG_NONE, &self.once, "Exit when the call ends", NULL},
        {"display", 0, 0, G_OPTION_ARG_STRING, &self.display,
         "Show the call in a window; auto does so where there is a display", "auto|on|off"},
        fc_result_flag(&self.paths, FC_RESULT_VIDEO),
        fc_result_flag(&self.paths, FC_RESULT_BITSTREAM),
        fc_result_flag(&self.paths, FC_RESULT_FORWARD),
        fc_result_flag(&self.paths, FC_RESULT_SUMMARY),
        fc_result_flag(&self.paths, FC_RESULT_FRAMES),
        fc_result_flag(&self.paths, FC_RESULT_PCAP),
        fc_host_quiet_flag(&self.quiet),
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast-receiver",
        .summary = "Receives a call through the emulated link, and shows, records and scores it.",
        .flags = flags,
        .reads = "receiver",
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;

    GError *error = NULL;
    if (self.sdp)
        fc_cli_force(&cli, "link.phy=none");
    self.host = fc_host_new(&cli, self.quiet);
    start(&self, &cli, &error);
    if (self.results)
        serve(&self, &error);
    fc_receiver_daemon_free(self.daemon);
    fc_dashboard_free(self.dashboard);
    fc_results_close(self.results, &error);
    return fc_host_finish(self.host, error);
}
