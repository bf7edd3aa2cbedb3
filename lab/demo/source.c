#include "lab/demo/source.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <unistd.h>

#include "common/input/feed.h"
#include "common/input/source.h"
#include "common/output/sinks.h"
#include "common/output/y4m.h"
#include "common/runtime/clock.h"
#include "common/video/format.h"
#include "common/video/recolour.h"
#include "common/video/scale.h"
#include "sender/daemon/pace.h"

#define FOOTAGE "/usr/lib/python3/dist-packages/imageio/resources/images/cockatoo.mp4"
#define CIF_PIXELS (352 * 288)
#define MIN_SIDE 16
#define MAX_COPY_BYTES ((size_t)128 << 20)
/* GStreamer's rows of chroma then have no padding. */
#define WIDTH_STEP 8

/* clocksync makes the sender number the pictures by their time of arrival, as a camera's are. It
 * holds nothing back, since bytes have no times. */
#define LIVE_INPUT                                                                                 \
    "fdsrc blocksize=65536 ! clocksync ! "                                                         \
    "rawvideoparse format=i420 width=%d height=%d framerate=%d/%d"

struct fc_demo_source {
    char *name, *input;
    int copy_fd; /* or -1 */
    fc_format format;
    fc_source *live;
    fc_published *published; /* in its place */
    const fc_converter *converter;
    atomic_bool interrupted;
    GMutex lock; /* of the senders */
    fc_output *senders[FC_DEMO_CALLS];
    GThread *capture;
    GError *failure; /* the thread's, until it has ended */
    atomic_bool capture_ended;
};

/* Square pixels and the matrix that players assume, since raw video and Y4M name no other. */
static bool choose_format(fc_demo_source *self, const fc_source *source, const fc_config *config,
                          GError **error)
{
    fc_format *format = &self->format;
    *format = fc_format_squared(fc_source_format(source), FC_MAX_SIDE);
    double scale = fmin(1, sqrt((double)CIF_PIXELS / format->width / format->height));
    if (fc_feed_parse_size(config->input.size, true, format))
        scale = 1;
    format->width = MAX((int)lrint(format->width * scale / WIDTH_STEP) * WIDTH_STEP, MIN_SIDE);
    format->height = MAX((int)lrint(format->height * scale / 2) * 2, MIN_SIDE);
    if (strcmp(self->name, FC_TEST_PATTERN) != 0) /* which the senders draw for themselves */
        format->colour = (fc_colour){.matrix = fc_assumed_matrix(format->width, format->height)};
    return fc_check_size(format->width, format->height, error);
}

static GBytes *as_frame(const fc_demo_source *self, fc_picture *picture, const fc_format *from)
{
    g_autoptr(fc_picture) scaled =
        fc_picture_scaled(picture, self->format.width, self->format.height);
    g_autoptr(fc_picture) recoloured =
        fc_picture_recoloured(scaled, fc_format_colour(from), fc_format_colour(&self->format));
    return fc_y4m_frame(recoloured);
}

/* Gives NULL at the end and on failure. */
static GBytes *read_frame(const fc_demo_source *self, fc_source *source, GError **error)
{
    g_autoptr(fc_picture) picture = fc_source_read(source, error);
    return picture ? as_frame(self, picture, fc_source_format(source)) : NULL;
}

static GBytes *read_live(fc_demo_source *self)
{
    if (self->live)
        return read_frame(self, self->live, &self->failure);
    g_autoptr(fc_picture) picture = fc_published_read(self->published, &self->interrupted);
    if (!picture)
        return NULL;
    fc_format from = self->format;
    fc_converter_describe(self->converter, &from);
    return as_frame(self, picture, &from);
}

/* The copy has no name, so the kernel frees it however the demo ends. In the folder there is only a
 * link to our descriptor. */
static bool open_copy(fc_demo_source *self, GError **error)
{
    self->copy_fd = open(self->input, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    g_autofree char *pid = g_file_read_link("/proc/self", NULL);
    g_autofree char *target = g_strdup_printf("/proc/%s/fd/%d", pid ? pid : "", self->copy_fd);
    if (self->copy_fd < 0 || !pid || unlink(self->input) != 0 || symlink(target, self->input) != 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "%s: %s", self->input, g_strerror(errno));
    return true;
}

static bool write_to_fd(void *fd, GBytes *chunk, GError **error)
{
    size_t size;
    const char *data = g_bytes_get_data(chunk, &size);
    for (size_t at = 0; at < size;) {
        ssize_t count = write(GPOINTER_TO_INT(fd), data + at, size - at);
        if (count < 0 && errno != EINTR)
            return fc_fail(error, FC_ERROR_RUNTIME, "%s", g_strerror(errno));
        at += (size_t)MAX(count, 0);
    }
    return true;
}

static bool append_to_copy(const fc_demo_source *self, GBytes *chunk, GError **error)
{
    bool written = write_to_fd(GINT_TO_POINTER(self->copy_fd), chunk, error);
    g_bytes_unref(chunk);
    if (!written)
        g_prefix_error(error, "%s: ", self->input);
    return written;
}

/* Stops early where the pace shows a pipe to be live. */
static bool write_copy(const fc_demo_source *self, fc_source *source, fc_pace *pace,
                       const fc_log *log, GError **error)
{
    GError *cause = NULL;
    append_to_copy(self, fc_y4m_header(&self->format), &cause);
    size_t bytes = 0;
    int frames = 0;
    for (GBytes *frame; !cause && bytes < MAX_COPY_BYTES && !fc_pace_is_live(pace) &&
                        (frame = read_frame(self, source, &cause));
         frames++) {
        fc_pace_on_frame(pace, fc_clock_us(), 0);
        bytes += g_bytes_get_size(frame);
        append_to_copy(self, frame, &cause);
    }
    if (cause)
        g_propagate_error(error, cause);
    else if (bytes >= MAX_COPY_BYTES)
        fc_log_info(log, "the first %.0f s of %s will play over and over",
                    frames / fc_format_fps(&self->format), self->name);
    return !cause;
}

static bool prepare(fc_demo_source *self, const fc_config *config, const char *folder,
                    const fc_log *log, GError **error)
{
    g_autoptr(fc_source) source = fc_source_open(self->name, config, false, log, error);
    if (!source || !choose_format(self, source, config, error))
        return false;
    g_free(self->name);
    self->name = g_strdup(fc_source_name(source)); /* without its password */
    const fc_format *format = &self->format;
    if (strcmp(self->name, FC_TEST_PATTERN) == 0) {
        self->input = g_strdup(FC_TEST_PATTERN);
        return true;
    }
    if (!fc_source_is_live(source)) {
        /* The page shows this name. No ending may make it look like a raw file. */
        g_autofree char *base = g_path_get_basename(self->name);
        if (strrchr(base, '.') > base)
            *strrchr(base, '.') = '\0';
        self->input = g_strdup_printf("%s/%.200s.y4m", folder, base);
        fc_pace pace;
        fc_pace_init(&pace, fc_source_timing(source), fc_format_fps(format), fc_clock_us());
        if (!open_copy(self, error) || !write_copy(self, source, &pace, log, error))
            return false;
        if (!fc_pace_is_live(&pace))
            return true;
        g_free(self->input);
    }
    self->input = g_strdup_printf(LIVE_INPUT, format->width, format->height, format->fps_num,
                                  format->fps_den);
    self->live = g_steal_pointer(&source);
    return true;
}

fc_demo_source *fc_demo_source_open(const char *name, const fc_config *config, const char *folder,
                                    const fc_log *log, GError **error)
{
    if (!name && access(FOOTAGE, R_OK) != 0) {
        fc_log_info(log, "the test pattern stands in for the footage in python3-imageio");
        name = FC_TEST_PATTERN;
    }
    fc_demo_source *self = g_new0(fc_demo_source, 1);
    g_mutex_init(&self->lock);
    self->copy_fd = -1;
    self->name = g_strdup(name ? name : FOOTAGE);
    if (!prepare(self, config, folder, log, error))
        g_clear_pointer(&self, fc_demo_source_free);
    return self;
}

fc_demo_source *fc_demo_source_of_publisher(fc_published *pictures, const fc_converter *converter,
                                            const fc_format *format)
{
    fc_demo_source *self = g_new(fc_demo_source, 1);
    *self = (fc_demo_source){.name = g_strdup("the browser's camera"),
                             .input = g_strdup_printf(LIVE_INPUT, format->width, format->height,
                                                      format->fps_num, format->fps_den),
                             .copy_fd = -1,
                             .format = *format,
                             .published = pictures,
                             .converter = converter};
    g_mutex_init(&self->lock);
    return self;
}

void fc_demo_source_free(fc_demo_source *source)
{
    if (!source)
        return;
    if (source->capture) {
        source->interrupted = true;
        if (source->live)
            fc_source_interrupt(source->live);
        g_thread_join(source->capture);
    }
    for (int i = 0; i < FC_DEMO_CALLS; i++)
        fc_output_close(source->senders[i], NULL);
    if (source->copy_fd >= 0)
        close(source->copy_fd);
    g_mutex_clear(&source->lock);
    fc_source_free(source->live);
    g_clear_error(&source->failure);
    g_free(source->name);
    g_free(source->input);
    g_free(source);
}

const fc_format *fc_demo_source_format(const fc_demo_source *source)
{
    return &source->format;
}

const char *fc_demo_source_input(const fc_demo_source *source)
{
    return source->input;
}

const char *fc_demo_source_name(const fc_demo_source *source)
{
    return source->name;
}

bool fc_demo_source_is_live(const fc_demo_source *source)
{
    return source->live || source->published;
}

static bool close_pipe(void *fd, G_GNUC_UNUSED GError **error)
{
    close(GPOINTER_TO_INT(fd));
    return true;
}

static void *capture(void *user)
{
    fc_demo_source *self = user;
    size_t size = (size_t)self->format.width * self->format.height * 3 / 2;
    for (GBytes *frame; (frame = read_live(self)); g_bytes_unref(frame)) {
        G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&self->lock);
        for (int i = 0; i < FC_DEMO_CALLS; i++)
            fc_output_write(self->senders[i],
                            g_bytes_new_from_bytes(frame, g_bytes_get_size(frame) - size, size));
    }
    self->capture_ended = true;
    return NULL;
}

void fc_demo_source_feed(fc_demo_source *source, int call, int fd)
{
    const fc_sink sink = {write_to_fd, close_pipe, .user = GINT_TO_POINTER(fd)};
    g_mutex_lock(&source->lock);
    fc_output *earlier = source->senders[call];
    source->senders[call] = fc_output_new("a sender", &sink, FC_OUTPUT_DROP);
    g_mutex_unlock(&source->lock);
    fc_output_close(earlier, NULL);
    if (!source->capture && source->senders[!call])
        source->capture = g_thread_new("capture", capture, source);
}

bool fc_demo_source_check(fc_demo_source *source, GError **error)
{
    return !source->capture_ended ||
           fc_fail(error, FC_ERROR_RUNTIME, "%s",
                   source->failure ? source->failure->message : "the live source has ended");
}
