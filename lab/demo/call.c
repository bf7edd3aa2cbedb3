#include "lab/demo/call.h"

#include <signal.h>

#include "lab/demo/receiver.h"
#include "receiver/web/settings.h"
#include "sender/daemon/check.h"

#define ANY_PORT "127.0.0.1:0"

typedef struct {
    fc_demo_call *call;
    fc_demo_receiver *receiver;
} member;

struct fc_demo_call {
    fc_demo_call_setup setup;
    const fc_demo_party *party;
    fc_config config;
    fc_demo_daemon sender;
    bool sending;
    member members[FC_DEMO_MAX_RECEIVERS];
    int count;
    fc_udp *placeholder; /* keeps a free port until a call's receiver starts */
    fc_demo_ear *ear;
};

static char *placeholder_address(const fc_demo_call *call)
{
    const fc_address address = fc_udp_address(call->placeholder);
    return fc_address_text(&address);
}

/* A call's sender is held once it is up, and its receiver starts. */
static void on_said(void *user, const char *line)
{
    fc_demo_call *call = user;
    call->sending |= fc_demo_after(line, "sending ") != NULL;
    if (!call->sending || !call->placeholder)
        return;
    fc_child_signal(call->sender.child, SIGSTOP);
    g_autofree char *address = placeholder_address(call);
    g_autofree char *sound = call->ear ? fc_demo_ear_flag(call->ear) : NULL;
    g_clear_pointer(&call->placeholder, fc_udp_free);
    fc_demo_receiver_start(call->members[0].receiver, address, (const char *const[]){sound, NULL});
    call->setup.changed(call->setup.user);
}

static void on_ended(void *user)
{
    const fc_demo_call *call = user;
    call->setup.changed(call->setup.user);
}

fc_demo_call *fc_demo_call_new(const fc_demo_call_setup *setup)
{
    fc_demo_call *call = g_new0(fc_demo_call, 1);
    const fc_demo_party *party = &setup->lineup->parties[setup->party];
    call->setup = *setup;
    call->party = party;
    call->config =
        fc_demo_lineup_config(setup->lineup, setup->party, setup->baseline, setup->config);
    call->sender =
        (fc_demo_daemon){setup->site, party->name, "sender", on_said, on_ended, .user = call};
    call->count = setup->lineup->receivers;
    for (int i = 0; i < call->count; i++) {
        const fc_demo_receiver_setup receiver = {
            setup->site,   party->places[i].name, party->name,    i,
            setup->source, setup->shown,          setup->changed, setup->user};
        call->members[i] = (member){call, fc_demo_receiver_new(&receiver)};
    }
    return call;
}

void fc_demo_call_free(fc_demo_call *call)
{
    if (!call)
        return;
    fc_demo_daemon_clear(&call->sender);
    for (int i = 0; i < call->count; i++)
        fc_demo_receiver_free(call->members[i].receiver);
    fc_udp_free(call->placeholder);
    fc_demo_ear_free(call->ear);
    g_free(call);
}

static bool start_sender(fc_demo_call *call, const char *to, GError **error)
{
    fc_demo_source *source = call->setup.source;
    bool live = fc_demo_source_is_live(source);
    g_autofree char *sound =
        call->setup.sound ? g_strconcat("--set=audio.input=", call->setup.sound, NULL) : NULL;
    const char *const arguments[] = {"--to",   to,    "--input", fc_demo_source_input(source),
                                     "--loop", sound, NULL};
    int input;
    if (fc_demo_daemon_start(&call->sender, call->party->name, fc_demo_source_format(source),
                             arguments, live ? &input : NULL, NULL) &&
        live)
        fc_demo_source_feed(source, call->setup.party, input);
    return !fc_demo_call_has_ended(call, error);
}

static void ignore(G_GNUC_UNUSED void *user, G_GNUC_UNUSED const fc_datagram *batch,
                   G_GNUC_UNUSED size_t count)
{
}

static bool prepare_call(fc_demo_call *call, GError **error)
{
    const fc_demo_call_setup *setup = &call->setup;
    fc_address any;
    if (!fc_address_parse(&any, ANY_PORT, error) ||
        !(call->placeholder = fc_udp_listen(setup->site->loop, &any, ignore, NULL, error)) ||
        (setup->heard &&
         !(call->ear = fc_demo_ear_new(setup->site->loop, setup->heard, setup->user, error))))
        return false;
    g_autofree char *address = placeholder_address(call);
    return start_sender(call, address, error);
}

/* Each place has fading of its own, which is the same for both broadcasts. */
static bool prepare_audience(fc_demo_call *call, GError **error)
{
    for (int i = 0; i < call->count; i++) {
        g_autofree char *snr =
            g_strdup_printf("--set=link.snr-db=%d", call->party->places[i].snr_db);
        g_autofree char *seed =
            g_strdup_printf("--set=link.seed=%d", (int)(call->config.link.seed ^ i));
        fc_demo_receiver_start(call->members[i].receiver, ANY_PORT,
                               (const char *const[]){snr, seed, NULL});
    }
    return !fc_demo_call_has_ended(call, error);
}

bool fc_demo_call_prepare(fc_demo_call *call, GError **error)
{
    return fc_demo_write_config(call->setup.site, call->party->name, &call->config, error) &&
           (call->setup.lineup->is_broadcast ? prepare_audience : prepare_call)(call, error);
}

bool fc_demo_call_is_ready(const fc_demo_call *call)
{
    bool ready = true;
    for (int i = 0; i < call->count; i++)
        ready &= fc_demo_receiver_address(call->members[i].receiver) != NULL;
    return ready;
}

bool fc_demo_call_begin(fc_demo_call *call, GError **error)
{
    if (call->sender.child) {
        fc_child_signal(call->sender.child, SIGCONT);
        return true;
    }
    g_autoptr(GString) to = g_string_new("");
    for (int i = 0; i < call->count; i++)
        g_string_append_printf(to, "%s%s", i ? "," : "",
                               fc_demo_receiver_address(call->members[i].receiver));
    return start_sender(call, to->str, error);
}

void fc_demo_call_stop(fc_demo_call *call)
{
    g_clear_pointer(&call->placeholder, fc_udp_free);
    for (int i = 0; i < call->count; i++)
        fc_child_signal(fc_demo_receiver_daemon(call->members[i].receiver)->child, SIGTERM);
    fc_child_signal(call->sender.child, SIGTERM);
    fc_child_signal(call->sender.child, SIGCONT);
}

bool fc_demo_call_is_running(const fc_demo_call *call)
{
    bool running = fc_child_is_running(call->sender.child);
    for (int i = 0; i < call->count; i++)
        running |= fc_demo_receiver_is_running(call->members[i].receiver);
    return running;
}

bool fc_demo_call_has_ended(const fc_demo_call *call, GError **error)
{
    bool ended = call->sender.ended;
    const GError *failure = call->sender.failure;
    for (int i = 0; i < call->count; i++) {
        const fc_demo_daemon *daemon = fc_demo_receiver_daemon(call->members[i].receiver);
        ended |= daemon->ended;
        failure = failure ? failure : daemon->failure;
    }
    if (failure)
        g_propagate_error(error, g_error_copy(failure));
    return ended;
}

static json_t *report(void *user, int64_t since, GError **error)
{
    const member *self = user;
    g_autofree char *path = since == FC_LATEST_FRAMES
                                ? g_strdup("/api/report")
                                : g_strdup_printf("/api/report?since=%" G_GINT64_FORMAT, since);
    json_t *answer = fc_demo_receiver_ask(self->receiver, path, NULL, error);
    /* A broadcast offers its receivers no say, but the demo has its sender at hand. */
    if (self->call->setup.lineup->is_broadcast && fc_json_get(answer, "status.sender"))
        fc_json_set_text(answer, "status.sender.remote", self->call->config.control.remote);
    return answer;
}

static bool set_in_call(void *user, const json_t *settings, GError **error)
{
    const member *self = user;
    g_autoptr(json_t) answer = fc_demo_receiver_ask(self->receiver, "/api/config", settings, error);
    return answer != NULL;
}

static bool take_for_sender(const fc_demo_call *call, fc_config *next, const char *key,
                            const char *value, GError **error)
{
    if (!call->sending)
        return fc_fail(error, FC_ERROR_RUNTIME, "%s is the sender's, and that is starting", key);
    if (!fc_option_is_listed(fc_option_find(key, NULL), call->config.control.remote))
        return fc_fail(error, FC_ERROR_USAGE, "%s is not listed in control.remote", key);
    return fc_config_set(next, key, value, error);
}

static bool reload_sender(fc_demo_call *call, const fc_config *next, GError **error)
{
    if (!fc_demo_write_config(call->setup.site, call->party->name, next, error))
        return false;
    call->config = *next;
    fc_child_signal(call->sender.child, SIGHUP);
    return true;
}

/* No path leads back to the sender, so its options go into its file, which it then reads anew. */
static bool set_in_broadcast(void *user, const json_t *settings, GError **error)
{
    fc_demo_call *call = ((member *)user)->call;
    g_autoptr(json_t) own = json_object();
    fc_config next = call->config;
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)settings, key, value)
    {
        if (!fc_setting_is_for_sender(key))
            json_object_set(own, key, value);
        else if (!take_for_sender(call, &next, key, json_string_value(value), error))
            return false;
    }
    if (json_object_size(own) == json_object_size(settings))
        return set_in_call(user, own, error);
    return fc_sender_check_part(&next, error) &&
           (json_object_size(own) == 0 || set_in_call(user, own, error)) &&
           reload_sender(call, &next, error);
}

/* The receiver is not reloaded, which would undo what the page has done to the channel. */
bool fc_demo_call_set_baseline(fc_demo_call *call, const fc_demo_baseline *baseline, GError **error)
{
    const fc_demo_call_setup *setup = &call->setup;
    const fc_config next =
        fc_demo_lineup_config(setup->lineup, setup->party, baseline, setup->config);
    const fc_option *option = fc_option_find("mac.rate-control", NULL);
    g_autofree char *rate_control = fc_config_get(&next, option);
    g_autoptr(json_t) settings = json_pack("{s:s}", "mac.rate-control", rate_control);
    return fc_sender_check_part(&next, error) && set_in_call(call->members, settings, error) &&
           reload_sender(call, &next, error);
}

fc_web_call fc_demo_call_for_web(fc_demo_call *call, int place)
{
    return (fc_web_call){call->party->places[place].name, report,
                         call->setup.lineup->is_broadcast ? set_in_broadcast : set_in_call,
                         &call->members[place]};
}

json_t *fc_demo_call_status(const fc_demo_call *call, int place)
{
    return fc_demo_receiver_ask(call->members[place].receiver, "/api/status", NULL, NULL);
}

json_t *fc_demo_call_summary(const fc_demo_call *call, int place)
{
    return fc_demo_receiver_summary(call->members[place].receiver);
}
