#include "common/runtime/audio_device.h"

#include <string.h>

#include "common/audio/pcm.h"
#include "common/base/redact.h"

#if G_BYTE_ORDER == G_LITTLE_ENDIAN
#define SAMPLE_FORMAT "S16LE"
#else
#define SAMPLE_FORMAT "S16BE"
#endif

#define CAPS "audio/x-raw,format=" SAMPLE_FORMAT ",layout=interleaved,rate=48000,channels=2"
#define SOURCE_TAIL                                                                                \
    " ! decodebin ! audioconvert ! audioresample ! " CAPS " ! appsink name=" FC_AUDIO_END          \
    " sync=false max-buffers=16 enable-last-sample=false"
#define SINK_HEAD                                                                                  \
    "appsrc name=" FC_AUDIO_END " is-live=true format=time max-bytes=192000 "                      \
    "leaky-type=downstream caps=" CAPS " ! audioconvert ! audioresample ! "

/* Not autoaudiosrc and autoaudiosink, which put a silent dummy in the place of a missing device. */
static const char *const devices[][3] = {
    [FC_AUDIO_SOURCE] = {"pulsesrc", "alsasrc", NULL},
    [FC_AUDIO_SINK] = {"pulsesink buffer-time=40000", "alsasink buffer-time=40000", NULL},
};

static const char *package_of(const char *element)
{
    static const struct {
        const char *prefix, *package;
    } known[] = {
        {"alsa", "alsa"},
        {"pipewire", "pipewire"},
        {"pulse", "plugins-good"},
        {"auto", "plugins-good"},
        {"jack", "plugins-good"},
        {"wav", "plugins-good"},
        {"webrtc", "plugins-bad"},
        {"app", "plugins-base"},
        {"audioconvert", "plugins-base"},
        {"opus", "plugins-base"},
        {"volume", "plugins-base"},
        {"audioresample", "plugins-base"},
        {"avdec", "libav"},
        {"avenc", "libav"},
        {"audiotestsrc", "plugins-base"},
        {"decodebin", "plugins-base"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(known); i++) {
        if (g_str_has_prefix(element, known[i].prefix))
            return known[i].package;
    }
    return NULL;
}

static GstElement *parse(const char *text, GError **error)
{
    if (!fc_gstreamer_init(error))
        return NULL;
    g_autoptr(GstParseContext) context = gst_parse_context_new();
    g_autoptr(GError) cause = NULL;
    GstElement *pipeline =
        gst_parse_launch_full(text, context, GST_PARSE_FLAG_FATAL_ERRORS, &cause);
    if (pipeline)
        return gst_object_ref_sink(pipeline);
    g_auto(GStrv) missing = gst_parse_context_get_missing_elements(context);
    g_autofree char *message = fc_redact(cause ? cause->message : "syntax error");
    if (missing && package_of(missing[0]))
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "GStreamer lacks %s; install gstreamer1.0-%s",
                    missing[0], package_of(missing[0]));
    else
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "GStreamer says: %s", message);
    return NULL;
}

static GstElement *open_one(fc_audio_role role, const char *description, bool *is_live,
                            GError **error)
{
    g_autofree char *text = role == FC_AUDIO_SOURCE ? g_strconcat(description, SOURCE_TAIL, NULL)
                                                    : g_strconcat(SINK_HEAD, description, NULL);
    GstElement *pipeline = parse(text, error);
    if (!pipeline)
        return NULL;
    g_autoptr(GstElement) end =
        GST_IS_BIN(pipeline) ? gst_bin_get_by_name(GST_BIN(pipeline), FC_AUDIO_END) : NULL;
    GstStateChangeReturn change =
        end ? gst_element_set_state(pipeline, GST_STATE_PAUSED) : GST_STATE_CHANGE_FAILURE;
    *is_live = change == GST_STATE_CHANGE_NO_PREROLL;
    if (change != GST_STATE_CHANGE_FAILURE)
        return pipeline;
    g_autofree char *complaint = end ? fc_gstreamer_complaint(pipeline) : NULL;
    g_set_error_literal(error, FC_ERROR, FC_ERROR_RUNTIME,
                        complaint ? complaint
                        : end     ? "it does not start"
                                  : "the description has an open quote");
    fc_gstreamer_close(pipeline);
    return NULL;
}

GstElement *fc_audio_device_open(fc_audio_role role, const char *description, bool *is_live,
                                 GError **error)
{
    if (description)
        return open_one(role, description, is_live, error);
    g_autoptr(GString) causes = g_string_new("");
    for (const char *const *device = devices[role]; *device; device++) {
        g_autoptr(GError) cause = NULL;
        GstElement *pipeline = open_one(role, *device, is_live, &cause);
        if (pipeline)
            return pipeline;
        g_string_append_printf(causes, "%s%.*s: %s", causes->len ? "; " : "",
                               (int)strcspn(*device, " "), *device, cause->message);
    }
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "no %s found (%s)",
                role == FC_AUDIO_SOURCE ? "microphone was" : "speakers were", causes->str);
    return NULL;
}
