#include "lab/demo/speech.h"

#include <stdint.h>
#include <string.h>

#include "common/base/error.h"

static const char text[] =
    "This voice crosses the same radio as the picture. Lower the signal, and listen to each call "
    "in turn. The sound is protected first, so it should be the last thing to break. One, two, "
    "three, four, five, six, seven, eight, nine, ten.";

/* espeak-ng writes the canonical WAV header, and then 16-bit mono. */
#define HEADER_BYTES 44
#define RATE_OFFSET 24
#define DATA_TAG_OFFSET 36

#define BUFFER_BYTES 512

static bool speak(const char *path, GError **error)
{
    const char *const words[] = {"espeak-ng", "-v", "en", "-s", "150", "-w", path, text, NULL};
    int status;
    return g_spawn_sync(NULL, (char **)words, NULL,
                        G_SPAWN_SEARCH_PATH | G_SPAWN_STDOUT_TO_DEV_NULL |
                            G_SPAWN_STDERR_TO_DEV_NULL,
                        NULL, NULL, NULL, NULL, &status, error) &&
           g_spawn_check_wait_status(status, error);
}

/* Leaves only the samples, which can then be repeated end to end. */
static bool strip_header(const char *path, uint32_t *rate_hz, GError **error)
{
    g_autofree char *wave = NULL;
    size_t size;
    if (!g_file_get_contents(path, &wave, &size, error))
        return false;
    if (size <= HEADER_BYTES || memcmp(wave + DATA_TAG_OFFSET, "data", 4) != 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "it wrote no plain WAV file");
    memcpy(rate_hz, wave + RATE_OFFSET, sizeof *rate_hz);
    *rate_hz = GUINT32_FROM_LE(*rate_hz);
    return g_file_set_contents_full(path, wave + HEADER_BYTES, (gssize)(size - HEADER_BYTES),
                                    G_FILE_SET_CONTENTS_NONE, 0600, error);
}

char *fc_demo_speech_make(const char *folder, const fc_log *log)
{
    g_autofree char *path = g_build_filename(folder, "speech", NULL);
    g_autoptr(GError) error = NULL;
    uint32_t rate_hz = 0;
    if (!speak(path, &error) || !strip_header(path, &rate_hz, &error)) {
        fc_log_info(log, "there is no speech, which needs Debian's espeak-ng: %s", error->message);
        return NULL;
    }
    /* The location is a pattern for printf, inside GStreamer's quotes. */
    g_autoptr(GString) location = g_string_new(path);
    g_string_replace(location, "%", "%%", 0);
    g_string_replace(location, "\\", "\\\\", 0);
    g_string_replace(location, "\"", "\\\"", 0);
    /* Uncut, the whole speech would be one buffer. */
    return g_strdup_printf("multifilesrc location=\"%s\" loop=true ! rndbuffersize min=%d max=%d ! "
                           "rawaudioparse pcm-format=s16le num-channels=1 sample-rate=%u",
                           location->str, BUFFER_BYTES, BUFFER_BYTES, rate_hz);
}
