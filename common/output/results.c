#include "common/output/results.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "common/base/redact.h"
#include "common/output/bitstream.h"
#include "common/output/names.h"
#include "common/output/pcap.h"
#include "common/output/track.h"
#include "common/output/y4m.h"
#include "common/rtp/codec.h"
#include "common/runtime/clock.h"

struct fc_results {
    fc_result_paths paths; /* as they may be shown */
    const fc_container *container[FC_RESULT_COUNT];
    fc_track *track[FC_RESULT_COUNT];
    bool real_time, summary_is_file;
    int64_t epoch_us;
    fc_log log;
    GAsyncQueue *notices;

    /* The pictures' clock: `frames` have been shown in `format` since `format_us`. */
    fc_format format;
    int64_t format_us, frames;
    bool warned_of_colour;

    GBytes *audio; /* for the next picture */
    int64_t audio_lead_us;
    bool rotates, began_silent, warned_of_audio;

    fc_bitstream bitstream;
    bool has_codec, warned_of_codec;
    fc_codec codec; /* of the bitstream's first frame */
};

static bool has_terminal(void)
{
    int fd = open("/dev/tty", O_RDONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd >= 0)
        close(fd);
    return fd >= 0;
}

/* Whoever types a name at a terminal means that file. Not every supervisor announces itself, so a
 * daemon without a terminal counts as a service. */
static bool keeps_earlier_files(const fc_results_setup *setup, const fc_output_options *options)
{
    if (options->existing != FC_EXISTING_AUTO)
        return options->existing == FC_EXISTING_KEEP;
    if (options->rotate_seconds > 0 || options->rotate_mb > 0)
        return true;
    return setup->daemon && (g_getenv("NOTIFY_SOCKET") || !has_terminal());
}

static const fc_writer_kind *writer_of(fc_result result, const fc_container *container)
{
    if (!container)
        return result == FC_RESULT_SUMMARY ? &fc_write_latest : &fc_write_records;
    if (result == FC_RESULT_BITSTREAM)
        return container->kind == FC_CONTAINER_ANNEX_B ? &fc_write_annex_b : &fc_write_remuxed;
    if (container->muxer)
        return &fc_write_encoded;
    return container->kind == FC_CONTAINER_Y4M ? &fc_write_y4m : &fc_write_yuv;
}

static bool open_one(fc_results *results, const fc_results_setup *setup,
                     const fc_output_options *options, fc_result result, GError **error)
{
    const char *path = setup->paths->path[result];
    const fc_destination_setup where = {setup->real_time, keeps_earlier_files(setup, options),
                                        results->notices};
    fc_destination *destination = fc_destination_new(path, &where, error);
    if (!destination)
        return false;
    if (result == FC_RESULT_SUMMARY) {
        results->summary_is_file = destination->is_file;
        /* It covers the whole run, and so bears the time of its start. */
        if (destination->is_file && !destination->is_open &&
            !destination->kind->begin(destination, error)) {
            fc_destination_close(destination, NULL);
            return false;
        }
        destination->can_rotate = false;
    }
    const fc_track_setup track = {.destination = destination,
                                  .writer = writer_of(result, results->container[result]),
                                  .container = results->container[result],
                                  .options = *options,
                                  .splits_on_format = fc_name_is_pattern(path) ||
                                                      options->rotate_seconds > 0 ||
                                                      options->rotate_mb > 0,
                                  .header = result == FC_RESULT_PCAP ? fc_pcap_header() : NULL};
    results->rotates |= result == FC_RESULT_VIDEO && track.splits_on_format;
    results->paths.path[result] = fc_is_url(path) ? fc_redact(path) : g_strdup(path);
    results->track[result] = fc_track_new(&track, error);
    return results->track[result] != NULL;
}

fc_results *fc_results_open(const fc_results_setup *setup, GError **error)
{
    fc_results *results = g_new0(fc_results, 1);
    results->real_time = setup->real_time;
    results->epoch_us = setup->real_time ? g_get_real_time() - fc_clock_us() : 0;
    results->log = setup->log;
    results->notices = g_async_queue_new_full(g_free);
    fc_config defaults;
    fc_config_init(&defaults);
    const fc_output_options *options = setup->cli ? &setup->cli->config.output : &defaults.output;
    bool opened = fc_result_paths_check(setup, results->container, error);
    for (fc_result result = 0; opened && result < FC_RESULT_COUNT; result++)
        opened = !setup->paths->path[result] || open_one(results, setup, options, result, error);
    if (opened)
        return results;
    fc_results_close(results, NULL);
    return NULL;
}

/* An output's thread may outlive the log, so it leaves its warnings in a queue. */
static void pass_on_notices(fc_results *results)
{
    for (char *text; (text = g_async_queue_try_pop(results->notices)); g_free(text))
        fc_log_warning(&results->log, "%s", text);
    for (int i = 0; i < FC_RESULT_COUNT; i++) {
        size_t skipped = fc_track_take_skipped(results->track[i]);
        if (skipped)
            fc_log_warning(&results->log,
                           "%zu pictures were left out of %s: the CPU or its reader is too slow",
                           skipped, results->paths.path[i]);
    }
}

bool fc_results_close(fc_results *results, GError **error)
{
    if (!results)
        return true;
    pass_on_notices(results);
    bool written = true;
    for (int i = 0; i < FC_RESULT_COUNT; i++)
        written &=
            fc_track_close(g_steal_pointer(&results->track[i]), error && !*error ? error : NULL);
    pass_on_notices(results);
    g_async_queue_unref(results->notices);
    g_bytes_unref(results->audio);
    fc_bitstream_clear(&results->bitstream);
    fc_result_paths_clear(&results->paths);
    g_free(results);
    return written;
}

bool fc_results_check(fc_results *results, GError **error)
{
    if (!results)
        return true;
    pass_on_notices(results);
    for (int i = 0; i < FC_RESULT_COUNT; i++) {
        if (!fc_track_check(results->track[i], error))
            return false;
    }
    return true;
}

const char *fc_results_path(const fc_results *results, fc_result result)
{
    return results ? results->paths.path[result] : NULL;
}

static int64_t picture_time_us(const fc_results *results)
{
    return results->format_us +
           (results->frames ? fc_format_time_us(&results->format, results->frames) : 0);
}

/* Takes the item's picture or bytes. On a virtual clock, the frames tell the time. */
static void submit(fc_results *results, fc_result result, fc_item item)
{
    if (results->real_time)
        item.time_us = fc_clock_us();
    else
        item.time_us = result == FC_RESULT_BITSTREAM ? item.dts_us : picture_time_us(results);
    fc_track_write(results->track[result], &item);
}

static void submit_bytes(fc_results *results, fc_result result, fc_item_role role, GBytes *bytes)
{
    if (fc_results_path(results, result))
        submit(results, result, (fc_item){.role = role, .bytes = bytes});
    else
        g_bytes_unref(bytes);
}

void fc_results_write(fc_results *results, fc_result result, GBytes *bytes)
{
    submit_bytes(results, result, FC_ITEM_ALONE, bytes);
}

void fc_results_write_header(fc_results *results, fc_result result, GBytes *bytes)
{
    submit_bytes(results, result, FC_ITEM_HEADER, bytes);
}

static int append_text(const char *text, size_t size, void *out)
{
    g_string_append_len(out, text, (gssize)size);
    return 0;
}

static void write_json(fc_results *results, fc_result result, const json_t *value, size_t layout)
{
    if (!fc_results_path(results, result))
        return;
    GString *text = g_string_new("");
    json_dump_callback(value, append_text, text, FC_JSON_FLAGS | layout);
    fc_results_write(results, result, g_string_free_to_bytes(g_string_append_c(text, '\n')));
}

void fc_results_write_json_line(fc_results *results, fc_result result, const json_t *record)
{
    write_json(results, result, record, JSON_COMPACT);
}

void fc_results_write_summary(fc_results *results, const json_t *summary, bool final)
{
    if (results && (final || results->summary_is_file))
        write_json(results, FC_RESULT_SUMMARY, summary, JSON_INDENT(2));
}

void fc_results_write_capture(fc_results *results, int64_t time_us, const uint8_t *record,
                              size_t size)
{
    if (fc_results_path(results, FC_RESULT_PCAP))
        fc_results_write(results, FC_RESULT_PCAP,
                         fc_pcap_record(results->epoch_us + time_us, record, size));
}

static void warn_of_colour(fc_results *results)
{
    const fc_container *container = results->container[FC_RESULT_VIDEO];
    if (!container || container->muxer || results->warned_of_colour ||
        fc_y4m_keeps_colour(&results->format.colour))
        return;
    results->warned_of_colour = true;
    g_async_queue_push(results->notices,
                       g_strdup("--output has the exact samples, but Y4M and YUV cannot tell "
                                "players that they are not BT.601; .mkv and .mp4 can"));
}

static void warn_of_audio(fc_results *results)
{
    const fc_container *container = results->container[FC_RESULT_VIDEO];
    bool can_hold = container && container->kind == FC_CONTAINER_MUXED;
    if (!container || results->warned_of_audio ||
        (can_hold && (!results->began_silent || results->rotates)))
        return;
    results->warned_of_audio = true;
    g_async_queue_push(results->notices,
                       g_strconcat("--output leaves out the sound: ",
                                   can_hold ? "it began with a call that had none"
                                            : "its format cannot hold any; .mkv and .mp4 can",
                                   NULL));
}

void fc_results_add_audio(fc_results *results, GBytes *audio, int64_t lead_us)
{
    if (!results || !audio)
        return;
    warn_of_audio(results);
    g_bytes_unref(results->audio);
    results->audio = g_bytes_ref(audio);
    results->audio_lead_us = lead_us;
}

void fc_results_write_picture(fc_results *results, const fc_format *format, fc_picture *picture)
{
    if (!results)
        return;
    if (memcmp(format, &results->format, sizeof *format) != 0) {
        results->format_us = picture_time_us(results);
        results->frames = 0;
        results->format = *format;
        warn_of_colour(results);
    }
    g_autoptr(GBytes) audio = g_steal_pointer(&results->audio);
    results->began_silent |= !audio && picture_time_us(results) == 0;
    static const fc_result viewers[] = {FC_RESULT_VIDEO, FC_RESULT_FORWARD};
    for (size_t i = 0; i < G_N_ELEMENTS(viewers); i++) {
        bool sounds = audio && results->track[viewers[i]] &&
                      results->container[viewers[i]]->kind == FC_CONTAINER_MUXED;
        if (results->track[viewers[i]])
            submit(results, viewers[i],
                   (fc_item){.picture = fc_picture_ref(picture),
                             .format = *format,
                             .pts_us = picture_time_us(results),
                             .audio = sounds ? g_bytes_ref(audio) : NULL,
                             .audio_lead_us = results->audio_lead_us});
    }
    results->frames++;
}

/* A recording has one codec. Frames of another are left out, and the user is told. */
static bool admits_codec(fc_results *results, fc_codec codec)
{
    const fc_container *container = results->container[FC_RESULT_BITSTREAM];
    const char *title = fc_codec_kind_of(codec)->title;
    bool fits = codec == FC_CODEC_H264 || !container->only_h264;
    if (!results->has_codec && fits) {
        results->has_codec = true;
        results->codec = codec;
        if (codec != FC_CODEC_H264 && container->kind == FC_CONTAINER_ANNEX_B)
            g_async_queue_push(results->notices,
                               g_strdup_printf("--bitstream gets a bare stream of %s, not H.264; "
                                               "players know it better in .mp4 or .mkv",
                                               title));
    }
    if (fits && codec == results->codec)
        return true;
    if (!results->warned_of_codec)
        g_async_queue_push(
            results->notices,
            g_strdup_printf("--bitstream leaves out this call's %s: %s", title,
                            fits ? "it began with another codec"
                                 : "its container cannot hold that; use .mp4, .mkv or .ts"));
    results->warned_of_codec = true;
    return false;
}

void fc_results_write_coded(fc_results *results, const fc_coded_result *frame)
{
    if (!fc_results_path(results, FC_RESULT_BITSTREAM) || !admits_codec(results, frame->codec))
        return;
    bool is_bare = results->container[FC_RESULT_BITSTREAM]->kind == FC_CONTAINER_ANNEX_B;
    if (frame->starts_stream)
        fc_bitstream_clear(&results->bitstream);
    bool key;
    GBytes *bytes =
        fc_bitstream_frame(&results->bitstream, frame->codec, frame->units, !is_bare, &key);
    if (!bytes)
        return;
    if (is_bare && frame->indexed) {
        g_bytes_unref(bytes);
        bytes = g_bytes_ref(frame->indexed);
    }
    submit(results, FC_RESULT_BITSTREAM,
           (fc_item){.role = key ? FC_ITEM_ALONE : FC_ITEM_DEPENDENT,
                     .bytes = bytes,
                     .codec = frame->codec,
                     .format = *frame->format,
                     .pts_us = frame->pts_us,
                     .dts_us = frame->dts_us});
}

bool fc_results_want_key(const fc_results *results)
{
    return results && fc_track_wants_key(results->track[FC_RESULT_BITSTREAM]);
}
