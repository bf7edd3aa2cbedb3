#include "common/io/y4m.h"

#include <string.h>

static GstVideoFormat find_format(const char *name)
{
    static const struct {
        const char *name;
        GstVideoFormat format;
    } formats[] = {
        {"420", GST_VIDEO_FORMAT_I420},         {"420jpeg", GST_VIDEO_FORMAT_I420},
        {"420mpeg2", GST_VIDEO_FORMAT_I420},    {"420paldv", GST_VIDEO_FORMAT_I420},
        {"411", GST_VIDEO_FORMAT_Y41B},         {"422", GST_VIDEO_FORMAT_Y42B},
        {"444", GST_VIDEO_FORMAT_Y444},         {"mono", GST_VIDEO_FORMAT_GRAY8},
        {"420p10", GST_VIDEO_FORMAT_I420_10LE}, {"420p12", GST_VIDEO_FORMAT_I420_12LE},
        {"422p10", GST_VIDEO_FORMAT_I422_10LE}, {"422p12", GST_VIDEO_FORMAT_I422_12LE},
        {"444p10", GST_VIDEO_FORMAT_Y444_10LE}, {"444p12", GST_VIDEO_FORMAT_Y444_12LE},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
        if (strcmp(name, formats[i].name) == 0)
            return formats[i].format;
    }
    return GST_VIDEO_FORMAT_UNKNOWN;
}

void fc_y4m_layout(GstVideoInfo *info, GstVideoFormat format, int width, int height)
{
    gst_video_info_set_format(info, format, width, height);
    info->size = 0;
    for (unsigned i = 0; i < GST_VIDEO_INFO_N_PLANES(info); i++) {
        info->offset[i] = info->size;
        info->stride[i] = GST_VIDEO_INFO_COMP_WIDTH(info, i) * GST_VIDEO_INFO_COMP_PSTRIDE(info, i);
        info->size += (size_t)info->stride[i] * GST_VIDEO_INFO_COMP_HEIGHT(info, i);
    }
}

/* What follows the prefix in the first word that has it. */
static const char *find_field(char **words, const char *prefix, const char *absent)
{
    for (; *words; words++) {
        if (g_str_has_prefix(*words, prefix))
            return *words + strlen(prefix);
    }
    return absent;
}

/* Gives 0 for anything but a positive number. */
static int positive(const char *digits)
{
    gint64 value = g_ascii_strtoll(digits, NULL, 10);
    return value > 0 && value <= INT_MAX ? (int)value : 0;
}

bool fc_y4m_parse_header(GstVideoInfo *info, const char *line, GError **error)
{
    g_auto(GStrv) words = g_strsplit_set(line, " \r\n", -1);
    int width = positive(find_field(words, "W", ""));
    int height = positive(find_field(words, "H", ""));
    if (!g_str_has_prefix(line, FC_Y4M_MAGIC) || !width || !height)
        return fc_fail(error, FC_ERROR_RUNTIME, "the YUV4MPEG2 header gives no picture size");
    if (!fc_check_size(width, height, error))
        return false;
    const char *colours = find_field(words, "C", "420");
    GstVideoFormat format = find_format(colours);
    if (format == GST_VIDEO_FORMAT_UNKNOWN)
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "the YUV4MPEG2 colour space C%.20s is not supported", colours);

    fc_y4m_layout(info, format, width, height);
    const char *rate = find_field(words, "F", "");
    const char *colon = strchr(rate, ':');
    if (colon && positive(colon + 1)) {
        info->fps_n = positive(rate);
        info->fps_d = positive(colon + 1);
    }
    if (strpbrk(find_field(words, "I", "p"), "tbm"))
        info->interlace_mode = GST_VIDEO_INTERLACE_MODE_INTERLEAVED;
    bool full = strcmp(find_field(words, "XCOLORRANGE=", ""), "FULL") == 0;
    info->colorimetry.range = full ? GST_VIDEO_COLOR_RANGE_0_255 : GST_VIDEO_COLOR_RANGE_16_235;
    return true;
}

GBytes *fc_y4m_header(const fc_format *format)
{
    char *line = g_strdup_printf(FC_Y4M_MAGIC "W%d H%d F%d:%d Ip A1:1 C420mpeg2\n", format->width,
                                 format->height, format->fps_num, format->fps_den);
    return g_bytes_new_take(line, strlen(line));
}

GBytes *fc_y4m_frame(const fc_picture *picture)
{
    static const char marker[] = FC_Y4M_FRAME "\n";
    size_t size = strlen(marker);
    for (int i = 0; i < 3; i++)
        size += (size_t)fc_plane_width(picture, i) * fc_plane_height(picture, i);
    uint8_t *bytes = g_malloc(size);
    uint8_t *at = mempcpy(bytes, marker, strlen(marker));
    for (int i = 0; i < 3; i++) {
        for (int y = 0; y < fc_plane_height(picture, i); y++)
            at = mempcpy(at, picture->plane[i] + y * picture->stride[i],
                         (size_t)fc_plane_width(picture, i));
    }
    return g_bytes_new_take(bytes, size);
}
