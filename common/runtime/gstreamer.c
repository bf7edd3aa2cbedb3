#include "common/runtime/gstreamer.h"

#include <string.h>

#include "common/session/srtp.h"

bool fc_gstreamer_init(GError **error)
{
    /* libsrtp starts only once, and GStreamer's plug-in does not mind being the second. */
    fc_srtp_init();
    return gst_is_initialized() || gst_init_check(NULL, NULL, error);
}

GstElement *fc_gstreamer_parse(const char *description, GError **error)
{
    if (!fc_gstreamer_init(error))
        return NULL;
    g_autoptr(GError) cause = NULL;
    GstElement *pipeline =
        gst_parse_launch_full(description, NULL, GST_PARSE_FLAG_FATAL_ERRORS, &cause);
    if (pipeline)
        return gst_object_ref_sink(pipeline);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "GStreamer says: %s",
                cause ? cause->message : "syntax error");
    return NULL;
}

static char *describe(GstMessage *message)
{
    g_autoptr(GError) cause = NULL;
    g_autofree char *detail = NULL;
    gst_message_parse_error(message, &cause, &detail);
    if (detail && strstr(detail, "not-negotiated"))
        return g_strdup("it offers no format that fits");
    return g_strdelimit(g_strdup(cause->message), "\r\n", ' ');
}

char *fc_gstreamer_complaint(GstElement *pipeline)
{
    g_autoptr(GstBus) bus = gst_element_get_bus(pipeline);
    char *first = NULL;
    for (GstMessage *message; (message = gst_bus_pop_filtered(bus, GST_MESSAGE_ERROR));) {
        if (!first)
            first = describe(message);
        gst_message_unref(message);
    }
    return first;
}

void fc_gstreamer_close(GstElement *pipeline)
{
    if (!pipeline)
        return;
    gst_element_set_state(pipeline, GST_STATE_NULL);
    gst_object_unref(pipeline);
}
