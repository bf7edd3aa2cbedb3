#include "lab/link/relay.h"

#include <string.h>

#include "common/base/histogram.h"
#include "common/program/socket_watch.h"
#include "common/radio/phy.h"
#include "common/runtime/dialer.h"
#include "common/runtime/timer.h"

/* When the table is full, a client that has been silent this long gives up its place. */
#define IDLE_US (30 * FC_SECOND)

typedef struct {
    fc_relay *relay;
    fc_udp *socket;
    fc_dialer *server;
} listener;

/* Each client has a socket of its own toward the server, which tells their answers apart. */
typedef struct {
    listener *via;
    fc_udp *upstream;           /* NULL for a free place */
    fc_address address, called; /* the client's, and ours that it sends to */
    uint32_t flow;              /* its place, plus FC_RELAY_MAX_CLIENTS for each earlier holder */
    int64_t heard_us;
    int64_t delivered_bytes[FC_DIRECTION_COUNT];
} client;

typedef enum { OVERSIZED, NO_PLACE, STRANGER, SEND_FAILED, DROP_COUNT } drop;

static const struct {
    const char *key, *warning;
} drop_names[DROP_COUNT] = {
    {"relay.drops.oversized", "it is above " G_STRINGIFY(FC_MAX_DATAGRAM_BYTES) " bytes"},
    {"relay.drops.client_limit", "no more clients can be served"},
    {"relay.drops.stranger", "it answers from an address other than --to"},
    {"relay.drops.send_failed", "the system would not send it"},
};

struct fc_relay {
    struct ev_loop *loop;
    fc_medium *medium;
    fc_timer *timer;
    fc_results *results;
    fc_phy_spec spec;
    fc_tx tx;
    const fc_relay_setup *setup;
    int buffer_bytes;
    ev_timer each_second;
    uint64_t former_overflows; /* of sockets that are closed */
    fc_socket_watch watch;
    listener listeners[FC_RELAY_MAX_ROUTES];
    client clients[FC_RELAY_MAX_CLIENTS];
    int64_t drops[DROP_COUNT];
    fc_histogram *late_ms;
};

static void count_drop(fc_relay *relay, drop cause, const fc_address *peer)
{
    if (relay->drops[cause]++)
        return;
    g_autofree char *text = fc_address_text(peer);
    g_printerr("fadecast link: dropped a datagram of %s: %s (more of these are only counted)\n",
               text, drop_names[cause].warning);
}

static bool leads_to(const fc_address *to, const fc_address *listen)
{
    if (fc_address_port(to) != fc_address_port(listen))
        return false;
    g_autofree char *text = fc_address_text(listen);
    bool anywhere = g_str_has_prefix(text, "[::]:") ||
                    (g_str_has_prefix(text, "0.0.0.0:") && to->storage.ss_family == AF_INET);
    return fc_address_equal(to, listen) || (anywhere && fc_address_is_loopback(to));
}

bool fc_route_takes(const fc_route *route, const fc_address *to)
{
    for (size_t i = 0; i < route->listen.count; i++)
        if (leads_to(to, &route->listen.at[i]))
            return true;
    return false;
}

static bool makes_no_loop(void *user, const fc_address *to)
{
    const fc_relay_setup *setup = ((const fc_relay *)user)->setup;
    for (size_t i = 0; i < setup->route_count; i++)
        if (fc_route_takes(&setup->routes[i], to))
            return false;
    return true;
}

static void deliver(void *user, const fc_delivery *delivery)
{
    fc_relay *relay = user;
    const fc_packet *packet = &delivery->packet;
    if (delivery->has_csi)
        fc_phy_load_bits(&relay->spec, &delivery->csi, &relay->tx);
    client *owner = &relay->clients[packet->flow % FC_RELAY_MAX_CLIENTS];
    if (delivery->failed)
        return;
    if (owner->flow != packet->flow) {
        relay->drops[NO_PLACE]++;
        return;
    }
    bool forward = packet->direction == FC_FORWARD;
    const fc_address *to = forward ? fc_dialer_peer(owner->via->server) : &owner->address;
    fc_histogram_add(relay->late_ms, (double)(fc_clock_us() - delivery->time_us) / FC_MS);
    if (!to)
        relay->drops[SEND_FAILED]++;
    else if (forward ? fc_udp_send(owner->upstream, to, packet->data, packet->size)
                     : fc_udp_send_from(owner->via->socket, &owner->called, to, packet->data,
                                        packet->size))
        count_drop(relay, SEND_FAILED, to);
    else
        owner->delivered_bytes[packet->direction] += (int64_t)packet->size;
}

static void capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    fc_relay *relay = user;
    fc_results_write_capture(relay->results, time_us, record, size);
    if (!fc_results_check(relay->results, NULL))
        ev_break(relay->loop, EVBREAK_ALL);
}

static void advance(void *user)
{
    fc_relay *relay = user;
    fc_timer_set(relay->timer, fc_medium_advance(relay->medium, fc_clock_us()));
}

static void carry(client *owner, fc_direction direction, const fc_datagram *datagram)
{
    fc_relay *relay = owner->via->relay;
    if (datagram->size > FC_MAX_DATAGRAM_BYTES) {
        count_drop(relay, OVERSIZED, &datagram->from);
        return;
    }
    fc_packet packet = {.direction = direction,
                        .carries = FC_CARRIES_UDP,
                        .flow = owner->flow,
                        .tx = relay->tx,
                        .size = datagram->size};
    memcpy(packet.data, datagram->data, datagram->size);
    owner->heard_us = fc_clock_us();
    fc_medium_send(relay->medium, owner->heard_us, &packet);
}

static void from_server(void *user, const fc_datagram *batch, size_t count)
{
    client *owner = user;
    for (size_t i = 0; i < count; i++) {
        if (fc_dialer_has(owner->via->server, &batch[i].from)) {
            fc_dialer_on_answer(owner->via->server, &batch[i].from);
            carry(owner, FC_REVERSE, &batch[i]);
        } else {
            count_drop(owner->via->relay, STRANGER, &batch[i].from);
        }
    }
    advance(owner->via->relay);
}

static void on_unreachable(void *user, const fc_address *to, int cause)
{
    const client *owner = user;
    fc_dialer_on_unreachable(owner->via->server, to, cause);
}

static client *admit(client *place, listener *via, const fc_address *address)
{
    fc_relay *relay = via->relay;
    fc_udp *upstream = fc_udp_open(relay->loop, from_server, place, NULL);
    if (!upstream)
        return NULL;
    fc_udp_set_buffers(upstream, relay->buffer_bytes);
    fc_udp_on_unreachable(upstream, on_unreachable);
    if (place->upstream)
        relay->former_overflows += fc_udp_stats_of(place->upstream)->receive_drops;
    uint32_t flow =
        place->upstream ? place->flow + FC_RELAY_MAX_CLIENTS : (uint32_t)(place - relay->clients);
    fc_udp_free(place->upstream);
    *place = (client){.via = via,
                      .upstream = upstream,
                      .address = *address,
                      .flow = flow,
                      .heard_us = fc_clock_us()};
    return place;
}

/* Gives NULL where a new client cannot be served. Places fill from the front. */
static client *find_client(listener *via, const fc_address *address)
{
    client *clients = via->relay->clients;
    client *idlest = clients;
    for (client *place = clients; place < clients + FC_RELAY_MAX_CLIENTS; place++) {
        if (!place->upstream)
            return admit(place, via, address);
        if (place->via == via && fc_address_equal(&place->address, address))
            return place;
        if (place->heard_us < idlest->heard_us)
            idlest = place;
    }
    return fc_clock_us() - idlest->heard_us > IDLE_US ? admit(idlest, via, address) : NULL;
}

static void from_clients(void *user, const fc_datagram *batch, size_t count)
{
    listener *via = user;
    for (size_t i = 0; i < count; i++) {
        client *owner = find_client(via, &batch[i].from);
        if (owner) {
            owner->called = batch[i].to;
            carry(owner, FC_FORWARD, &batch[i]);
        } else {
            count_drop(via->relay, NO_PLACE, &batch[i].from);
        }
    }
    advance(via->relay);
}

static uint64_t overflows_of(fc_udp *socket)
{
    if (!socket)
        return 0;
    fc_udp_poll(socket);
    return fc_udp_stats_of(socket)->receive_drops;
}

/* Of all the sockets together. Failed sends are counted where they happen. */
static fc_udp_stats receive_stats(fc_relay *relay)
{
    const fc_udp_stats *first = fc_udp_stats_of(relay->listeners[0].socket);
    fc_udp_stats stats = {.receive_drops = relay->former_overflows,
                          .wanted_buffer_bytes = first->wanted_buffer_bytes,
                          .receive_buffer_bytes = first->receive_buffer_bytes};
    for (size_t i = 0; i < FC_RELAY_MAX_ROUTES; i++)
        stats.receive_drops += overflows_of(relay->listeners[i].socket);
    for (size_t i = 0; i < FC_RELAY_MAX_CLIENTS; i++)
        stats.receive_drops += overflows_of(relay->clients[i].upstream);
    return stats;
}

static void on_second(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    fc_relay *relay = timer->data;
    const fc_udp_stats stats = receive_stats(relay);
    fc_socket_watch_check(&relay->watch, fc_clock_us(), &stats, &relay->setup->log);
}

static bool open_route(fc_relay *relay, listener *via, const fc_route *route, GError **error)
{
    const fc_dialer_setup server = {.name = route->to_name,
                                    .known = &route->to,
                                    .one_way = true,
                                    .allows = makes_no_loop,
                                    .user = relay,
                                    .log = relay->setup->log};
    via->relay = relay;
    via->server = fc_dialer_new(relay->loop, &server, error);
    via->socket = via->server
                      ? fc_udp_listen_any(relay->loop, &route->listen, from_clients, via, error)
                      : NULL;
    if (via->socket)
        fc_udp_set_buffers(via->socket, relay->buffer_bytes);
    return via->socket != NULL;
}

static bool open_parts(fc_relay *relay, const fc_config *config, const fc_relay_setup *setup,
                       GError **error)
{
    fc_medium_hooks hooks = {deliver, setup->captures ? capture : NULL, relay};
    relay->medium = fc_medium_new(config, &hooks, error);
    relay->timer = relay->medium ? fc_timer_new(relay->loop, advance, relay, error) : NULL;
    if (!relay->timer)
        return false;
    for (size_t i = 0; i < setup->route_count; i++)
        if (!open_route(relay, &relay->listeners[i], &setup->routes[i], error))
            return false;
    ev_timer_init(&relay->each_second, on_second, 1, 1);
    relay->each_second.data = relay;
    ev_timer_start(relay->loop, &relay->each_second);
    return true;
}

fc_relay *fc_relay_open(struct ev_loop *loop, const fc_config *config, const fc_relay_setup *setup,
                        GError **error)
{
    fc_relay *relay = g_new0(fc_relay, 1);
    relay->loop = loop;
    relay->spec = fc_phy_spec_of(config);
    relay->tx = setup->tx;
    relay->setup = setup;
    relay->buffer_bytes = config->call.socket_buffer_kb * 1024;
    relay->late_ms = fc_histogram_new(0, 100, 0.005);
    if (open_parts(relay, config, setup, error))
        return relay;
    fc_relay_close(relay);
    return NULL;
}

void fc_relay_record_to(fc_relay *relay, fc_results *results)
{
    relay->results = results;
}

void fc_relay_close(fc_relay *relay)
{
    if (!relay)
        return;
    for (size_t i = 0; i < FC_RELAY_MAX_CLIENTS; i++)
        fc_udp_free(relay->clients[i].upstream);
    for (size_t i = 0; i < FC_RELAY_MAX_ROUTES; i++) {
        fc_udp_free(relay->listeners[i].socket);
        fc_dialer_free(relay->listeners[i].server);
    }
    ev_timer_stop(relay->loop, &relay->each_second);
    fc_timer_free(relay->timer);
    fc_medium_free(relay->medium);
    fc_histogram_free(relay->late_ms);
    g_free(relay);
}

bool fc_relay_configure(fc_relay *relay, const fc_config *config, GError **error)
{
    advance(relay);
    bool taken = fc_medium_configure(relay->medium, config, error);
    advance(relay);
    return taken;
}

fc_address fc_relay_address(const fc_relay *relay, size_t route)
{
    return fc_udp_address(relay->listeners[route].socket);
}

void fc_relay_check_buffers(const fc_relay *relay)
{
    for (size_t i = 0; i < relay->setup->route_count; i++) {
        const fc_address address = fc_relay_address(relay, i);
        if (!fc_address_is_loopback(&address)) {
            fc_socket_check_buffer(fc_udp_stats_of(relay->listeners[i].socket), &relay->setup->log,
                                   G_LOG_LEVEL_WARNING);
            return;
        }
    }
}

static json_t *client_summary(const client *of)
{
    g_autofree char *from = fc_address_text(&of->address);
    const fc_address *server = fc_dialer_peer(of->via->server);
    g_autofree char *to = server ? fc_address_text(server) : g_strdup("");
    json_t *summary = json_object();
    fc_json_set_text(summary, "from", from);
    fc_json_set_text(summary, "to", to);
    fc_json_set_int(summary, "forward_bytes", of->delivered_bytes[FC_FORWARD]);
    fc_json_set_int(summary, "reverse_bytes", of->delivered_bytes[FC_REVERSE]);
    return summary;
}

json_t *fc_relay_summary(fc_relay *relay)
{
    json_t *summary = fc_medium_summary(relay->medium);
    json_t *clients = json_array();
    for (size_t i = 0; i < FC_RELAY_MAX_CLIENTS && relay->clients[i].upstream; i++)
        json_array_append_new(clients, client_summary(&relay->clients[i]));
    fc_json_set(summary, "relay.clients", clients);
    for (size_t i = 0; i < DROP_COUNT; i++)
        fc_json_set_int(summary, drop_names[i].key, relay->drops[i]);
    fc_json_set_int(summary, "relay.drops.receive_buffer",
                    (int64_t)receive_stats(relay).receive_drops);
    fc_json_set_real(summary, "relay.late_ms.median", fc_histogram_quantile(relay->late_ms, 0.5));
    fc_json_set_real(summary, "relay.late_ms.p95", fc_histogram_quantile(relay->late_ms, 0.95));
    fc_json_set_real(summary, "relay.late_ms.max", fc_histogram_quantile(relay->late_ms, 1));
    return summary;
}
