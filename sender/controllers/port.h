/* The core's way to a controller that is another program. The process, its pipes and the real clock
 * are behind these functions, in sender/daemon/launcher.c. */
#pragma once

#include "common/base/error.h"
#include "common/config/options.h"

typedef struct {
    /* `receiver` names one of several, and is else empty. NULL reports an error. */
    void *(*start)(void *user, const fc_external_options *options, const char *receiver,
                   GError **error);
    /* One line, without its end. The one before it has been answered. */
    void (*ask)(void *program, const char *line);
    /* The answer, for the caller to free. NULL where there is none yet, which on a virtual clock
     * never happens; or with the error, where the program has failed. */
    GString *(*hear)(void *program, GError **error);
    /* `fault` tells why, or is NULL where the program is just no longer needed. It may be that of
     * `start`, with a NULL program. */
    void (*end)(void *user, void *program, const char *fault);
    void *user;
    bool waits; /* for each answer, on a virtual clock; a failure then ends the run */
} fc_controller_port;
