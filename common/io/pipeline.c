#include "common/io/pipeline.h"

#include <gst/app/gstappsink.h>
#include <string.h>

#include "common/io/clock.h"

#define POLL_US (20 * FC_MS)
#define DRAIN_US FC_SECOND /* for the pictures that were under way at an error */
#define LIVE_START_US (20 * FC_SECOND)
#define LIVE_SILENCE_US (5 * FC_SECOND)
#define QUEUED_PICTURES 2
#define DECODER_THREADS 2
#define MISSING_FRAMES_TOLERATED 2

/* The answers to decodebin's autoplug-select, which no header declares. */
enum { AUTOPLUG_TRY = 0, AUTOPLUG_SKIP = 2 };

typedef struct {
    GstElement *pipeline, *sink;
    GstPad *sink_pad;
    GstVideoOrientationMethod orientation;
    char *complaint; /* the first error */
    /* Written by streaming threads. */
    atomic_bool states_duration;     /* a container whose header knows the length */
    _Atomic GstClockTime reached_ns; /* by any of its streams */
} decoding;

GstElement *fc_pipeline_add(GstElement *bin, const char *factory, GError **error)
{
    GstElement *element = gst_element_factory_make(factory, NULL);
    if (element)
        gst_bin_add(GST_BIN(bin), element);
    else
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "GStreamer's %s element is not installed",
                    factory);
    return element;
}

char *fc_pipeline_complaint(GstMessage *message)
{
    g_autoptr(GError) cause = NULL;
    g_autofree char *detail = NULL;
    gst_message_parse_error(message, &cause, &detail);
    if (detail && strstr(detail, "not-negotiated"))
        return g_strdup("it offers no format that fits");
    if (cause->domain == GST_STREAM_ERROR && (cause->code == GST_STREAM_ERROR_TYPE_NOT_FOUND ||
                                              cause->code == GST_STREAM_ERROR_WRONG_TYPE))
        return g_strdup("it is not a video of any known kind");
    return g_strdelimit(g_strdup(cause->message), "\r\n", ' ');
}

/* From a streaming thread. Takes the error. */
static void post_error(GstElement *element, GError *error)
{
    gst_element_post_message(element, gst_message_new_error(GST_OBJECT(element), error, NULL));
    g_error_free(error);
}

/* Leaves sound and subtitles undecoded, and refuses a huge picture before any is decoded. */
static gboolean on_stream_found(GstElement *decoder, G_GNUC_UNUSED GstPad *pad, GstCaps *caps,
                                decoding *self)
{
    static const char *const indexed[] = {"video/quicktime", "video/x-matroska", "video/webm",
                                          "video/x-msvideo", NULL};
    if (gst_caps_get_size(caps) == 0)
        return true;
    const GstStructure *stream = gst_caps_get_structure(caps, 0);
    const char *type = gst_structure_get_name(stream);
    if (g_strv_contains(indexed, type))
        self->states_duration = true;
    int width = 0;
    int height = 0;
    gst_structure_get(stream, "width", G_TYPE_INT, &width, "height", G_TYPE_INT, &height, NULL);
    GError *error = NULL;
    if (!fc_check_size(height, width, NULL) && !fc_check_size(width, height, &error)) {
        post_error(decoder, error);
        return false;
    }
    return !g_str_has_prefix(type, "audio/") && !g_str_has_prefix(type, "subpicture/") &&
           !g_str_has_prefix(type, "text/");
}

/* Hardware decoders differ between machines, and a playlist must not make us fetch anything. */
static int on_element_offered(G_GNUC_UNUSED GstElement *decoder, G_GNUC_UNUSED GstPad *pad,
                              G_GNUC_UNUSED GstCaps *caps, GstElementFactory *factory,
                              G_GNUC_UNUSED void *user)
{
    const char *kind = gst_element_factory_get_metadata(factory, GST_ELEMENT_METADATA_KLASS);
    bool unwanted = strstr(kind, "Hardware") || strstr(kind, "Adaptive") || strstr(kind, "Network");
    return unwanted ? AUTOPLUG_SKIP : AUTOPLUG_TRY;
}

static void on_element_added(G_GNUC_UNUSED GstBin *decoder, GstElement *element,
                             G_GNUC_UNUSED void *user)
{
    if (g_object_class_find_property(G_OBJECT_GET_CLASS(element), "max-threads"))
        g_object_set(element, "max-threads", DECODER_THREADS, NULL);
}

static GstPadProbeReturn on_buffer(GstPad *pad, GstPadProbeInfo *probe, void *user)
{
    decoding *self = user;
    const GstBuffer *buffer = GST_PAD_PROBE_INFO_BUFFER(probe);
    if (GST_BUFFER_PTS_IS_VALID(buffer)) {
        GstClockTime end_ns =
            buffer->pts + (GST_BUFFER_DURATION_IS_VALID(buffer) ? buffer->duration : 0);
        GstClockTime known_ns = self->reached_ns;
        while (end_ns > known_ns &&
               !atomic_compare_exchange_weak(&self->reached_ns, &known_ns, end_ns))
            continue;
    }
    return gst_pad_is_linked(pad) ? GST_PAD_PROBE_OK : GST_PAD_PROBE_DROP;
}

/* Only the first stream of raw video fits the sink. */
static void on_pad_added(G_GNUC_UNUSED GstElement *decoder, GstPad *pad, decoding *self)
{
    gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, on_buffer, self, NULL);
    gst_pad_link(pad, self->sink_pad);
}

static void on_all_pads_added(GstElement *decoder, decoding *self)
{
    if (!gst_pad_is_linked(self->sink_pad))
        post_error(decoder, g_error_new(FC_ERROR, FC_ERROR_RUNTIME,
                                        "it holds no video that GStreamer can decode"));
}

/* Empties the bus, which would grow otherwise. */
static void read_bus(decoding *self)
{
    GstMessage *message;
    while ((message = gst_bus_pop_filtered(GST_ELEMENT_BUS(self->pipeline), GST_MESSAGE_ERROR))) {
        if (!self->complaint)
            self->complaint = fc_pipeline_complaint(message);
        gst_message_unref(message);
    }
}

bool fc_pipeline_start(fc_feed *feed, GstElement *pipeline, GstElement *decoder, GError **error)
{
    decoding *self = feed->state = g_new0(decoding, 1);
    self->pipeline = pipeline;
    self->sink = fc_pipeline_add(pipeline, "appsink", error);
    if (!self->sink)
        return false;
    self->sink_pad = gst_element_get_static_pad(self->sink, "sink");
    g_autoptr(GstCaps) raw = gst_caps_new_empty_simple("video/x-raw");
    g_object_set(self->sink, "caps", raw, "sync", false, "max-buffers", QUEUED_PICTURES,
                 "enable-last-sample", false, NULL);
    g_signal_connect(decoder, "autoplug-continue", G_CALLBACK(on_stream_found), self);
    g_signal_connect(decoder, "autoplug-select", G_CALLBACK(on_element_offered), NULL);
    g_signal_connect(decoder, "element-added", G_CALLBACK(on_element_added), NULL);
    g_signal_connect(decoder, "pad-added", G_CALLBACK(on_pad_added), self);
    g_signal_connect(decoder, "no-more-pads", G_CALLBACK(on_all_pads_added), self);

    GstStateChangeReturn change = gst_element_set_state(pipeline, GST_STATE_PAUSED);
    feed->live = change == GST_STATE_CHANGE_NO_PREROLL;
    gst_app_sink_set_drop(GST_APP_SINK(self->sink), feed->live);
    if (change != GST_STATE_CHANGE_FAILURE &&
        gst_element_set_state(pipeline, GST_STATE_PLAYING) != GST_STATE_CHANGE_FAILURE)
        return true;
    read_bus(self);
    return fc_fail(error, FC_ERROR_RUNTIME, "%s",
                   self->complaint ? self->complaint : "GStreamer cannot start it");
}

static GstSample *wait_for_sample(const fc_feed *feed, decoding *self)
{
    GstAppSink *sink = GST_APP_SINK(self->sink);
    int64_t start_us = fc_clock_us();
    int64_t patience_us = feed->position ? LIVE_SILENCE_US : LIVE_START_US;
    while (!feed->interrupted) {
        GstSample *sample = gst_app_sink_try_pull_sample(sink, POLL_US * GST_USECOND);
        read_bus(self);
        if (sample || gst_app_sink_is_eos(sink))
            return sample;
        int64_t waited_us = fc_clock_us() - start_us;
        if (self->complaint && (feed->live || !feed->position || waited_us > DRAIN_US))
            break;
        if (feed->live && waited_us > patience_us) {
            self->complaint =
                g_strdup_printf("it has given no picture for %d s", (int)(patience_us / FC_SECOND));
            break;
        }
    }
    return NULL;
}

static bool ended_early(const fc_feed *feed, const decoding *self)
{
    gint64 duration_ns;
    if (!self->states_duration ||
        !gst_pad_peer_query_duration(self->sink_pad, GST_FORMAT_TIME, &duration_ns))
        return false;
    gint64 reached_ns = (gint64)self->reached_ns;
    return duration_ns > reached_ns + MISSING_FRAMES_TOLERATED * reached_ns / feed->position;
}

static GstVideoOrientationMethod find_orientation(GstPad *pad)
{
    GstVideoOrientationMethod orientation = GST_VIDEO_ORIENTATION_IDENTITY;
    GstEvent *event;
    for (unsigned i = 0; (event = gst_pad_get_sticky_event(pad, GST_EVENT_TAG, i)); i++) {
        GstTagList *tags;
        gst_event_parse_tag(event, &tags);
        gst_video_orientation_from_tag(tags, &orientation);
        gst_event_unref(event);
    }
    return orientation;
}

static fc_picture *convert_sample(fc_feed *feed, GstSample *sample, int64_t *time_us,
                                  GError **error)
{
    decoding *self = feed->state;
    GstBuffer *buffer = gst_sample_get_buffer(sample);
    GstVideoInfo info;
    GstVideoFrame frame;
    if (!gst_video_info_from_caps(&info, gst_sample_get_caps(sample)) ||
        !gst_video_frame_map(&frame, &info, buffer, GST_MAP_READ)) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "it gave a malformed picture");
        return NULL;
    }
    if (feed->position == 0) {
        self->orientation = find_orientation(self->sink_pad);
        feed->fps_num = info.fps_n;
        feed->fps_den = info.fps_d;
    }
    GstClockTime time_ns =
        gst_segment_to_running_time(gst_sample_get_segment(sample), GST_FORMAT_TIME, buffer->pts);
    if (GST_CLOCK_TIME_IS_VALID(time_ns))
        *time_us = (int64_t)(time_ns / GST_USECOND);
    fc_picture *picture = fc_converter_run(feed->converter, &frame, self->orientation, error);
    gst_video_frame_unmap(&frame);
    return picture;
}

fc_picture *fc_pipeline_read(fc_feed *feed, int64_t *time_us, GError **error)
{
    decoding *self = feed->state;
    g_autoptr(GstSample) sample = wait_for_sample(feed, self);
    if (sample)
        return convert_sample(feed, sample, time_us, error);
    if (feed->interrupted)
        return NULL;
    if (feed->position > 0 && !feed->live)
        feed->cut_short = self->complaint || ended_early(feed, self);
    else if (self->complaint)
        g_set_error_literal(error, FC_ERROR, FC_ERROR_RUNTIME, self->complaint);
    return NULL;
}

void fc_pipeline_close(fc_feed *feed)
{
    decoding *self = feed->state;
    if (!self)
        return;
    gst_element_set_state(self->pipeline, GST_STATE_NULL);
    gst_clear_object(&self->sink_pad);
    gst_object_unref(self->pipeline);
    g_free(self->complaint);
    g_free(self);
}
