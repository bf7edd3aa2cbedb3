#include "receiver/daemon/display.h"

#include <gst/app/gstappsrc.h>
#include <gst/video/video.h>

#include "common/runtime/gstreamer.h"
#include "common/runtime/worker.h"
#include "common/video/format.h"
#include "common/video/recolour.h"

#define PIPELINE                                                                                   \
    "appsrc name=pictures format=time max-buffers=2 leaky-type=downstream ! videoconvert ! "       \
    "videoscale ! %s sync=false"
#define MAX_PENDING 2

typedef struct {
    fc_format format;
    fc_picture *picture;
} drawing;

struct fc_display {
    fc_log log;
    fc_worker *worker;
    /* The worker's. */
    GstElement *pipeline, *entry;
    bool failed;
};

static bool has_display(void)
{
    const char *x11 = g_getenv("DISPLAY");
    const char *wayland = g_getenv("WAYLAND_DISPLAY");
    return (x11 && *x11) || (wayland && *wayland);
}

/* Not autovideosink: where the display is gone, that tries the console's frame buffer and can
 * crash the process. */
bool fc_display_choose(const char *choice, bool *window, GError **error)
{
    bool is_auto = !choice || strcmp(choice, "auto") == 0;
    *window = is_auto ? has_display() : strcmp(choice, "on") == 0;
    if (!is_auto && !*window && strcmp(choice, "off") != 0)
        return fc_fail(error, FC_ERROR_USAGE, "--display: \"%s\" is not one of auto, on, off",
                       choice);
    if (*window && !has_display())
        return fc_fail(error, FC_ERROR_RUNTIME, "--display on needs DISPLAY or WAYLAND_DISPLAY");
    return true;
}

static bool open_window(fc_display *display, GError **error)
{
    static const char *const sinks[] = {"xvimagesink", "ximagesink", "waylandsink"};
    for (size_t i = 0; i < G_N_ELEMENTS(sinks); i++) {
        g_autofree char *description = g_strdup_printf(PIPELINE, sinks[i]);
        GstElement *pipeline = fc_gstreamer_parse(description, NULL);
        if (pipeline &&
            gst_element_set_state(pipeline, GST_STATE_PLAYING) != GST_STATE_CHANGE_FAILURE) {
            display->pipeline = pipeline;
            display->entry = gst_bin_get_by_name(GST_BIN(pipeline), "pictures");
            return true;
        }
        fc_gstreamer_close(pipeline);
    }
    return fc_fail(error, FC_ERROR_RUNTIME, "GStreamer cannot open the display");
}

static void close_window(fc_display *display)
{
    gst_clear_object(&display->entry);
    g_clear_pointer(&display->pipeline, fc_gstreamer_close);
}

/* XVideo knows two matrices at best, and no sink maps a gamut, so each gets the colour that is
 * usual at the picture's size. */
static GstSample *make_sample(const drawing *job)
{
    const fc_format *format = &job->format;
    const fc_colour usual = {.matrix = fc_assumed_matrix(format->width, format->height)};
    g_autoptr(fc_picture) picture =
        fc_picture_recoloured(job->picture, fc_format_colour(format), usual);
    GstVideoInfo info;
    gst_video_info_set_format(&info, GST_VIDEO_FORMAT_I420, picture->width, picture->height);
    gst_video_colorimetry_from_string(&info.colorimetry, GST_VIDEO_COLORIMETRY_BT709);
    info.colorimetry.matrix = gst_video_color_matrix_from_iso((guint)usual.matrix);
    info.par_n = MAX(format->sar_num, 1);
    info.par_d = MAX(format->sar_den, 1);
    uint8_t *pixels = g_malloc0(info.size);
    fc_picture view = {.width = picture->width, .height = picture->height};
    for (int i = 0; i < 3; i++) {
        view.plane[i] = pixels + info.offset[i];
        view.stride[i] = info.stride[i];
    }
    fc_picture_fill(&view, picture);
    g_autoptr(GstBuffer) buffer = gst_buffer_new_wrapped(pixels, info.size);
    g_autoptr(GstCaps) caps = gst_video_info_to_caps(&info);
    return gst_sample_new(buffer, caps, NULL, NULL);
}

static bool push(fc_display *display, const drawing *job, GError **error)
{
    g_autoptr(GstSample) sample = make_sample(job);
    gst_app_src_push_sample(GST_APP_SRC(display->entry), sample);
    g_autofree char *complaint = fc_gstreamer_complaint(display->pipeline);
    return !complaint || fc_fail(error, FC_ERROR_RUNTIME, "%s", complaint);
}

static void draw(void *user, void *job)
{
    fc_display *display = user;
    g_autoptr(GError) error = NULL;
    if (display->failed ||
        ((display->pipeline || open_window(display, &error)) && push(display, job, &error)))
        return;
    fc_log_warning(&display->log, "the call goes on without a window: %s", error->message);
    display->failed = true;
    close_window(display);
}

static void on_drawn(G_GNUC_UNUSED void *user, void *job)
{
    fc_picture_unref(((drawing *)job)->picture);
    g_free(job);
}

fc_display *fc_display_new(struct ev_loop *loop, const fc_log *log)
{
    fc_display *display = g_new0(fc_display, 1);
    display->log = *log;
    display->worker = fc_worker_new(loop, &(fc_worker_hooks){"display", draw, on_drawn, display});
    return display;
}

void fc_display_free(fc_display *display)
{
    if (!display)
        return;
    fc_worker_free(display->worker);
    close_window(display);
    g_free(display);
}

void fc_display_show(fc_display *display, const fc_format *format, fc_picture *picture)
{
    if (fc_worker_pending(display->worker) >= MAX_PENDING)
        return;
    drawing *job = g_new(drawing, 1);
    *job = (drawing){*format, fc_picture_ref(picture)};
    fc_worker_submit(display->worker, job);
}
