#include "common/runtime/dialer.h"

#include <errno.h>

#include "common/runtime/lookup.h"

/* Times are counted in ticks of the loop, so that a process that was stopped blames nobody. */
#define TICK_US (250 * FC_MS)
#define LOOKUP_TICK_US (10 * FC_MS)
#define LONGEST_TURN_US (2 * FC_SECOND)
#define SEARCH_AFTER_US (2 * FC_SECOND)
#define TROUBLE_AFTER_US (3 * FC_SECOND)
#define WARNING_INTERVAL_US (10 * FC_SECOND)
#define FIRST_LOOKUP_WAIT_US FC_SECOND
#define LONGEST_LOOKUP_WAIT_US (8 * FC_SECOND)

/* Hosts limit their ICMP errors to one a second, and a search for a neighbour takes three. */
#define ERROR_LASTS_US (5 * FC_SECOND)

typedef struct {
    int cause; /* 0 for none */
    int64_t time_us;
} address_error;

struct fc_dialer {
    struct ev_loop *loop;
    ev_timer tick;
    fc_dialer_setup setup;
    char *name;
    bool numeric;
    int64_t now_us;

    fc_address_list addresses;
    address_error errors[FC_MAX_ADDRESSES];
    size_t turn;
    int64_t turn_us, turned_us;
    fc_address peer;
    int64_t well_us;   /* when all was last well */
    int64_t failed_us; /* the last error */

    fc_lookup *lookup;
    int64_t lookup_due_us, lookup_wait_us;
    char *lookup_failure;

    char *trouble, *warned;
    int64_t warning_due_us;
};

static bool is_searching(const fc_dialer *dialer)
{
    if (dialer->setup.one_way)
        return !dialer->addresses.count || dialer->failed_us >= dialer->well_us;
    return !dialer->peer.size || dialer->now_us - dialer->well_us >= SEARCH_AFTER_US;
}

static void take_next_turn(fc_dialer *dialer)
{
    dialer->turn = (dialer->turn + 1) % MAX(dialer->addresses.count, 1);
    dialer->turned_us = dialer->now_us;
}

/* What is known of an address stays, and so does its turn. */
static void take_addresses(fc_dialer *dialer, const fc_address_list *found)
{
    const fc_dialer old = *dialer;
    dialer->addresses.count = dialer->turn = 0;
    for (size_t i = 0; i < found->count; i++) {
        if (dialer->setup.allows && !dialer->setup.allows(dialer->setup.user, &found->at[i]))
            continue;
        size_t index = dialer->addresses.count++;
        int known = fc_address_find(&old.addresses, &found->at[i]);
        dialer->addresses.at[index] = found->at[i];
        dialer->errors[index] = known < 0 ? (address_error){0} : old.errors[known];
        if (known == (int)old.turn)
            dialer->turn = index;
    }
    if (!old.addresses.count)
        dialer->well_us = dialer->turned_us = dialer->now_us;
}

static void run_lookup(fc_dialer *dialer)
{
    if (!dialer->lookup && !dialer->numeric && is_searching(dialer) &&
        dialer->now_us >= dialer->lookup_due_us)
        dialer->lookup = fc_lookup_start(dialer->name);
    const fc_lookup_result *result = dialer->lookup ? fc_lookup_result_of(dialer->lookup) : NULL;
    if (!result)
        return;
    g_free(dialer->lookup_failure);
    dialer->lookup_failure = result->error ? g_strdup(result->error->message) : NULL;
    if (!result->error)
        take_addresses(dialer, &result->addresses);
    g_clear_pointer(&dialer->lookup, fc_lookup_free);
    dialer->lookup_due_us = dialer->now_us + dialer->lookup_wait_us;
    dialer->lookup_wait_us = MIN(2 * dialer->lookup_wait_us, LONGEST_LOOKUP_WAIT_US);
}

static const char *explain(int cause)
{
    switch (cause) {
    case 0:
        return "nothing comes back (a firewall drops the datagrams, the host is off, or another "
               "program has the port)";
    case ECONNREFUSED:
        return "the port is closed (nothing listens there, or a firewall rejects it)";
    case ENETUNREACH:
        return "there is no route to that network";
    case EHOSTUNREACH:
        return "the host cannot be reached (it is off, or a firewall rejects the datagrams)";
    case EACCES:
    case EPERM:
        return "a firewall forbids it";
    case EADDRNOTAVAIL:
    case EAFNOSUPPORT:
        return "this end has no address of that family";
    case EKEYREJECTED:
        return "it holds another key";
    default:
        return g_strerror(cause);
    }
}

static char *describe_trouble(const fc_dialer *dialer)
{
    GString *text = g_string_new(dialer->setup.one_way ? "cannot reach " : "no answer from ");
    g_string_append(text, dialer->name);
    const char *separator = ": ";
    for (size_t i = 0; i < dialer->addresses.count; i++) {
        const address_error *error = &dialer->errors[i];
        g_autofree char *address = fc_address_text(&dialer->addresses.at[i]);
        g_string_append(text, separator);
        if (!dialer->numeric)
            g_string_append_printf(text, "at %s ", address);
        bool recent = dialer->now_us - error->time_us < ERROR_LASTS_US;
        g_string_append(text, explain(recent ? error->cause : 0));
        separator = "; ";
    }
    if (dialer->lookup_failure || !dialer->addresses.count)
        g_string_append_printf(text, "%s%s", separator,
                               dialer->lookup_failure ? dialer->lookup_failure
                                                      : "the name has given no address yet");
    return g_string_free(text, false);
}

static void report_trouble(fc_dialer *dialer)
{
    bool by_errors = dialer->setup.one_way && dialer->addresses.count;
    int64_t lasted_us = (by_errors ? dialer->failed_us : dialer->now_us) - dialer->well_us;
    g_clear_pointer(&dialer->trouble, g_free);
    if (lasted_us < TROUBLE_AFTER_US && (dialer->addresses.count || !dialer->lookup_failure))
        return;
    dialer->trouble = describe_trouble(dialer);
    if (dialer->now_us < dialer->warning_due_us || !g_strcmp0(dialer->trouble, dialer->warned))
        return;
    fc_log_warning(&dialer->setup.log, "%s; still trying", dialer->trouble);
    g_free(dialer->warned);
    dialer->warned = g_strdup(dialer->trouble);
    dialer->warning_due_us = dialer->now_us + WARNING_INTERVAL_US;
}

static void note_all_well(fc_dialer *dialer)
{
    dialer->well_us = dialer->now_us;
    dialer->lookup_due_us = 0;
    dialer->lookup_wait_us = FIRST_LOOKUP_WAIT_US;
    g_clear_pointer(&dialer->trouble, g_free);
    g_clear_pointer(&dialer->warned, g_free);
}

static void set_tick(fc_dialer *dialer)
{
    dialer->tick.repeat = (double)(dialer->lookup ? LOOKUP_TICK_US : TICK_US) / FC_SECOND;
    ev_timer_again(dialer->loop, &dialer->tick);
}

static void on_tick(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *tick, G_GNUC_UNUSED int events)
{
    fc_dialer *dialer = tick->data;
    dialer->now_us += llround(tick->repeat * FC_SECOND);
    if (!dialer->setup.one_way) {
        if (is_searching(dialer) && dialer->now_us - dialer->turned_us >= dialer->turn_us)
            take_next_turn(dialer);
    } else if (dialer->addresses.count && dialer->now_us - dialer->failed_us >= ERROR_LASTS_US) {
        note_all_well(dialer);
    }
    run_lookup(dialer);
    report_trouble(dialer);
    set_tick(dialer);
}

fc_dialer *fc_dialer_new(struct ev_loop *loop, const fc_dialer_setup *setup, GError **error)
{
    fc_address_list addresses = {0};
    if (!fc_address_check_destination(&addresses, setup->name, error))
        return NULL;
    fc_dialer *dialer = g_new(fc_dialer, 1);
    *dialer = (fc_dialer){.loop = loop,
                          .setup = *setup,
                          .name = g_strdup(setup->name),
                          .numeric = addresses.count > 0,
                          .addresses = setup->known ? *setup->known : addresses,
                          .turn_us = TICK_US,
                          .failed_us = -ERROR_LASTS_US,
                          .lookup_wait_us = FIRST_LOOKUP_WAIT_US};
    ev_init(&dialer->tick, on_tick);
    dialer->tick.data = dialer;
    run_lookup(dialer);
    set_tick(dialer);
    return dialer;
}

void fc_dialer_free(fc_dialer *dialer)
{
    if (!dialer)
        return;
    ev_timer_stop(dialer->loop, &dialer->tick);
    fc_lookup_free(dialer->lookup);
    g_free(dialer->name);
    g_free(dialer->lookup_failure);
    g_free(dialer->trouble);
    g_free(dialer->warned);
    g_free(dialer);
}

const fc_address *fc_dialer_candidate(const fc_dialer *dialer)
{
    return dialer->addresses.count ? &dialer->addresses.at[dialer->turn] : NULL;
}

const fc_address *fc_dialer_peer(const fc_dialer *dialer)
{
    return dialer->peer.size ? &dialer->peer : fc_dialer_candidate(dialer);
}

bool fc_dialer_has(const fc_dialer *dialer, const fc_address *address)
{
    return fc_address_find(&dialer->addresses, address) >= 0;
}

static void settle(fc_dialer *dialer, const fc_address *from)
{
    int index = fc_address_find(&dialer->addresses, from);
    /* Version 0.1 may answer from another of its host's addresses. The answer is then put down to
     * the one whose turn it is, which is right once a turn outlasts the round trip. */
    if (index < 0)
        dialer->turn_us = MIN(2 * dialer->turn_us, LONGEST_TURN_US);
    else
        dialer->turn = (size_t)index;
    dialer->peer = dialer->addresses.at[dialer->turn];
    dialer->errors[dialer->turn].cause = 0;
    if (dialer->warned || !dialer->numeric) {
        g_autofree char *address = fc_address_text(&dialer->peer);
        fc_log_info(&dialer->setup.log, "reached %s", address);
    }
}

void fc_dialer_on_answer(fc_dialer *dialer, const fc_address *from)
{
    if (dialer->setup.one_way)
        dialer->failed_us = -ERROR_LASTS_US;
    else if (is_searching(dialer) && dialer->addresses.count)
        settle(dialer, from);
    note_all_well(dialer);
}

void fc_dialer_on_unreachable(fc_dialer *dialer, const fc_address *to, int cause)
{
    int index = fc_address_find(&dialer->addresses, to);
    if (index < 0)
        return;
    dialer->errors[index] = (address_error){cause, dialer->now_us};
    dialer->failed_us = dialer->now_us;
    if ((size_t)index == dialer->turn && is_searching(dialer))
        take_next_turn(dialer);
}

const char *fc_dialer_trouble(const fc_dialer *dialer)
{
    return dialer->trouble;
}
