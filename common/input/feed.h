/* Inside fc_source: one pass through one kind of input, at that input's own timing. */
#pragma once

#include <stdatomic.h>

#include "common/base/log.h"
#include "common/config/config.h"
#include "common/input/live_audio.h"
#include "common/input/timing.h"
#include "common/video/convert.h"

#define FC_NO_TIME INT64_MIN

typedef struct {
    /* Set by the source. */
    const char *name;
    fc_format stated; /* from the configuration; the size is 0 where it names none */
    fc_input_options options;
    fc_config *config; /* a copy, for kinds that have options of their own */
    fc_log log;
    fc_converter *converter;
    atomic_bool interrupted;
    int64_t position; /* frames read in this pass */

    /* Set by the kind, no later than its first picture. */
    void *state;
    int fps_num, fps_den; /* 0 where the input states no rate */
    fc_timing timing;
    bool reconnects;           /* it has no end, so it is opened again when it stops */
    bool cut_short;            /* the input is damaged, or ended before it should have */
    bool has_audio;            /* for read_audio */
    const char *refused_audio; /* the name of a codec that cannot be decoded */
    /* In place of those, for sound that comes apart from the pictures. The kind makes it once, and
     * the source frees it after the last close. */
    fc_live_audio *live_audio;
} fc_feed;

typedef struct {
    bool (*accepts)(const char *name);
    bool (*open)(fc_feed *feed, GError **error);
    /* As fc_source_read. It leaves `time_us` alone where pictures simply follow each other. */
    fc_picture *(*read)(fc_feed *feed, int64_t *time_us, GError **error);
    /* Follows every open, a failed one too. May be NULL. */
    void (*close)(fc_feed *feed);
    bool random_access; /* a picture depends on `position` alone */
    /* The sound from this position, on the clock of `time_us`. May be NULL. */
    void (*read_audio)(fc_feed *feed, int64_t position, fc_sample *out, int64_t count);
} fc_feed_kind;

extern const fc_feed_kind fc_feed_pattern, fc_feed_camera, fc_feed_whip, fc_feed_description,
    fc_feed_file;

/* Makes input.fps the rate of a bare stream that states none, in libavformat's options. */
void fc_feed_suggest_rate(const fc_feed *feed, AVDictionary **options);

/* Finds WIDTHxHEIGHT in the text, or requires that to be the whole of it. */
bool fc_feed_parse_size(const char *text, bool whole, fc_format *format);

/* The modes to ask of a camera, best first, as GStreamer caps for the caller to free. Many cameras
 * reach their full rate only in MJPEG. */
char *fc_feed_camera_modes(const fc_format *stated);
