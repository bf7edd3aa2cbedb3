#include "sender/core/session_native.h"

#include <string.h>

#include "common/session/caller.h"
#include "sender/core/state.h"

#define RECEIVER_GONE_US (3 * FC_SECOND)
#define LACKS_SECRECY "the receiver is of an older version, or has rtp.forward-secrecy=off"

typedef struct {
    fc_caller *caller;
    uint32_t settings_revision; /* the last of the receiver's that was taken */
    uint32_t unsent;            /* as last offered */
    uint64_t held_up;           /* likewise */
    bool renewing;
    bool said_lacks_secrecy;
} session;

static void *open_session(const fc_sender_setup *setup)
{
    session *self = g_new0(session, 1);
    self->caller = fc_caller_new(&(fc_handshake_setup){
        setup->key, setup->seed, setup->config.rtp.forward_secrecy, setup->simulated});
    return self;
}

static void close_session(void *state)
{
    fc_caller_free(((session *)state)->caller);
    g_free(state);
}

static void connect_afresh(session *self, fc_sender *sender, int64_t now_us)
{
    if (!fc_sender_accept_link(sender))
        return;
    fc_log_info(&sender->hooks.log, "%s",
                self->renewing        ? "the keys are used up; going on with fresh keys"
                : sender->connections ? "the receiver has restarted; going on with fresh keys"
                                      : "the receiver has answered");
    bool secrecy = fc_caller_has_forward_secrecy(self->caller);
    sender->forward_secrecy = secrecy && (sender->forward_secrecy || !sender->connections);
    if (!secrecy && sender->config.rtp.forward_secrecy != FC_SECRECY_OFF)
        fc_log_warning(&sender->hooks.log, "this call has no forward secrecy: %s", LACKS_SECRECY);
    self->settings_revision = 0;
    self->renewing = self->said_lacks_secrecy = false;
    fc_call_keys keys;
    fc_caller_keys(self->caller, &keys);
    fc_sender_connect(sender, now_us, &keys);
    fc_call_keys_wipe(&keys);
}

static bool take_setting(fc_sender *sender, const char *setting, GError **error)
{
    g_autofree char *key = g_strndup(setting, strcspn(setting, "="));
    const fc_option *option = fc_option_find(key, error);
    if (!option)
        return false;
    if (!fc_option_is_listed(option, sender->config.control.remote))
        return fc_fail(error, FC_ERROR_USAGE, "control.remote does not list it");
    fc_sender_config changed = sender->config;
    return fc_sender_config_assign(&changed, setting, error) &&
           fc_sender_take_config(sender, &changed, error);
}

static void take_settings(session *self, fc_sender *sender)
{
    if (sender->answer.settings_revision == self->settings_revision)
        return;
    self->settings_revision = sender->answer.settings_revision;
    fc_caller_hurry(self->caller);
    g_auto(GStrv) settings = g_strsplit(sender->answer.settings, "\n", -1);
    /* One may need another first, as video.fgs-layers=1 needs video.snr-layers=0. */
    for (char **setting = settings; *setting; setting++)
        take_setting(sender, *setting, NULL);
    for (char **setting = settings; *setting; setting++) {
        g_autoptr(GError) error = NULL;
        g_autofree char *printable = g_strescape(*setting, NULL);
        if (take_setting(sender, *setting, &error))
            fc_log_info(&sender->hooks.log, "the receiver set %s", printable);
        else
            fc_log_warning(&sender->hooks.log, "refused %s from the receiver: %s", printable,
                           error->message);
    }
}

/* Anyone can relay an offer to another receiver that has the key, so that ends no working call. */
static void refuse_receiver(session *self, fc_sender *sender)
{
    const char *cause = "forward secrecy is required, but " LACKS_SECRECY;
    if (!sender->connections)
        fc_sender_fail(sender, FC_ERROR_RUNTIME, cause);
    else if (!self->said_lacks_secrecy)
        fc_log_warning(&sender->hooks.log, "%s", cause);
    self->said_lacks_secrecy = true;
}

static fc_drop_reason on_handshake(void *state, fc_sender *sender, int64_t now_us,
                                   const uint8_t *data, size_t size)
{
    session *self = state;
    fc_caller_event event;
    fc_drop_reason drop = fc_caller_on_datagram(self->caller, now_us, data, size, &event);
    if (event == FC_CALLER_WRONG_KEY || event == FC_CALLER_WRONG_VERSION) {
        const char *cause =
            event == FC_CALLER_WRONG_KEY ? "wrong key: the receiver holds a different key file"
            : sender->config.rtp.forward_secrecy == FC_SECRECY_OFF
                ? "the receiver requires forward secrecy, or speaks another version of the protocol"
                : "the receiver speaks another version of the protocol";
        /* A refusal is not authenticated, so it cannot end a call that has worked. */
        if (sender->connections || sender->is_leg)
            fc_log_warning(&sender->hooks.log, "%s", cause);
        else
            fc_sender_fail(sender, FC_ERROR_RUNTIME, cause);
    }
    if (event == FC_CALLER_NO_FORWARD_SECRECY)
        refuse_receiver(self, sender);
    if (event == FC_CALLER_REPLACED)
        fc_sender_fail(sender, FC_ERROR_RUNTIME,
                       "the receiver has taken a call from another sender");
    if (event != FC_CALLER_CONNECTED && event != FC_CALLER_ANSWERED)
        return drop;

    sender->answer = *fc_caller_answer(self->caller);
    sender->receiver_gone = false;
    if (event == FC_CALLER_CONNECTED)
        connect_afresh(self, sender, now_us);
    take_settings(self, sender);
    return drop;
}

static int64_t run(void *state, fc_sender *sender, int64_t now_us)
{
    session *self = state;
    const fc_sender_hooks *hooks = &sender->hooks;
    uint32_t unsent = hooks->unsent ? (uint32_t)hooks->unsent(hooks->user) : 0;
    /* Only an offer can tell the receiver of last packets that it never gets, or of unsent ones. */
    if (sender->finished_us != FC_NEVER || unsent != self->unsent)
        fc_caller_hurry(self->caller);
    /* Word of late packets has to come before them, since they count as lost when they arrive. */
    if (now_us < fc_caller_due_us(self->caller) && self->held_up == sender->pacer.held_up_packets)
        return fc_caller_due_us(self->caller);
    self->held_up = sender->pacer.held_up_packets;
    if (sender->params.rohc_mode != sender->config.rohc.mode) {
        sender->params.rohc_mode = sender->config.rohc.mode;
        fc_caller_revise(self->caller, now_us);
    }
    fc_offer offer = {.params = sender->params, .settings_revision = self->settings_revision};
    self->unsent = unsent;
    offer.unsent = unsent + (uint32_t)self->held_up;
    offer.params.renews_keys = true;
    offer.asks_for_snr = sender->is_leg;
    if (fc_sender_is_connected(sender)) {
        fc_sender_describe(sender, now_us, &offer);
        self->renewing |= fc_stack_keys_are_worn(sender->pacer.transport.stack,
                                                 (uint32_t)sender->config.rtp.key_lifetime) &&
                          fc_caller_renew(self->caller);
        int64_t heard_us = MAX(fc_caller_answered_us(self->caller),
                               sender->answer.feedback ? sender->path.feedback_us : 0);
        if (!sender->receiver_gone && now_us - heard_us > RECEIVER_GONE_US) {
            sender->receiver_gone = true;
            fc_log_warning(&sender->hooks.log, "the receiver does not answer; calling on");
        }
    }
    if (sender->audio_budget.narrow_kbps)
        fc_caller_calm(self->caller);
    uint8_t datagram[FC_MAX_DATAGRAM_BYTES];
    size_t size = fc_caller_offer(self->caller, now_us, &offer, datagram);
    sender->totals.handshake_bytes += size;
    sender->hooks.send(sender->hooks.user, datagram, size);
    return fc_caller_due_us(self->caller);
}

static void revise(void *state, int64_t now_us)
{
    fc_caller_revise(((session *)state)->caller, now_us);
}

static void hurry(void *state)
{
    fc_caller_hurry(((session *)state)->caller);
}

static bool is_informed(const void *state)
{
    return fc_caller_is_known(((const session *)state)->caller);
}

static int64_t clock_offset_us(const void *state)
{
    return fc_caller_offset_us(((const session *)state)->caller);
}

const fc_session_kind fc_session_native = {
    .hears_back = true,
    .asks_receiver = true,
    .forced_settings = (const char *const[]){NULL},
    .open = open_session,
    .close = close_session,
    .run = run,
    .revise = revise,
    .hurry = hurry,
    .is_informed = is_informed,
    .on_handshake = on_handshake,
    .clock_offset_us = clock_offset_us,
};
