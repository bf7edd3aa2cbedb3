/* Cameras and source descriptions. A name reaches GStreamer's parser only where no file has that
 * name and its first word is a source element; a device's path is set as a property. */
#include <gst/app/gstappsink.h>
#include <gst/video/video.h>
#include <string.h>
#include <sys/stat.h>

#include "common/input/feed.h"
#include "common/runtime/clock.h"
#include "common/runtime/gstreamer.h"
#include "common/video/interlace.h"

/* Other formats become the nearest of these. */
#define TAIL                                                                                       \
    " ! decodebin ! videoconvert ! video/x-raw,format={I420,Y42B,Y444,RGB,I420_10LE}"              \
    " ! appsink name=fadecast-sink sync=false max-buffers=2 enable-last-sample=false"

#define CAMERA_WIDTH 640
#define CAMERA_HEIGHT 480
#define POLL_US (20 * FC_MS)
#define START_PATIENCE_US (20 * FC_SECOND)

typedef struct {
    GstElement *pipeline;
    GstAppSink *sink;
} capture;

static bool build(fc_feed *feed, const char *head, GError **error)
{
    capture *self = feed->state = g_new0(capture, 1);
    g_autofree char *description = g_strconcat(head, TAIL, NULL);
    self->pipeline = fc_gstreamer_parse(description, error);
    if (!self->pipeline)
        return false;
    if (GST_IS_BIN(self->pipeline))
        self->sink = GST_APP_SINK(gst_bin_get_by_name(GST_BIN(self->pipeline), "fadecast-sink"));
    return self->sink || fc_fail(error, FC_ERROR_USAGE, "the description has an open quote");
}

static bool start(fc_feed *feed, GError **error)
{
    const capture *self = feed->state;
    GstStateChangeReturn change = gst_element_set_state(self->pipeline, GST_STATE_PAUSED);
    bool live = change == GST_STATE_CHANGE_NO_PREROLL;
    feed->timing = live ? FC_TIMING_CAMERA : FC_TIMING_UNKNOWN;
    gst_app_sink_set_drop(self->sink, live);
    if (change != GST_STATE_CHANGE_FAILURE &&
        gst_element_set_state(self->pipeline, GST_STATE_PLAYING) != GST_STATE_CHANGE_FAILURE)
        return true;
    g_autofree char *complaint = fc_gstreamer_complaint(self->pipeline);
    return fc_fail(error, FC_ERROR_RUNTIME, "%s", complaint ? complaint : "it does not start");
}

static bool accepts_camera(const char *name)
{
    struct stat status;
    return stat(name, &status) == 0 && S_ISCHR(status.st_mode);
}

char *fc_feed_camera_modes(const fc_format *stated)
{
    g_autofree char *size =
        g_strdup_printf("width=%d,height=%d", stated->width ? stated->width : CAMERA_WIDTH,
                        stated->width ? stated->height : CAMERA_HEIGHT);
    g_autofree char *exact =
        g_strdup_printf("%s,framerate=%d/%d", size, stated->fps_num, stated->fps_den);
    g_autofree char *any = g_strdup_printf("width=[1,%d],height=[1,%d]", FC_MAX_SIDE, FC_MAX_SIDE);
    const char *const choices[] = {exact, size, stated->width ? NULL : any, NULL};
    GString *modes = g_string_new("");
    for (const char *const *choice = choices; *choice; choice++)
        g_string_append_printf(modes, "%svideo/x-raw,%s;image/jpeg,%s", modes->len ? ";" : "",
                               *choice, *choice);
    return g_string_free(modes, false);
}

static bool open_camera(fc_feed *feed, GError **error)
{
    g_autofree char *modes = fc_feed_camera_modes(&feed->stated);
    g_autofree char *head = g_strconcat("v4l2src name=camera ! ", modes, NULL);
    if (!build(feed, head, error))
        return false;
    const capture *self = feed->state;
    gst_child_proxy_set(GST_CHILD_PROXY(self->pipeline), "camera::device", feed->name, NULL);
    feed->reconnects = true;
    return start(feed, error);
}

static bool accepts_description(const char *name)
{
    if (strcmp(name, "-") == 0 || g_file_test(name, G_FILE_TEST_EXISTS))
        return false;
    name += strspn(name, " \t");
    g_autofree char *word = g_strndup(name, strcspn(name, " \t\n!"));
    if (strpbrk(word, "./") || !fc_gstreamer_init(NULL))
        return false;
    g_autoptr(GstElementFactory) factory = gst_element_factory_find(word);
    return factory &&
           strstr(gst_element_factory_get_metadata(factory, GST_ELEMENT_METADATA_KLASS), "Source");
}

static bool open_description(fc_feed *feed, GError **error)
{
    return build(feed, feed->name, error) && start(feed, error);
}

static GstSample *wait_for_sample(const fc_feed *feed, GError **error)
{
    const capture *self = feed->state;
    int64_t start_us = fc_clock_us();
    /* A live source, or one that has begun, may be idle for any time. */
    bool patient = feed->position > 0 || feed->timing == FC_TIMING_CAMERA;
    while (!feed->interrupted) {
        g_autoptr(GstSample) sample =
            gst_app_sink_try_pull_sample(self->sink, POLL_US * GST_USECOND);
        bool ended = !sample && gst_app_sink_is_eos(self->sink);
        g_autofree char *complaint = fc_gstreamer_complaint(self->pipeline);
        if (!complaint && !sample && !patient && fc_clock_us() - start_us > START_PATIENCE_US)
            complaint = g_strdup_printf("it has given no picture for %d s",
                                        (int)(START_PATIENCE_US / FC_SECOND));
        if (complaint) {
            g_set_error_literal(error, FC_ERROR, FC_ERROR_RUNTIME, complaint);
            return NULL;
        }
        if (sample || ended)
            return g_steal_pointer(&sample);
    }
    return NULL;
}

static enum AVPixelFormat pixel_format(GstVideoFormat format)
{
    switch (format) {
    case GST_VIDEO_FORMAT_I420:
        return AV_PIX_FMT_YUV420P;
    case GST_VIDEO_FORMAT_Y42B:
        return AV_PIX_FMT_YUV422P;
    case GST_VIDEO_FORMAT_Y444:
        return AV_PIX_FMT_YUV444P;
    case GST_VIDEO_FORMAT_I420_10LE:
        return AV_PIX_FMT_YUV420P10LE;
    default:
        return AV_PIX_FMT_RGB24;
    }
}

static fc_picture *convert(fc_feed *feed, const GstVideoFrame *frame, GError **error)
{
    const GstVideoInfo *info = &frame->info;
    bool full =
        GST_VIDEO_INFO_IS_YUV(info) && info->colorimetry.range == GST_VIDEO_COLOR_RANGE_0_255;
    AVFrame view = {.format = pixel_format(GST_VIDEO_INFO_FORMAT(info)),
                    .width = info->width,
                    .height = info->height,
                    .color_range = full ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG,
                    .color_primaries =
                        gst_video_color_primaries_to_iso(info->colorimetry.primaries),
                    .color_trc = gst_video_transfer_function_to_iso(info->colorimetry.transfer),
                    .colorspace = gst_video_color_matrix_to_iso(info->colorimetry.matrix),
                    .sample_aspect_ratio = {info->par_n, info->par_d}};
    fc_set_interlaced(&view, GST_VIDEO_FRAME_IS_INTERLACED(frame));
    for (unsigned i = 0; i < GST_VIDEO_INFO_N_PLANES(info); i++) {
        view.data[i] = frame->data[i];
        view.linesize[i] = info->stride[i];
    }
    /* libswscale needs aligned rows and reads past their ends, so it gets a copy with both. */
    AVFrame *padded = av_frame_alloc();
    fc_picture *picture = NULL;
    if (padded && av_frame_ref(padded, &view) == 0)
        picture = fc_converter_run(feed->converter, padded, (fc_orientation){0}, error);
    else
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "there is no memory for its picture");
    av_frame_free(&padded);
    return picture;
}

static fc_picture *read_capture(fc_feed *feed, int64_t *time_us, GError **error)
{
    g_autoptr(GstSample) sample = wait_for_sample(feed, error);
    if (!sample)
        return NULL;
    GstBuffer *buffer = gst_sample_get_buffer(sample);
    GstVideoInfo info;
    GstVideoFrame frame;
    if (!gst_video_info_from_caps(&info, gst_sample_get_caps(sample)) ||
        !gst_video_frame_map(&frame, &info, buffer, GST_MAP_READ)) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "it gave a malformed picture");
        return NULL;
    }
    feed->fps_num = info.fps_n;
    feed->fps_den = info.fps_d;
    if (GST_BUFFER_PTS_IS_VALID(buffer))
        *time_us = (int64_t)(buffer->pts / GST_USECOND);
    fc_picture *picture = convert(feed, &frame, error);
    gst_video_frame_unmap(&frame);
    return picture;
}

static void close_capture(fc_feed *feed)
{
    capture *self = feed->state;
    gst_clear_object(&self->sink);
    fc_gstreamer_close(self->pipeline);
    g_free(self);
}

const fc_feed_kind fc_feed_camera = {accepts_camera, open_camera, read_capture,
                                     .close = close_capture};
const fc_feed_kind fc_feed_description = {accepts_description, open_description, read_capture,
                                          .close = close_capture};
