/* Where an output's bytes go: files, a pipe or a network address. They go there in pieces, each of
 * which must stand alone: one for each file, and one for each reader or peer that comes. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"

typedef struct {
    bool real_time;       /* readers may come and go, and are not waited for */
    bool keep;            /* a file that is in the way is set aside, not emptied */
    GAsyncQueue *notices; /* takes warnings for the user, as strings; may be NULL */
} fc_destination_setup;

typedef struct fc_destination fc_destination;

/* All but `cancel` belong to one thread, and may block. */
typedef struct {
    /* Opens a piece. It stays shut, which is no failure, where nobody is there to read. */
    bool (*begin)(fc_destination *self, GError **error);
    /* To an open piece. A reader that has left shuts it, which is no failure either. */
    bool (*write)(fc_destination *self, const uint8_t *data, size_t size, GError **error);
    /* Closes an open piece. */
    bool (*end)(fc_destination *self, GError **error);
    void (*clear)(fc_destination *self);

    /* These may be NULL. */
    bool (*cut)(fc_destination *self, GError **error); /* a file ends at its position */
    void (*idle)(fc_destination *self);
    void (*cancel)(fc_destination *self); /* from any thread: the output is about to close */
} fc_destination_kind;

struct fc_destination {
    const fc_destination_kind *kind;
    fc_destination_setup setup;
    char *name; /* as it may be shown */
    bool is_open;
    bool is_live;     /* what is late is of no use to it */
    int packet_bytes; /* no write may be larger; 0 for any size */

    /* Of regular files alone. The writer may move `position`. */
    bool is_file;
    bool can_rotate; /* `end` may be followed by `begin` */
    int64_t position, size;
    int64_t whole_size; /* what remains of the piece if a write fails */
};

/* Zeroed memory of `size` bytes that starts with the destination. */
void *fc_destination_alloc(size_t size, const fc_destination_kind *kind, const char *name,
                           const fc_destination_setup *setup);

/* Sets the error from errno, and gives false. */
bool fc_destination_fail(const fc_destination *self, GError **error);
void fc_destination_warn(const fc_destination *self, const char *format, ...) G_GNUC_PRINTF(2, 3);

fc_destination *fc_destination_file(const char *path, const fc_destination_setup *setup);
/* A named pipe or a device. */
fc_destination *fc_destination_pipe(const char *path, const fc_destination_setup *setup);
/* A descriptor that stays open. */
fc_destination *fc_destination_of_fd(int fd, const char *name, const fc_destination_setup *setup);
/* The address must have passed the check. */
fc_destination *fc_destination_network(const char *url, const fc_destination_setup *setup);
bool fc_destination_check_url(const char *url, GError **error);
