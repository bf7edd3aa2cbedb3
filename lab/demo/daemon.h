/* What the demo's senders and receivers have in common. */
#pragma once

#include "lab/demo/child.h"
#include "lab/demo/source.h"

/* All of it is borrowed. */
typedef struct {
    struct ev_loop *loop;
    const char *folder; /* private; see fc_demo_prepare_folder */
    const char *token;
    fc_log log; /* for the daemons' warnings */
} fc_demo_site;

typedef struct {
    const fc_demo_site *site;
    const char *name, *role;
    /* Each line of its log but the warnings. */
    void (*said)(void *user, const char *line);
    void (*changed)(void *user); /* it has ended */
    void *user;

    fc_child *child;
    char *last_words;
    bool ended;
    GError *failure;
} fc_demo_daemon;

/* Writes what the daemons read: a new key, and the token of their dashboards. */
bool fc_demo_prepare_folder(const char *folder, const char *token, GError **error);
void fc_demo_remove_folder(const char *folder); /* takes NULL */
bool fc_demo_write_config(const fc_demo_site *site, const char *party, const fc_config *config,
                          GError **error);

/* Runs it with its party's configuration and these further arguments, which end at the first NULL.
 * `input` and `output` are as for fc_child_start. */
bool fc_demo_daemon_start(fc_demo_daemon *daemon, const char *party, const fc_format *format,
                          const char *const *arguments, int *input, int *output);
/* Kills it if it still runs. */
void fc_demo_daemon_clear(fc_demo_daemon *daemon);

/* The rest of a line that begins so, or NULL. */
const char *fc_demo_after(const char *line, const char *start);
