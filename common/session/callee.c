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
    fc_handshake_codec *codec;
    uint8_t unused_nonce[FC_NONCE_BYTES];
    uint64_t calls;
    fc_nonces current;
    bool renewing;
    uint32_t newest_counter, params_revision;
    uint8_t former[FORMER_SENDERS][FC_NONCE_BYTES];
    int64_t next_refusal_us;
    int64_t answered_us;
    uint8_t answer[sizeof(fc_answer)]; /* the last, encoded */
};

static void draw_nonce(fc_callee *callee)
{
    fc_derive(&callee->seed, "receiver nonce", callee->calls, callee->unused_nonce, FC_NONCE_BYTES);
}

fc_callee *fc_callee_new(const fc_key *key, const fc_key *seed)
{
    fc_callee *callee = g_new0(fc_callee, 1);
    callee->key = *key;
    callee->seed = *seed;
    callee->codec = fc_handshake_codec_new(key, seed);
    draw_nonce(callee);
    return callee;
}

void fc_callee_free(fc_callee *callee)
{
    if (!callee)
        return;
    fc_key_wipe(&callee->key);
    fc_key_wipe(&callee->seed);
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

static void start_call(fc_callee *callee, const fc_nonces *nonces)
{
    memcpy(callee->former[callee->calls++ % FORMER_SENDERS], callee->current.sender,
           FC_NONCE_BYTES);
    callee->current = *nonces;
    callee->renewing = false;
    draw_nonce(callee);
}

/* Turns the offer into its reply. False where it gets none. */
static bool consider(fc_callee *callee, fc_handshake *message, fc_callee_event *event)
{
    fc_nonces *nonces = &message->nonces;
    message->type = FC_HANDSHAKE_ACCEPT;
    bool is_current = callee->calls && same_nonce(nonces->sender, callee->current.sender);
    if (is_current && !callee->renewing) {
        if (!same_nonce(nonces->receiver, callee->current.receiver) ||
            message->counter <= callee->newest_counter)
            return false;
        *event = FC_CALLEE_OFFER;
    } else if (!is_current && is_former(callee, nonces->sender)) {
        message->type = FC_HANDSHAKE_TAKEN;
    } else if (same_nonce(nonces->receiver, callee->unused_nonce) && message->offer.has_params) {
        start_call(callee, nonces);
        *event = FC_CALLEE_NEW_CALL;
    } else {
        message->type = FC_HANDSHAKE_CHALLENGE;
        memcpy(nonces->receiver, callee->unused_nonce, FC_NONCE_BYTES);
    }
    return true;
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
    if (message.type == FC_HANDSHAKE_OFFER)
        result->reply_size =
            fc_handshake_refuse(data, drop, now_us, &callee->next_refusal_us, result->reply);
    if (drop != FC_DROP_NONE)
        return drop;
    /* Only a sender's first offers lack a nonce of the receiver's. */
    bool first_contact = same_nonce(message.nonces.receiver, (uint8_t[FC_NONCE_BYTES]){0});
    if (message.type != FC_HANDSHAKE_OFFER || !consider(callee, &message, &result->event))
        return FC_DROP_OLD_HANDSHAKE;

    if (result->event != FC_CALLEE_NOTHING) {
        result->offer = message.offer;
        callee->newest_counter = message.counter;
        if (message.offer.has_params)
            callee->params_revision = message.offer.revision;
    }
    message.receiver_us = now_us;
    message.answer = *answer;
    message.answer.codec = message.offer.params.codec;
    message.answer.params_revision = callee->params_revision;
    message.answer.plays_b_pictures &= message.offer.has_params && message.offer.params.b_pictures;
    if (message.offer.settings_revision == answer->settings_revision)
        message.answer.settings[0] = '\0';
    if (result->event == FC_CALLEE_NOTHING ||
        answer_is_due(callee, now_us, &message, result->event))
        result->reply_size = fc_handshake_encode(callee->codec, &message, result->reply);
    bool current = message.type == FC_HANDSHAKE_ACCEPT ||
                   (message.type == FC_HANDSHAKE_CHALLENGE && first_contact);
    return current ? FC_DROP_NONE : FC_DROP_OLD_HANDSHAKE;
}

void fc_callee_renew(fc_callee *callee)
{
    callee->renewing = true;
}

void fc_callee_keys(const fc_callee *callee, fc_call_keys *keys)
{
    fc_derive_call_keys(&callee->key, &callee->current, keys);
}
