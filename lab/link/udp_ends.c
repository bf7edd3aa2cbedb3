#include "lab/link/udp_ends.h"

#include "common/program/socket_watch.h"
#include "common/runtime/clock.h"
#include "common/runtime/dialer.h"

#define MAX_ROUTES 16
#define MAX_CLIENTS 256
/* When the table is full, a client that has been silent this long gives up its place. */
#define IDLE_US (30 * FC_SECOND)

typedef struct udp_ends udp_ends;

typedef struct {
    udp_ends *ends;
    fc_address_list listen, to;
    const char *to_name; /* borrowed; looked up again while the server cannot be reached */
    fc_udp *socket;
    fc_dialer *server;
} route;

/* Each client has a socket of its own toward the server, which tells their answers apart. */
typedef struct {
    route *via;
    fc_udp *upstream;           /* NULL for a free place */
    fc_address address, called; /* the client's, and ours that it sends to */
    uint32_t flow;              /* its place, plus MAX_CLIENTS for each earlier holder */
    int64_t heard_us;
    int64_t delivered_bytes[FC_DIRECTION_COUNT];
} client;

struct udp_ends {
    fc_relay *relay;
    int buffer_bytes;
    ev_timer each_second;
    uint64_t former_overflows; /* of sockets that are closed */
    fc_socket_watch watch;
    route routes[MAX_ROUTES];
    size_t route_count;
    client clients[MAX_CLIENTS];
};

static void count_drop(const udp_ends *ends, fc_relay_drop cause, const fc_address *peer)
{
    static const char *const reasons[FC_RELAY_DROP_COUNT] = {
        [FC_RELAY_OVERSIZED] = ("it is above " G_STRINGIFY(FC_MAX_DATAGRAM_BYTES) " bytes"),
        [FC_RELAY_NO_PLACE] = "no more clients can be served",
        [FC_RELAY_STRANGER] = "it answers from an address other than --to",
        [FC_RELAY_SEND_FAILED] = "the system would not send it",
    };
    if (!fc_relay_count_drop(ends->relay, cause))
        return;
    g_autofree char *text = fc_address_text(peer);
    fc_log_info(fc_relay_log(ends->relay),
                "dropped a datagram of %s: %s (more of these are only counted)", text,
                reasons[cause]);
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

/* Whether datagrams sent to this address would come in by the route, as far as addresses tell. */
static bool takes(const route *via, const fc_address *to)
{
    for (size_t i = 0; i < via->listen.count; i++)
        if (leads_to(to, &via->listen.at[i]))
            return true;
    return false;
}

static bool makes_no_loop(void *user, const fc_address *to)
{
    const udp_ends *ends = user;
    for (size_t i = 0; i < ends->route_count; i++)
        if (takes(&ends->routes[i], to))
            return false;
    return true;
}

static void deliver(void *user, const fc_packet *packet)
{
    udp_ends *ends = user;
    client *owner = &ends->clients[packet->flow % MAX_CLIENTS];
    if (owner->flow != packet->flow) {
        count_drop(ends, FC_RELAY_NO_PLACE, &owner->address);
        return;
    }
    bool forward = packet->direction == FC_FORWARD;
    const fc_address *to = forward ? fc_dialer_peer(owner->via->server) : &owner->address;
    if (!to)
        count_drop(ends, FC_RELAY_SEND_FAILED, &owner->address);
    else if (forward ? fc_udp_send(owner->upstream, to, packet->data, packet->size)
                     : fc_udp_send_from(owner->via->socket, &owner->called, to, packet->data,
                                        packet->size))
        count_drop(ends, FC_RELAY_SEND_FAILED, to);
    else
        owner->delivered_bytes[packet->direction] += (int64_t)packet->size;
}

static void carry(client *owner, fc_direction direction, const fc_datagram *datagram)
{
    const udp_ends *ends = owner->via->ends;
    if (datagram->size > FC_MAX_DATAGRAM_BYTES) {
        count_drop(ends, FC_RELAY_OVERSIZED, &datagram->from);
        return;
    }
    owner->heard_us = fc_clock_us();
    fc_relay_carry(ends->relay, direction, FC_CARRIES_UDP, owner->flow, datagram->data,
                   datagram->size);
}

static void from_server(void *user, const fc_datagram *batch, size_t count)
{
    client *owner = user;
    for (size_t i = 0; i < count; i++) {
        if (fc_dialer_has(owner->via->server, &batch[i].from)) {
            fc_dialer_on_answer(owner->via->server, &batch[i].from);
            carry(owner, FC_REVERSE, &batch[i]);
        } else {
            count_drop(owner->via->ends, FC_RELAY_STRANGER, &batch[i].from);
        }
    }
}

static void on_unreachable(void *user, const fc_address *to, int cause)
{
    const client *owner = user;
    fc_dialer_on_unreachable(owner->via->server, to, cause);
}

static client *admit(client *place, route *via, const fc_address *address)
{
    udp_ends *ends = via->ends;
    fc_udp *upstream = fc_udp_open(fc_relay_loop(ends->relay), from_server, place, NULL);
    if (!upstream)
        return NULL;
    fc_udp_set_buffers(upstream, ends->buffer_bytes);
    fc_udp_on_unreachable(upstream, on_unreachable);
    if (place->upstream)
        ends->former_overflows += fc_udp_stats_of(place->upstream)->receive_drops;
    uint32_t flow = place->upstream ? place->flow + MAX_CLIENTS : (uint32_t)(place - ends->clients);
    fc_udp_free(place->upstream);
    *place = (client){.via = via,
                      .upstream = upstream,
                      .address = *address,
                      .flow = flow,
                      .heard_us = fc_clock_us()};
    return place;
}

/* Gives NULL where a new client cannot be served. Places fill from the front. */
static client *find_client(route *via, const fc_address *address)
{
    client *clients = via->ends->clients;
    client *idlest = clients;
    for (client *place = clients; place < clients + MAX_CLIENTS; place++) {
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
    route *via = user;
    for (size_t i = 0; i < count; i++) {
        client *owner = find_client(via, &batch[i].from);
        if (owner) {
            owner->called = batch[i].to;
            carry(owner, FC_FORWARD, &batch[i]);
        } else {
            count_drop(via->ends, FC_RELAY_NO_PLACE, &batch[i].from);
        }
    }
}

static uint64_t overflows_of(fc_udp *socket)
{
    if (!socket)
        return 0;
    fc_udp_poll(socket);
    return fc_udp_stats_of(socket)->receive_drops;
}

/* Of all the sockets together. Failed sends are counted where they happen. */
static fc_udp_stats receive_stats(udp_ends *ends)
{
    const fc_udp_stats *first = fc_udp_stats_of(ends->routes[0].socket);
    fc_udp_stats stats = {.receive_drops = ends->former_overflows,
                          .wanted_buffer_bytes = first->wanted_buffer_bytes,
                          .receive_buffer_bytes = first->receive_buffer_bytes};
    for (size_t i = 0; i < MAX_ROUTES; i++)
        stats.receive_drops += overflows_of(ends->routes[i].socket);
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        stats.receive_drops += overflows_of(ends->clients[i].upstream);
    return stats;
}

static void on_second(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    udp_ends *ends = timer->data;
    const fc_udp_stats stats = receive_stats(ends);
    fc_socket_watch_check(&ends->watch, fc_clock_us(), &stats, fc_relay_log(ends->relay));
}

static bool open_route(udp_ends *ends, route *via, GError **error)
{
    const fc_dialer_setup server = {.name = via->to_name,
                                    .known = &via->to,
                                    .one_way = true,
                                    .allows = makes_no_loop,
                                    .user = ends,
                                    .log = *fc_relay_log(ends->relay)};
    via->server = fc_dialer_new(fc_relay_loop(ends->relay), &server, error);
    via->socket = via->server ? fc_udp_listen_any(fc_relay_loop(ends->relay), &via->listen,
                                                  from_clients, via, error)
                              : NULL;
    if (via->socket)
        fc_udp_set_buffers(via->socket, ends->buffer_bytes);
    return via->socket != NULL;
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

static void summarize(void *user, json_t *summary)
{
    udp_ends *ends = user;
    json_t *clients = json_array();
    for (size_t i = 0; i < MAX_CLIENTS && ends->clients[i].upstream; i++)
        json_array_append_new(clients, client_summary(&ends->clients[i]));
    fc_json_set(summary, "relay.clients", clients);
    fc_json_set_int(summary, "relay.drops.receive_buffer",
                    (int64_t)receive_stats(ends).receive_drops);
}

/* Also warns where it serves other hosts with a smaller buffer than it asked for. */
static void start(void *user)
{
    udp_ends *ends = user;
    const fc_log *log = fc_relay_log(ends->relay);
    fc_udp *exposed = NULL;
    for (const route *via = ends->routes; via < ends->routes + ends->route_count; via++) {
        const fc_address address = fc_udp_address(via->socket);
        g_autofree char *from = fc_address_text(&address);
        fc_log_info(log, "relaying %s to %s", from, via->to_name);
        exposed = fc_address_is_loopback(&address) ? exposed : via->socket;
    }
    if (exposed)
        fc_socket_check_buffer(fc_udp_stats_of(exposed), log, G_LOG_LEVEL_WARNING);
    ev_timer_init(&ends->each_second, on_second, 1, 1);
    ends->each_second.data = ends;
    ev_timer_start(fc_relay_loop(ends->relay), &ends->each_second);
}

static void free_ends(void *user)
{
    udp_ends *ends = user;
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        fc_udp_free(ends->clients[i].upstream);
    for (size_t i = 0; i < MAX_ROUTES; i++) {
        fc_udp_free(ends->routes[i].socket);
        fc_dialer_free(ends->routes[i].server);
    }
    ev_timer_stop(fc_relay_loop(ends->relay), &ends->each_second);
    g_free(ends);
}

static bool read_route(route *via, const char *listen, const char *to, GError **error)
{
    if (!fc_address_resolve(&via->listen, listen, error)) {
        g_prefix_error(error, "--listen: ");
        return false;
    }
    if (!fc_address_resolve(&via->to, to, error)) {
        g_prefix_error(error, "--to: ");
        return false;
    }
    via->to_name = to;
    g_autofree char *numeric = fc_address_text(via->to.at);
    if (!fc_address_port(via->to.at) || g_str_has_prefix(numeric, "0.0.0.0:") ||
        g_str_has_prefix(numeric, "[::]:"))
        return fc_fail(error, FC_ERROR_USAGE, "--to %s must name one host and port", to);
    return true;
}

static bool route_leads_to(const route *via, const route *other)
{
    for (size_t i = 0; i < via->to.count; i++)
        if (takes(other, &via->to.at[i]))
            return true;
    return false;
}

static bool read_routes(udp_ends *ends, char **listen, char **to, GError **error)
{
    size_t count = listen ? g_strv_length(listen) : 0;
    if (!count || !to || g_strv_length(to) != count)
        return fc_fail(error, FC_ERROR_USAGE,
                       "give --listen HOST:PORT and --to HOST:PORT, equally often; see --help");
    if (count > MAX_ROUTES)
        return fc_fail(error, FC_ERROR_USAGE, "--listen may be given at most %d times", MAX_ROUTES);
    ends->route_count = count;
    for (size_t i = 0; i < count; i++)
        if (!read_route(&ends->routes[i], listen[i], to[i], error))
            return false;
    for (size_t i = 0; i < count * count; i++)
        if (route_leads_to(&ends->routes[i / count], &ends->routes[i % count]))
            return fc_fail(error, FC_ERROR_USAGE, "--to %s leads back to --listen %s",
                           to[i / count], listen[i % count]);
    return true;
}

bool fc_udp_ends_attach(fc_relay *relay, char **listen, char **to, GError **error)
{
    static const fc_relay_ends kind = {start, deliver, summarize, free_ends};
    udp_ends *ends = g_new0(udp_ends, 1);
    ends->relay = relay;
    ends->buffer_bytes = fc_relay_config(relay)->call.socket_buffer_kb * 1024;
    fc_relay_attach(relay, &kind, ends);
    bool opened = read_routes(ends, listen, to, error);
    for (size_t i = 0; opened && i < ends->route_count; i++) {
        ends->routes[i].ends = ends;
        opened = open_route(ends, &ends->routes[i], error);
    }
    return opened;
}
