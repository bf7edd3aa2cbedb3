#include "common/program/host.h"

#include "common/output/sinks.h"
#include "common/program/logger.h"
#include "common/runtime/service.h"

struct fc_host {
    const fc_cli *cli;
    struct ev_loop *loop;
    fc_logger *logger;
    fc_log log;
    fc_service *service;
    fc_host_hooks hooks;
    fc_results *results;
    ev_timer each_second;
    bool stopping;
};

GOptionEntry fc_host_key_flag(char **path)
{
    return (GOptionEntry){"key-file", 0,
                          0,          G_OPTION_ARG_FILENAME,
                          path,       "The key that both ends hold, from \"fadecast keygen\"",
                          "FILE"};
}

GOptionEntry fc_host_quiet_flag(gboolean *quiet)
{
    return (GOptionEntry){"quiet", 0, 0, G_OPTION_ARG_NONE, quiet, "Print only warnings and errors",
                          NULL};
}

fc_host *fc_host_new(const fc_cli *cli, bool quiet)
{
    fc_ignore_write_signals();
    const fc_sink sink = fc_sink_standard_error();
    fc_host *host = g_new0(fc_host, 1);
    host->cli = cli;
    host->loop = ev_loop_new(EVFLAG_AUTO);
    host->logger = fc_logger_new(cli->program->name, quiet, true, &sink);
    host->log = fc_logger_log(host->logger);
    return host;
}

int fc_host_finish(fc_host *host, GError *error)
{
    int status = fc_logger_finish(host->logger, error);
    fc_service_free(host->service);
    ev_loop_destroy(host->loop);
    g_free(host);
    return status;
}

struct ev_loop *fc_host_loop(const fc_host *host)
{
    return host->loop;
}

fc_log fc_host_log(const fc_host *host)
{
    return host->log;
}

bool fc_host_load_key(const fc_host *host, const char *path, fc_key *key, GError **error)
{
    if (!path)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--key-file is missing; make a key with \"fadecast keygen\"");
    return fc_key_load(key, path, &host->log, error);
}

static void stop(void *user)
{
    fc_host *host = user;
    if (host->stopping)
        return;
    host->stopping = true;
    host->hooks.stop(host->hooks.user);
}

static void reload(void *user)
{
    fc_host *host = user;
    bool whole;
    g_autofree char *message =
        fc_cli_reload(host->cli, host->hooks.configure, host->hooks.user, &host->log, &whole);
    if (whole)
        fc_log_info(&host->log, "%s", message);
    else
        fc_log_warning(&host->log, "%s", message);
}

static void on_second(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    fc_host *host = timer->data;
    g_autofree char *line = host->hooks.status_line(host->hooks.user);
    g_auto(GStrv) rows = g_strsplit(line ? line : "", "\n", host->hooks.status_has_rows ? 0 : 1);
    for (char **row = rows; *row; row++)
        fc_logger_status(host->logger, *row);
    fc_service_status(rows[0] ? rows[0] : "waiting for a call");
    if (!fc_results_check(host->results, NULL))
        stop(host);
}

void fc_host_run(fc_host *host, const fc_host_hooks *hooks, fc_results *results)
{
    host->hooks = *hooks;
    host->results = results;
    ev_now_update(host->loop);
    ev_timer_init(&host->each_second, on_second, 1, 1);
    host->each_second.data = host;
    ev_timer_start(host->loop, &host->each_second);
    host->service = fc_service_start(host->loop, &(fc_service_hooks){stop, reload, host});
    fc_log_info(&host->log, "%s", hooks->greeting);
    ev_run(host->loop, 0);
    ev_timer_stop(host->loop, &host->each_second);
}

void fc_host_quit(fc_host *host)
{
    ev_break(host->loop, EVBREAK_ALL);
}
