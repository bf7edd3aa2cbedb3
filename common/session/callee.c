#include "common/session/callee.h"

#include <string.h>

#define FORMER_SENDERS 16

/* Offers come faster while the sender has news, but a narrow return path cannot carry an answer to
 * each. The same answer is repeated sooner to a sender that shows that it still waits for it. Both
 * lie below the sender's own intervals by more than their usual jitter. */
#define AWAITED_ANSWER_US (70 * FC_MS)
#define SAME_ANSWER_US (300 * FC_MS)

struct fc_callee {
    fc_key key, seed;
    fc_secrecy secrecy;
    bool simulated;
    fc_handshake_codec *codec;
    uint8_t unused_nonce[FC_NONCE_BYTES];
    fc_ephemeral ephemeral; /* goes with that nonce, once a sender has asked for it */
    uint64_t calls, nonces_drawn;
    fc_nonces current;
    fc_call_secret secret;
    bool renewing;
    uint32_t newest_counter, params_revision;
    uint8_t former[FORMER_SENDERS][FC_NONCE_BYTES];
    int64_t next_refusal_us;
    int64_t answered_us;
    uint8_t answer[sizeof(fc_answer)]; /* the last, encoded */
};

static void draw_nonce(fc_callee *callee)
{
    fc_derive(&callee->seed, "receiver nonce", callee->nonces_drawn++, callee->unused_nonce,
              FC_NONCE_BYTES);
    fc_ephemeral_wipe(&callee->ephemeral);
}

fc_callee *fc_callee_new(const fc_handshake_setup *setup)
{
    fc_callee *callee = g_new0(fc_callee, 1);
    callee->key = *setup->key;
    callee->seed = *setup->seed;
    callee->secrecy = setup->secrecy;
    callee->simulated = setup->simulated;
    callee->codec = fc_handshake_codec_new(setup->key, setup->seed);
    draw_nonce(callee);
    return callee;
}

void fc_callee_free(fc_callee *callee)
{
    if (!callee)
        return;
    fc_key_wipe(&callee->key);
    fc_key_wipe(&callee->seed);
    fc_ephemeral_wipe(&callee->ephemeral);
    fc_call_secret_clear(&callee->secret);
    fc_handshake_codec_free(callee->codec);
    g_free(callee);
}

static bool same_nonce(const uint8_t *a, const uint8_t *b)
{
    return !memcmp(a, b, FC_NONCE_BYTES);
}

static bool is_former(const fc_callee *callee, const uint8_t *nonce)
{
    for (int i = 0; i < FORMER_SENDERS; i++) {
        if (same_nonce(callee->former[i], nonce))
            return true;
    }
    return false;
}

static bool wants_secrecy(const fc_callee *callee, const fc_handshake *message)
{
    return callee->secrecy != FC_SECRECY_OFF &&
           (message->is_private || message->offer.asks_for_share);
}

/* For an offer that holds the unused nonce. A key exchange uses that up even if it fails, so that a
 * replay cannot cause another. */
static bool start_call(fc_callee *callee, fc_handshake *message)
{
    fc_call_secret secret = {0};
    bool exchanges = wants_secrecy(callee, message);
    if (exchanges && !(message->share.present && callee->ephemeral.share.present))
        return false;
    bool starts =
        (!exchanges || fc_call_secret_agree(&secret, &callee->key, &message->nonces, FC_REVERSE,
                                            &callee->ephemeral, &message->share)) &&
        fc_handshake_open(message, secret.seal) == FC_DROP_NONE && message->offer.has_params;
    if (starts || exchanges)
        draw_nonce(callee);
    if (starts) {
        memcpy(callee->former[callee->calls++ % FORMER_SENDERS], callee->current.sender,
               FC_NONCE_BYTES);
        callee->current = message->nonces;
        callee->renewing = false;
        fc_call_secret_clear(&callee->secret);
        callee->secret = secret;
        secret.seal = NULL;
    }
    fc_call_secret_clear(&secret);
    return starts;
}

/* A sender that hears no answers mixes greetings into its offers, in case this end was replaced. */
static bool is_greeting_in_call(const fc_callee *callee, const fc_handshake *message)
{
    return callee->secret.seal && !message->is_private &&
           message->counter > callee->newest_counter &&
           !memcmp(&message->nonces, &callee->current, sizeof message->nonces);
}

/* Takes an offer from the current sender. Sets `renewing` where that has gone on to other keys,
 * which the challenge of another receiver makes it do. */
static fc_drop_reason continue_call(fc_callee *callee, fc_handshake *message)
{
    if (message->counter <= callee->newest_counter)
        return FC_DROP_OLD_HANDSHAKE;
    bool same_nonces = same_nonce(message->nonces.receiver, callee->current.receiver);
    fc_drop_reason drop =
        same_nonces ? fc_handshake_open(message, callee->secret.seal) : FC_DROP_OLD_HANDSHAKE;
    callee->renewing = drop == FC_DROP_OLD_HANDSHAKE;
    return drop;
}

/* Turns the offer into its reply, or gives the reason why it gets none. */
static fc_drop_reason consider(fc_callee *callee, fc_handshake *message, fc_callee_event *event)
{
    fc_nonces *nonces = &message->nonces;
    bool is_current = callee->calls && same_nonce(nonces->sender, callee->current.sender);
    if (is_current && !callee->renewing) {
        fc_drop_reason drop = continue_call(callee, message);
        if (drop != FC_DROP_NONE && !callee->renewing)
            return drop;
    }
    if (is_current && !callee->renewing) {
        message->type = FC_HANDSHAKE_ACCEPT;
        *event = FC_CALLEE_OFFER;
    } else if (!is_current && is_former(callee, nonces->sender)) {
        message->type = FC_HANDSHAKE_TAKEN;
    } else if (same_nonce(nonces->receiver, callee->unused_nonce) && start_call(callee, message)) {
        message->type = FC_HANDSHAKE_ACCEPT;
        *event = FC_CALLEE_NEW_CALL;
    } else {
        message->type = FC_HANDSHAKE_CHALLENGE;
        memcpy(nonces->receiver, callee->unused_nonce, FC_NONCE_BYTES);
    }
    return FC_DROP_NONE;
}

/* The key file alone seals a reply outside a call, so it holds the least that makes an answer. */
static size_t turn_away(fc_callee *callee, fc_handshake *message, const fc_answer *answer,
                        uint8_t *out)
{
    message->answer = (fc_answer){
        .phy = answer->phy, .air_percent = answer->air_percent, .deadline_ms = answer->deadline_ms};
    if (message->type == FC_HANDSHAKE_CHALLENGE && wants_secrecy(callee, message)) {
        if (!callee->ephemeral.share.present)
            fc_ephemeral_generate(&callee->ephemeral, callee->simulated ? &callee->seed : NULL,
                                  callee->nonces_drawn);
        message->answer.share = callee->ephemeral.share;
    }
    return fc_handshake_encode(callee->codec, message, out);
}

static bool answer_is_due(fc_callee *callee, int64_t now_us, const fc_handshake *message,
                          fc_callee_event event)
{
    uint8_t answer[sizeof callee->answer] = {0};
    fc_answer_encode(&message->answer, &(fc_writer){.data = answer, .size = sizeof answer});
    int64_t wait_us = message->offer.has_params ? AWAITED_ANSWER_US : SAME_ANSWER_US;
    if (event == FC_CALLEE_OFFER && now_us - callee->answered_us < wait_us &&
        !memcmp(answer, callee->answer, sizeof answer))
        return false;
    callee->answered_us = now_us;
    memcpy(callee->answer, answer, sizeof answer);
    return true;
}

fc_drop_reason fc_callee_on_datagram(fc_callee *callee, int64_t now_us, const uint8_t *data,
                                     size_t size, const fc_answer *answer, fc_callee_result *result)
{
    result->event = FC_CALLEE_NOTHING;
    result->reply_size = 0;
    fc_handshake message = {0};
    fc_drop_reason drop = fc_handshake_decode(callee->codec, data, size, &message);
    if (drop == FC_DROP_NONE && message.type != FC_HANDSHAKE_OFFER)
        return FC_DROP_OLD_HANDSHAKE;
    if (drop == FC_DROP_NONE && callee->secrecy == FC_SECRECY_REQUIRED &&
        !wants_secrecy(callee, &message))
        drop = FC_DROP_NO_FORWARD_SECRECY;
    if (message.type == FC_HANDSHAKE_OFFER)
        result->reply_size =
            fc_handshake_refuse(data, drop, now_us, &callee->next_refusal_us, result->reply);
    if (drop == FC_DROP_NONE && is_greeting_in_call(callee, &message)) {
        callee->newest_counter = message.counter;
        return FC_DROP_NONE;
    }
    /* Only a sender's first offers lack a nonce of the receiver's. */
    bool first_contact = same_nonce(message.nonces.receiver, (uint8_t[FC_NONCE_BYTES]){0});
    if (drop == FC_DROP_NONE)
        drop = consider(callee, &message, &result->event);
    if (drop != FC_DROP_NONE)
        return drop;

    message.receiver_us = now_us;
    if (result->event == FC_CALLEE_NOTHING) {
        result->reply_size = turn_away(callee, &message, answer, result->reply);
        bool current = message.type == FC_HANDSHAKE_CHALLENGE && first_contact;
        return current ? FC_DROP_NONE : FC_DROP_OLD_HANDSHAKE;
    }
    result->offer = message.offer;
    callee->newest_counter = message.counter;
    if (message.offer.has_params)
        callee->params_revision = message.offer.revision;
    message.share.present = false;
    message.answer = *answer;
    message.answer.codec = message.offer.params.codec;
    message.answer.params_revision = callee->params_revision;
    message.answer.knows_audio &= message.offer.has_params && message.offer.params.audio;
    message.answer.decodes_snr &= message.offer.asks_for_snr;
    message.answer.plays_b_pictures &= message.offer.has_params && message.offer.params.b_pictures;
    if (message.offer.settings_revision == answer->settings_revision)
        message.answer.settings[0] = '\0';
    if (answer_is_due(callee, now_us, &message, result->event))
        result->reply_size = fc_handshake_encode_for_call(callee->codec, &message,
                                                          callee->secret.seal, result->reply);
    return FC_DROP_NONE;
}

void fc_callee_renew(fc_callee *callee)
{
    callee->renewing = true;
}

void fc_callee_keys(const fc_callee *callee, fc_call_keys *keys)
{
    fc_call_secret_keys(&callee->secret, &callee->key, &callee->current, keys);
}

bool fc_callee_has_forward_secrecy(const fc_callee *callee)
{
    return callee->secret.seal;
}
