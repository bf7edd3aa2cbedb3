#include "common/input/source.h"

#include <stdlib.h>

#include "common/base/redact.h"
#include "common/input/feed.h"
#include "common/runtime/clock.h"

/* Pictures whose times give the rate, where the input states none. */
#define PROBED_PICTURES 8
/* A picture this many intervals off its place is dropped or waited for. More than a half, so that
 * rounded or jittering times never cost a frame. */
#define SLACK_FRAMES 0.75
/* Larger steps in time are breaks, as between files that were joined. */
#define MAX_STEP_BACK_US FC_SECOND
#define MAX_GAP_US (10 * FC_SECOND)
#define MAX_RATE_TERM 65535
#define RETRY_US FC_SECOND /* from the start of one attempt to that of the next */
#define RETRY_POLL_US (20 * FC_MS)

typedef struct {
    fc_picture *picture;
    int64_t time_us;
} timed_picture;

struct fc_source {
    char *name, *shown_name;
    const fc_feed_kind *kind;
    fc_feed feed;
    fc_log log;
    fc_format format;
    bool loop;
    int64_t limit;  /* input.frames */
    int64_t number; /* of the next frame */
    int64_t length;
    fc_timing timing; /* these two are as the first pass and input.live have them */
    bool reconnects;
    int64_t attempt_us; /* when the last pass began */

    /* The pass through the input that is under way. */
    bool is_open, drained;
    int64_t given;
    int64_t origin_us; /* the input's time for the pass's first frame */
    timed_picture ahead[PROBED_PICTURES];
    int ahead_count;
    fc_picture *last;

    /* Where the sound that was read last ended. */
    int64_t audio_position;
    fc_pcm_ring *audio; /* smooths the joints between passes; made at need */
};

/* Finds the fraction that people mean: 29.97 is 30000/1001. */
static void set_rate(fc_format *format, double fps)
{
    double television = fps * 1.001;
    bool is_television = fabs(television - round(television)) < fabs(fps - round(fps)) / 4;
    int num = (int)lrint(is_television ? round(television) * 1000 : fps * 100);
    int den = is_television ? 1001 : 100;
    av_reduce(&format->fps_num, &format->fps_den, MAX(num, 1), den, INT_MAX);
}

static void end_pass(fc_source *source)
{
    if (source->is_open && source->kind->close)
        source->kind->close(&source->feed);
    source->feed.state = NULL;
    source->is_open = false;
    while (source->ahead_count > 0)
        fc_picture_unref(source->ahead[--source->ahead_count].picture);
    g_clear_pointer(&source->last, fc_picture_unref);
}

static bool start_pass(fc_source *source, GError **error)
{
    end_pass(source);
    source->is_open = true;
    source->attempt_us = fc_clock_us();
    source->given = source->feed.position = 0;
    source->origin_us = FC_NO_TIME;
    source->drained = !source->kind->open(&source->feed, error);
    return !source->drained;
}

/* Reads until so many pictures wait, or the input ends. */
static bool read_ahead(fc_source *source, int count, GError **error)
{
    while (!source->drained && source->ahead_count < count) {
        GError *cause = NULL;
        timed_picture next = {.time_us = FC_NO_TIME};
        next.picture = source->kind->read(&source->feed, &next.time_us, &cause);
        source->drained = !next.picture;
        if (cause) {
            g_propagate_error(error, cause);
            return false;
        }
        if (next.picture) {
            source->ahead[source->ahead_count++] = next;
            source->feed.position++;
        }
    }
    return true;
}

static fc_picture *take_ahead(fc_source *source)
{
    fc_picture *picture = source->ahead[0].picture;
    source->ahead_count--;
    memmove(source->ahead, source->ahead + 1, source->ahead_count * sizeof *source->ahead);
    return picture;
}

/* The mean rate of the first pictures, to the nearest whole number where that is close. */
static bool probe_rate(fc_source *source, GError **error)
{
    if (!read_ahead(source, PROBED_PICTURES, error))
        return false;
    int64_t first_us = source->ahead[0].time_us;
    int64_t last_us = source->ahead[source->ahead_count - 1].time_us;
    if (first_us == FC_NO_TIME || last_us <= first_us)
        return true;
    double fps = (source->ahead_count - 1.0) * FC_SECOND / (double)(last_us - first_us);
    set_rate(&source->format, fps > 5 ? round(fps) : fps);
    return true;
}

static bool reach_first_picture(fc_source *source, GError **error)
{
    if (!start_pass(source, error))
        return false;
    /* The playlist of a stream that has ended would play over and over. */
    if (source->reconnects && !source->feed.reconnects)
        return fc_fail(error, FC_ERROR_RUNTIME, "it offers only a recording now");
    return read_ahead(source, 1, error) &&
           (source->ahead_count > 0 ||
            fc_fail(error, FC_ERROR_RUNTIME, "it holds no whole picture"));
}

/* Starts passes until one gives a picture or the source is interrupted, and says each new cause of
 * failure. Before the first picture, a cause that waiting cannot mend ends it. Takes `cause`. */
static bool keep_trying(fc_source *source, GError *cause, GError **error)
{
    bool has_worked = source->format.width > 0;
    int64_t since_us = fc_clock_us();
    g_autofree char *said = NULL;
    do {
        if (!has_worked && cause->domain != FC_SOURCE_AWAY) {
            g_propagate_error(error, cause);
            return false;
        }
        if (g_strcmp0(said, cause->message) != 0 && !source->feed.interrupted)
            fc_log_warning(&source->log, "%s %s: %s; trying again",
                           has_worked && !said ? "lost" : "cannot read", source->shown_name,
                           cause->message);
        g_free(said);
        said = g_strdup(cause->message);
        g_clear_error(&cause);
        end_pass(source);
        while (!source->feed.interrupted && fc_clock_us() < source->attempt_us + RETRY_US)
            g_usleep(RETRY_POLL_US);
        if (source->feed.interrupted)
            return false;
    } while (!reach_first_picture(source, &cause));
    fc_log_warning(&source->log, "%s is %s after %.0f s", source->shown_name,
                   has_worked ? "back" : "up", (double)(fc_clock_us() - since_us) / FC_SECOND);
    return true;
}

static void choose_timing(fc_source *source)
{
    fc_liveness live = source->feed.options.live;
    source->timing = source->feed.timing;
    source->reconnects = source->feed.reconnects && live != FC_LIVENESS_OFF;
    if (live == FC_LIVENESS_ON && source->timing == FC_TIMING_UNKNOWN)
        source->timing = FC_TIMING_STREAM;
    if (live == FC_LIVENESS_OFF && source->timing != FC_TIMING_FILE)
        source->timing = FC_TIMING_DOWNLOAD;
}

static bool find_format(fc_source *source, bool waits, GError **error)
{
    GError *cause = NULL;
    if (!reach_first_picture(source, waits ? &cause : error) &&
        !(waits && keep_trying(source, cause, error)))
        return false;
    choose_timing(source);
    const fc_feed *feed = &source->feed;
    fc_format *format = &source->format;
    *format = feed->stated;
    format->width = source->ahead[0].picture->width;
    format->height = source->ahead[0].picture->height;
    fc_converter_describe(feed->converter, format);
    if (fc_converter_hdr_name(feed->converter))
        fc_log_info(&source->log, "the video is HDR (%s), and is tone-mapped to BT.709",
                    fc_converter_hdr_name(feed->converter));
    if (feed->fps_num > 0) {
        format->fps_num = feed->fps_num;
        format->fps_den = feed->fps_den;
    } else if (feed->timing != FC_TIMING_CAMERA && !probe_rate(source, error)) {
        return false;
    }
    double fps = fc_format_fps(format);
    if (fps > FC_MAX_FPS)
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "its %.6g frames a second are above the limit of %d", fps, FC_MAX_FPS);
    if (format->fps_num > MAX_RATE_TERM || format->fps_den > MAX_RATE_TERM)
        set_rate(format, fps);
    return true;
}

static void name_error(const fc_source *source, GError **error)
{
    /* GStreamer may quote a part of a description. */
    if (error && *error && source->kind == &fc_feed_description) {
        g_autofree char *message = (*error)->message;
        (*error)->message = fc_redact(message);
    }
    g_prefix_error(error, "cannot read %s: ", source->shown_name);
}

static fc_source *open_source(const char *name, const fc_config *config, bool loop, bool waits,
                              const fc_log *log, GError **error)
{
    static const fc_feed_kind *const kinds[] = {&fc_feed_pattern, &fc_feed_camera, &fc_feed_whip,
                                                &fc_feed_description, &fc_feed_file};
    g_autoptr(fc_source) source = g_new0(fc_source, 1);
    source->feed.name = source->name = g_strdup(name);
    source->shown_name = fc_redact(name);
    source->feed.options = config->input;
    source->feed.converter = fc_converter_new();
    av_log_set_level(AV_LOG_QUIET); /* its complaints come back as errors */
    source->feed.config = g_memdup2(config, sizeof *config);
    source->feed.log = source->log = log ? *log : (fc_log){0};
    source->loop = loop;
    source->limit = config->input.frames ? config->input.frames : INT64_MAX;
    source->length = -1;
    set_rate(&source->feed.stated, config->input.fps);
    if (*config->input.size &&
        !fc_feed_parse_size(config->input.size, true, &source->feed.stated)) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "input.size: \"%s\" is not of the form WIDTHxHEIGHT", config->input.size);
        return NULL;
    }
    /* libavformat's RTSP client hands no options on to TLS. */
    if (config->input.verify_tls && g_ascii_strncasecmp(name, "rtsps://", strlen("rtsps://")) == 0)
        fc_log_warning(&source->log,
                       "the certificate of %s cannot be checked, so another host could pose as it; "
                       "input.verify-tls=off accepts that",
                       source->shown_name);
    for (size_t i = 0; !source->kind; i++)
        source->kind = kinds[i]->accepts(name) ? kinds[i] : NULL;
    if (find_format(source, waits, error))
        return g_steal_pointer(&source);
    name_error(source, error);
    return NULL;
}

fc_source *fc_source_open(const char *name, const fc_config *config, bool loop, const fc_log *log,
                          GError **error)
{
    return open_source(name, config, loop, false, log, error);
}

fc_source *fc_source_await(const char *name, const fc_config *config, bool loop, const fc_log *log,
                           GError **error)
{
    return open_source(name, config, loop, true, log, error);
}

void fc_source_free(fc_source *source)
{
    if (!source)
        return;
    end_pass(source);
    fc_converter_free(source->feed.converter);
    g_free(source->feed.config);
    fc_live_audio_free(source->feed.live_audio);
    fc_pcm_ring_free(source->audio);
    g_free(source->name);
    g_free(source->shown_name);
    g_free(source);
}

const fc_format *fc_source_format(const fc_source *source)
{
    return &source->format;
}

const char *fc_source_name(const fc_source *source)
{
    return source->shown_name;
}

fc_timing fc_source_timing(const fc_source *source)
{
    return source->timing;
}

bool fc_source_is_live(const fc_source *source)
{
    return source->timing >= FC_TIMING_STREAM || source->reconnects;
}

int64_t fc_source_length(const fc_source *source)
{
    return source->length;
}

void fc_source_interrupt(fc_source *source)
{
    source->feed.interrupted = true;
}

/* How many intervals the waiting picture lies after the next frame's place. */
static double lead_frames(fc_source *source)
{
    int64_t time_us = source->ahead[0].time_us;
    if (time_us == FC_NO_TIME || source->feed.timing == FC_TIMING_CAMERA)
        return 0;
    int64_t elapsed_us = time_us - fc_format_time_us(&source->format, source->given);
    if (source->origin_us == FC_NO_TIME || elapsed_us < source->origin_us - MAX_STEP_BACK_US ||
        elapsed_us > source->origin_us + MAX_GAP_US)
        source->origin_us = elapsed_us;
    return (double)(elapsed_us - source->origin_us) * fc_format_fps(&source->format) / FC_SECOND;
}

/* Sets the pass's next frame at the constant rate, or NULL at its end. */
static bool read_in_pass(fc_source *source, fc_picture **picture, GError **error)
{
    while (read_ahead(source, 1, error)) {
        if (source->ahead_count == 0)
            return true;
        double lead = lead_frames(source);
        if (lead <= SLACK_FRAMES) {
            fc_picture_unref(source->last);
            source->last = take_ahead(source);
        }
        if (lead >= -SLACK_FRAMES) {
            source->given++;
            *picture = fc_picture_ref(source->last);
            return true;
        }
    }
    return false;
}

static void note_end(fc_source *source)
{
    if (source->length < 0 && source->feed.cut_short)
        fc_log_warning(&source->log,
                       "%s is truncated or damaged; it plays as far as it goes, %" G_GINT64_FORMAT
                       " frames",
                       source->shown_name, source->given);
    source->length = source->given;
}

/* Gives NULL only once the source is interrupted. */
static fc_picture *read_reconnecting(fc_source *source)
{
    fc_picture *picture = NULL;
    GError *cause = NULL;
    do {
        cause = NULL;
        read_in_pass(source, &picture, &cause);
        if (!picture && !cause)
            g_set_error_literal(&cause, FC_SOURCE_AWAY, 0, "it has ended");
    } while (!picture && keep_trying(source, cause, NULL));
    return picture;
}

static bool read_next(fc_source *source, fc_picture **picture, GError **error)
{
    if (source->reconnects) {
        *picture = read_reconnecting(source);
        return true;
    }
    if (!read_in_pass(source, picture, error))
        return false;
    if (*picture || source->feed.interrupted || source->given == 0)
        return true;
    note_end(source);
    return !source->loop || (start_pass(source, error) && read_in_pass(source, picture, error));
}

fc_picture *fc_source_read(fc_source *source, GError **error)
{
    fc_picture *picture = NULL;
    if (source->number >= source->limit || source->feed.interrupted)
        return NULL;
    if (!read_next(source, &picture, error))
        name_error(source, error);
    source->number += picture != NULL;
    return picture;
}

bool fc_source_has_audio(const fc_source *source)
{
    if (source->feed.refused_audio)
        fc_log_warning(&source->log, "the sound of %s (%s) cannot be decoded, and is left out",
                       source->shown_name, source->feed.refused_audio);
    return source->feed.has_audio;
}

fc_live_audio *fc_source_live_audio(const fc_source *source)
{
    return source->feed.live_audio;
}

GBytes *fc_source_read_audio(fc_source *source)
{
    const fc_format *format = &source->format;
    if (!source->audio)
        source->audio = fc_pcm_ring_new(fc_format_time_us(format, 2));
    int64_t position = fc_frame_position(format, source->given - 1);
    int64_t count = fc_frame_position(format, source->given) - position;
    position += source->origin_us == FC_NO_TIME ? 0 : fc_samples_in(source->origin_us);
    g_autofree fc_sample *samples = g_new0(fc_sample, (size_t)count);
    for (int64_t done = 0; source->feed.has_audio && done < count; done += FC_AUDIO_HZ)
        source->kind->read_audio(&source->feed, position + done, samples + done,
                                 MIN(count - done, FC_AUDIO_HZ));
    if (position != source->audio_position)
        fc_pcm_ring_break(source->audio);
    source->audio_position = position + count;
    int64_t end = fc_pcm_ring_end(source->audio);
    fc_pcm_ring_write(source->audio, end, samples, count, 0);
    return fc_pcm_ring_copy(source->audio, end, count);
}

bool fc_source_seek(fc_source *source, int64_t number, GError **error)
{
    while (source->number != number && !source->feed.interrupted) {
        bool repeats = source->loop && source->length > 0;
        int64_t place = repeats ? number % source->length : number;
        fc_picture *skipped = NULL;
        if (source->kind->random_access) {
            end_pass(source);
            source->feed.position = source->given = place;
        } else if (place != source->given &&
                   !(place < source->given ? start_pass(source, error)
                                           : read_next(source, &skipped, error))) {
            name_error(source, error);
            return false;
        }
        fc_picture_unref(skipped);
        bool at_end = source->drained && source->ahead_count == 0 && !skipped;
        source->number = place == source->given || at_end ? number : -1;
    }
    return true;
}
