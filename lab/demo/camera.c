#include "lab/demo/camera.h"

#include <errno.h>
#include <unistd.h>

#include "common/webrtc/whip.h"

typedef struct {
    fc_dashboard *dashboard;
    size_t call;
    fc_demo_voice *voice;
} track;

struct fc_demo_camera {
    fc_demo_camera_setup setup;
    fc_demo_source *source;
    track tracks[FC_DEMO_CALLS];
    fc_whip *whip;
    fc_converter *converter;
    fc_published *pictures;
    int socket;
    GMutex lock; /* of the senders' addresses */
    fc_address senders[FC_DEMO_CALLS];
};

static void on_picture(void *user, const AVFrame *frame)
{
    fc_published_put(((fc_demo_camera *)user)->pictures, frame);
}

static void on_sound(void *user, G_GNUC_UNUSED int64_t time_us, const fc_sample *samples,
                     int64_t count)
{
    fc_demo_camera *self = user;
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&self->lock);
    for (const fc_address *to = self->senders; to < self->senders + FC_DEMO_CALLS; to++) {
        if (to->size)
            sendto(self->socket, samples, (size_t)count * sizeof *samples, 0,
                   (const struct sockaddr *)&to->storage, to->size);
    }
}

static bool route(void *user, fc_request *request)
{
    return fc_whip_route(((fc_demo_camera *)user)->whip, request);
}

fc_demo_camera *fc_demo_camera_new(const fc_demo_camera_setup *setup, const fc_config *config,
                                   GError **error)
{
    fc_dashboard *dashboard = setup->dashboard;
    fc_demo_camera *self = g_new(fc_demo_camera, 1);
    *self = (fc_demo_camera){*setup, .converter = fc_converter_new()};
    g_mutex_init(&self->lock);
    self->pictures =
        fc_published_new(fc_demo_source_format(setup->clip), self->converter, &(fc_log){0});
    self->socket = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    const fc_whip_setup endpoint = {"/publish", on_picture, on_sound, self, setup->log};
    if (self->socket < 0)
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot open a socket: %s",
                    g_strerror(errno));
    else
        self->whip = fc_whip_new(fc_dashboard_site(dashboard), config, &endpoint, error);
    if (self->whip)
        fc_dashboard_offer_camera(dashboard, route, self);
    else
        g_clear_pointer(&self, fc_demo_camera_free);
    return self;
}

void fc_demo_camera_free(fc_demo_camera *camera)
{
    if (!camera)
        return;
    fc_dashboard_offer_camera(camera->setup.dashboard, NULL, NULL);
    fc_demo_source_free(camera->source);
    for (size_t i = 0; i < FC_DEMO_CALLS; i++)
        fc_demo_voice_free(camera->tracks[i].voice);
    fc_whip_free(camera->whip);
    fc_published_free(camera->pictures);
    fc_converter_free(camera->converter);
    if (camera->socket >= 0)
        close(camera->socket);
    g_mutex_clear(&camera->lock);
    g_free(camera);
}

bool fc_demo_camera_has_changed(const fc_demo_camera *camera)
{
    return camera && fc_whip_has_publisher(camera->whip) != (camera->source != NULL);
}

static void on_heard(void *user, const fc_audio_block *block)
{
    const track *from = user;
    fc_dashboard_play(from->dashboard, from->call, block);
}

static bool reset_call(fc_demo_camera *self, size_t call, GError **error)
{
    track *one = &self->tracks[call];
    fc_demo_voice_free(one->voice);
    *one = (track){self->setup.dashboard, .call = call};
    if (self->source)
        one->voice =
            fc_demo_voice_new(fc_dashboard_site(one->dashboard)->loop, on_heard, one, error);
    g_mutex_lock(&self->lock);
    self->senders[call] = one->voice ? *fc_demo_voice_entry(one->voice) : (fc_address){0};
    g_mutex_unlock(&self->lock);
    fc_demo_call_reset(self->setup.calls[call], self->source ? self->source : self->setup.clip,
                       one->voice);
    return one->voice || !self->source;
}

bool fc_demo_camera_switch(fc_demo_camera *camera, GError **error)
{
    fc_demo_source *old = camera->source;
    camera->source = old ? NULL
                         : fc_demo_source_of_publisher(camera->pictures, camera->converter,
                                                       fc_demo_source_format(camera->setup.clip));
    fc_stage_abandon(fc_dashboard_stage(camera->setup.dashboard));
    bool good = true;
    for (size_t i = 0; i < FC_DEMO_CALLS; i++)
        good &= reset_call(camera, i, good ? error : NULL);
    fc_demo_source_free(old);
    for (size_t i = 0; i < FC_DEMO_CALLS && good; i++)
        good = fc_demo_call_prepare(camera->setup.calls[i], error);
    return good;
}

const fc_demo_source *fc_demo_camera_source(const fc_demo_camera *camera)
{
    return camera ? camera->source : NULL;
}
