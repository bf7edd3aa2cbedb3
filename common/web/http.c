#include "common/web/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#define IDLE_SECONDS 20
#define HEADER_MEMORY_BYTES 32768
/* A few pictures: what a slow viewer's socket holds is delay on its screen. */
#define SEND_BUFFER_BYTES (96 << 10)
#define BLOCK_BYTES 65536
#define BOUNDARY "fadecast-picture"

struct fc_http {
    struct ev_loop *loop;
    struct MHD_Daemon *daemon;
    ev_io ready;
    ev_timer due;
    fc_address address;
    void (*handle)(void *user, fc_request *request);
    void *user;
    GSList *broadcasts;
};

struct fc_request {
    struct MHD_Connection *connection;
    const char *method, *path;
    GString *body;
    fc_http *http;
    size_t max_body_bytes;
    bool oversized;
    unsigned status;
    struct MHD_Response *response;
};

struct fc_broadcast {
    fc_http *http;
    GQueue viewers;
};

typedef struct {
    fc_broadcast *broadcast;
    struct MHD_Connection *connection;
    bool once, suspended;
    GBytes *current, *next;
    size_t sent; /* of the current one */
} viewer;

const char *fc_request_method(const fc_request *request)
{
    return request->method;
}

const char *fc_request_path(const fc_request *request)
{
    return request->path;
}

const char *fc_request_header(const fc_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

const char *fc_request_argument(const fc_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

const GString *fc_request_body(const fc_request *request)
{
    return request->body;
}

bool fc_request_has_type(const fc_request *request, const char *type)
{
    const char *header = fc_request_header(request, "Content-Type");
    return header && strcspn(header, "; ") == strlen(type) &&
           g_ascii_strncasecmp(header, type, strlen(type)) == 0;
}

static fc_address address_of(const fc_request *request, bool remote)
{
    int fd =
        MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    fc_address address = {.size = sizeof address.storage};
    struct sockaddr *plain = (struct sockaddr *)&address.storage;
    if ((remote ? getpeername(fd, plain, &address.size) : getsockname(fd, plain, &address.size)) <
        0)
        return request->http->address;
    fc_address_unmap(&address);
    return address;
}

fc_address fc_request_local_address(const fc_request *request)
{
    return address_of(request, false);
}

fc_address fc_request_remote_address(const fc_request *request)
{
    return address_of(request, true);
}

void fc_request_set_status(fc_request *request, unsigned status)
{
    request->status = status;
}

void fc_request_add_header(fc_request *request, const char *name, const char *value)
{
    MHD_add_response_header(request->response, name, value);
}

static void respond(fc_request *request, const char *type, struct MHD_Response *response)
{
    g_assert(!request->response);
    if (!response)
        g_error("out of memory");
    request->status = MHD_HTTP_OK;
    request->response = response;
    fc_request_add_header(request, "Content-Type", type);
    fc_request_add_header(request, "Cache-Control", "no-store");
    fc_request_add_header(request, "X-Content-Type-Options", "nosniff");
    fc_request_add_header(request, "Referrer-Policy", "same-origin");
    fc_request_add_header(request, "Cross-Origin-Resource-Policy", "same-origin");
    fc_request_add_header(request, "Content-Security-Policy",
                          "default-src 'self'; frame-ancestors 'none'; base-uri 'none'");
}

void fc_request_reply(fc_request *request, const char *type, const void *data, size_t size)
{
    respond(request, type,
            MHD_create_response_from_buffer(size, (void *)data, MHD_RESPMEM_MUST_COPY));
}

void fc_request_reply_json(fc_request *request, const json_t *value)
{
    g_autofree char *text = json_dumps(value, FC_JSON_FLAGS | JSON_COMPACT);
    g_autofree char *line = g_strconcat(text, "\n", NULL);
    fc_request_reply(request, "application/json", line, strlen(line));
}

void fc_request_refuse(fc_request *request, unsigned status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *reason = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autoptr(json_t) answer = json_object();
    fc_json_set_text(answer, "error", reason);
    fc_request_reply_json(request, answer);
    request->status = status;
}

static void run_after(fc_http *http, double seconds)
{
    ev_timer_stop(http->loop, &http->due);
    ev_timer_set(&http->due, seconds, 0);
    ev_timer_start(http->loop, &http->due);
}

void fc_request_suspend(fc_request *request)
{
    MHD_suspend_connection(request->connection);
}

void fc_request_resume(fc_request *request)
{
    MHD_resume_connection(request->connection);
    run_after(request->http, 0);
}

static void run(fc_http *http)
{
    MHD_UNSIGNED_LONG_LONG timeout_ms;
    MHD_run(http->daemon);
    if (MHD_get_timeout(http->daemon, &timeout_ms) == MHD_YES)
        run_after(http, (double)timeout_ms / 1000);
}

static void on_ready(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    run(watcher->data);
}

static void on_due(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    run(timer->data);
}

static ssize_t read_for_viewer(void *user, G_GNUC_UNUSED uint64_t position, char *out, size_t room)
{
    viewer *self = user;
    if (!self->current || self->sent == g_bytes_get_size(self->current)) {
        if (self->current && self->once)
            return MHD_CONTENT_READER_END_OF_STREAM;
        g_clear_pointer(&self->current, g_bytes_unref);
        self->current = g_steal_pointer(&self->next);
        self->sent = 0;
    }
    if (!self->current) {
        self->suspended = true;
        MHD_suspend_connection(self->connection);
        return 0;
    }
    size_t size;
    const char *data = g_bytes_get_data(self->current, &size);
    size_t count = MIN(room, size - self->sent);
    memcpy(out, data + self->sent, count);
    self->sent += count;
    return (ssize_t)count;
}

static void free_viewer(void *user)
{
    viewer *self = user;
    g_queue_remove(&self->broadcast->viewers, self);
    g_bytes_unref(self->current);
    g_bytes_unref(self->next);
    g_free(self);
}

static void wake_viewer(void *user, G_GNUC_UNUSED void *unused)
{
    viewer *self = user;
    if (self->suspended)
        MHD_resume_connection(self->connection);
    self->suspended = false;
}

fc_broadcast *fc_broadcast_new(fc_http *http)
{
    fc_broadcast *broadcast = g_new0(fc_broadcast, 1);
    broadcast->http = http;
    http->broadcasts = g_slist_prepend(http->broadcasts, broadcast);
    return broadcast;
}

void fc_broadcast_join(fc_broadcast *broadcast, fc_request *request, bool once)
{
    static const char opening[] = "--" BOUNDARY "\r\n";
    if (broadcast->viewers.length >= FC_HTTP_MAX_VIEWERS) {
        fc_request_refuse(request, MHD_HTTP_TOO_MANY_REQUESTS, "the call has %d viewers already",
                          FC_HTTP_MAX_VIEWERS);
        return;
    }
    viewer *self = g_new(viewer, 1);
    *self = (viewer){.broadcast = broadcast,
                     .connection = request->connection,
                     .once = once,
                     .current = once ? NULL : g_bytes_new_static(opening, strlen(opening))};
    g_queue_push_tail(&broadcast->viewers, self);
    respond(request, once ? "image/jpeg" : "multipart/x-mixed-replace; boundary=" BOUNDARY,
            MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, BLOCK_BYTES, read_for_viewer, self,
                                              free_viewer));
}

bool fc_broadcast_has_viewers(const fc_broadcast *broadcast)
{
    return broadcast->viewers.length > 0;
}

/* The boundary comes last, since browsers show a part only when they have seen it. */
static GBytes *as_part(GBytes *jpeg)
{
    size_t size;
    const char *data = g_bytes_get_data(jpeg, &size);
    GString *part = g_string_new("");
    g_string_printf(part, "Content-Type: image/jpeg\r\nContent-Length: %zu\r\n\r\n", size);
    g_string_append_len(part, data, (gssize)size);
    return g_string_free_to_bytes(g_string_append(part, "\r\n--" BOUNDARY "\r\n"));
}

void fc_broadcast_send(fc_broadcast *broadcast, GBytes *jpeg)
{
    g_autoptr(GBytes) part = as_part(jpeg);
    for (const GList *node = broadcast->viewers.head; node; node = node->next) {
        viewer *self = node->data;
        g_bytes_unref(self->next);
        self->next = g_bytes_ref(self->once ? jpeg : part);
        wake_viewer(self, NULL);
    }
    run_after(broadcast->http, 0);
}

static enum MHD_Result answer(const fc_http *http, fc_request *request)
{
    if (request->oversized)
        fc_request_refuse(request, MHD_HTTP_CONTENT_TOO_LARGE, "the body is over %zu bytes",
                          request->max_body_bytes);
    else if (!request->response)
        http->handle(http->user, request);
    if (!request->response) /* it is suspended */
        return MHD_YES;
    enum MHD_Result result =
        MHD_queue_response(request->connection, request->status, request->response);
    g_clear_pointer(&request->response, MHD_destroy_response);
    return result;
}

/* Called for the headers, for each piece of the body, and once more at its end. An oversized body
 * is read and dropped, so that its sender is listening when the answer comes. */
static enum MHD_Result on_request(void *user, struct MHD_Connection *connection, const char *path,
                                  const char *method, G_GNUC_UNUSED const char *version,
                                  const char *piece, size_t *piece_size, void **state)
{
    fc_request *request = *state;
    if (!request) {
        request = *state = g_new(fc_request, 1);
        *request = (fc_request){connection, method, path, .body = g_string_new(""), .http = user};
        request->max_body_bytes = fc_request_has_type(request, FC_SDP_TYPE)
                                      ? FC_HTTP_MAX_SDP_BYTES
                                      : FC_HTTP_MAX_BODY_BYTES;
        const char *length = fc_request_header(request, "Content-Length");
        request->oversized = length && g_ascii_strtoull(length, NULL, 10) > request->max_body_bytes;
        bool waits = fc_request_header(request, "Expect") != NULL;
        return request->oversized && waits ? answer(user, request) : MHD_YES;
    }
    if (*piece_size == 0)
        return answer(user, request);
    request->oversized |= request->body->len + *piece_size > request->max_body_bytes;
    if (!request->oversized)
        g_string_append_len(request->body, piece, (gssize)*piece_size);
    *piece_size = 0;
    return MHD_YES;
}

static void on_completed(G_GNUC_UNUSED void *user, G_GNUC_UNUSED struct MHD_Connection *connection,
                         void **state, G_GNUC_UNUSED enum MHD_RequestTerminationCode cause)
{
    fc_request *request = *state;
    if (!request)
        return;
    g_clear_pointer(&request->response, MHD_destroy_response);
    g_string_free(request->body, true);
    g_clear_pointer(state, g_free);
}

/* Sets the address to the one that was bound. Gives -1 and errno on failure. */
static int open_socket(fc_address *address)
{
    int fd = socket(address->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){SEND_BUFFER_BYTES}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    struct sockaddr *plain = (struct sockaddr *)&address->storage;
    if (bind(fd, plain, address->size) == 0 && listen(fd, FC_HTTP_MAX_CONNECTIONS) == 0 &&
        getsockname(fd, plain, &address->size) == 0)
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

fc_http *fc_http_listen(struct ev_loop *loop, const fc_address *address, const fc_tls *tls,
                        void (*handle)(void *user, fc_request *request), void *user, GError **error)
{
    g_autofree fc_http *http = g_new(fc_http, 1);
    *http = (fc_http){.loop = loop, .address = *address, .handle = handle, .user = user};
    struct MHD_OptionItem secure[] = {
        {MHD_OPTION_HTTPS_MEM_CERT, 0, tls ? tls->certificate : NULL},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, tls ? tls->key : NULL},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    if (!tls)
        secure[0].option = MHD_OPTION_END;
    int fd = open_socket(&http->address);
    if (fd >= 0)
        http->daemon = MHD_start_daemon(
            MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | (tls ? MHD_USE_TLS : 0), 0, NULL, NULL,
            on_request, http, MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_NOTIFY_COMPLETED,
            on_completed, NULL, MHD_OPTION_CONNECTION_LIMIT, FC_HTTP_MAX_CONNECTIONS,
            MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, MHD_OPTION_CONNECTION_MEMORY_LIMIT,
            (size_t)HEADER_MEMORY_BYTES, MHD_OPTION_ARRAY, secure, MHD_OPTION_END);
    if (!http->daemon) {
        const char *cause =
            fd >= 0 && tls ? "GnuTLS does not take the certificate" : g_strerror(errno);
        g_autofree char *where = fc_address_text(address);
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot listen on %s: %s", where, cause);
        return NULL;
    }
    ev_io_init(&http->ready, on_ready,
               MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, EV_READ);
    ev_timer_init(&http->due, on_due, 0, 0);
    http->ready.data = http->due.data = http;
    ev_io_start(loop, &http->ready);
    run_after(http, 0);
    return g_steal_pointer(&http);
}

void fc_http_free(fc_http *http)
{
    if (!http)
        return;
    ev_io_stop(http->loop, &http->ready);
    ev_timer_stop(http->loop, &http->due);
    /* libmicrohttpd refuses to stop while a connection is suspended. */
    for (const GSList *node = http->broadcasts; node; node = node->next)
        g_queue_foreach(&((fc_broadcast *)node->data)->viewers, wake_viewer, NULL);
    MHD_stop_daemon(http->daemon);
    g_slist_free_full(http->broadcasts, g_free);
    g_free(http);
}

fc_address fc_http_address(const fc_http *http)
{
    return http->address;
}
