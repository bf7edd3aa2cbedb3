#include "common/io/convert.h"

#include <math.h>

/* A GStreamer converter, kept for as long as the formats stay the same. */
typedef struct {
    GstVideoInfo from, to;
    GstVideoConverter *converter;
} stage;

struct fc_converter {
    int width, height;
    stage format, size;
};

bool fc_gstreamer_init(GError **error)
{
    return gst_is_initialized() || gst_init_check(NULL, NULL, error);
}

bool fc_check_size(int width, int height, GError **error)
{
    if (width > FC_MAX_WIDTH || height > FC_MAX_HEIGHT)
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "the picture size %dx%d is above the limit of %dx%d", width, height,
                       FC_MAX_WIDTH, FC_MAX_HEIGHT);
    return true;
}

fc_converter *fc_converter_new(void)
{
    return g_new0(fc_converter, 1);
}

void fc_converter_free(fc_converter *converter)
{
    if (!converter)
        return;
    g_clear_pointer(&converter->format.converter, gst_video_converter_free);
    g_clear_pointer(&converter->size.converter, gst_video_converter_free);
    g_free(converter);
}

GstVideoFrame fc_picture_as_frame(const fc_picture *picture)
{
    GstVideoFrame frame = {0};
    gst_video_info_set_format(&frame.info, GST_VIDEO_FORMAT_I420, picture->width, picture->height);
    for (int i = 0; i < 3; i++) {
        frame.data[i] = picture->plane[i];
        frame.info.stride[i] = (int)picture->stride[i];
    }
    return frame;
}

static bool run_stage(stage *step, const GstVideoFrame *from, GstVideoFrame *to, GError **error)
{
    if (!step->converter || !gst_video_info_is_equal(&step->from, &from->info) ||
        !gst_video_info_is_equal(&step->to, &to->info)) {
        g_clear_pointer(&step->converter, gst_video_converter_free);
        step->from = from->info;
        step->to = to->info;
        GstStructure *options =
            gst_structure_new("options", GST_VIDEO_CONVERTER_OPT_DITHER_METHOD,
                              GST_TYPE_VIDEO_DITHER_METHOD, GST_VIDEO_DITHER_NONE, NULL);
        step->converter = gst_video_converter_new(&step->from, &step->to, options);
    }
    if (!step->converter)
        return fc_fail(error, FC_ERROR_RUNTIME, "cannot convert the pixel format %s",
                       GST_VIDEO_INFO_NAME(&from->info));
    gst_video_converter_frame(step->converter, from, to);
    return true;
}

/* GStreamer's converter changes the range only along with the matrix. */
static void limit_range(fc_picture *picture)
{
    for (int i = 0; i < 3; i++) {
        uint8_t table[256];
        for (int value = 0; value < 256; value++)
            table[value] =
                (uint8_t)lrint(i ? 128 + (value - 128) * 224.0 / 255 : 16 + value * 219.0 / 255);
        for (int y = 0; y < fc_plane_height(picture, i); y++) {
            uint8_t *row = picture->plane[i] + y * picture->stride[i];
            for (int x = 0; x < fc_plane_width(picture, i); x++)
                row[x] = table[row[x]];
        }
    }
}

static bool convert_format(stage *step, const GstVideoFrame *from, fc_picture *picture,
                           GError **error)
{
    const GstVideoInfo *info = &from->info;
    if (GST_VIDEO_INFO_FORMAT(info) == GST_VIDEO_FORMAT_I420) {
        const fc_picture view = {info->width,
                                 info->height,
                                 {from->data[0], from->data[1], from->data[2]},
                                 {info->stride[0], info->stride[1], info->stride[2]}};
        fc_picture_fill(picture, &view);
    } else {
        GstVideoFrame to = fc_picture_as_frame(picture);
        to.flags = from->flags;
        to.info.fps_n = info->fps_n;
        to.info.fps_d = info->fps_d;
        to.info.interlace_mode = info->interlace_mode;
        if (!GST_VIDEO_INFO_IS_RGB(info))
            to.info.colorimetry = info->colorimetry;
        if (!run_stage(step, from, &to, error))
            return false;
    }
    if (!GST_VIDEO_INFO_IS_RGB(info) && info->colorimetry.range == GST_VIDEO_COLOR_RANGE_0_255)
        limit_range(picture);
    return true;
}

/* Keeps the top field. The other lines get a vertical low-pass filter, (-1 4 2 4 -1) / 8, which
 * cancels the bottom field where it is flat and keeps its fine detail. */
static fc_picture *deinterlace(const fc_picture *woven)
{
    fc_picture *picture = fc_picture_copy(woven);
    for (int i = 0; i < 3; i++) {
        int height = fc_plane_height(woven, i);
        for (int y = 1; y < height; y += 2) {
            const uint8_t *row = woven->plane[i] + y * woven->stride[i];
            const uint8_t *above = row - woven->stride[i];
            const uint8_t *below = y + 1 < height ? row + woven->stride[i] : above;
            const uint8_t *far_above = y >= 2 ? row - 2 * woven->stride[i] : row;
            const uint8_t *far_below = y + 2 < height ? row + 2 * woven->stride[i] : row;
            uint8_t *out = picture->plane[i] + y * picture->stride[i];
            for (int x = 0; x < fc_plane_width(woven, i); x++) {
                int sum = 4 * (above[x] + below[x]) + 2 * row[x] - far_above[x] - far_below[x];
                out[x] = (uint8_t)CLAMP((sum + 4) / 8, 0, 255);
            }
        }
    }
    return picture;
}

static fc_picture *turn(const fc_picture *from, GstVideoOrientationMethod orientation)
{
    /* Each mirrors the source first, and then swaps its axes. */
    static const struct {
        bool mirror_x, mirror_y, swap;
    } moves[] = {
        [GST_VIDEO_ORIENTATION_90R] = {false, true, true},
        [GST_VIDEO_ORIENTATION_180] = {true, true, false},
        [GST_VIDEO_ORIENTATION_90L] = {true, false, true},
        [GST_VIDEO_ORIENTATION_HORIZ] = {true, false, false},
        [GST_VIDEO_ORIENTATION_VERT] = {false, true, false},
        [GST_VIDEO_ORIENTATION_UL_LR] = {false, false, true},
        [GST_VIDEO_ORIENTATION_UR_LL] = {true, true, true},
    };
    g_assert(orientation < G_N_ELEMENTS(moves));
    bool swap = moves[orientation].swap;
    fc_picture *to =
        fc_picture_new(swap ? from->height : from->width, swap ? from->width : from->height);
    for (int i = 0; i < 3; i++) {
        const uint8_t *corner = from->plane[i];
        ptrdiff_t right = 1;
        ptrdiff_t down = from->stride[i];
        if (moves[orientation].mirror_x) {
            corner += fc_plane_width(from, i) - 1;
            right = -right;
        }
        if (moves[orientation].mirror_y) {
            corner += (fc_plane_height(from, i) - 1) * down;
            down = -down;
        }
        for (int y = 0; y < fc_plane_height(to, i); y++) {
            for (int x = 0; x < fc_plane_width(to, i); x++)
                to->plane[i][y * to->stride[i] + x] =
                    corner[swap ? y * right + x * down : x * right + y * down];
        }
    }
    return to;
}

static void replace(fc_picture **picture, fc_picture *next)
{
    fc_picture_unref(*picture);
    *picture = next;
}

fc_picture *fc_converter_fit(fc_converter *converter, fc_picture *picture, GError **error)
{
    if (!converter->width) {
        converter->width = picture->width;
        converter->height = picture->height;
    }
    if (picture->width == converter->width && picture->height == converter->height)
        return fc_picture_ref(picture);
    if (!fc_gstreamer_init(error))
        return NULL;
    g_autoptr(fc_picture) scaled = fc_picture_new(converter->width, converter->height);
    GstVideoFrame from = fc_picture_as_frame(picture);
    GstVideoFrame to = fc_picture_as_frame(scaled);
    to.info.colorimetry = from.info.colorimetry;
    to.info.chroma_site = from.info.chroma_site;
    return run_stage(&converter->size, &from, &to, error) ? g_steal_pointer(&scaled) : NULL;
}

fc_picture *fc_converter_run(fc_converter *converter, const GstVideoFrame *frame,
                             GstVideoOrientationMethod orientation, GError **error)
{
    g_autoptr(fc_picture) picture = fc_picture_new(frame->info.width, frame->info.height);
    if (!convert_format(&converter->format, frame, picture, error))
        return NULL;
    if (GST_VIDEO_FRAME_IS_INTERLACED(frame))
        replace(&picture, deinterlace(picture));
    if (orientation != GST_VIDEO_ORIENTATION_IDENTITY)
        replace(&picture, turn(picture, orientation));
    if (!fc_check_size(picture->width, picture->height, error))
        return NULL;
    return fc_converter_fit(converter, picture, error);
}
