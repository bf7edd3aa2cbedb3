#include "common/video/scale.h"

#include <gst/video/video.h>

/* The converter reads only a frame's description and plane pointers, so no buffer is needed. */
static GstVideoFrame frame_over(const fc_picture *picture)
{
    GstVideoFrame frame = {0};
    gst_video_info_set_format(&frame.info, GST_VIDEO_FORMAT_I420, (guint)picture->width,
                              (guint)picture->height);
    /* The defaults depend on the height, and would change the colours on the way. */
    gst_video_colorimetry_from_string(&frame.info.colorimetry, GST_VIDEO_COLORIMETRY_BT709);
    frame.info.chroma_site = GST_VIDEO_CHROMA_SITE_NONE;
    for (int i = 0; i < 3; i++) {
        frame.data[i] = picture->plane[i];
        frame.info.stride[i] = (gint)picture->stride[i];
    }
    return frame;
}

static fc_picture *convert(const fc_picture *picture, int width, int height)
{
    gst_init(NULL, NULL);
    fc_picture *scaled = fc_picture_new_unset(width, height);
    GstVideoFrame from = frame_over(picture);
    GstVideoFrame to = frame_over(scaled);
    /* Catmull-Rom. The Lanczos taps for 2:1 do not sum to one once rounded, and brighten. */
    GstStructure *options = gst_structure_new(
        "options", GST_VIDEO_CONVERTER_OPT_RESAMPLER_METHOD, GST_TYPE_VIDEO_RESAMPLER_METHOD,
        GST_VIDEO_RESAMPLER_METHOD_CUBIC, GST_VIDEO_RESAMPLER_OPT_CUBIC_B, G_TYPE_DOUBLE, 0.0,
        GST_VIDEO_RESAMPLER_OPT_CUBIC_C, G_TYPE_DOUBLE, 0.5, NULL);
    GstVideoConverter *converter = gst_video_converter_new(&from.info, &to.info, options);
    gst_video_converter_frame(converter, &from, &to);
    gst_video_converter_free(converter);
    return scaled;
}

/* The converter's taps have six bits, too few for the long filter of a large reduction, so that
 * goes by halves. */
fc_picture *fc_picture_scaled(fc_picture *picture, int width, int height)
{
    fc_picture *result = fc_picture_ref(picture);
    while (result->width != width || result->height != height) {
        g_autoptr(fc_picture) from = result;
        result = convert(from, MAX(width, from->width / 2), MAX(height, from->height / 2));
    }
    return result;
}
