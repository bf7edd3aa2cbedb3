/* One output of a call, on its own thread. It cuts its items into pieces: by time or size for
 * files, and for each reader or peer that comes. */
#pragma once

#include "common/output/writer.h"

typedef struct {
    fc_destination *destination; /* is taken */
    const fc_writer_kind *writer;
    const fc_container *container; /* NULL unless it is video */
    fc_output_options options;
    bool splits_on_format; /* a change of the video's format begins a piece */
    GBytes *header;        /* is taken; may be NULL */
} fc_track_setup;

typedef struct fc_track fc_track;

/* Writes the header at once where a piece is open. */
fc_track *fc_track_new(const fc_track_setup *setup, GError **error);

/* Takes the item's picture or bytes, from any thread. */
void fc_track_write(fc_track *self, const fc_item *item);

/* Whether a piece is waiting for a key frame to begin with. */
bool fc_track_wants_key(const fc_track *self);

/* These are as fc_output's, and take NULL. */
bool fc_track_check(fc_track *self, GError **error);
size_t fc_track_take_skipped(fc_track *self);
bool fc_track_close(fc_track *self, GError **error);
