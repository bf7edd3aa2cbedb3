/* A call as the dashboard sees it. */
#pragma once

#include "common/base/error.h"
#include "common/base/json.h"

#define FC_MAX_WEB_CALLS 6
#define FC_MAX_REPORTED_FRAMES 256

/* Values of `since` beside the index of a frame. */
#define FC_LATEST_FRAMES (-1)
#define FC_NO_FRAMES INT64_MAX

typedef struct {
    const char *name;
    /* A new object with `status`, `summary`, `config` and `frames`, as /api/report; or NULL. */
    json_t *(*report)(void *user, int64_t since, GError **error);
    /* Takes all the settings (see settings.h) or none. */
    bool (*set)(void *user, const json_t *settings, GError **error);
    void *user;
} fc_web_call;

/* What the second of two calls can be turned into. Each value is a new one. */
typedef struct {
    json_t *(*list)(void);
    json_t *(*present)(void *user);
    bool (*choose)(void *user, const char *name, GError **error);
    void *user;
} fc_web_baselines;
