#include "sender/daemon/input.h"

#include <string.h>

#include "common/base/redact.h"
#include "common/rtp/codec.h"
#include "common/runtime/heap.h"
#include "common/video/reorder.h"

static bool open_recording(fc_input *input, const char *path, const fc_config *config, bool loop,
                           const fc_log *log, GError **error)
{
    if (input->codec != FC_CODEC_H264)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s is a recording, which is sent as the H.264 that it is; leave out "
                       "video.encoder=mpeg4",
                       path);
    int64_t length = 0;
    input->coder = fc_coder_new_replay(path, &input->format, &length, error);
    if (input->coder && fc_coder_warning(input->coder))
        fc_log_warning(log, "%s", fc_coder_warning(input->coder));
    const char *lacking = input->coder ? fc_coder_lacks(input->coder, &config->video) : NULL;
    if (lacking)
        fc_log_warning(log, "%s was recorded without %s, and a replay cannot add them", path,
                       lacking);
    int64_t limit = config->input.frames ? config->input.frames : INT64_MAX;
    input->recorded_frames = loop ? limit : MIN(length, limit);
    return input->coder != NULL;
}

static bool open_video(fc_input *input, const char *name, const fc_config *config, bool loop,
                       bool waits, const fc_log *log, GError **error)
{
    *input = (fc_input){.codec = fc_codec_of_encoder(config->video.encoder), .log = *log};
    if (!name)
        return fc_fail(error, FC_ERROR_USAGE, "--input is missing; see --help");
    /* Looking into a pipe would use its bytes up. */
    if (g_file_test(name, G_FILE_TEST_IS_REGULAR) && fc_coder_is_recording(name))
        return open_recording(input, name, config, loop, log, error);
    input->source = (waits ? fc_source_await : fc_source_open)(name, config, loop, log, error);
    if (!input->source)
        return false;
    input->format = *fc_source_format(input->source);
    input->coder = fc_coder_new(&config->video, &input->format, error);
    return input->coder != NULL;
}

/* The video goes on without sound that cannot be had. */
static bool open_audio(fc_input *input, const fc_audio_options *options, bool real_time)
{
    g_autoptr(GError) error = NULL;
    if (options->enabled && *options->input) {
        input->microphone = fc_microphone_open(options->input, real_time, &input->log, &error);
        input->has_audio = input->microphone != NULL;
        input->live_audio = input->microphone ? fc_microphone_live(input->microphone) : NULL;
    } else if (options->enabled && input->source) {
        input->live_audio = real_time ? fc_source_live_audio(input->source) : NULL;
        input->has_audio = input->live_audio || fc_source_has_audio(input->source);
    }
    if (error)
        fc_log_warning(&input->log, "audio.input: %s; the call has no sound", error->message);
    return true;
}

GBytes *fc_input_read_audio(const fc_input *input, int64_t number)
{
    if (!input->has_audio || input->live_audio)
        return NULL;
    if (!input->microphone)
        return fc_source_read_audio(input->source);
    return fc_microphone_read(input->microphone, fc_frame_position(&input->format, number + 1) -
                                                     fc_frame_position(&input->format, number));
}

bool fc_input_open(fc_input *input, const char *name, const fc_config *config, bool loop,
                   const fc_log *log, GError **error)
{
    return open_video(input, name, config, loop, false, log, error) &&
           open_audio(input, &config->audio, false);
}

/* What a coder takes over its first frames, as its histories fill. Each of the pictures that x264
 * keeps has three more planes for half pixels. */
static size_t coder_bytes(const fc_format *format, const fc_video_options *video)
{
    enum { OWN_PICTURES = 36, X264_PICTURES = 19, X264_B_PICTURES = 8 };
    double pixels = (double)format->width * format->height, scale = video->scale_percent / 100.0;
    int kept = video->b_pictures ? X264_B_PICTURES : X264_PICTURES;
    double x264_bytes = video->encoder == FC_ENCODER_X264 ? kept * 6.0 : 0;
    return (size_t)(pixels * scale * scale * (OWN_PICTURES * 1.5 + x264_bytes));
}

bool fc_input_await(fc_input *input, const char *name, const fc_config *config, bool loop,
                    const fc_log *log, GError **error)
{
    if (!open_video(input, name, config, loop, true, log, error))
        return false;
    if (input->source)
        fc_heap_reserve(coder_bytes(&input->format, &config->video));
    return open_audio(input, &config->audio, true);
}

char *fc_input_label(const char *name)
{
    /* Some cameras have a token in the path, so only the scheme and the host are told. */
    if (fc_is_url(name)) {
        g_autofree char *shown = fc_redact(name);
        const char *host = strstr(shown, "://") + strlen("://");
        int scheme_length = (int)(host - shown);
        host += g_str_has_prefix(host, "***@") ? strlen("***@") : 0;
        return g_strdup_printf("%.*s%.*s", scheme_length, shown, (int)strcspn(host, "/?#"), host);
    }
    if (g_str_equal(name, "-"))
        return g_strdup("standard input");
    if (strchr(name, '=') && !g_file_test(name, G_FILE_TEST_EXISTS))
        return g_strdup("GStreamer source");
    return g_filename_display_basename(name);
}

void fc_input_clear(fc_input *input)
{
    g_clear_pointer(&input->microphone, fc_microphone_free);
    g_clear_pointer(&input->source, fc_source_free);
    g_clear_pointer(&input->coder, fc_coder_free);
}

GOptionEntry fc_input_flag(char **name)
{
    return (GOptionEntry){
        "input",
        0,
        0,
        G_OPTION_ARG_FILENAME,
        name,
        "A video file, -, a URL, /dev/videoN, whip, a GStreamer source description, or test",
        "VIDEO"};
}

GOptionEntry fc_input_loop_flag(gboolean *loop)
{
    return (GOptionEntry){"loop", 0, 0, G_OPTION_ARG_NONE, loop, "Start the file over at its end",
                          NULL};
}

/* NULL for a codec that has no layers to thin, and so no replay. */
static GBytes *indexed_frame(const fc_input *input, const fc_coded_frame *frame)
{
    if (fc_codec_kind_of(input->codec)->partitioned)
        return NULL;
    GByteArray *bytes = g_byte_array_new();
    fc_coder_record(bytes, &input->format, frame);
    return g_byte_array_free_to_bytes(bytes);
}

/* A frame that B pictures follow is decoded shortly before the first of them is shown. */
static int64_t decoding_time_us(const fc_format *format, const fc_coded_frame *frame)
{
    int64_t need = fc_coded_frame_first_need(frame), time_us = fc_format_time_us(format, need);
    for (; frame->number != need; frame = frame->next)
        time_us -= fc_format_time_us(format, 1) / FC_B_GROUP_FRAMES;
    return time_us;
}

bool fc_input_encode(const fc_input *input, const fc_encode_order *order, fc_picture *picture,
                     fc_results *results, fc_coded_frame **frame, GError **error)
{
    fc_encode_order amended = *order;
    amended.force_key |= fc_results_want_key(results);
    if (!fc_coder_run(input->coder, &amended, input->source ? picture : NULL, frame, error))
        return false;
    for (const fc_coded_frame *each = *frame; each && fc_results_path(results, FC_RESULT_BITSTREAM);
         each = each->next) {
        g_autoptr(GBytes) indexed = indexed_frame(input, each);
        const fc_coded_result coded = {.codec = input->codec,
                                       .format = &input->format,
                                       .units = each->units,
                                       .indexed = indexed,
                                       .pts_us = fc_format_time_us(&input->format, each->number),
                                       .dts_us = decoding_time_us(&input->format, each)};
        fc_results_write_coded(results, &coded);
    }
    return true;
}
