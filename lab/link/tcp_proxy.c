/* A SYN is held until the host has connected, so that a refusal or an unreachable server shows as
 * that. A closed connection keeps its NAT entry until the place is needed, for its last segments.
 */
#include "lab/link/tcp_proxy.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/base/cursor.h"
#include "common/runtime/clock.h"
#include "lab/link/namespaces.h"
#include "lab/link/splice.h"
#include "lab/link/subnet.h"
#include "lab/link/tun.h"

#define CLOSED_PORT (FC_GATEWAY_PORT + 1)
/* Ports go round, so that none returns while the gateway's kernel still remembers it. A port's
 * remainder is its place in the table. */
#define FIRST_PORT FC_MAX_TCP_CONNECTIONS
#define HANDSHAKE_S 130.0 /* a little longer than Linux sends SYNs */

typedef struct {
    fc_ip_address client, server;
    uint16_t client_port, server_port;
} endpoints;

typedef struct {
    fc_tcp_proxy *proxy;
    endpoints ends;
    uint16_t nat_port;     /* stands for `ends` at the gateway */
    uint16_t gateway_port; /* 0 until the host has its answer */
    uint32_t first_sequence;
    GByteArray *syn;
    int64_t answered_us;
    ev_io outer; /* the host's socket, or -1 once that is spliced or closed */
    ev_timer handshake;
    fc_splice *splice;
} flow;

struct fc_tcp_proxy {
    fc_relay *relay;
    struct ev_loop *loop;
    fc_tun device;
    ev_io listener;
    GHashTable *by_ends;
    flow *flows[FC_MAX_TCP_CONNECTIONS];
    uint16_t next_port;
};

typedef struct {
    uint16_t source_port, destination_port;
    uint32_t sequence;
    bool opens, resets;
} segment;

static segment segment_of(const fc_ip_packet *packet)
{
    fc_reader reader = {.data = packet->payload, .size = packet->payload_bytes};
    segment read = {.source_port = fc_read_u16(&reader)};
    read.destination_port = fc_read_u16(&reader);
    read.sequence = fc_read_u32(&reader);
    fc_read_u32(&reader);
    uint16_t flags = fc_read_u16(&reader);
    read.resets = flags & TH_RST;
    read.opens = (flags & (TH_SYN | TH_ACK | TH_RST)) == TH_SYN;
    return read;
}

static guint hash_ends(const void *key)
{
    const endpoints *ends = key;
    return (guint)ends->client_port << 16 | ends->server_port;
}

static gboolean ends_equal(const void *a, const void *b)
{
    const endpoints *one = a, *other = b;
    return hash_ends(one) == hash_ends(other) &&
           fc_ip_address_equal(&one->client, &other->client) &&
           fc_ip_address_equal(&one->server, &other->server);
}

static flow *flow_at(const fc_tcp_proxy *proxy, uint16_t nat_port)
{
    flow *found = proxy->flows[nat_port % FC_MAX_TCP_CONNECTIONS];
    return found && found->nat_port == nat_port ? found : NULL;
}

static void close_flow(void *user)
{
    flow *self = user;
    ev_io_stop(self->proxy->loop, &self->outer);
    ev_timer_stop(self->proxy->loop, &self->handshake);
    if (self->outer.fd >= 0)
        fc_socket_reset(self->outer.fd);
    self->outer.fd = -1;
    g_clear_pointer(&self->splice, fc_splice_free);
}

static void free_flow(flow *self)
{
    close_flow(self);
    if (g_hash_table_lookup(self->proxy->by_ends, &self->ends) == self)
        g_hash_table_remove(self->proxy->by_ends, &self->ends);
    g_byte_array_unref(self->syn);
    g_free(self);
}

static void pass_to_gateway(const flow *self, fc_ip_packet *packet)
{
    packet->destination = fc_subnet_gateway(&packet->source);
    fc_ip_readdress(packet, self->nat_port, self->gateway_port);
    fc_tun_write(&self->proxy->device, packet->data, packet->size);
}

static void from_gateway(void *user, uint8_t *data, size_t size)
{
    const fc_tcp_proxy *proxy = user;
    fc_ip_packet packet;
    if (!fc_ip_decode(&packet, data, size) || packet.protocol != IPPROTO_TCP ||
        packet.payload_bytes < FC_TCP_HEADER_BYTES)
        return;
    const flow *self = flow_at(proxy, segment_of(&packet).destination_port);
    if (!self || !fc_ip_address_equal(&self->ends.client, &packet.destination))
        return;
    packet.source = self->ends.server;
    fc_ip_readdress(&packet, self->ends.server_port, self->ends.client_port);
    fc_carry_ip(proxy->relay, FC_REVERSE, data, packet.size);
}

static void tell_unreachable(const fc_tcp_proxy *proxy, const fc_ip_packet *syn, int cause)
{
    if ((cause == EMFILE || cause == ENFILE) &&
        fc_relay_count_drop(proxy->relay, FC_RELAY_NO_PLACE))
        fc_log_warning(
            fc_relay_log(proxy->relay),
            "a TCP connection was turned away: there may be %d, with two open files each",
            FC_MAX_TCP_CONNECTIONS);
    uint8_t answer[FC_MAX_DATAGRAM_BYTES];
    const fc_ip_address gateway = fc_subnet_gateway(&syn->source);
    fc_carry_ip(proxy->relay, FC_REVERSE, answer,
                fc_icmp_encode_unreachable(&gateway, syn, cause, answer));
}

/* The gateway's kernel accepts the SYN, or resets it at a closed port. */
static void answer_syn(flow *self, int cause)
{
    fc_ip_packet syn;
    fc_ip_decode(&syn, self->syn->data, self->syn->len);
    if (cause)
        close_flow(self);
    if (cause && cause != ECONNREFUSED) {
        /* Should this answer be lost, the next SYN tries anew. */
        g_hash_table_remove(self->proxy->by_ends, &self->ends);
        tell_unreachable(self->proxy, &syn, cause);
        return;
    }
    self->answered_us = fc_clock_us();
    self->gateway_port = cause ? CLOSED_PORT : FC_GATEWAY_PORT;
    pass_to_gateway(self, &syn);
}

static void on_connected(struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    ev_io_stop(loop, watcher);
    /* A server that has already reset the connection may have sent data first. */
    struct tcp_info info = {0};
    int cause = 0;
    getsockopt(watcher->fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    if (info.tcpi_state == TCP_CLOSE && ioctl(watcher->fd, FIONREAD, &cause) == 0 && cause > 0)
        cause = 0;
    else
        getsockopt(watcher->fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    answer_syn(watcher->data, cause == ECONNRESET || cause == EPIPE ? ECONNREFUSED : cause);
}

static void on_no_handshake(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer,
                            G_GNUC_UNUSED int events)
{
    close_flow(timer->data);
}

/* Gives 0 or an errno. */
static int connect_outer(flow *self)
{
    fc_ip_address server = self->ends.server;
    if (!fc_subnet_translate(&server))
        return EHOSTUNREACH;
    const fc_address address = fc_ip_socket_address(&server, self->ends.server_port);
    int fd = socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;
    ev_io_set(&self->outer, fd, EV_WRITE);
    if (connect(fd, (const void *)&address.storage, address.size) < 0 && errno != EINPROGRESS)
        return errno;
    ev_io_start(self->proxy->loop, &self->outer);
    ev_timer_start(self->proxy->loop, &self->handshake);
    return 0;
}

static flow *new_flow(fc_tcp_proxy *proxy)
{
    for (int i = 0; i < FC_MAX_TCP_CONNECTIONS; i++) {
        uint16_t port = MAX(proxy->next_port, FIRST_PORT);
        proxy->next_port = (uint16_t)(port + 1);
        flow **place = &proxy->flows[port % FC_MAX_TCP_CONNECTIONS];
        if (*place && ((*place)->splice || (*place)->outer.fd >= 0))
            continue;
        g_clear_pointer(place, free_flow);
        flow *self = *place = g_new(flow, 1);
        *self = (flow){.proxy = proxy, .nat_port = port, .syn = g_byte_array_new()};
        ev_init(&self->outer, on_connected);
        ev_timer_init(&self->handshake, on_no_handshake, HANDSHAKE_S, 0);
        self->outer.fd = -1;
        self->outer.data = self->handshake.data = self;
        return self;
    }
    return NULL;
}

static void open_flow(fc_tcp_proxy *proxy, const endpoints *ends, const fc_ip_packet *syn)
{
    flow *self = new_flow(proxy);
    if (!self) {
        tell_unreachable(proxy, syn, EMFILE);
        return;
    }
    self->ends = *ends;
    self->first_sequence = segment_of(syn).sequence;
    g_byte_array_append(self->syn, syn->data, (guint)syn->size);
    g_hash_table_replace(proxy->by_ends, &self->ends, self);
    int cause = connect_outer(self);
    if (cause)
        answer_syn(self, cause);
}

void fc_tcp_proxy_take(fc_tcp_proxy *proxy, fc_ip_packet *packet)
{
    const segment read = segment_of(packet);
    const endpoints ends = {packet->source, packet->destination, read.source_port,
                            read.destination_port};
    flow *self = g_hash_table_lookup(proxy->by_ends, &ends);
    if (read.opens && (!self || self->first_sequence != read.sequence)) {
        if (self)
            close_flow(self);
        open_flow(proxy, &ends, packet);
    } else if (self && self->gateway_port) {
        pass_to_gateway(self, packet);
        if (read.resets && !self->splice)
            close_flow(self);
    }
}

static void on_acceptable(struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    fc_tcp_proxy *proxy = watcher->data;
    fc_address peer = {.size = sizeof peer.storage};
    int inner = accept4(watcher->fd, (struct sockaddr *)&peer.storage, &peer.size,
                        SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (inner < 0 && (errno == EMFILE || errno == ENFILE))
        fc_relay_stop(
            proxy->relay,
            g_error_new(FC_ERROR, FC_ERROR_RUNTIME,
                        "too many open files for the command's connections; see ulimit -n"));
    if (inner < 0)
        return;
    flow *self = flow_at(proxy, fc_address_port(&peer));
    if (!self || self->outer.fd < 0) {
        fc_socket_reset(inner);
        return;
    }
    ev_timer_stop(loop, &self->handshake);
    self->splice = fc_splice_new(loop, inner, self->outer.fd, close_flow, self);
    self->outer.fd = -1;
}

fc_tcp_proxy *fc_tcp_proxy_new(fc_relay *relay, int device, int listener)
{
    fc_tcp_proxy *proxy = g_new0(fc_tcp_proxy, 1);
    proxy->relay = relay;
    proxy->loop = fc_relay_loop(relay);
    proxy->by_ends = g_hash_table_new(hash_ends, ends_equal);
    proxy->device = (fc_tun){
        .relay = relay, .name = "the gateway's device", .take = from_gateway, .user = proxy};
    fc_tun_start(&proxy->device, device);
    ev_io_init(&proxy->listener, on_acceptable, listener, EV_READ);
    proxy->listener.data = proxy;
    ev_io_start(proxy->loop, &proxy->listener);
    return proxy;
}

void fc_tcp_proxy_free(fc_tcp_proxy *proxy)
{
    if (!proxy)
        return;
    for (size_t i = 0; i < FC_MAX_TCP_CONNECTIONS; i++)
        g_clear_pointer(&proxy->flows[i], free_flow);
    g_hash_table_unref(proxy->by_ends);
    ev_io_stop(proxy->loop, &proxy->listener);
    close(proxy->listener.fd);
    fc_tun_clear(&proxy->device);
    g_free(proxy);
}

int64_t fc_tcp_proxy_uploading_us(const fc_tcp_proxy *proxy)
{
    int64_t latest_us = 0;
    for (size_t i = 0; i < FC_MAX_TCP_CONNECTIONS; i++) {
        const flow *one = proxy->flows[i];
        if (one && one->splice)
            latest_us = MAX(latest_us, fc_splice_first_active_us(one->splice));
        else if (one && one->outer.fd >= 0) /* the command's end may be open, and have data */
            latest_us = MAX(latest_us, one->answered_us);
    }
    return latest_us;
}
