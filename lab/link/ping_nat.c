#include "lab/link/ping_nat.h"

#include <errno.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>
#include <unistd.h>

#include "common/runtime/clock.h"
#include "lab/link/subnet.h"
#include "lab/link/tun.h"

enum { CHECKSUM_AT = 2, IDENTIFIER_AT = 4 };

typedef struct {
    fc_relay *relay; /* NULL for a free place */
    fc_ip_address client, server;
    uint16_t identifier, raw_identifier; /* as they lie in a packet; a ping socket sets its own */
    bool raw;
    ev_io socket;
    int64_t used_us;
} pinger;

struct fc_ping_nat {
    fc_relay *relay;
    pinger pingers[FC_MAX_PINGS];
    bool warned;
};

static uint16_t identifier_of(const uint8_t *message)
{
    uint16_t identifier;
    memcpy(&identifier, message + IDENTIFIER_AT, sizeof identifier);
    return identifier;
}

static void on_readable(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher,
                        G_GNUC_UNUSED int events)
{
    const pinger *self = watcher->data;
    bool v6 = fc_ip_is_v6(&self->server);
    uint8_t bytes[FC_MAX_DATAGRAM_BYTES], answer[FC_MAX_DATAGRAM_BYTES];
    ssize_t size = recv(watcher->fd, bytes, sizeof bytes, 0);
    fc_ip_packet reply = {.payload = bytes, .payload_bytes = (size_t)MAX(size, 0)};
    if (self->raw && !v6 &&
        !(fc_ip_decode(&reply, bytes, reply.payload_bytes) && fc_ip_is_intact(&reply)))
        return;
    if (reply.payload_bytes < FC_ICMP_HEADER_BYTES ||
        reply.payload[0] != (v6 ? ICMP6_ECHO_REPLY : ICMP_ECHOREPLY) ||
        (self->raw && identifier_of(reply.payload) != self->raw_identifier))
        return;
    memcpy(reply.payload + IDENTIFIER_AT, &self->identifier, sizeof self->identifier);
    size_t answer_bytes =
        fc_icmp_encode(&self->server, &self->client, reply.payload, reply.payload_bytes, answer);
    if (answer_bytes)
        fc_carry_ip(self->relay, FC_REVERSE, answer, answer_bytes);
}

static void close_pinger(pinger *self)
{
    if (!self->relay)
        return;
    ev_io_stop(fc_relay_loop(self->relay), &self->socket);
    close(self->socket.fd);
    *self = (pinger){0};
}

/* Gives 0 or an errno. */
static int open_pinger(fc_ping_nat *nat, pinger *self, const fc_ip_packet *request)
{
    const fc_address address = fc_ip_socket_address(&request->destination, 0);
    const int family = address.storage.ss_family, flags = SOCK_NONBLOCK | SOCK_CLOEXEC;
    int fd = socket(family, SOCK_DGRAM | flags, request->protocol);
    bool raw = fd < 0;
    if (raw)
        fd = socket(family, SOCK_RAW | flags, request->protocol);
    if (fd < 0 && errno == EPERM) {
        if (!nat->warned)
            fc_log_warning(fc_relay_log(nat->relay),
                           "ping reaches only " FC_HOST_ADDRESS " and " FC_HOST_ADDRESS6
                           ": the sysctl net.ipv4.ping_group_range leaves out this user's groups");
        nat->warned = true;
        return EACCES;
    }
    if (fd < 0)
        return errno;
    *self = (pinger){.relay = nat->relay,
                     .client = request->source,
                     .server = request->destination,
                     .identifier = identifier_of(request->payload),
                     .raw_identifier = (uint16_t)g_random_int(),
                     .raw = raw};
    ev_io_init(&self->socket, on_readable, fd, EV_READ);
    self->socket.data = self;
    ev_io_start(fc_relay_loop(nat->relay), &self->socket);
    int cause = connect(fd, (const void *)&address.storage, address.size) < 0 ? errno : 0;
    if (cause)
        close_pinger(self);
    return cause;
}

static pinger *place_for(fc_ping_nat *nat, const fc_ip_packet *request)
{
    pinger *idlest = nat->pingers;
    for (pinger *one = nat->pingers; one < nat->pingers + FC_MAX_PINGS; one++) {
        if (one->identifier == identifier_of(request->payload) &&
            fc_ip_address_equal(&one->server, &request->destination))
            return one;
        idlest = one->used_us < idlest->used_us ? one : idlest;
    }
    close_pinger(idlest);
    return idlest;
}

/* Gives 0 or an errno. The kernel sets the checksum of ICMPv6. */
static int forward(pinger *self, const fc_ip_packet *request)
{
    uint8_t message[FC_MAX_DATAGRAM_BYTES];
    memcpy(message, request->payload, request->payload_bytes);
    memcpy(message + IDENTIFIER_AT, &self->raw_identifier, sizeof self->raw_identifier);
    fc_set_checksum(message, request->payload_bytes, CHECKSUM_AT);
    self->used_us = fc_clock_us();
    return send(self->socket.fd, message, request->payload_bytes, 0) < 0 ? errno : 0;
}

bool fc_ping_nat_take(fc_ping_nat *nat, fc_ip_packet *packet)
{
    bool v6 = fc_ip_is_v6(&packet->source);
    if (packet->protocol == IPPROTO_TCP || !fc_ip_is_intact(packet) ||
        packet->payload[0] != (v6 ? ICMP6_ECHO_REQUEST : ICMP_ECHO) ||
        fc_subnet_has(&packet->destination))
        return false;
    pinger *self = place_for(nat, packet);
    int cause = self->relay ? 0 : open_pinger(nat, self, packet);
    if (!cause)
        cause = forward(self, packet);
    if (cause) {
        uint8_t answer[FC_MAX_DATAGRAM_BYTES];
        const fc_ip_address gateway = fc_subnet_gateway(&packet->source);
        fc_carry_ip(nat->relay, FC_REVERSE, answer,
                    fc_icmp_encode_unreachable(&gateway, packet, cause, answer));
    }
    return true;
}

fc_ping_nat *fc_ping_nat_new(fc_relay *relay)
{
    fc_ping_nat *nat = g_new0(fc_ping_nat, 1);
    nat->relay = relay;
    return nat;
}

void fc_ping_nat_free(fc_ping_nat *nat)
{
    for (size_t i = 0; nat && i < FC_MAX_PINGS; i++)
        close_pinger(&nat->pingers[i]);
    g_free(nat);
}
