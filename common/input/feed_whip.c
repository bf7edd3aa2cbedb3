/* A browser or OBS that publishes by WHIP. The server has a thread and a loop of its own, since
 * whoever opens a source is blocked until its first picture. Publishers come and go within one
 * pass.
 */
#include "common/input/feed.h"
#include "common/input/names.h"
#include "common/input/published.h"
#include "common/runtime/mailbox.h"
#include "common/webrtc/whip.h"

#define SCHEME FC_WHIP_INPUT "://"
#define USUAL_ADDRESS "127.0.0.1:8481"

typedef struct {
    struct ev_loop *loop;
    fc_mailbox *stop;
    GThread *thread;
    fc_site site;
    fc_whip *whip;
    fc_published *pictures;
    fc_live_audio *sound;
} server;

static bool accepts(const char *name)
{
    return g_str_has_prefix(name, SCHEME) ||
           (strcmp(name, FC_WHIP_INPUT) == 0 && !g_file_test(name, G_FILE_TEST_EXISTS));
}

static void on_picture(void *user, const AVFrame *frame)
{
    fc_published_put(((server *)user)->pictures, frame);
}

static void on_sound(void *user, int64_t time_us, const fc_sample *samples, int64_t count)
{
    fc_live_audio_push(((server *)user)->sound, time_us, samples, count);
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
    self->pictures = fc_published_new(&feed->stated, feed->converter, &feed->log);
    /* A later publisher may have sound, even if the first has none. */
    if (!feed->live_audio)
        feed->live_audio = fc_live_audio_new();
    self->sound = feed->live_audio;
    feed->timing = FC_TIMING_CAMERA;
    const char *given =
        g_str_has_prefix(feed->name, SCHEME) ? feed->name + strlen(SCHEME) : USUAL_ADDRESS;
    g_autofree char *address = g_strndup(given, strlen(given) - g_str_has_suffix(given, "/"));
    const fc_whip_setup setup = {"/", .picture = on_picture, .sound = on_sound, .user = self,
                                 .log = feed->log};
    if (!fc_check_size(feed->stated.width, feed->stated.height, error) ||
        !fc_peer_check_plugins(error) ||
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

static fc_picture *read_published(fc_feed *feed, G_GNUC_UNUSED int64_t *time_us,
                                  G_GNUC_UNUSED GError **error)
{
    return fc_published_read(((server *)feed->state)->pictures, &feed->interrupted);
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
    fc_published_free(self->pictures);
}

const fc_feed_kind fc_feed_whip = {accepts, open_server, read_published, .close = close_server};
