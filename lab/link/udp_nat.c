#include "lab/link/udp_nat.h"

#include <linux/sock_diag.h>
#include <net/ethernet.h>
#include <net/if_arp.h>
#include <netinet/icmp6.h>
#include <poll.h>
#include <slirp/libslirp.h>
#include <string.h>

#include "common/base/cursor.h"
#include "common/runtime/clock.h"
#include "lab/link/subnet.h"
#include "lab/link/tun.h"

/* libslirp reads one datagram from each socket in a round. */
#define MAX_ROUNDS 64
#define MAX_SLEEP_MS 10000

static const uint8_t command_mac[ETH_ALEN] = {0x02, 0xfc, 0, 0, 0, 1};
static const struct {
    int slirp;
    short poll;
} event_names[] = {{SLIRP_POLL_IN, POLLIN},
                   {SLIRP_POLL_OUT, POLLOUT},
                   {SLIRP_POLL_PRI, POLLPRI},
                   {SLIRP_POLL_ERR, POLLERR},
                   {SLIRP_POLL_HUP, POLLHUP}};

struct fc_udp_nat {
    fc_relay *relay;
    struct ev_loop *loop;
    Slirp *slirp;
    GArray *polled, *watchers; /* of struct pollfd and ev_io, for the same sockets */
    ev_timer timer;
    GHashTable *sockets;      /* the open ones, each with the command's port that it serves */
    GHashTable *ports;        /* the set of those ports, as port_of gives them */
    int port;                 /* of the packet in hand */
    int64_t former_overflows; /* of the closed ones */
};

static ssize_t send_packet(const void *data, size_t size, void *user)
{
    const fc_udp_nat *nat = user;
    const uint8_t *frame = data;
    fc_reader reader = {.data = frame, .size = size};
    fc_read_span(&reader, (size_t)2 * ETH_ALEN);
    uint16_t type = fc_read_u16(&reader);
    size_t left = fc_reader_left(&reader);
    if ((type == ETHERTYPE_IP || type == ETHERTYPE_IPV6) && left && left <= FC_MAX_DATAGRAM_BYTES &&
        memcmp(frame, command_mac, ETH_ALEN) == 0)
        fc_carry_ip(nat->relay, FC_REVERSE, frame + ETH_HLEN, left);
    return (ssize_t)size;
}

static int64_t clock_ns(G_GNUC_UNUSED void *user)
{
    return fc_clock_us() * 1000;
}

/* Its only timer is for router advertisements, which the command does not need. */
static void *new_timer(G_GNUC_UNUSED SlirpTimerCb call, G_GNUC_UNUSED void *argument,
                       G_GNUC_UNUSED void *user)
{
    return NULL;
}

static void free_timer(G_GNUC_UNUSED void *timer, G_GNUC_UNUSED void *user)
{
}
static void set_timer(G_GNUC_UNUSED void *timer, G_GNUC_UNUSED int64_t time_ms,
                      G_GNUC_UNUSED void *user)
{
}
static void ignore_error(G_GNUC_UNUSED const char *text, G_GNUC_UNUSED void *user)
{
}
static void ignore_notice(G_GNUC_UNUSED void *user)
{
}

static int64_t overflows_of(int fd)
{
    uint32_t info[SK_MEMINFO_VARS] = {0};
    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, info, &(socklen_t){sizeof info});
    return info[SK_MEMINFO_DROPS];
}

int64_t fc_udp_nat_overflows(const fc_udp_nat *nat)
{
    int64_t sum = nat->former_overflows;
    GHashTableIter sockets;
    g_hash_table_iter_init(&sockets, nat->sockets);
    for (void *fd; g_hash_table_iter_next(&sockets, &fd, NULL);)
        sum += overflows_of(*(const int *)fd);
    return sum;
}

static void on_opened(int fd, void *user)
{
    const fc_udp_nat *nat = user;
    int bytes = fc_relay_config(nat->relay)->call.socket_buffer_kb * 1024;
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &bytes, sizeof bytes);
    int *port = g_memdup2(&nat->port, sizeof *port);
    g_hash_table_insert(nat->sockets, g_memdup2(&fd, sizeof fd), port);
    g_hash_table_add(nat->ports, g_memdup2(port, sizeof *port));
}

static void on_closing(int fd, void *user)
{
    fc_udp_nat *nat = user;
    const int *port = g_hash_table_lookup(nat->sockets, &fd);
    if (!port)
        return;
    g_hash_table_remove(nat->ports, port);
    g_hash_table_remove(nat->sockets, &fd);
    nat->former_overflows += overflows_of(fd);
}

static int add_poll(int fd, int events, void *user)
{
    const fc_udp_nat *nat = user;
    struct pollfd entry = {.fd = fd};
    for (size_t i = 0; i < G_N_ELEMENTS(event_names); i++)
        entry.events =
            (short)(entry.events | (events & event_names[i].slirp ? event_names[i].poll : 0));
    g_array_append_val(nat->polled, entry);
    return (int)nat->polled->len - 1;
}

static int get_revents(int index, void *user)
{
    const fc_udp_nat *nat = user;
    int events = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(event_names); i++)
        if (g_array_index(nat->polled, struct pollfd, index).revents & event_names[i].poll)
            events |= event_names[i].slirp;
    return events;
}

/* Before any call of libslirp, which may close a socket. */
static void stop_watching(fc_udp_nat *nat)
{
    for (guint i = 0; i < nat->watchers->len; i++)
        ev_io_stop(nat->loop, &g_array_index(nat->watchers, ev_io, i));
    g_array_set_size(nat->watchers, 0);
    ev_timer_stop(nat->loop, &nat->timer);
}

static void serve_in(fc_udp_nat *nat, double seconds)
{
    ev_timer_set(&nat->timer, seconds, 0);
    ev_timer_start(nat->loop, &nat->timer);
}

static uint32_t list_sockets(fc_udp_nat *nat)
{
    uint32_t sleep_ms = MAX_SLEEP_MS;
    g_array_set_size(nat->polled, 0);
    slirp_pollfds_fill(nat->slirp, &sleep_ms, add_poll, nat);
    return sleep_ms;
}

static void serve(fc_udp_nat *nat);

static void on_readable(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher,
                        G_GNUC_UNUSED int events)
{
    serve(watcher->data);
}

static void on_timer(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    serve(timer->data);
}

static void serve(fc_udp_nat *nat)
{
    stop_watching(nat);
    for (int round = 0, ready = 1; round < MAX_ROUNDS && ready > 0; round++) {
        list_sockets(nat);
        ready = poll((struct pollfd *)nat->polled->data, nat->polled->len, 0);
        slirp_pollfds_poll(nat->slirp, ready < 0, get_revents, nat);
    }
    double sleep_s = list_sockets(nat) / 1000.0;
    if (nat->polled->len)
        serve_in(nat, sleep_s);
    g_array_set_size(nat->watchers, nat->polled->len);
    for (guint i = 0; i < nat->polled->len; i++) {
        ev_io *watcher = &g_array_index(nat->watchers, ev_io, i);
        ev_io_init(watcher, on_readable, g_array_index(nat->polled, struct pollfd, i).fd, EV_READ);
        watcher->data = nat;
        ev_io_start(nat->loop, watcher);
    }
}

static void feed(fc_udp_nat *nat, uint16_t type, const uint8_t *payload, size_t size)
{
    uint8_t frame[ETH_HLEN + FC_MAX_DATAGRAM_BYTES];
    fc_writer writer = {.data = frame, .size = sizeof frame};
    fc_write_bytes(&writer, (const uint8_t[ETH_ALEN]){0}, ETH_ALEN);
    fc_write_bytes(&writer, command_mac, ETH_ALEN);
    fc_write_u16(&writer, type);
    fc_write_bytes(&writer, payload, size);
    stop_watching(nat);
    slirp_input(nat->slirp, frame, (int)writer.at);
    serve_in(nat, 0);
}

/* The source port, with a bit above it for IPv6. 0 where the packet shows none. */
static int port_of(const fc_ip_packet *packet)
{
    fc_reader reader = {.data = packet->payload, .size = packet->payload_bytes};
    return packet->protocol == IPPROTO_UDP
               ? fc_ip_is_v6(&packet->source) << 16 | fc_read_u16(&reader)
               : 0;
}

static bool has_room_for(const fc_udp_nat *nat, const fc_ip_packet *packet)
{
    return g_hash_table_size(nat->sockets) < FC_MAX_UDP_PORTS ||
           (packet->protocol == IPPROTO_UDP ? g_hash_table_contains(nat->ports, &nat->port)
                                            : packet->protocol != IPPROTO_FRAGMENT);
}

void fc_udp_nat_take(fc_udp_nat *nat, const fc_ip_packet *packet)
{
    nat->port = port_of(packet);
    if (!has_room_for(nat, packet)) {
        if (fc_relay_count_drop(nat->relay, FC_RELAY_NO_PLACE))
            fc_log_warning(fc_relay_log(nat->relay),
                           "a datagram was dropped: the command may send from %d UDP ports in four "
                           "minutes, and with --tun from any number",
                           FC_MAX_UDP_PORTS);
        return;
    }
    feed(nat, fc_ip_is_v6(&packet->source) ? ETHERTYPE_IPV6 : ETHERTYPE_IP, packet->data,
         packet->size);
}

/* libslirp speaks Ethernet. A gratuitous ARP and a router solicitation fill its tables for good. */
static void introduce_command(fc_udp_nat *nat)
{
    const fc_ip_address v4 = fc_ip_address_of(FC_COMMAND_ADDRESS);
    uint8_t bytes[FC_MAX_DATAGRAM_BYTES];
    fc_writer arp = {.data = bytes, .size = sizeof bytes};
    fc_write_u16(&arp, ARPHRD_ETHER);
    fc_write_u16(&arp, ETHERTYPE_IP);
    fc_write_u8(&arp, ETH_ALEN);
    fc_write_u8(&arp, v4.size);
    fc_write_u16(&arp, ARPOP_REQUEST);
    for (int sender_and_target = 0; sender_and_target < 2; sender_and_target++) {
        fc_write_bytes(&arp, command_mac, ETH_ALEN);
        fc_write_bytes(&arp, v4.bytes, v4.size);
    }
    feed(nat, ETHERTYPE_ARP, bytes, arp.at);

    const fc_ip_address v6 = fc_ip_address_of(FC_COMMAND_ADDRESS6);
    const fc_ip_address routers = fc_ip_address_of("ff02::2");
    const uint8_t solicitation[FC_ICMP_HEADER_BYTES] = {ND_ROUTER_SOLICIT};
    feed(nat, ETHERTYPE_IPV6, bytes,
         fc_icmp_encode(&v6, &routers, solicitation, sizeof solicitation, bytes));
}

static void set_address(void *field, const char *text)
{
    const fc_ip_address address = fc_ip_address_of(text);
    memcpy(field, address.bytes, address.size);
}

fc_udp_nat *fc_udp_nat_new(fc_relay *relay)
{
    static const SlirpCb callbacks = {.send_packet = send_packet,
                                      .guest_error = ignore_error,
                                      .clock_get_ns = clock_ns,
                                      .timer_new = new_timer,
                                      .timer_free = free_timer,
                                      .timer_mod = set_timer,
                                      .register_poll_fd = on_opened,
                                      .unregister_poll_fd = on_closing,
                                      .notify = ignore_notice};
    SlirpConfig config = {.version = 4,
                          .in_enabled = true,
                          .in6_enabled = true,
                          .vprefix_len = FC_SUBNET6_BITS,
                          .disable_dhcp = true};
    set_address(&config.vnetwork, FC_SUBNET);
    set_address(&config.vnetmask, FC_SUBNET_MASK);
    set_address(&config.vhost, FC_HOST_ADDRESS);
    set_address(&config.vnameserver, FC_DNS_ADDRESS);
    set_address(&config.vprefix_addr6, FC_SUBNET6);
    set_address(&config.vhost6, FC_HOST_ADDRESS6);
    fc_udp_nat *nat = g_new(fc_udp_nat, 1);
    *nat = (fc_udp_nat){.relay = relay,
                        .loop = fc_relay_loop(relay),
                        .sockets = g_hash_table_new_full(g_int_hash, g_int_equal, g_free, g_free),
                        .ports = g_hash_table_new_full(g_int_hash, g_int_equal, g_free, NULL),
                        .polled = g_array_new(false, false, sizeof(struct pollfd)),
                        .watchers = g_array_new(false, true, sizeof(ev_io))};
    ev_init(&nat->timer, on_timer);
    nat->timer.data = nat;
    nat->slirp = slirp_new(&config, &callbacks, nat);
    introduce_command(nat);
    return nat;
}

void fc_udp_nat_free(fc_udp_nat *nat)
{
    if (!nat)
        return;
    stop_watching(nat);
    slirp_cleanup(nat->slirp);
    g_hash_table_unref(nat->sockets);
    g_hash_table_unref(nat->ports);
    g_array_unref(nat->polled);
    g_array_unref(nat->watchers);
    g_free(nat);
}
