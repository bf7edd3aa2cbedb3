#include "lab/link/tun.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/runtime/clock.h"
#include "lab/link/veth.h"

#define CLONE_DEVICE "/dev/net/tun"
/* The kernel's queue is emptied at each wake-up, so it fills only while the CPU falls short. */
#define QUEUE_PACKETS 10000
/* Under a flood, the medium would else have seconds of air to work off at once. */
#define MAX_READING_US (50 * FC_MS)

static bool check_name(const char *name, GError **error)
{
    if (strlen(name) >= IFNAMSIZ)
        return fc_fail(error, FC_ERROR_USAGE, "the device name \"%s\" is longer than %d bytes",
                       name, IFNAMSIZ - 1);
    if (!*name || strpbrk(name, "/:% \t\n\v\f\r") || g_str_equal(name, ".") ||
        g_str_equal(name, ".."))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" cannot be a device's name", name);
    return true;
}

static const char *advice_on_opening(int cause)
{
    if (cause == EACCES || cause == EPERM)
        return "this user needs to read and write it, as its usual mode 0666 allows";
    return "load the tun module, or give the container this device";
}

/* By netlink, since a user namespace may not use the ioctl. */
static void lengthen_queue(const char *name)
{
    const struct {
        struct nlmsghdr header;
        struct ifinfomsg device;
        struct rtattr attribute;
        uint32_t packets;
    } request = {
        {.nlmsg_len = sizeof request, .nlmsg_type = RTM_SETLINK, .nlmsg_flags = NLM_F_REQUEST},
        {.ifi_index = (int)if_nametoindex(name)},
        {.rta_len = RTA_LENGTH(sizeof request.packets), .rta_type = IFLA_TXQLEN},
        QUEUE_PACKETS,
    };
    int control = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (control >= 0) {
        send(control, &request, sizeof request, 0);
        close(control);
    }
}

static bool name_device(int fd, const char *name, GError **error)
{
    struct ifreq request = {.ifr_flags = (short)(IFF_TUN | IFF_NO_PI | IFF_TUN_EXCL)};
    g_strlcpy(request.ifr_name, name, sizeof request.ifr_name);
    if (ioctl(fd, TUNSETIFF, &request) < 0) {
        int cause = errno;
        if (cause == EBUSY || cause == EEXIST)
            return fc_fail(error, FC_ERROR_RUNTIME, "there is a device \"%s\" already", name);
        return fc_fail(
            error, FC_ERROR_RUNTIME, "cannot make the device \"%s\": %s%s", name, g_strerror(cause),
            cause == EPERM ? "; it takes CAP_NET_ADMIN, as from sudo or unshare -rn" : "");
    }
    lengthen_queue(name);
    return true;
}

int fc_tun_create(const char *name, GError **error)
{
    if (!check_name(name, error))
        return -1;
    int fd = open(CLONE_DEVICE, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        int cause = errno;
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot open " CLONE_DEVICE ": %s; %s",
                    g_strerror(cause), advice_on_opening(cause));
    } else if (!name_device(fd, name, error)) {
        close(fd);
        fd = -1;
    }
    return fd;
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    fc_tun *tun = watcher->data;
    const fc_log *log = fc_relay_log(tun->relay);
    if (tun->is_veth && !tun->has_overflowed && fc_veth_has_overflowed(watcher->fd)) {
        tun->has_overflowed = true;
        fc_log_warning(log,
                       "%s has dropped packets, which are not the link's loss; raise the sysctl "
                       "net.core.rmem_max, or let this user open " CLONE_DEVICE,
                       tun->name);
    }
    for (int64_t end_us = fc_clock_us() + MAX_READING_US; fc_clock_us() < end_us;) {
        uint8_t packet[FC_MAX_DATAGRAM_BYTES + 1];
        ssize_t size = read(watcher->fd, packet, sizeof packet);
        if (size < 0 && errno != EAGAIN && errno != EINTR) {
            ev_io_stop(loop, watcher);
            fc_relay_stop(tun->relay,
                          g_error_new(FC_ERROR, FC_ERROR_RUNTIME,
                                      "%s was deleted, or its namespace was", tun->name));
        }
        tun->unbroken_reads = size > 0 ? tun->unbroken_reads + 1 : 0;
        if (size <= 0)
            return;
        if (tun->unbroken_reads == QUEUE_PACKETS)
            fc_log_warning(log,
                           "the CPU falls short: the kernel's queue of %s may overflow, and `ip -s "
                           "link` counts those drops",
                           tun->name);
        if (size <= FC_MAX_DATAGRAM_BYTES)
            tun->take(tun->user, packet, (size_t)size);
        else if (fc_relay_count_drop(tun->relay, FC_RELAY_OVERSIZED))
            fc_log_warning(log, "%s: packets above %d bytes are dropped; lower its MTU", tun->name,
                           FC_MAX_DATAGRAM_BYTES);
    }
}

void fc_tun_start(fc_tun *tun, int fd)
{
    ev_io_init(&tun->watcher, on_readable, fd, EV_READ);
    tun->watcher.data = tun;
    tun->is_veth = fc_is_veth(fd);
    ev_io_start(fc_relay_loop(tun->relay), &tun->watcher);
}

void fc_tun_clear(fc_tun *tun)
{
    if (!tun->watcher.data)
        return;
    ev_io_stop(fc_relay_loop(tun->relay), &tun->watcher);
    close(tun->watcher.fd);
    *tun = (fc_tun){0};
}

void fc_tun_write(fc_tun *tun, const uint8_t *packet, size_t size)
{
    int fd = tun->watcher.fd;
    if ((tun->is_veth ? fc_veth_write(fd, packet, size) : write(fd, packet, size)) >= 0)
        return;
    /* EINVAL is for a packet whose IP version the path corrupted. */
    const char *cause = errno == EIO ? "it is down" : g_strerror(errno);
    if (fc_relay_count_drop(tun->relay, FC_RELAY_SEND_FAILED))
        fc_log_info(fc_relay_log(tun->relay),
                    "%s did not take a packet: %s (more of these are only counted)", tun->name,
                    cause);
}

void fc_carry_ip(fc_relay *relay, fc_direction direction, const uint8_t *packet, size_t size)
{
    fc_carries carries = packet[0] >> 4 == 6 ? FC_CARRIES_IPV6 : FC_CARRIES_IPV4;
    fc_relay_carry(relay, direction, carries, 0, packet, size);
}
