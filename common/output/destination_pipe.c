/* Named pipes, devices and the standard streams. In real time a reader may leave, and a named pipe
 * gives each new reader a piece of its own. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/output/destination_kinds.h"
#include "common/runtime/clock.h"

/* A reader that is started along with us misses nothing. */
#define FIRST_READER_WAIT_US (2 * FC_SECOND)

typedef struct {
    fc_destination base;
    int fd;
    bool is_lent; /* so it cannot be opened again */
    bool is_fifo, has_begun;
} pipe_destination;

static bool has_no_reader(int fd)
{
    struct pollfd state = {.fd = fd};
    return poll(&state, 1, 0) > 0 && (state.revents & POLLERR);
}

/* Gives -1 with ENXIO where a pipe has no reader. */
static int open_if_read(const char *path)
{
    int fd = open(path, O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0 || !has_no_reader(fd))
        return fd;
    close(fd);
    errno = ENXIO;
    return -1;
}

static bool begin(fc_destination *base, GError **error)
{
    pipe_destination *self = (pipe_destination *)base;
    if (self->is_lent)
        return true;
    bool first = !self->has_begun;
    self->has_begun = true;
    int64_t until_us = base->setup.real_time ? fc_clock_us() + FIRST_READER_WAIT_US : FC_NEVER;
    while ((self->fd = open_if_read(base->name)) < 0) {
        if (errno != ENXIO || !self->is_fifo)
            return fc_destination_fail(base, error);
        if (!first)
            return true;
        if (fc_clock_us() > until_us) {
            fc_destination_warn(base, "nobody reads %s yet; a reader may join at any time",
                                base->name);
            return true;
        }
        g_usleep(10 * FC_MS);
    }
    return base->is_open = true;
}

static bool end(fc_destination *base, GError **error)
{
    const pipe_destination *self = (pipe_destination *)base;
    base->is_open = false;
    return self->is_lent || close(self->fd) == 0 || fc_destination_fail(base, error);
}

static bool lose_reader(fc_destination *base)
{
    fc_destination_warn(base, "the reader of %s has left; the call goes on", base->name);
    return end(base, NULL);
}

static bool write_all(fc_destination *base, const uint8_t *data, size_t size, GError **error)
{
    const pipe_destination *self = (pipe_destination *)base;
    while (size > 0) {
        ssize_t count = write(self->fd, data, size);
        if (count >= 0) {
            data += count;
            size -= (size_t)count;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = self->fd, .events = POLLOUT}, 1, -1);
        } else if (base->setup.real_time && (errno == EPIPE || errno == ECONNRESET)) {
            return lose_reader(base);
        } else if (errno != EINTR) {
            return fc_destination_fail(base, error);
        }
    }
    return true;
}

/* Between calls no write would tell, and the next reader would begin in the middle of a piece. */
static void idle(fc_destination *base)
{
    const pipe_destination *self = (pipe_destination *)base;
    if (base->is_open && base->setup.real_time && self->is_fifo && has_no_reader(self->fd))
        lose_reader(base);
}

/* A reader that waits at an unused pipe gets its end of file. */
static void clear(fc_destination *base)
{
    int fd = ((pipe_destination *)base)->is_fifo ? open_if_read(base->name) : -1;
    if (fd >= 0)
        close(fd);
}

static const fc_destination_kind kind = {
    .begin = begin, .write = write_all, .end = end, .clear = clear, .idle = idle};

fc_destination *fc_destination_pipe(const char *path, const fc_destination_setup *setup)
{
    pipe_destination *self = fc_destination_alloc(sizeof *self, &kind, path, setup);
    struct stat status;
    self->is_fifo = stat(path, &status) == 0 && S_ISFIFO(status.st_mode);
    return &self->base;
}

fc_destination *fc_destination_of_fd(int fd, const char *name, const fc_destination_setup *setup)
{
    pipe_destination *self = fc_destination_alloc(sizeof *self, &kind, name, setup);
    self->fd = fd;
    self->is_lent = self->base.is_open = true;
    return &self->base;
}
