/* A browser or OBS that publishes by WHIP. The server has a thread and a loop of its own, since
 * whoever opens a source is blocked until its first picture. Publishers come and go within one
 * pass.
 */
#include "common/input/feed.h"
#include "common/input/names.h"
#include "common/runtime/clock.h"
#include "common/runtime/mailbox.h"
#include "common/video/letterbox.h"
#include "common/webrtc/whip.h"

#define SCHEME FC_WHIP_INPUT "://"
#define USUAL_ADDRESS "127.0.0.1:8481"
#define POLL_US (20 * FC_MS)
#define GRACE_FRAMES 0.75
#define MAX_WAITING_PICTURES 2

typedef struct {
    struct ev_loop *loop;
    fc_mailbox *stop;
    GThread *thread;
    fc_site site;
    fc_whip *whip;
    GAsyncQueue *pictures; /* AVFrames */

    /* The reader's. */
    int width, height; /* of the call */
    int published_width, published_height;
    fc_picture *last;
    int64_t due_us; /* of the next picture */
} server;

static bool accepts(const char *name)
{
    return g_str_has_prefix(name, SCHEME) ||
           (strcmp(name, FC_WHIP_INPUT) == 0 && !g_file_test(name, G_FILE_TEST_EXISTS));
}

static void free_frame(void *frame)
{
    av_frame_free(&(AVFrame *){frame});
}

static void on_picture(void *user, const AVFrame *frame)
{
    const server *self = user;
    AVFrame *copy = av_frame_clone(frame);
    if (g_async_queue_length(self->pictures) >= MAX_WAITING_PICTURES)
        free_frame(g_async_queue_try_pop(self->pictures));
    if (copy)
        g_async_queue_push(self->pictures, copy);
}

static void route(void *user, fc_request *request)
{
    const server *self = user;
    if (!fc_whip_route(self->whip, request) && fc_site_admit(&self->site, request, FC_ACCESS_API))
        fc_request_refuse(request, 404, "there is no route %.80s; WHIP is at /whip",
                          fc_request_path(request));
}

static void on_stop(void *user, G_GNUC_UNUSED void *message)
{
    ev_break(((server *)user)->loop, EVBREAK_ALL);
}

static void *serve(void *loop)
{
    ev_run(loop, 0);
    return NULL;
}

static bool open_server(fc_feed *feed, GError **error)
{
    server *self = feed->state = g_new0(server, 1);
    self->loop = ev_loop_new(EVFLAG_AUTO);
    self->stop = fc_mailbox_new(self->loop, on_stop, self);
    self->pictures = g_async_queue_new_full(free_frame);
    self->width = feed->stated.width;
    self->height = feed->stated.height;
    feed->timing = FC_TIMING_CAMERA;
    const char *given =
        g_str_has_prefix(feed->name, SCHEME) ? feed->name + strlen(SCHEME) : USUAL_ADDRESS;
    g_autofree char *address = g_strndup(given, strlen(given) - g_str_has_suffix(given, "/"));
    const fc_whip_setup setup = {"/", .picture = on_picture, .user = self, .log = feed->log};
    if (!fc_check_size(self->width, self->height, error) || !fc_peer_check_plugins(error) ||
        !fc_site_init(&self->site, self->loop, &feed->config->web, route, self, error) ||
        !(self->whip = fc_whip_new(&self->site, feed->config, &setup, error)) ||
        !fc_site_listen(&self->site, address, error))
        return false;
    g_autofree char *endpoint = fc_site_url_of(&self->site, "/whip");
    fc_log_info(&feed->log, "publish from a browser at %s or by WHIP to %s", self->site.url,
                endpoint);
    self->thread = g_thread_new("whip", serve, self->loop);
    return true;
}

static fc_picture *convert(fc_feed *feed, const AVFrame *frame, GError **error)
{
    server *self = feed->state;
    if (!fc_check_size(frame->width, frame->height, error))
        return NULL;
    self->width = self->width ? self->width : frame->width;
    self->height = self->height ? self->height : frame->height;
    AVFrame *boxed = fc_frame_letterboxed(frame, self->width, self->height, error);
    fc_picture *picture =
        boxed ? fc_converter_run(feed->converter, boxed, (fc_orientation){0}, error) : NULL;
    av_frame_free(&boxed);
    return picture;
}

/* A picture that cannot be used is the publisher's fault, and does not end the source. */
static fc_picture *take(fc_feed *feed, const AVFrame *frame)
{
    server *self = feed->state;
    g_autoptr(GError) error = NULL;
    fc_picture *picture = convert(feed, frame, &error);
    if (frame->width == self->published_width && frame->height == self->published_height)
        return picture;
    if (error)
        fc_log_warning(&feed->log, "the publisher's pictures are skipped: %s", error->message);
    else if (self->published_width || frame->width != self->width || frame->height != self->height)
        fc_log_info(&feed->log, "the publisher sends %dx%d; the call stays at %dx%d", frame->width,
                    frame->height, self->width, self->height);
    self->published_width = frame->width;
    self->published_height = frame->height;
    return picture;
}

/* Where the publisher is slower than the call, or gone, its last picture fills the gaps. Otherwise
 * the receiver would count them as frames that the link has lost. */
static fc_picture *read_published(fc_feed *feed, G_GNUC_UNUSED int64_t *time_us,
                                  G_GNUC_UNUSED GError **error)
{
    server *self = feed->state;
    int64_t frame_us = fc_format_time_us(&feed->stated, 1);
    int64_t limit_us =
        self->last ? self->due_us + (int64_t)(GRACE_FRAMES * (double)frame_us) : FC_NEVER;
    fc_picture *picture = NULL;
    do {
        int64_t wait_us = CLAMP(limit_us - fc_clock_us(), 0, POLL_US);
        AVFrame *frame = g_async_queue_timeout_pop(self->pictures, (guint64)wait_us);
        picture = frame ? take(feed, frame) : NULL;
        av_frame_free(&frame);
        if (feed->interrupted && !picture)
            return NULL;
    } while (!picture && fc_clock_us() < limit_us);
    int64_t now_us = fc_clock_us();
    self->due_us = CLAMP(self->due_us, now_us - frame_us, now_us) + frame_us;
    if (picture) {
        fc_picture_unref(self->last);
        self->last = picture;
    }
    /* The same object again would stand for a gap that has been waited through. */
    return picture ? fc_picture_ref(picture) : fc_picture_copy(self->last);
}

static void close_server(fc_feed *feed)
{
    g_autofree server *self = feed->state;
    if (self->thread) {
        fc_mailbox_post(self->stop, self);
        g_thread_join(self->thread);
    }
    fc_whip_free(self->whip);
    fc_site_clear(&self->site);
    fc_mailbox_free(self->stop);
    ev_loop_destroy(self->loop);
    g_async_queue_unref(self->pictures);
    fc_picture_unref(self->last);
}

const fc_feed_kind fc_feed_whip = {accepts, open_server, read_published, .close = close_server};
