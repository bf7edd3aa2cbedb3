/* A daemon that the demo runs, and whose log it reads. The daemon ends when the demo does, however
 * that ends. */
#pragma once

#include <ev.h>

#include "common/base/error.h"

typedef struct {
    /* Each line of its log, without the program's name. */
    void (*said)(void *user, const char *line);
    /* With its exit status, or 128 and the signal. It may not free the child. */
    void (*ended)(void *user, int status);
    void *user;
} fc_child_hooks;

typedef struct fc_child fc_child;

/* Runs the program arguments[0] from the folder of this one. Where `input` or `output` is given, it
 * gets the caller's end of a pipe to the child's standard input or from its standard output. */
fc_child *fc_child_start(struct ev_loop *loop, const char *const *arguments, int *input,
                         int *output, const fc_child_hooks *hooks, GError **error);
/* Kills a child that still runs. Takes NULL. */
void fc_child_free(fc_child *child);

/* Both take NULL, and a child that has ended. */
bool fc_child_is_running(const fc_child *child);
void fc_child_signal(const fc_child *child, int signal);
