#include "common/program/endpoint.h"

#include <errno.h>

#include "common/program/recipients.h"
#include "common/program/socket_watch.h"
#include "common/rtp/rtp.h"
#include "common/runtime/dialer.h"
#include "common/runtime/multicast.h"
#include "common/runtime/timer.h"
#include "common/session/knock.h"

#define WARNING_INTERVAL_US (10 * FC_SECOND)

struct fc_endpoint {
    fc_endpoint_setup setup;
    bool third_party;
    char *role;
    fc_udp *socket;
    fc_timer *timer;
    fc_dialer *dialer;     /* with --to */
    fc_knocker *knocker;   /* of a receiver that dials */
    fc_listener *listener; /* of a sender that listens */
    GArray *recipients;    /* of a broadcast, in place of those three */

    /* Where the other end has shown itself to be, and the address of ours that it calls. */
    fc_address peer, called;

    fc_udp_stats stats;
    fc_socket_watch watch;
    uint64_t unsent;
    int64_t check_us, next_warning_us;
    bool checked_buffer;
    fc_drop_counts drops;
    GError *failure;
};

static bool is_given(const char *name)
{
    return name && *name;
}

static bool blame_flag(const char *flag, GError **error)
{
    g_prefix_error(error, "%s: ", flag);
    return false;
}

bool fc_endpoint_check(const fc_endpoint_names *names, bool sends_video, bool third_party,
                       GError **error)
{
    bool dials = is_given(names->to);
    if (!dials && !is_given(names->listen))
        return fc_fail(error, FC_ERROR_USAGE, "%s HOST:PORT is missing; see --help",
                       sends_video ? "--to" : "--listen");
    if (third_party && dials != sends_video)
        return fc_fail(error, FC_ERROR_USAGE, "with --sdp the sender must dial: %s",
                       sends_video ? "give --to" : "leave out --to");
    fc_address_list addresses;
    return !dials || fc_address_check_destination(&addresses, names->to, error) ||
           blame_flag("--to", error);
}

static void read_stats(fc_endpoint *endpoint, int64_t now_us)
{
    uint64_t before = endpoint->stats.receive_drops;
    endpoint->stats = *fc_udp_stats_of(endpoint->socket);
    if (endpoint->stats.receive_drops > before && endpoint->setup.overflowed)
        endpoint->setup.overflowed(endpoint->setup.user, now_us,
                                   endpoint->stats.receive_drops - before);
}

static void check_socket(fc_endpoint *endpoint, int64_t now_us)
{
    fc_udp_poll(endpoint->socket);
    read_stats(endpoint, now_us);
    fc_udp_stats news = endpoint->stats;
    /* Until the other end is found, failed sends are the dialer's to explain. */
    if (endpoint->dialer && !endpoint->unsent)
        news.send_errno = 0;
    fc_socket_watch_check(&endpoint->watch, now_us, &news, &endpoint->setup.log);
    endpoint->check_us = now_us + FC_SECOND;
}

/* Only video needs the room, and on loopback it is seldom a real call. */
static void check_buffer(fc_endpoint *endpoint, const fc_datagram *first)
{
    if (!endpoint->checked_buffer && !endpoint->setup.sends_video)
        fc_socket_check_buffer(&endpoint->stats, &endpoint->setup.log,
                               fc_address_is_loopback(&first->from) ? G_LOG_LEVEL_MESSAGE
                                                                    : G_LOG_LEVEL_WARNING);
    endpoint->checked_buffer = true;
}

static void advance(void *user)
{
    fc_endpoint *endpoint = user;
    fc_knocker *knocker = endpoint->knocker;
    int64_t now_us = fc_clock_us();
    if (now_us >= endpoint->check_us)
        check_socket(endpoint, now_us);
    if (knocker && now_us >= fc_knocker_due_us(knocker)) {
        uint8_t knock[FC_MAX_DATAGRAM_BYTES];
        size_t size = fc_knocker_knock(knocker, now_us, knock);
        const fc_address *to = fc_dialer_candidate(endpoint->dialer);
        if (to)
            fc_udp_send(endpoint->socket, to, knock, size);
    }
    fc_timer_set(endpoint->timer,
                 MIN(endpoint->check_us, knocker ? fc_knocker_due_us(knocker) : FC_NEVER));
}

static void follow(fc_endpoint *endpoint, const fc_datagram *datagram)
{
    if (!fc_address_equal(&endpoint->peer, &datagram->from)) {
        g_autofree char *address = fc_address_text(&datagram->from);
        fc_log_info(&endpoint->setup.log, "the %s is at %s",
                    endpoint->setup.sends_video ? "receiver" : "sender", address);
    }
    endpoint->peer = datagram->from;
    endpoint->called = datagram->to;
}

static fc_drop_reason on_knock(fc_endpoint *endpoint, int64_t now_us, const fc_datagram *knock)
{
    g_autofree char *source = fc_address_text(&knock->from);
    fc_admission result;
    fc_drop_reason drop = fc_listener_on_datagram(endpoint->listener, now_us, source, knock->data,
                                                  knock->size, &result);
    if (result.reply_size)
        fc_endpoint_reply(endpoint, knock, result.reply, result.reply_size);
    if (result.admitted)
        follow(endpoint, knock);
    if ((drop == FC_DROP_WRONG_KEY || drop == FC_DROP_VERSION) &&
        now_us >= endpoint->next_warning_us) {
        endpoint->next_warning_us = now_us + WARNING_INTERVAL_US;
        fc_log_warning(&endpoint->setup.log, "%s",
                       drop == FC_DROP_VERSION
                           ? "a receiver is calling with another version of the protocol"
                           : "wrong key: a receiver is calling with a different key file");
    }
    return drop;
}

static fc_drop_reason on_knock_answer(fc_endpoint *endpoint, const fc_datagram *answer)
{
    static const char *const causes[] = {
        [FC_KNOCKER_WRONG_KEY] = "wrong key: the sender holds a different key file",
        [FC_KNOCKER_WRONG_VERSION] = "the sender speaks another version of the protocol",
        [FC_KNOCKER_REPLACED] = "the sender has taken a call from another receiver",
        [FC_KNOCKER_NO_SEAT] = "the sender is full: its call.max-receivers allows no more",
    };
    fc_knocker_event event;
    fc_drop_reason drop =
        fc_knocker_on_datagram(endpoint->knocker, answer->data, answer->size, &event);
    fc_endpoint_note(endpoint, answer, drop);
    /* A refusal is not authenticated, so it cannot end a call that has worked. */
    if (causes[event] && drop != FC_DROP_NONE && endpoint->peer.size)
        fc_log_warning(&endpoint->setup.log, "%s", causes[event]);
    else if (causes[event] && !endpoint->failure)
        endpoint->failure = g_error_new_literal(FC_ERROR, FC_ERROR_RUNTIME, causes[event]);
    advance(endpoint);
    return drop;
}

static void on_datagrams(void *user, const fc_datagram *batch, size_t count)
{
    fc_endpoint *endpoint = user;
    int64_t now_us = fc_clock_us();
    read_stats(endpoint, now_us);
    check_buffer(endpoint, batch);
    for (const fc_datagram *one = batch; one < batch + count; one++) {
        if (endpoint->listener && fc_listener_takes(one->data, one->size))
            endpoint->drops.count[on_knock(endpoint, now_us, one)]++;
        else if (endpoint->knocker && fc_knocker_takes(one->data, one->size))
            endpoint->drops.count[on_knock_answer(endpoint, one)]++;
        else
            endpoint->setup.receive(endpoint->setup.user, now_us, one);
    }
    endpoint->setup.received(endpoint->setup.user);
}

static void on_unreachable(void *user, const fc_address *to, int cause)
{
    const fc_endpoint *endpoint = user;
    if (endpoint->dialer)
        fc_dialer_on_unreachable(endpoint->dialer, to, cause);
}

static bool open_socket(fc_endpoint *endpoint, struct ev_loop *loop, const char *listen,
                        GError **error)
{
    fc_address_list addresses;
    if (!is_given(listen))
        endpoint->socket = fc_udp_open(loop, on_datagrams, endpoint, error);
    else if (fc_address_resolve(&addresses, listen, error) || blame_flag("--listen", error))
        endpoint->socket = fc_udp_listen_any(loop, &addresses, on_datagrams, endpoint, error);
    if (!endpoint->socket)
        return false;
    fc_udp_set_buffers(endpoint->socket, endpoint->setup.buffer_bytes);
    fc_udp_on_unreachable(endpoint->socket, on_unreachable);
    endpoint->stats = *fc_udp_stats_of(endpoint->socket);
    return true;
}

/* A player is told one address in the SDP, so its name is resolved once and for all. */
static bool start_dialer(fc_endpoint *endpoint, struct ev_loop *loop, const char *to,
                         GError **error)
{
    fc_address player;
    if (endpoint->third_party && !fc_address_parse(&player, to, error))
        return blame_flag("--to", error);
    fc_address_list numeric;
    if (!endpoint->third_party && endpoint->setup.sends_video &&
        fc_address_check_destination(&numeric, to, NULL) && numeric.count &&
        fc_address_is_multicast(numeric.at))
        fc_log_warning(&endpoint->setup.log,
                       "%s is a multicast group, but a call has one receiver; for many, set "
                       "call.delivery=broadcast",
                       to);
    g_autofree char *name = endpoint->third_party ? fc_address_text(&player) : g_strdup(to);
    const fc_dialer_setup setup = {
        .name = name, .one_way = endpoint->third_party, .log = endpoint->setup.log};
    endpoint->dialer = fc_dialer_new(loop, &setup, error);
    return endpoint->dialer != NULL;
}

static bool start_broadcast(fc_endpoint *endpoint, struct ev_loop *loop,
                            const fc_endpoint_setup *setup, GError **error)
{
    endpoint->recipients = fc_recipients_resolve(setup->names.to, error);
    if (!endpoint->recipients || !open_socket(endpoint, loop, setup->names.listen, error))
        return false;
    fc_multicast_set_hop_limit(fc_udp_fd(endpoint->socket), setup->broadcast_hops);
    endpoint->peer = g_array_index(endpoint->recipients, fc_address, 0);
    endpoint->role = g_strconcat("broadcasting to ", setup->names.to, NULL);
    endpoint->timer = fc_timer_new(loop, advance, endpoint, error);
    if (endpoint->timer)
        fc_timer_set(endpoint->timer, 0);
    return endpoint->timer != NULL;
}

static bool start(fc_endpoint *endpoint, struct ev_loop *loop, const fc_endpoint_setup *setup,
                  GError **error)
{
    const fc_endpoint_names *names = &setup->names;
    bool dials = is_given(names->to);
    fc_key seed;
    if (!fc_endpoint_check(names, setup->sends_video, endpoint->third_party, error) ||
        !open_socket(endpoint, loop, names->listen, error) ||
        (setup->sdp && !fc_multicast_follow(fc_udp_fd(endpoint->socket), setup->sdp, error)) ||
        (dials && !start_dialer(endpoint, loop, names->to, error)))
        return false;
    endpoint->timer = fc_timer_new(loop, advance, endpoint, error);
    if (!endpoint->timer || !fc_key_generate(&seed, error))
        return false;
    if (dials && !setup->sends_video)
        endpoint->knocker = fc_knocker_new(setup->key, &seed);
    if (!dials && setup->sends_video)
        endpoint->listener = fc_listener_new(setup->key, &seed);
    fc_key_wipe(&seed);
    const fc_address own = fc_udp_address(endpoint->socket);
    g_autofree char *address = fc_address_text(&own);
    endpoint->role = dials ? g_strconcat("calling ", names->to, NULL)
                           : g_strconcat("listening on ", address, NULL);
    fc_timer_set(endpoint->timer, 0);
    return true;
}

fc_endpoint *fc_endpoint_new(struct ev_loop *loop, const fc_endpoint_setup *setup, GError **error)
{
    fc_endpoint *endpoint = g_new0(fc_endpoint, 1);
    endpoint->setup = *setup;
    endpoint->third_party = !setup->key;
    if (!(setup->broadcast_hops ? start_broadcast : start)(endpoint, loop, setup, error))
        g_clear_pointer(&endpoint, fc_endpoint_free);
    return endpoint;
}

void fc_endpoint_stop(fc_endpoint *endpoint)
{
    if (endpoint->socket) {
        fc_udp_poll(endpoint->socket);
        endpoint->stats = *fc_udp_stats_of(endpoint->socket);
    }
    g_clear_pointer(&endpoint->timer, fc_timer_free);
    g_clear_pointer(&endpoint->dialer, fc_dialer_free);
    g_clear_pointer(&endpoint->socket, fc_udp_free);
}

void fc_endpoint_free(fc_endpoint *endpoint)
{
    if (!endpoint)
        return;
    fc_endpoint_stop(endpoint);
    fc_knocker_free(endpoint->knocker);
    fc_listener_free(endpoint->listener);
    g_clear_pointer(&endpoint->recipients, g_array_unref);
    g_clear_error(&endpoint->failure);
    g_free(endpoint->role);
    g_free(endpoint);
}

const fc_address *fc_endpoint_peer(const fc_endpoint *endpoint)
{
    if (endpoint->dialer && endpoint->setup.sends_video)
        return fc_dialer_peer(endpoint->dialer);
    if (endpoint->listener && !fc_listener_has_consent(endpoint->listener, fc_clock_us()))
        return NULL;
    return endpoint->peer.size ? &endpoint->peer : NULL;
}

void fc_endpoint_send(fc_endpoint *endpoint, const uint8_t *data, size_t size)
{
    if (endpoint->recipients) {
        if (endpoint->socket &&
            !fc_recipients_send(endpoint->recipients, endpoint->socket, data, size))
            endpoint->unsent += data[0] != FC_BROADCAST_MARK;
        return;
    }
    /* Only offers search. Media stays with the address that answered. */
    bool is_offer = data[0] == FC_HANDSHAKE_MARK;
    const fc_address *peer = is_offer && endpoint->dialer ? fc_dialer_candidate(endpoint->dialer)
                                                          : fc_endpoint_peer(endpoint);
    if (!peer || !endpoint->socket)
        return;
    /* A third-party player takes RTCP on the next port. */
    const fc_address to =
        endpoint->third_party && fc_is_rtcp(data, size) ? fc_address_next_port(peer) : *peer;
    if (fc_udp_send_from(endpoint->socket, &endpoint->called, &to, data, size) != 0)
        endpoint->unsent += !is_offer;
}

void fc_endpoint_reply(fc_endpoint *endpoint, const fc_datagram *to, const uint8_t *data,
                       size_t size)
{
    fc_udp_send_from(endpoint->socket, &to->to, &to->from, data, size);
}

void fc_endpoint_confirm(fc_endpoint *endpoint, const fc_datagram *offer)
{
    follow(endpoint, offer);
    if (!endpoint->knocker)
        return;
    fc_knocker_on_offer(endpoint->knocker, fc_clock_us());
    fc_dialer_on_answer(endpoint->dialer, &offer->from);
}

void fc_endpoint_note(fc_endpoint *endpoint, const fc_datagram *datagram, fc_drop_reason drop)
{
    if (endpoint->dialer && drop == FC_DROP_NONE)
        fc_dialer_on_answer(endpoint->dialer, &datagram->from);
    else if (drop == FC_DROP_WRONG_KEY)
        on_unreachable(endpoint, &datagram->from, EKEYREJECTED);
}

uint64_t fc_endpoint_unsent(const fc_endpoint *endpoint)
{
    return endpoint->unsent;
}

const char *fc_endpoint_role(const fc_endpoint *endpoint)
{
    return endpoint->role;
}

const char *fc_endpoint_trouble(const fc_endpoint *endpoint)
{
    return endpoint->dialer ? fc_dialer_trouble(endpoint->dialer) : NULL;
}

bool fc_endpoint_failed(const fc_endpoint *endpoint, GError **error)
{
    if (endpoint->failure)
        g_propagate_error(error, g_error_copy(endpoint->failure));
    return endpoint->failure != NULL;
}

const fc_udp_stats *fc_endpoint_stats(const fc_endpoint *endpoint)
{
    return endpoint->socket ? fc_udp_stats_of(endpoint->socket) : &endpoint->stats;
}

json_t *fc_endpoint_describe(const fc_endpoint *endpoint, json_t *object)
{
    fc_json_set(object, "socket", fc_socket_summary(fc_endpoint_stats(endpoint)));
    fc_drop_counts_add_to(&endpoint->drops, json_object_get(object, "rejected"));
    return object;
}
