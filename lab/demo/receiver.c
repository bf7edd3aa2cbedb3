#include "lab/demo/receiver.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "lab/demo/client.h"

#define PIPE_BYTES (1 << 20)
#define FRAME_MARK_BYTES (sizeof "FRAME\n" - 1)

struct fc_demo_receiver {
    fc_demo_receiver_setup setup;
    fc_demo_daemon daemon;
    char *address, *summary;
    fc_address dashboard;

    /* Its --output: one line, then pictures of the source's size. */
    ev_io video;
    uint8_t *frame;
    size_t frame_size, filled;
    bool in_pictures;
};

static void on_said(void *user, const char *line)
{
    fc_demo_receiver *self = user;
    const char *page = fc_demo_after(line, "the dashboard is at http://");
    const char *address = fc_demo_after(line, "listening on ");
    if (page) {
        g_autofree char *text = g_strndup(page, strcspn(page, "/"));
        fc_address_parse(&self->dashboard, text, NULL);
    } else if (address && !self->address) {
        self->address = g_strndup(address, strcspn(address, " ,"));
        self->setup.changed(self->setup.user);
    }
}

static void on_ended(void *user)
{
    const fc_demo_receiver *self = user;
    self->setup.changed(self->setup.user);
}

static void show_frame(const fc_demo_receiver *self)
{
    const fc_format *format = fc_demo_source_format(self->setup.source);
    fc_picture view = {.width = format->width, .height = format->height};
    uint8_t *at = self->frame + FRAME_MARK_BYTES;
    for (int i = 0; i < 3; i++) {
        view.plane[i] = at;
        view.stride[i] = fc_plane_width(&view, i);
        at += view.stride[i] * fc_plane_height(&view, i);
    }
    g_autoptr(fc_picture) picture = fc_picture_copy(&view);
    self->setup.shown(self->setup.user, self->setup.place, picture);
}

static void close_video(fc_demo_receiver *self)
{
    if (!ev_is_active(&self->video))
        return;
    ev_io_stop(self->setup.site->loop, &self->video);
    close(self->video.fd);
}

static void on_video(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    fc_demo_receiver *self = watcher->data;
    ssize_t count = read(watcher->fd, self->frame + self->filled, self->frame_size - self->filled);
    self->filled += (size_t)MAX(count, 0);
    const uint8_t *line_end = self->in_pictures ? NULL : memchr(self->frame, '\n', self->filled);
    if (line_end) {
        self->in_pictures = true;
        self->filled -= (size_t)(line_end + 1 - self->frame);
        memmove(self->frame, line_end + 1, self->filled);
    }
    if (self->filled == self->frame_size) {
        self->filled = 0;
        show_frame(self);
    } else if (count == 0 || (count < 0 && errno != EINTR)) {
        close_video(self);
        self->setup.changed(self->setup.user);
    }
}

fc_demo_receiver *fc_demo_receiver_new(const fc_demo_receiver_setup *setup)
{
    const fc_format *format = fc_demo_source_format(setup->source);
    fc_demo_receiver *self = g_new0(fc_demo_receiver, 1);
    self->setup = *setup;
    self->daemon =
        (fc_demo_daemon){setup->site, setup->name, "receiver", on_said, on_ended, .user = self};
    self->summary = g_strdup_printf("%s/%s.json", setup->site->folder, setup->name);
    self->frame_size = FRAME_MARK_BYTES + (size_t)format->width * format->height * 3 / 2;
    self->frame = g_malloc(self->frame_size);
    return self;
}

void fc_demo_receiver_free(fc_demo_receiver *receiver)
{
    if (!receiver)
        return;
    fc_demo_daemon_clear(&receiver->daemon);
    close_video(receiver);
    g_free(receiver->address);
    g_free(receiver->summary);
    g_free(receiver->frame);
    g_free(receiver);
}

void fc_demo_receiver_start(fc_demo_receiver *receiver, const char *address,
                            const char *const *flags)
{
    const fc_demo_source *source = receiver->setup.source;
    const fc_demo_site *site = receiver->setup.site;
    g_autofree char *token = g_strdup_printf("--set=web.token-file=%s/token", site->folder);
    g_autoptr(GStrvBuilder) words = g_strv_builder_new();
    g_strv_builder_add_many(words, "--listen", address, "--set=web.listen=127.0.0.1:0", token,
                            "--set=web.tls-certificate=", "--set=web.tls-key=", "--display=off",
                            "--output=-", "--summary", receiver->summary, NULL);
    if (!fc_demo_source_is_live(source))
        g_strv_builder_add_many(words, "--reference", fc_demo_source_input(source), NULL);
    for (; *flags; flags++)
        g_strv_builder_add(words, *flags);
    g_auto(GStrv) arguments = g_strv_builder_end(words);
    int output;
    if (!fc_demo_daemon_start(&receiver->daemon, receiver->setup.party,
                              fc_demo_source_format(source), (const char *const *)arguments, NULL,
                              &output))
        return;
    fcntl(output, F_SETPIPE_SZ, PIPE_BYTES);
    ev_io_init(&receiver->video, on_video, output, EV_READ);
    receiver->video.data = receiver;
    ev_io_start(site->loop, &receiver->video);
}

const fc_demo_daemon *fc_demo_receiver_daemon(const fc_demo_receiver *receiver)
{
    return &receiver->daemon;
}

const char *fc_demo_receiver_address(const fc_demo_receiver *receiver)
{
    return receiver->address;
}

bool fc_demo_receiver_is_running(const fc_demo_receiver *receiver)
{
    return fc_child_is_running(receiver->daemon.child) || ev_is_active(&receiver->video);
}

json_t *fc_demo_receiver_ask(const fc_demo_receiver *receiver, const char *path, const json_t *body,
                             GError **error)
{
    if (receiver->dashboard.size)
        return fc_demo_request(&receiver->dashboard, receiver->setup.site->token, path, body,
                               error);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "the receiver is starting");
    return NULL;
}

json_t *fc_demo_receiver_summary(const fc_demo_receiver *receiver)
{
    return json_load_file(receiver->summary, 0, NULL);
}
