/* Writes chunks of bytes on a thread of its own, so that a slow disk or pipe holds no one up. */
#pragma once

#include "common/base/error.h"
#include "common/base/units.h"

/* One chunk may take this long before a real-time output counts as stalled. */
#define FC_OUTPUT_STALL_US (5 * FC_SECOND)
#define FC_OUTPUT_IDLE_US (500 * FC_MS)

/* What happens when chunks come faster than they can be written. */
typedef enum {
    FC_OUTPUT_WAIT, /* the writer waits, for as long as it takes */
    FC_OUTPUT_FAIL, /* real time: the output fails once 64 MiB wait */
    FC_OUTPUT_SKIP, /* real time: chunks are lost, and counted, while 64 MiB wait */
    FC_OUTPUT_DROP, /* real time: chunks are lost while 64 KiB wait */
    FC_OUTPUT_LIVE, /* chunks are lost while 16 MiB wait; the sink may block until it is closed */
} fc_output_policy;

/* Where the chunks go. The functions run on the output's thread, and may block. */
typedef struct {
    bool (*write)(void *user, GBytes *chunk, GError **error);
    bool (*close)(void *user, GError **error); /* frees `user` */
    void *user;

    /* These may be NULL. */
    bool (*idle)(void *user, GError **error); /* each FC_OUTPUT_IDLE_US without a chunk */
    size_t (*weigh)(GBytes *chunk); /* the bytes that a chunk stands for; from any thread */
} fc_sink;

typedef struct fc_output fc_output;

/* `name` goes into errors. */
fc_output *fc_output_new(const char *name, const fc_sink *sink, fc_output_policy policy);

/* Takes the chunk, from any thread. After a failure, chunks are dropped. */
void fc_output_write(fc_output *output, GBytes *chunk);

/* Waits until the sink has had every chunk. For FC_OUTPUT_WAIT alone. */
void fc_output_drain(fc_output *output);

/* False, with the cause, once the output has failed or stalled. Takes NULL. */
bool fc_output_check(fc_output *output, GError **error);

/* The chunks that FC_OUTPUT_SKIP has lost since the last call. */
size_t fc_output_take_skipped(fc_output *output);

/* Writes what waits and frees the output; a stalled thread is left behind. Takes NULL. */
bool fc_output_close(fc_output *output, GError **error);
