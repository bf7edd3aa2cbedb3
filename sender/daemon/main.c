#include "common/program/host.h"
#include "common/program/recipients.h"
#include "common/session/broadcast.h"
#include "sender/daemon/check.h"
#include "sender/daemon/daemon.h"
#include "sender/daemon/input.h"
#include "sender/daemon/standby.h"
#include "sender/daemon/switchboard.h"

typedef struct {
    char *input, *listen, *key_file, *sdp;
    GStrv to_flags;
    char *to; /* the last of them, tidied */
    gboolean loop, quiet;
    fc_result_paths paths;
} arguments;

static void clear_arguments(arguments *given)
{
    g_free(given->input);
    g_strfreev(given->to_flags);
    g_free(given->to);
    g_free(given->listen);
    g_free(given->key_file);
    g_free(given->sdp);
    fc_result_paths_clear(&given->paths);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(arguments, clear_arguments)

static void on_ended(void *host)
{
    fc_host_quit(host);
}

static void stop(void *daemon)
{
    fc_sender_daemon_stop(daemon);
}

static bool configure(void *daemon, const fc_config *config, GError **error)
{
    return fc_sender_daemon_configure(daemon, config, error);
}

static char *status_line(void *daemon)
{
    return fc_sender_daemon_status_line(daemon);
}

static fc_sender_daemon *start(fc_host *host, const fc_cli *cli, const arguments *given,
                               GError **error)
{
    fc_key key;
    fc_sender_daemon_setup setup = {.config = &cli->config,
                                    .key = &key,
                                    .sdp_path = given->sdp,
                                    .names = {given->listen, given->to},
                                    .input = given->input,
                                    .loop = given->loop,
                                    .ended = on_ended,
                                    .user = host,
                                    .log = fc_host_log(host)};
    fc_sender_daemon *daemon = NULL;
    if ((fc_sender_daemon_broadcasts(&setup)
             ? fc_recipients_check(given->to, error)
             : fc_switchboard_check(&setup.names, &cli->config, given->sdp != NULL, error)) &&
        (given->sdp || fc_host_load_key(host, given->key_file, &key, error)))
        daemon = fc_sender_daemon_new(fc_host_loop(host), &setup, error);
    fc_key_wipe(&key);
    return daemon;
}

static void serve(fc_host *host, const fc_cli *cli, const arguments *given, GError **error)
{
    fc_standby *standby = fc_standby_begin();
    fc_sender_daemon *daemon = start(host, cli, given, error);
    fc_standby_end(standby, fc_host_loop(host));
    const fc_results_setup wanted = {
        .paths = &given->paths,
        .cli = cli,
        .inputs = {given->input, given->sdp ? given->sdp : given->key_file},
        .real_time = true,
        .daemon = true,
        .log = fc_host_log(host)};
    fc_results *results = daemon ? fc_results_open(&wanted, error) : NULL;
    if (results) {
        if (given->to_flags && g_strv_length(given->to_flags) > 1)
            fc_log_warning(
                &wanted.log,
                "only the last --to counts; for several receivers, part their addresses by commas");
        const fc_format *format = fc_sender_daemon_format(daemon);
        const fc_endpoint_names names = {given->listen, given->to};
        bool dials = *given->to && !fc_switchboard_is_wanted(&names, &cli->config);
        const char *role = fc_sender_daemon_role(daemon);
        g_autofree char *greeting =
            g_strdup_printf("sending %dx%d at %.4g fps%s%s", format->width, format->height,
                            fc_format_fps(format), dials ? " to " : ", ", dials ? given->to : role);
        fc_sender_daemon_record_to(daemon, results);
        fc_host_run(host, &(fc_host_hooks){greeting, stop, configure, status_line, daemon, true},
                    results);
        fc_sender_daemon_failed(daemon, error);
        g_autoptr(json_t) summary = fc_sender_daemon_summary(daemon);
        fc_results_write_summary(results, summary, true);
    }
    fc_sender_daemon_free(daemon);
    fc_results_close(results, error);
}

static const char *reads_for_broadcast(const fc_config *config)
{
    return config->call.delivery == FC_DELIVERY_BROADCAST ? FC_BROADCAST_PLAN_KEYS : NULL;
}

int main(G_GNUC_UNUSED int argc, char **argv)
{
    g_auto(arguments) given = {0};
    const GOptionEntry flags[] = {
        fc_input_flag(&given.input),
        {"to", 0, 0, G_OPTION_ARG_STRING_ARRAY, &given.to_flags,
         "The receiver's address; or several, parted by commas", "HOST:PORT"},
        {"listen", 0, 0, G_OPTION_ARG_STRING, &given.listen,
         "Wait here for a receiver that dials; with --to, the address to dial from", "HOST:PORT"},
        fc_host_key_flag(&given.key_file),
        {"sdp", 0, 0, G_OPTION_ARG_FILENAME, &given.sdp,
         "Send to a third-party player, and write its SDP; in place of --key-file", "OUT.sdp"},
        fc_input_loop_flag(&given.loop),
        fc_result_flag(&given.paths, FC_RESULT_SUMMARY),
        fc_result_flag(&given.paths, FC_RESULT_BITSTREAM),
        fc_result_flag(&given.paths, FC_RESULT_DECISIONS),
        fc_host_quiet_flag(&given.quiet),
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast-sender",
        .summary = "Sends live layered H.264 to a fadecast-receiver, and adapts to its feedback.",
        .flags = flags,
        .reads = "sender",
        .reads_too = reads_for_broadcast,
        .check = fc_sender_check_part,
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;

    guint to_count = given.to_flags ? g_strv_length(given.to_flags) : 0;
    given.to = fc_switchboard_tidy_names(to_count ? given.to_flags[to_count - 1] : NULL);
    GError *error = NULL;
    fc_host *host = fc_host_new(&cli, given.quiet);
    serve(host, &cli, &given, &error);
    return fc_host_finish(host, error);
}
