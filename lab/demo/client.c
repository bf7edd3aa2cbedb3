#include "lab/demo/client.h"

#include <errno.h>
#include <unistd.h>

/* Less than FC_OUTPUT_STALL_US, since the receivers' pictures wait meanwhile. */
#define PATIENCE_SECONDS 4
#define MAX_ANSWER_BYTES (4 << 20)

static bool receive_all(int fd, GString *answer)
{
    while (answer->len < MAX_ANSWER_BYTES) {
        char bytes[16384];
        ssize_t count = recv(fd, bytes, sizeof bytes, 0);
        if (count > 0)
            g_string_append_len(answer, bytes, count);
        else if (count == 0 || errno != EINTR)
            return count == 0;
    }
    errno = EMSGSIZE;
    return false;
}

static bool exchange(const fc_address *address, const char *request, GString *answer,
                     GError **error)
{
    const struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    int fd = socket(address->storage.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool done = fd >= 0 &&
                setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
                setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
                connect(fd, (const struct sockaddr *)&address->storage, address->size) == 0 &&
                send(fd, request, strlen(request), MSG_NOSIGNAL) == (ssize_t)strlen(request) &&
                receive_all(fd, answer);
    int cause = errno == EAGAIN ? ETIMEDOUT : errno;
    if (fd >= 0)
        close(fd);
    return done ||
           fc_fail(error, FC_ERROR_RUNTIME, "the receiver does not answer: %s", g_strerror(cause));
}

json_t *fc_demo_request(const fc_address *address, const char *token, const char *path,
                        const json_t *body, GError **error)
{
    /* In HTTP/1.0 the answer is all that comes until the connection closes. */
    g_autofree char *text = body ? json_dumps(body, JSON_COMPACT) : g_strdup("");
    g_autofree char *request =
        g_strdup_printf("%s %s HTTP/1.0\r\nHost: localhost\r\nAuthorization: Bearer %s\r\n"
                        "Content-Type: application/json\r\nContent-Length: %zu\r\n\r\n%s",
                        body ? "POST" : "GET", path, token, strlen(text), text);
    g_autoptr(GString) answer = g_string_new("");
    if (!exchange(address, request, answer, error))
        return NULL;
    const char *status = answer->str + strcspn(answer->str, " ");
    const char *content = strstr(answer->str, "\r\n\r\n");
    g_autoptr(json_t) value = content ? json_loads(content, 0, NULL) : NULL;
    if (value && g_str_has_prefix(status, " 200"))
        return g_steal_pointer(&value);
    const char *reason = json_string_value(json_object_get(value, "error"));
    g_set_error_literal(error, FC_ERROR,
                        g_str_has_prefix(status, " 400") ? FC_ERROR_USAGE : FC_ERROR_RUNTIME,
                        reason ? reason : "the receiver's answer is not JSON");
    return NULL;
}
