/* The process around a daemon: its loop, log, signals, reloads and status lines. */
#pragma once

#include <ev.h>

#include "common/base/log.h"
#include "common/output/results.h"
#include "common/session/key.h"

/* Flags that both daemons have. */
GOptionEntry fc_host_key_flag(char **path);
GOptionEntry fc_host_quiet_flag(gboolean *quiet);

typedef struct {
    const char *greeting; /* logged once signals are handled */
    /* Begins the end, which the daemon completes with fc_host_quit. */
    void (*stop)(void *user);
    /* Takes a configuration that differs in live options alone, or leaves the old one running. */
    bool (*configure)(void *user, const fc_config *config, GError **error);
    /* Once a second: a line that the host frees, or NULL. */
    char *(*status_line)(void *user);
    void *user;
    bool status_has_rows; /* further lines follow the status line */
} fc_host_hooks;

typedef struct fc_host fc_host;

/* Borrows the command line. */
fc_host *fc_host_new(const fc_cli *cli, bool quiet);
/* Reports the error, if any, and frees both. Gives the exit status. */
int fc_host_finish(fc_host *host, GError *error);

struct ev_loop *fc_host_loop(const fc_host *host);
fc_log fc_host_log(const fc_host *host);

/* Reads the value of a flag that must be given. */
bool fc_host_load_key(const fc_host *host, const char *path, fc_key *key, GError **error);

/* Runs the loop until fc_host_quit. A result that fails stops the daemon, as a signal does. */
void fc_host_run(fc_host *host, const fc_host_hooks *hooks, fc_results *results);
void fc_host_quit(fc_host *host);
