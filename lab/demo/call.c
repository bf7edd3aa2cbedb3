#include "lab/demo/call.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "common/config/ini.h"
#include "common/session/key.h"
#include "lab/demo/child.h"
#include "lab/demo/client.h"

#define PIPE_BYTES (1 << 20)
#define FRAME_MARK_BYTES (sizeof "FRAME\n" - 1)

typedef struct {
    fc_demo_call *call;
    const char *role;
    fc_child *child;
    char *last_words;
} side;

struct fc_demo_call {
    struct ev_loop *loop;
    fc_demo_call_setup setup;
    side receiver, sender;
    fc_udp *placeholder; /* keeps a free port until the receiver starts */
    char *address;
    fc_address dashboard;
    bool ready, ended;
    GError *failure;

    /* The receiver's --output: one line, then pictures of the source's size. */
    ev_io video;
    uint8_t *frame;
    size_t frame_size, filled;
    bool in_pictures;
};

static bool write_private(const char *folder, const char *name, const char *text, GError **error)
{
    g_autofree char *path = g_build_filename(folder, name, NULL);
    return g_file_set_contents_full(path, text, -1, G_FILE_SET_CONTENTS_NONE, 0600, error);
}

bool fc_demo_prepare_folder(const char *folder, const fc_config *config, const char *token,
                            GError **error)
{
    fc_key key;
    if (!fc_key_generate(&key, error))
        return false;
    g_autofree char *key_text = fc_key_to_text(&key);
    g_autofree char *settings = fc_config_to_ini(config);
    fc_key_wipe(&key);
    return write_private(folder, "key", key_text, error) &&
           write_private(folder, "token", token, error) &&
           write_private(folder, "config", settings, error);
}

static const char *after(const char *line, const char *start)
{
    return g_str_has_prefix(line, start) ? line + strlen(start) : NULL;
}

static bool start_receiver(fc_demo_call *call, GError **error);

static void on_said(void *user, const char *line)
{
    side *from = user;
    fc_demo_call *call = from->call;
    const char *warning = after(line, "warning: ");
    const char *page = after(line, "the dashboard is at http://");
    g_free(from->last_words);
    from->last_words = g_strdup(line);
    if (warning && after(warning, "--output leaves out the sound"))
        return; /* that output is ours, and is meant to */
    if (warning) {
        fc_log_warning(&call->setup.log, "%s %s: %s", call->setup.name, from->role, warning);
    } else if (page) {
        g_autofree char *address = g_strndup(page, strcspn(page, "/"));
        fc_address_parse(&call->dashboard, address, NULL);
    } else if (after(line, "sending ") && call->placeholder) {
        fc_child_signal(from->child, SIGSTOP);
        g_clear_pointer(&call->placeholder, fc_udp_free);
        call->ended |= !start_receiver(call, &call->failure);
        call->setup.changed(call->setup.user);
    } else if (after(line, "listening on ")) {
        call->ready = true;
        call->setup.changed(call->setup.user);
    }
}

static void on_ended(void *user, int status)
{
    const side *from = user;
    fc_demo_call *call = from->call;
    bool explained = (status == FC_ERROR_RUNTIME || status == FC_ERROR_USAGE) && from->last_words;
    call->ended = true;
    if (status != 0 && !call->failure)
        call->failure = g_error_new(FC_ERROR, explained ? status : FC_ERROR_RUNTIME,
                                    "the %s %s failed: %s", call->setup.name, from->role,
                                    explained      ? from->last_words
                                    : status > 128 ? g_strsignal(status - 128)
                                                   : "it could not run");
    call->setup.changed(call->setup.user);
}

static void show_frame(const fc_demo_call *call)
{
    const fc_format *format = fc_demo_source_format(call->setup.source);
    fc_picture view = {.width = format->width, .height = format->height};
    uint8_t *at = call->frame + FRAME_MARK_BYTES;
    for (int i = 0; i < 3; i++) {
        view.plane[i] = at;
        view.stride[i] = fc_plane_width(&view, i);
        at += view.stride[i] * fc_plane_height(&view, i);
    }
    g_autoptr(fc_picture) picture = fc_picture_copy(&view);
    call->setup.shown(call->setup.user, picture);
}

static void close_video(fc_demo_call *call)
{
    if (!ev_is_active(&call->video))
        return;
    ev_io_stop(call->loop, &call->video);
    close(call->video.fd);
}

static void on_video(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    fc_demo_call *call = watcher->data;
    ssize_t count = read(watcher->fd, call->frame + call->filled, call->frame_size - call->filled);
    call->filled += (size_t)MAX(count, 0);
    const uint8_t *line_end = call->in_pictures ? NULL : memchr(call->frame, '\n', call->filled);
    if (line_end) {
        call->in_pictures = true;
        call->filled -= (size_t)(line_end + 1 - call->frame);
        memmove(call->frame, line_end + 1, call->filled);
    }
    if (call->filled == call->frame_size) {
        call->filled = 0;
        show_frame(call);
    } else if (count == 0 || (count < 0 && errno != EINTR)) {
        close_video(call);
        call->setup.changed(call->setup.user);
    }
}

static void init(fc_demo_call *call, struct ev_loop *loop, const fc_demo_call_setup *setup)
{
    const fc_format *format = fc_demo_source_format(setup->source);
    *call = (fc_demo_call){loop, *setup, .receiver = {.call = call, .role = "receiver"},
                           .sender = {.call = call, .role = "sender"}};
    call->frame_size = FRAME_MARK_BYTES + (size_t)format->width * format->height * 3 / 2;
    call->frame = g_malloc(call->frame_size);
}

static void clear(fc_demo_call *call)
{
    fc_child_free(call->sender.child);
    fc_child_free(call->receiver.child);
    close_video(call);
    g_clear_error(&call->failure);
    g_free(call->sender.last_words);
    g_free(call->receiver.last_words);
    fc_udp_free(call->placeholder);
    g_free(call->address);
    g_free(call->frame);
}

fc_demo_call *fc_demo_call_new(struct ev_loop *loop, const fc_demo_call_setup *setup)
{
    fc_demo_call *call = g_new(fc_demo_call, 1);
    init(call, loop, setup);
    return call;
}

void fc_demo_call_free(fc_demo_call *call)
{
    if (call)
        clear(call);
    g_free(call);
}

void fc_demo_call_reset(fc_demo_call *call, fc_demo_source *source, const fc_demo_voice *voice)
{
    fc_demo_call_setup setup = call->setup;
    setup.source = source;
    setup.voice = voice;
    clear(call);
    init(call, call->loop, &setup);
}

/* Adds what both daemons take to its own arguments. */
static bool start(side *daemon, const char *const *own, int *input, int *output, GError **error)
{
    const fc_demo_call *call = daemon->call;
    const fc_format *format = fc_demo_source_format(call->setup.source);
    g_autoptr(GPtrArray) words = g_ptr_array_new_null_terminated(0, g_free, true);
    g_ptr_array_add(words, g_strconcat("fadecast-", daemon->role, NULL));
    g_ptr_array_add(words, g_strdup_printf("--config=%s/config", call->setup.folder));
    g_ptr_array_add(words, g_strdup_printf("--key-file=%s/key", call->setup.folder));
    g_ptr_array_add(words,
                    g_strdup_printf("--set=input.size=%dx%d", format->width, format->height));
    const fc_demo_voice *voice = call->setup.voice;
    if (voice)
        g_ptr_array_add(words, daemon == &call->sender ? fc_demo_voice_sender_flag(voice)
                                                       : fc_demo_voice_receiver_flag(voice));
    for (; *own; own++)
        g_ptr_array_add(words, g_strdup(*own));
    daemon->child = fc_child_start(call->loop, (const char *const *)words->pdata, input, output,
                                   &(fc_child_hooks){on_said, on_ended, daemon}, error);
    return daemon->child != NULL;
}

static char *summary_path(const fc_demo_call *call)
{
    return g_strdup_printf("%s/%s.json", call->setup.folder, call->setup.name);
}

static bool start_receiver(fc_demo_call *call, GError **error)
{
    const fc_demo_source *source = call->setup.source;
    g_autofree char *token = g_strdup_printf("--set=web.token-file=%s/token", call->setup.folder);
    g_autofree char *summary = summary_path(call);
    const char *const arguments[] = {"--listen",
                                     call->address,
                                     "--set=web.listen=127.0.0.1:0",
                                     token,
                                     "--set=web.tls-certificate=",
                                     "--set=web.tls-key=",
                                     "--display=off",
                                     "--output=-",
                                     "--summary",
                                     summary,
                                     fc_demo_source_is_live(source) ? NULL : "--reference",
                                     fc_demo_source_input(source),
                                     NULL};
    int output;
    if (!start(&call->receiver, arguments, NULL, &output, error))
        return false;
    fcntl(output, F_SETPIPE_SZ, PIPE_BYTES);
    ev_io_init(&call->video, on_video, output, EV_READ);
    call->video.data = call;
    ev_io_start(call->loop, &call->video);
    return true;
}

bool fc_demo_call_is_ready(const fc_demo_call *call)
{
    return call->ready;
}

void fc_demo_call_begin(fc_demo_call *call)
{
    fc_child_signal(call->sender.child, SIGCONT);
}

static void ignore(G_GNUC_UNUSED void *user, G_GNUC_UNUSED const fc_datagram *batch,
                   G_GNUC_UNUSED size_t count)
{
}

static bool reserve_port(fc_demo_call *call, GError **error)
{
    fc_address address;
    if (!fc_address_parse(&address, "127.0.0.1:0", error) ||
        !(call->placeholder = fc_udp_listen(call->loop, &address, ignore, NULL, error)))
        return false;
    address = fc_udp_address(call->placeholder);
    call->address = fc_address_text(&address);
    return true;
}

bool fc_demo_call_prepare(fc_demo_call *call, GError **error)
{
    if (!reserve_port(call, error))
        return false;
    fc_demo_source *source = call->setup.source;
    bool live = fc_demo_source_is_live(source);
    const char *const arguments[] = {"--to",
                                     call->address,
                                     "--input",
                                     fc_demo_source_input(source),
                                     "--loop",
                                     call->setup.setting ? "--set" : NULL,
                                     call->setup.setting,
                                     NULL};
    int input;
    if (!start(&call->sender, arguments, live ? &input : NULL, NULL, error))
        return false;
    if (live)
        fc_demo_source_feed(source, input);
    return true;
}

void fc_demo_call_stop(fc_demo_call *call)
{
    g_clear_pointer(&call->placeholder, fc_udp_free);
    fc_child_signal(call->receiver.child, SIGTERM);
    fc_child_signal(call->sender.child, SIGTERM);
    fc_child_signal(call->sender.child, SIGCONT);
}

bool fc_demo_call_is_running(const fc_demo_call *call)
{
    return fc_child_is_running(call->receiver.child) || fc_child_is_running(call->sender.child) ||
           ev_is_active(&call->video);
}

bool fc_demo_call_has_ended(const fc_demo_call *call, GError **error)
{
    if (call->failure)
        g_propagate_error(error, g_error_copy(call->failure));
    return call->ended;
}

static json_t *ask(const fc_demo_call *call, const char *path, const json_t *body, GError **error)
{
    if (call->dashboard.size)
        return fc_demo_request(&call->dashboard, call->setup.token, path, body, error);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "the receiver is starting");
    return NULL;
}

static json_t *report(void *call, int64_t since, GError **error)
{
    g_autofree char *path = since == FC_LATEST_FRAMES
                                ? g_strdup("/api/report")
                                : g_strdup_printf("/api/report?since=%" G_GINT64_FORMAT, since);
    return ask(call, path, NULL, error);
}

static bool set(void *call, const json_t *settings, GError **error)
{
    g_autoptr(json_t) answer = ask(call, "/api/config", settings, error);
    return answer != NULL;
}

fc_web_call fc_demo_call_for_web(fc_demo_call *call)
{
    return (fc_web_call){call->setup.name, report, set, call};
}

json_t *fc_demo_call_status(const fc_demo_call *call)
{
    return ask(call, "/api/status", NULL, NULL);
}

json_t *fc_demo_call_summary(const fc_demo_call *call)
{
    g_autofree char *path = summary_path(call);
    return json_load_file(path, 0, NULL);
}
