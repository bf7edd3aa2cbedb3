#include "lab/demo/camera.h"

#include <errno.h>
#include <unistd.h>

#include "common/webrtc/whip.h"
#include "lab/demo/voice.h"

struct fc_demo_camera {
    fc_demo_camera_setup setup;
    fc_demo_source *source;
    char *sounds[FC_DEMO_CALLS];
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
    self->pictures = fc_published_new(setup->format, self->converter, &(fc_log){0});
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
        g_free(camera->sounds[i]);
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

bool fc_demo_camera_switch(fc_demo_camera *camera, GError **error)
{
    if (!camera)
        return true;
    struct ev_loop *loop = fc_dashboard_site(camera->setup.dashboard)->loop;
    g_clear_pointer(&camera->source, fc_demo_source_free);
    if (fc_whip_has_publisher(camera->whip))
        camera->source =
            fc_demo_source_of_publisher(camera->pictures, camera->converter, camera->setup.format);
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&camera->lock);
    for (size_t i = 0; i < FC_DEMO_CALLS; i++) {
        g_clear_pointer(&camera->sounds[i], g_free);
        camera->senders[i] = (fc_address){0};
        if (camera->source &&
            !(camera->sounds[i] = fc_demo_voice_entry(loop, &camera->senders[i], error)))
            return false;
    }
    return true;
}

fc_demo_source *fc_demo_camera_source(const fc_demo_camera *camera)
{
    return camera ? camera->source : NULL;
}

const char *fc_demo_camera_sound(const fc_demo_camera *camera, int call)
{
    return camera->sounds[call];
}
