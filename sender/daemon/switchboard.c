#include "sender/daemon/switchboard.h"

#include "common/program/socket_watch.h"
#include "common/runtime/timer.h"
#include "common/session/gate.h"

#define WARNING_INTERVAL_US (10 * FC_SECOND)

typedef struct {
    fc_switchboard *board;
    fc_leg *leg;           /* NULL for a free seat */
    fc_endpoint *endpoint; /* of one that is dialled */
    fc_address peer, called;
    uint64_t unsent;
} line;

struct fc_switchboard {
    fc_switchboard_setup setup;
    char *role;
    line *dialled, *seats;
    int dialled_count, seat_count;

    fc_udp *socket; /* this and the rest are for those that dial */
    fc_gate *gate;
    fc_timer *timer;
    fc_socket_watch watch;
    fc_drop_counts drops;
    uint64_t turned_away;
    int64_t next_warning_us[2]; /* of a full table; of a wrong key or version */
};

static bool listens(const fc_endpoint_names *names)
{
    return names->listen && *names->listen;
}

static char **split_names(const char *list)
{
    return g_strsplit(list ? list : "", ",", -1);
}

char *fc_switchboard_tidy_names(const char *value)
{
    GString *list = g_string_new("");
    g_auto(GStrv) names = split_names(value);
    for (char **name = names; *name; name++) {
        if (*g_strstrip(*name))
            g_string_append_printf(list, "%s%s", list->len ? "," : "", *name);
    }
    return g_string_free(list, false);
}

bool fc_switchboard_is_wanted(const fc_endpoint_names *names, const fc_config *config)
{
    g_auto(GStrv) to = split_names(names->to);
    return config->call.delivery == FC_DELIVERY_UNICAST &&
           (g_strv_length(to) > 1 || (listens(names) && config->call.max_receivers > 1));
}

bool fc_switchboard_check(const fc_endpoint_names *names, const fc_config *config, bool third_party,
                          GError **error)
{
    if (!fc_switchboard_is_wanted(names, config))
        return fc_endpoint_check(names, true, third_party, error);
    if (third_party)
        return fc_fail(error, FC_ERROR_USAGE, "--sdp sends to one address, which may be a group's");
    if (listens(names) && config->call.max_receivers == 1)
        return fc_fail(error, FC_ERROR_USAGE,
                       "several receivers cannot be dialled from one --listen address; leave it "
                       "out, or raise call.max-receivers to let others dial in there");
    g_auto(GStrv) to = split_names(names->to);
    int count = (int)g_strv_length(to) + (listens(names) ? config->call.max_receivers : 0);
    if (count > FC_MAX_LEGS)
        return fc_fail(error, FC_ERROR_USAGE, "%s %d receivers, and a sender takes at most %d",
                       listens(names) ? "--to and call.max-receivers make" : "--to names", count,
                       FC_MAX_LEGS);
    for (char **name = to; *name; name++) {
        if (g_strv_contains((const char *const *)name + 1, *name))
            return fc_fail(error, FC_ERROR_USAGE, "--to names %s twice", *name);
        if (!fc_endpoint_check(&(fc_endpoint_names){.to = *name}, true, false, error))
            return false;
    }
    return true;
}

static void send_datagram(void *user, const uint8_t *data, size_t size)
{
    line *self = user;
    if (self->endpoint)
        fc_endpoint_send(self->endpoint, data, size);
    else if (fc_udp_send_from(self->board->socket, &self->called, &self->peer, data, size) != 0)
        self->unsent += data[0] != FC_HANDSHAKE_MARK;
}

static uint64_t count_unsent(void *user)
{
    const line *self = user;
    return self->endpoint ? fc_endpoint_unsent(self->endpoint) : self->unsent;
}

static bool join(line *self, const char *name, GError **error)
{
    const fc_sender_hooks hooks = {.send = send_datagram, .unsent = count_unsent, .user = self};
    self->unsent = 0;
    self->leg = fc_fanout_add(self->board->setup.fanout, name, &hooks, error);
    return self->leg != NULL;
}

static fc_drop_reason pass_on(const line *self, int64_t now_us, const fc_datagram *datagram)
{
    return fc_fanout_on_datagram(self->board->setup.fanout, self->leg, now_us, datagram->data,
                                 datagram->size);
}

static void on_answer(void *user, int64_t now_us, const fc_datagram *datagram)
{
    const line *self = user;
    fc_endpoint_note(self->endpoint, datagram, pass_on(self, now_us, datagram));
}

static void after_answers(void *user)
{
    const fc_switchboard_setup *setup = &((const line *)user)->board->setup;
    setup->received(setup->user);
}

static bool dial(line *self, struct ev_loop *loop, const char *name, GError **error)
{
    const fc_switchboard_setup *board = &self->board->setup;
    const fc_endpoint_setup setup = {.names.to = name,
                                     .sends_video = true,
                                     .key = board->key,
                                     .buffer_bytes = board->config->call.socket_buffer_kb * 1024,
                                     .receive = on_answer,
                                     .received = after_answers,
                                     .user = self,
                                     .log = board->log};
    self->endpoint = fc_endpoint_new(loop, &setup, error);
    return self->endpoint && join(self, name, error);
}

static void seat(line *self, const fc_datagram *knock, const char *source)
{
    const fc_log *log = &self->board->setup.log;
    if (self->leg && !fc_address_equal(&self->peer, &knock->from))
        fc_log_info(log, "%s is now at %s", fc_leg_name(self->leg), source);
    self->peer = knock->from;
    self->called = knock->to;
    /* That fails only once the video has ended. */
    if (!self->leg)
        join(self, source, NULL);
}

static void warn_of_refusal(fc_switchboard *board, int64_t now_us, const char *source, bool full,
                            fc_drop_reason drop)
{
    int64_t *next_us = &board->next_warning_us[!full];
    if (now_us < *next_us)
        return;
    *next_us = now_us + WARNING_INTERVAL_US;
    if (full)
        fc_log_warning(&board->setup.log,
                       "refused %s: call.max-receivers=%d have dialled in already", source,
                       board->seat_count);
    else
        fc_log_warning(&board->setup.log, "refused %s: %s", source,
                       drop == FC_DROP_VERSION ? "it speaks another version of the protocol"
                                               : "wrong key: it holds a different key file");
}

static fc_drop_reason on_knock(fc_switchboard *board, int64_t now_us, const fc_datagram *knock)
{
    g_autofree char *source = fc_address_text(&knock->from);
    fc_seating result;
    fc_drop_reason drop =
        fc_gate_on_datagram(board->gate, now_us, source, knock->data, knock->size, &result);
    if (result.admission.reply_size)
        fc_udp_send_from(board->socket, &knock->to, &knock->from, result.admission.reply,
                         result.admission.reply_size);
    if (result.admission.admitted)
        seat(&board->seats[result.seat], knock, source);
    board->turned_away += result.full;
    if (result.full || drop == FC_DROP_WRONG_KEY || drop == FC_DROP_VERSION)
        warn_of_refusal(board, now_us, source, result.full, drop);
    return drop;
}

static const line *seated_at(const fc_switchboard *board, const fc_address *address)
{
    for (const line *one = board->seats; one < board->seats + board->seat_count; one++) {
        if (one->leg && fc_address_equal(&one->peer, address))
            return one;
    }
    return NULL;
}

static void on_datagrams(void *user, const fc_datagram *batch, size_t count)
{
    fc_switchboard *board = user;
    int64_t now_us = fc_clock_us();
    for (const fc_datagram *one = batch; one < batch + count; one++) {
        const line *from = seated_at(board, &one->from);
        if (fc_listener_takes(one->data, one->size))
            board->drops.count[on_knock(board, now_us, one)]++;
        else if (from)
            pass_on(from, now_us, one);
        else
            board->drops.count[FC_DROP_NO_CALL]++;
    }
    board->setup.received(board->setup.user);
}

static void on_second(void *user)
{
    fc_switchboard *board = user;
    int64_t now_us = fc_clock_us();
    for (int index; (index = fc_gate_expire(board->gate, now_us)) >= 0;) {
        fc_leg *leg = g_steal_pointer(&board->seats[index].leg);
        if (!leg)
            continue;
        fc_log_info(&board->setup.log, "%s has left", fc_leg_name(leg));
        fc_fanout_remove(board->setup.fanout, leg);
    }
    fc_udp_poll(board->socket);
    fc_socket_watch_check(&board->watch, now_us, fc_udp_stats_of(board->socket), &board->setup.log);
    fc_timer_set(board->timer, now_us + FC_SECOND);
    board->setup.received(board->setup.user);
}

static line *new_lines(fc_switchboard *board, int count)
{
    line *lines = g_new0(line, (size_t)count);
    for (int i = 0; i < count; i++)
        lines[i].board = board;
    return lines;
}

static bool open_gate(fc_switchboard *board, struct ev_loop *loop, GError **error)
{
    const fc_switchboard_setup *setup = &board->setup;
    fc_address_list addresses;
    if (!fc_address_resolve(&addresses, setup->names.listen, error)) {
        g_prefix_error(error, "--listen: ");
        return false;
    }
    board->socket = fc_udp_listen_any(loop, &addresses, on_datagrams, board, error);
    board->timer = board->socket ? fc_timer_new(loop, on_second, board, error) : NULL;
    fc_key seed;
    if (!board->timer || !fc_key_generate(&seed, error))
        return false;
    fc_udp_set_buffers(board->socket, setup->config->call.socket_buffer_kb * 1024);
    board->seat_count = setup->config->call.max_receivers;
    board->seats = new_lines(board, board->seat_count);
    board->gate = fc_gate_new(setup->key, &seed, board->seat_count);
    fc_key_wipe(&seed);
    fc_timer_set(board->timer, 0);
    return true;
}

static char *describe_role(const fc_switchboard *board)
{
    GString *role = g_string_new("");
    if (board->dialled_count)
        g_string_printf(role, "calling %d receiver%s%s", board->dialled_count,
                        board->dialled_count > 1 ? "s" : "", board->socket ? " and " : "");
    if (board->socket) {
        const fc_address own = fc_udp_address(board->socket);
        g_autofree char *address = fc_address_text(&own);
        g_string_append_printf(role, "listening on %s", address);
    }
    return g_string_free(role, false);
}

fc_switchboard *fc_switchboard_new(struct ev_loop *loop, const fc_switchboard_setup *setup,
                                   GError **error)
{
    fc_switchboard *board = g_new0(fc_switchboard, 1);
    g_auto(GStrv) to = split_names(setup->names.to);
    board->setup = *setup;
    board->dialled_count = (int)g_strv_length(to);
    board->dialled = new_lines(board, board->dialled_count);
    bool open = !listens(&setup->names) || open_gate(board, loop, error);
    for (int i = 0; open && i < board->dialled_count; i++)
        open = dial(&board->dialled[i], loop, to[i], error);
    board->role = describe_role(board);
    if (!open)
        g_clear_pointer(&board, fc_switchboard_free);
    return board;
}

void fc_switchboard_free(fc_switchboard *board)
{
    if (!board)
        return;
    for (int i = 0; i < board->dialled_count; i++)
        fc_endpoint_free(board->dialled[i].endpoint);
    fc_timer_free(board->timer);
    fc_udp_free(board->socket);
    fc_gate_free(board->gate);
    g_free(board->dialled);
    g_free(board->seats);
    g_free(board->role);
    g_free(board);
}

const char *fc_switchboard_role(const fc_switchboard *board)
{
    return board->role;
}

json_t *fc_switchboard_describe(const fc_switchboard *board, json_t *summary)
{
    fc_udp_stats all = board->socket ? *fc_udp_stats_of(board->socket) : (fc_udp_stats){0};
    for (int i = 0; i < board->dialled_count; i++) {
        const fc_udp_stats *one = fc_endpoint_stats(board->dialled[i].endpoint);
        all.receive_drops += one->receive_drops;
        all.send_drops += one->send_drops;
        all.send_errors += one->send_errors;
        all.wanted_buffer_bytes = one->wanted_buffer_bytes;
        all.receive_buffer_bytes = one->receive_buffer_bytes;
    }
    fc_json_set(summary, "socket", fc_socket_summary(&all));
    fc_json_set_int(summary, "receivers_refused", (int64_t)board->turned_away);
    fc_drop_counts_add_to(&board->drops, json_object_get(summary, "rejected"));
    return summary;
}
