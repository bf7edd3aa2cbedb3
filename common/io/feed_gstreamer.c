/* The feeds that GStreamer decodes. A name reaches its pipeline parser only where no file has that
 * name and its first word is a source element; files and devices are set as properties. */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/io/pipeline.h"

#define DECODER_NAME "fadecast-decoder"
#define CAMERA_WIDTH 640
#define CAMERA_HEIGHT 480

static bool open_path(fc_feed *feed, const char *factory, const char *property, GstCaps *caps,
                      GError **error)
{
    if (access(feed->name, R_OK) != 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "%s", g_strerror(errno));
    if (g_file_test(feed->name, G_FILE_TEST_IS_DIR))
        return fc_fail(error, FC_ERROR_RUNTIME, "%s", g_strerror(EISDIR));
    if (!fc_gstreamer_init(error))
        return false;
    g_autoptr(GstElement) pipeline = gst_object_ref_sink(gst_pipeline_new(NULL));
    GstElement *source = fc_pipeline_add(pipeline, factory, error);
    GstElement *decoder = source ? fc_pipeline_add(pipeline, "decodebin", error) : NULL;
    if (!decoder)
        return false;
    g_object_set(source, property, feed->name, NULL);
    if (!gst_element_link_filtered(source, decoder, caps))
        return fc_fail(error, FC_ERROR_RUNTIME, "it offers no format that fits");
    return fc_pipeline_start(feed, g_steal_pointer(&pipeline), decoder, error);
}

static bool accepts_file(G_GNUC_UNUSED const char *name)
{
    return true;
}

static bool open_file(fc_feed *feed, GError **error)
{
    return open_path(feed, "filesrc", "location", NULL, error);
}

static bool accepts_camera(const char *name)
{
    struct stat status;
    return stat(name, &status) == 0 && S_ISCHR(status.st_mode);
}

/* The modes that will do, best first. Many cameras reach their full rate only in MJPEG. */
static GstCaps *camera_modes(const fc_format *stated)
{
    g_autofree char *size =
        g_strdup_printf("width=%d,height=%d", stated->width ? stated->width : CAMERA_WIDTH,
                        stated->width ? stated->height : CAMERA_HEIGHT);
    g_autofree char *exact =
        g_strdup_printf("%s,framerate=%d/%d", size, stated->fps_num, stated->fps_den);
    g_autofree char *any =
        g_strdup_printf("width=[1,%d],height=[1,%d]", FC_MAX_WIDTH, FC_MAX_HEIGHT);
    const char *const choices[] = {exact, size, stated->width ? NULL : any, NULL};
    g_autoptr(GString) modes = g_string_new("");
    for (const char *const *choice = choices; *choice; choice++)
        g_string_append_printf(modes, "video/x-raw,%s;image/jpeg,%s;", *choice, *choice);
    return gst_caps_from_string(modes->str);
}

static bool open_camera(fc_feed *feed, GError **error)
{
    if (!fc_gstreamer_init(error))
        return false;
    g_autoptr(GstCaps) modes = camera_modes(&feed->stated);
    return open_path(feed, "v4l2src", "device", modes, error);
}

static bool accepts_description(const char *name)
{
    if (g_file_test(name, G_FILE_TEST_EXISTS) || !fc_gstreamer_init(NULL))
        return false;
    name += strspn(name, " \t");
    g_autofree char *word = g_strndup(name, strcspn(name, " \t\n!"));
    g_autoptr(GstElementFactory) factory = gst_element_factory_find(word);
    return factory &&
           strstr(gst_element_factory_get_metadata(factory, GST_ELEMENT_METADATA_KLASS), "Source");
}

static bool open_description(fc_feed *feed, GError **error)
{
    g_autofree char *text = g_strconcat(feed->name, " ! decodebin name=" DECODER_NAME, NULL);
    g_autoptr(GError) cause = NULL;
    GstElement *pipeline = gst_parse_launch_full(text, NULL, GST_PARSE_FLAG_FATAL_ERRORS, &cause);
    if (!pipeline)
        return fc_fail(error, FC_ERROR_USAGE, "%s", cause ? cause->message : "bad description");
    gst_object_ref_sink(pipeline);
    g_autoptr(GstElement) decoder =
        GST_IS_BIN(pipeline) ? gst_bin_get_by_name(GST_BIN(pipeline), DECODER_NAME) : NULL;
    if (decoder)
        return fc_pipeline_start(feed, pipeline, decoder, error);
    gst_object_unref(pipeline);
    return fc_fail(error, FC_ERROR_USAGE, "the description has an open quote");
}

const fc_feed_kind fc_feed_file = {accepts_file, open_file, fc_pipeline_read,
                                   .close = fc_pipeline_close};
const fc_feed_kind fc_feed_camera = {accepts_camera, open_camera, fc_pipeline_read,
                                     .close = fc_pipeline_close};
const fc_feed_kind fc_feed_description = {accepts_description, open_description, fc_pipeline_read,
                                          .close = fc_pipeline_close};
