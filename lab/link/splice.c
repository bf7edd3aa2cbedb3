#include "lab/link/splice.h"

#include <errno.h>
#include <glib.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/runtime/clock.h"

#define CHUNK_BYTES 65536
/* Beyond its congestion window a socket takes this much, so that a sender feels the link. */
#define UNSENT_BYTES 131072
#define FLUSH_POLL_S 0.02
#define FLUSH_POLLS 3000

/* One way. Exactly one of its watchers is active until it ends. */
typedef struct {
    fc_splice *splice;
    ev_io readable, writable;
    bool ended;
    int64_t active_us;
} half;

struct fc_splice {
    struct ev_loop *loop;
    half halves[2];
    bool broken;
    ev_timer flush;
    int flush_polls;
    void (*ended)(void *user);
    void *user;
};

void fc_socket_reset(int fd)
{
    const struct linger at_once = {.l_onoff = 1};
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    close(fd);
}

static bool has_undelivered_data(int fd)
{
    struct tcp_info info;
    int bytes = 0;
    return getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}) == 0 &&
           info.tcpi_state != TCP_CLOSE && ioctl(fd, SIOCOUTQ, &bytes) == 0 && bytes > 0;
}

/* A reset must not overtake the data that came before it. */
static void on_flush(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    fc_splice *splice = timer->data;
    bool waiting = splice->broken && (has_undelivered_data(splice->halves[0].readable.fd) ||
                                      has_undelivered_data(splice->halves[1].readable.fd));
    if (!waiting || ++splice->flush_polls > FLUSH_POLLS)
        splice->ended(splice->user);
}

static void end_half(half *way)
{
    fc_splice *splice = way->splice;
    ev_io_stop(splice->loop, &way->readable);
    ev_io_stop(splice->loop, &way->writable);
    way->ended = true;
    if (splice->halves[0].ended && splice->halves[1].ended)
        ev_timer_start(splice->loop, &splice->flush);
}

static void end_of_input(half *way, bool failed)
{
    fc_splice *splice = way->splice;
    splice->broken |= failed;
    if (splice->broken)
        end_half(&splice->halves[way == splice->halves]);
    else
        shutdown(way->writable.fd, SHUT_WR);
    end_half(way);
}

/* It peeks, and then takes only what the other socket took. */
static void on_ready(struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    half *way = watcher->data;
    uint8_t chunk[CHUNK_BYTES];
    ssize_t size = recv(way->readable.fd, chunk, sizeof chunk, MSG_PEEK);
    if (size == 0 || (size < 0 && errno != EAGAIN)) {
        end_of_input(way, size < 0);
        return;
    }
    ssize_t sent = size > 0 ? send(way->writable.fd, chunk, (size_t)size, MSG_NOSIGNAL) : -1;
    if (sent < 0 && errno != EAGAIN) {
        way->splice->broken = true;
        end_half(way);
        return;
    }
    if (sent > 0 && recv(way->readable.fd, chunk, (size_t)sent, MSG_TRUNC) > 0)
        way->active_us = fc_clock_us();
    ev_io_stop(loop, sent < size ? &way->readable : &way->writable);
    ev_io_start(loop, sent < size ? &way->writable : &way->readable);
}

static void start_half(fc_splice *splice, half *way, int from, int to)
{
    setsockopt(to, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(to, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){UNSENT_BYTES}, sizeof(int));
    *way = (half){.splice = splice, .active_us = fc_clock_us()};
    ev_io_init(&way->readable, on_ready, from, EV_READ);
    ev_io_init(&way->writable, on_ready, to, EV_WRITE);
    way->readable.data = way->writable.data = way;
    ev_io_start(splice->loop, &way->readable);
}

fc_splice *fc_splice_new(struct ev_loop *loop, int first, int second, void (*ended)(void *user),
                         void *user)
{
    fc_splice *splice = g_new(fc_splice, 1);
    *splice = (fc_splice){.loop = loop, .ended = ended, .user = user};
    ev_timer_init(&splice->flush, on_flush, 0, FLUSH_POLL_S);
    splice->flush.data = splice;
    start_half(splice, &splice->halves[0], first, second);
    start_half(splice, &splice->halves[1], second, first);
    return splice;
}

void fc_splice_free(fc_splice *splice)
{
    if (!splice)
        return;
    const bool whole[] = {splice->halves[0].ended, splice->halves[1].ended};
    end_half(&splice->halves[0]);
    end_half(&splice->halves[1]);
    ev_timer_stop(splice->loop, &splice->flush);
    for (size_t i = 0; i < G_N_ELEMENTS(whole); i++) {
        if (whole[i] && !splice->broken)
            close(splice->halves[i].writable.fd);
        else
            fc_socket_reset(splice->halves[i].writable.fd);
    }
    g_free(splice);
}

int64_t fc_splice_first_active_us(const fc_splice *splice)
{
    return splice->halves[0].ended ? 0 : splice->halves[0].active_us;
}
