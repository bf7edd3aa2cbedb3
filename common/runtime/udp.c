#include "common/runtime/udp.h"

#include <errno.h>
#include <linux/errqueue.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "common/runtime/multicast.h"

#define BATCH 32
#define SEND_RETRIES 3

/* Room for both kinds of packet information, the time, the count of drops, and an ICMP error. */
typedef struct {
    _Alignas(struct cmsghdr) uint8_t bytes[256];
} ancillary;

struct fc_udp {
    struct ev_loop *loop;
    ev_io watcher;
    fc_udp_receive *receive;
    fc_udp_unreachable *unreachable;
    void *user;
    fc_udp_stats stats;
    fc_datagram batch[BATCH];
    uint8_t buffers[BATCH][FC_MAX_DATAGRAM_BYTES + 1];
};

static bool is_kind(const struct cmsghdr *item, int level, int type)
{
    return item->cmsg_level == level && item->cmsg_type == type;
}

/* The kernel's count has 32 bits, and a datagram that waited tells an old one. */
static void count_drops(fc_udp *udp, uint32_t total)
{
    int32_t more = (int32_t)(total - (uint32_t)udp->stats.receive_drops);
    udp->stats.receive_drops += (uint64_t)MAX(more, 0);
}

/* For a broadcast or multicast, ipi_spec_dst is the interface's own address. */
static fc_address called_ipv4(const struct cmsghdr *item)
{
    struct in_pktinfo info;
    memcpy(&info, CMSG_DATA(item), sizeof info);
    const struct sockaddr_in called = {.sin_family = AF_INET, .sin_addr = info.ipi_spec_dst};
    fc_address address = {.size = sizeof called};
    memcpy(&address.storage, &called, sizeof called);
    return address;
}

static fc_address called_ipv6(const struct cmsghdr *item)
{
    struct in6_pktinfo info;
    memcpy(&info, CMSG_DATA(item), sizeof info);
    const struct sockaddr_in6 called = {
        .sin6_family = AF_INET6,
        .sin6_addr = info.ipi6_addr,
        .sin6_scope_id = IN6_IS_ADDR_LINKLOCAL(&info.ipi6_addr) ? info.ipi6_ifindex : 0};
    fc_address address = {.size = IN6_IS_ADDR_MULTICAST(&info.ipi6_addr) ? 0 : sizeof called};
    memcpy(&address.storage, &called, sizeof called);
    return address;
}

static void read_ancillary(fc_udp *udp, struct msghdr *message, fc_datagram *datagram)
{
    bool over_ipv6 = datagram->from.storage.ss_family == AF_INET6;
    datagram->to.size = 0;
    datagram->waited_us = 0;
    for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
        if (is_kind(item, IPPROTO_IP, IP_PKTINFO)) {
            datagram->to = called_ipv4(item);
        } else if (is_kind(item, IPPROTO_IPV6, IPV6_PKTINFO) && over_ipv6) {
            datagram->to = called_ipv6(item);
        } else if (is_kind(item, SOL_SOCKET, SCM_TIMESTAMP)) {
            struct timeval came;
            memcpy(&came, CMSG_DATA(item), sizeof came);
            datagram->waited_us = g_get_real_time() - (came.tv_sec * FC_SECOND + came.tv_usec);
        } else if (is_kind(item, SOL_SOCKET, SO_RXQ_OVFL)) {
            uint32_t total;
            memcpy(&total, CMSG_DATA(item), sizeof total);
            count_drops(udp, total);
        }
    }
}

/* A datagram that is too large tells nothing of whether the address can be reached. */
static void tell_unreachable(const fc_udp *udp, const fc_address *to, int cause)
{
    if (udp->unreachable && cause != EMSGSIZE)
        udp->unreachable(udp->user, to, cause);
}

/* False where the socket's queue of errors is empty. */
static bool read_error(const fc_udp *udp)
{
    fc_address to = {0};
    ancillary control;
    struct msghdr message = {.msg_name = &to.storage,
                             .msg_namelen = sizeof to.storage,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    if (recvmsg(udp->watcher.fd, &message, MSG_ERRQUEUE) < 0)
        return false;
    to.size = message.msg_namelen;
    fc_address_unmap(&to);
    for (struct cmsghdr *item = CMSG_FIRSTHDR(&message); item; item = CMSG_NXTHDR(&message, item)) {
        if (is_kind(item, IPPROTO_IP, IP_RECVERR) || is_kind(item, IPPROTO_IPV6, IPV6_RECVERR)) {
            struct sock_extended_err report;
            memcpy(&report, CMSG_DATA(item), sizeof report);
            tell_unreachable(udp, &to, (int)report.ee_errno);
        }
    }
    return true;
}

static bool read_errors(const fc_udp *udp)
{
    int count = 0;
    while (count < BATCH && read_error(udp))
        count++;
    return count > 0;
}

static int read_batch(fc_udp *udp)
{
    struct iovec vectors[BATCH];
    struct mmsghdr messages[BATCH];
    ancillary controls[BATCH];
    for (size_t i = 0; i < BATCH; i++) {
        vectors[i] = (struct iovec){udp->buffers[i], sizeof udp->buffers[i]};
        messages[i].msg_hdr = (struct msghdr){.msg_name = &udp->batch[i].from.storage,
                                              .msg_namelen = sizeof udp->batch[i].from.storage,
                                              .msg_iov = &vectors[i],
                                              .msg_iovlen = 1,
                                              .msg_control = &controls[i],
                                              .msg_controllen = sizeof controls[i]};
    }
    int count = recvmmsg(udp->watcher.fd, messages, BATCH, 0, NULL);
    for (int i = 0; i < count; i++) {
        udp->batch[i].from.size = messages[i].msg_hdr.msg_namelen;
        udp->batch[i].data = udp->buffers[i];
        udp->batch[i].size = messages[i].msg_len;
        fc_address_unmap(&udp->batch[i].from);
        read_ancillary(udp, &messages[i].msg_hdr, &udp->batch[i]);
    }
    return count;
}

static void on_readable(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher,
                        G_GNUC_UNUSED int events)
{
    fc_udp *udp = watcher->data;
    int count = read_batch(udp);
    if (count < 0 && read_errors(udp))
        count = read_batch(udp);
    if (count > 0)
        udp->receive(udp->user, udp->batch, (size_t)count);
}

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

void fc_udp_set_buffers(fc_udp *udp, int bytes)
{
    /* Only a privileged process may pass the system's limits; others get those limits. */
    int fd = udp->watcher.fd;
    if (!set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, bytes))
        set_option(fd, SOL_SOCKET, SO_RCVBUF, bytes);
    if (!set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, bytes))
        set_option(fd, SOL_SOCKET, SO_SNDBUF, bytes);
    /* Linux doubles what it grants, for its own bookkeeping. */
    int doubled = 0;
    getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &doubled, &(socklen_t){sizeof doubled});
    udp->stats.wanted_buffer_bytes = bytes;
    udp->stats.receive_buffer_bytes = doubled / 2;
}

static bool bind_socket(int fd, const fc_address *address)
{
    set_option(fd, SOL_SOCKET, SO_RXQ_OVFL, 1);
    set_option(fd, SOL_SOCKET, SO_TIMESTAMP, 1);
    /* The IPv4 options also govern an IPv6 socket's IPv4 traffic. */
    set_option(fd, IPPROTO_IP, IP_PKTINFO, 1);
    set_option(fd, IPPROTO_IP, IP_RECVERR, 1);
    if (address->storage.ss_family == AF_INET6) {
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        set_option(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
        set_option(fd, IPPROTO_IPV6, IPV6_RECVERR, 1);
    }
    if (fc_address_is_multicast(address))
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    return bind(fd, (const struct sockaddr *)&address->storage, address->size) == 0;
}

/* Gives the descriptor, or the errno negated. */
static int open_socket(const fc_address *address)
{
    int fd = socket(address->storage.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && bind_socket(fd, address))
        return fd;
    int cause = errno;
    if (fd >= 0)
        close(fd);
    return -cause;
}

static const char *why_not_bound(int cause)
{
    return cause == EADDRINUSE      ? "the port is already in use"
           : cause == EADDRNOTAVAIL ? "this host does not have that address, or not yet"
                                    : g_strerror(cause);
}

fc_udp *fc_udp_listen_any(struct ev_loop *loop, const fc_address_list *addresses,
                          fc_udp_receive *receive, void *user, GError **error)
{
    const fc_address *address = addresses->at;
    int fd = open_socket(address);
    while ((fd == -EADDRNOTAVAIL || fd == -EAFNOSUPPORT) &&
           address + 1 < addresses->at + addresses->count)
        fd = open_socket(++address);
    if (fd < 0) {
        g_autofree char *text = fc_address_text(address);
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot listen on %s: %s", text,
                    why_not_bound(-fd));
        return NULL;
    }
    if (fc_address_is_multicast(address) && !fc_multicast_join(fd, address, error)) {
        close(fd);
        return NULL;
    }
    fc_udp *udp = g_new0(fc_udp, 1);
    udp->loop = loop;
    udp->receive = receive;
    udp->user = user;
    ev_io_init(&udp->watcher, on_readable, fd, EV_READ);
    udp->watcher.data = udp;
    fc_udp_set_buffers(udp, FC_UDP_BUFFER_BYTES);
    ev_io_start(loop, &udp->watcher);
    return udp;
}

fc_udp *fc_udp_listen(struct ev_loop *loop, const fc_address *address, fc_udp_receive *receive,
                      void *user, GError **error)
{
    return fc_udp_listen_any(loop, &(fc_address_list){{*address}, 1}, receive, user, error);
}

fc_udp *fc_udp_open(struct ev_loop *loop, fc_udp_receive *receive, void *user, GError **error)
{
    static const fc_address_list any = {{{{.ss_family = AF_INET6}, sizeof(struct sockaddr_in6)},
                                         {{.ss_family = AF_INET}, sizeof(struct sockaddr_in)}},
                                        2};
    return fc_udp_listen_any(loop, &any, receive, user, error);
}

void fc_udp_free(fc_udp *udp)
{
    if (!udp)
        return;
    ev_io_stop(udp->loop, &udp->watcher);
    close(udp->watcher.fd);
    g_free(udp);
}

void fc_udp_on_unreachable(fc_udp *udp, fc_udp_unreachable *unreachable)
{
    udp->unreachable = unreachable;
}

int fc_udp_fd(const fc_udp *udp)
{
    return udp->watcher.fd;
}

fc_address fc_udp_address(const fc_udp *udp)
{
    fc_address address = {.size = sizeof address.storage};
    getsockname(udp->watcher.fd, (struct sockaddr *)&address.storage, &address.size);
    return address;
}

const fc_udp_stats *fc_udp_stats_of(const fc_udp *udp)
{
    return &udp->stats;
}

void fc_udp_poll(fc_udp *udp)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    if (getsockopt(udp->watcher.fd, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof memory}) ==
        0)
        count_drops(udp, memory[SK_MEMINFO_DROPS]);
}

static void attach(struct msghdr *message, int level, int type, const void *value, size_t size)
{
    struct cmsghdr *item = message->msg_control;
    *item = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(item), value, size);
    message->msg_controllen = CMSG_SPACE(size);
}

/* The routing table still chooses the interface, unless the address is link-local. */
static void set_source(struct msghdr *message, const fc_address *from)
{
    if (from->storage.ss_family == AF_INET6) {
        const struct sockaddr_in6 *source = (const struct sockaddr_in6 *)&from->storage;
        const struct in6_pktinfo info = {source->sin6_addr, source->sin6_scope_id};
        attach(message, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    } else {
        const struct sockaddr_in *source = (const struct sockaddr_in *)&from->storage;
        const struct in_pktinfo info = {.ipi_spec_dst = source->sin_addr};
        attach(message, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    }
}

static int send_message(const fc_udp *udp, const struct msghdr *message)
{
    return sendmsg(udp->watcher.fd, message, 0) < 0 ? errno : 0;
}

static bool is_full(int cause)
{
    return cause == EAGAIN || cause == ENOBUFS;
}

int fc_udp_send_from(fc_udp *udp, const fc_address *from, const fc_address *to, const uint8_t *data,
                     size_t size)
{
    ancillary control = {0};
    struct iovec vector = {(void *)data, size};
    struct msghdr message = {.msg_name = (void *)&to->storage,
                             .msg_namelen = to->size,
                             .msg_iov = &vector,
                             .msg_iovlen = 1,
                             .msg_control = &control};
    if (from && from->size)
        set_source(&message, from);
    int cause = send_message(udp, &message);
    /* The ICMP error of an earlier datagram, to any address, fails the next send. */
    for (int i = 0; i < SEND_RETRIES && cause && (read_errors(udp) || cause == ECONNREFUSED); i++)
        cause = send_message(udp, &message);
    if (is_full(cause)) {
        udp->stats.send_drops++;
    } else if (cause) {
        udp->stats.send_errors++;
        udp->stats.send_errno = cause;
        tell_unreachable(udp, to, cause);
    }
    return cause;
}

int fc_udp_send(fc_udp *udp, const fc_address *to, const uint8_t *data, size_t size)
{
    return fc_udp_send_from(udp, NULL, to, data, size);
}
