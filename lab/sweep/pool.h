/* Runs numbered tasks in forked workers, so that a crash or a hang costs one task. The calling
 * process must have no other threads. Workers end when it does. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"

#define FC_MAX_WORKERS 1024

typedef struct {
    int workers;
    int timeout_s; /* for each task */

    /* The next task, or -1 from the end on. */
    int64_t (*next)(void *user);
    /* In a worker: gives one line without its end, which the pool frees with g_free. */
    char *(*work)(void *user, int64_t task);
    /* Gets that line, or else what became of the worker. Giving false ends the pool. */
    bool (*done)(void *user, int64_t task, const char *line, const char *failure, GError **error);
    void *user;
} fc_pool;

bool fc_pool_run(const fc_pool *pool, GError **error);
