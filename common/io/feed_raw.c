/* Uncompressed files: YUV4MPEG2, and bare 8-bit 4:2:0 planes of a stated size. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "common/io/feed.h"
#include "common/io/y4m.h"

#define MAX_LINE_BYTES 1024

typedef struct {
    FILE *file;
    GstVideoInfo info;
    bool marked; /* a line comes before each frame */
    uint8_t *pixels;
} raw_file;

static bool has_extension(const char *name, const char *extension)
{
    const char *dot = strrchr(name, '.');
    return dot && g_ascii_strcasecmp(dot, extension) == 0;
}

static bool accepts_yuv(const char *name)
{
    return has_extension(name, ".yuv");
}

static bool accepts_y4m(const char *name)
{
    /* Looking into a pipe would use its bytes up. */
    if (!g_file_test(name, G_FILE_TEST_IS_REGULAR))
        return has_extension(name, ".y4m");
    FILE *file = fopen(name, "rbe");
    if (!file)
        return false;
    char start[sizeof FC_Y4M_MAGIC];
    bool found = fgets(start, sizeof start, file) && strcmp(start, FC_Y4M_MAGIC) == 0;
    fclose(file);
    return found;
}

static raw_file *open_file(fc_feed *feed, GError **error)
{
    raw_file *raw = feed->state = g_new0(raw_file, 1);
    if (!fc_gstreamer_init(error))
        return NULL;
    raw->file = fopen(feed->name, "rbe");
    if (!raw->file)
        g_set_error_literal(error, FC_ERROR, FC_ERROR_RUNTIME, g_strerror(errno));
    return raw->file ? raw : NULL;
}

static bool open_y4m(fc_feed *feed, GError **error)
{
    raw_file *raw = open_file(feed, error);
    char line[MAX_LINE_BYTES];
    if (!raw ||
        !fc_y4m_parse_header(&raw->info, fgets(line, sizeof line, raw->file) ? line : "", error))
        return false;
    raw->marked = true;
    feed->fps_num = raw->info.fps_n;
    feed->fps_den = raw->info.fps_d;
    return true;
}

static bool open_yuv(fc_feed *feed, GError **error)
{
    raw_file *raw = open_file(feed, error);
    if (!raw)
        return false;
    fc_format format = feed->stated;
    g_autofree char *base = g_path_get_basename(feed->name);
    if (!format.width && !fc_feed_parse_size(base, false, &format))
        return fc_fail(error, FC_ERROR_USAGE,
                       "a raw file needs its size, as in --set input.size=352x288");
    if (!fc_check_size(format.width, format.height, error))
        return false;
    fc_y4m_layout(&raw->info, GST_VIDEO_FORMAT_I420, format.width, format.height);
    feed->fps_num = format.fps_num;
    feed->fps_den = format.fps_den;
    return true;
}

static bool read_pixels(fc_feed *feed, raw_file *raw)
{
    char line[MAX_LINE_BYTES];
    if (raw->marked && !fgets(line, sizeof line, raw->file))
        return false;
    if (!raw->pixels)
        raw->pixels = g_malloc(raw->info.size);
    size_t size = 0;
    if (!raw->marked || g_str_has_prefix(line, FC_Y4M_FRAME))
        size = fread(raw->pixels, 1, raw->info.size, raw->file);
    feed->cut_short = size < raw->info.size && (size > 0 || raw->marked);
    return size == raw->info.size;
}

static fc_picture *read_raw(fc_feed *feed, G_GNUC_UNUSED int64_t *time_us, GError **error)
{
    raw_file *raw = feed->state;
    if (!read_pixels(feed, raw)) {
        if (ferror(raw->file))
            g_set_error_literal(error, FC_ERROR, FC_ERROR_RUNTIME, g_strerror(errno));
        return NULL;
    }
    GstVideoFrame frame = {.info = raw->info};
    if (GST_VIDEO_INFO_IS_INTERLACED(&raw->info))
        frame.flags = GST_VIDEO_FRAME_FLAG_INTERLACED;
    for (unsigned i = 0; i < GST_VIDEO_INFO_N_PLANES(&raw->info); i++)
        frame.data[i] = raw->pixels + raw->info.offset[i];
    return fc_converter_run(feed->converter, &frame, GST_VIDEO_ORIENTATION_IDENTITY, error);
}

static void close_raw(fc_feed *feed)
{
    raw_file *raw = feed->state;
    if (raw->file)
        fclose(raw->file);
    g_free(raw->pixels);
    g_free(raw);
}

const fc_feed_kind fc_feed_y4m = {accepts_y4m, open_y4m, read_raw, .close = close_raw};
const fc_feed_kind fc_feed_yuv = {accepts_yuv, open_yuv, read_raw, .close = close_raw};
