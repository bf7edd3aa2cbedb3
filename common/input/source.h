/* Video from a file, a pipe, an address, a camera, the test pattern or a GStreamer description, as
 * upright, progressive 8-bit 4:2:0 pictures of one size at a constant rate. Sources and references
 * both come this way. */
#pragma once

#include "common/base/log.h"
#include "common/config/config.h"
#include "common/input/live_audio.h"
#include "common/input/names.h"
#include "common/input/timing.h"
#include "common/video/picture.h"

typedef struct fc_source fc_source;

/* Blocks until the format is known. With `loop`, a file starts over at its end. */
fc_source *fc_source_open(const char *name, const fc_config *config, bool loop, const fc_log *log,
                          GError **error);
/* The same, but an address that is not up yet is tried until it is. */
fc_source *fc_source_await(const char *name, const fc_config *config, bool loop, const fc_log *log,
                           GError **error);
void fc_source_free(fc_source *source); /* takes NULL */
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_source, fc_source_free)

const fc_format *fc_source_format(const fc_source *source);
/* For messages: it holds no password. */
const char *fc_source_name(const fc_source *source);
fc_timing fc_source_timing(const fc_source *source);
/* Whether it is known to be live. A pipe is not. */
bool fc_source_is_live(const fc_source *source);
/* The frames in one pass through a file, once reading has met its end; else -1. */
int64_t fc_source_length(const fc_source *source);

/* Blocks for the next picture, which the caller unrefs. Gives NULL at the end, and NULL with the
 * error set on failure. input.frames ends it early. A camera or a stream that goes away is waited
 * for. A picture that only fills a gap in time is the same object as the one before. */
fc_picture *fc_source_read(fc_source *source, GError **error);

/* Whether it has sound for fc_source_read_audio. Warns of sound that cannot be decoded. */
bool fc_source_has_audio(const fc_source *source);
/* Blocks for the sound that goes with the picture that was read last: fc_samples for the caller to
 * unref, which are silence where the input has none. */
GBytes *fc_source_read_audio(fc_source *source);
/* Borrowed, or NULL: sound that comes apart from the pictures. */
fc_live_audio *fc_source_live_audio(const fc_source *source);

/* Makes the frame of this number the next one. It blocks while it decodes its way there. */
bool fc_source_seek(fc_source *source, int64_t number, GError **error);

/* May be called from any thread: the source ends now, even where a read is waiting. */
void fc_source_interrupt(fc_source *source);
