#include "common/session/knock.h"

#include <openssl/crypto.h>
#include <string.h>

/* A knock's receiver nonce names the receiver's run, and its sender nonce is the cookie. */

#define STEADY_INTERVAL_US (400 * FC_MS)
#define SEARCH_INTERVAL_US (100 * FC_MS)
#define COOKIE_INTERVAL_US (10 * FC_MS)
#define REFUSALS_FOR_WRONG_KEY 5

#define COOKIE_EPOCH_US (5 * FC_SECOND) /* a cookie holds in its own and the next */
#define CONSENT_US (30 * FC_SECOND)
#define FORMER_RECEIVERS 16

struct fc_knocker {
    fc_handshake_codec *codec;
    fc_nonces nonces;
    uint32_t knocks, newest_answered;
    int refusals;
    int64_t knocked_us, interval_us, steady_until_us;
};

struct fc_listener {
    fc_key seed;
    fc_handshake_codec *codec;
    fc_cookie_jar jar; /* each admission voids all cookies */
    uint8_t receiver[FC_NONCE_BYTES];
    char *source; /* NULL until the first admission */
    uint32_t newest_counter;
    int64_t knocked_us;
    uint8_t former[FORMER_RECEIVERS][FC_NONCE_BYTES];
    size_t former_count;
    int64_t next_refusal_us;
};

static bool same_nonce(const uint8_t *a, const uint8_t *b)
{
    return CRYPTO_memcmp(a, b, FC_NONCE_BYTES) == 0;
}

fc_knocker *fc_knocker_new(const fc_key *key, const fc_key *seed)
{
    fc_knocker *knocker = g_new0(fc_knocker, 1);
    knocker->codec = fc_handshake_codec_new(key, seed);
    fc_derive(seed, "knock nonce", 0, knocker->nonces.receiver, FC_NONCE_BYTES);
    return knocker;
}

void fc_knocker_free(fc_knocker *knocker)
{
    if (!knocker)
        return;
    fc_handshake_codec_free(knocker->codec);
    g_free(knocker);
}

int64_t fc_knocker_due_us(const fc_knocker *knocker)
{
    return knocker->knocked_us + knocker->interval_us;
}

size_t fc_knocker_knock(fc_knocker *knocker, int64_t now_us, uint8_t *out)
{
    knocker->knocked_us = now_us;
    knocker->interval_us =
        now_us < knocker->steady_until_us ? STEADY_INTERVAL_US : SEARCH_INTERVAL_US;
    const fc_handshake message = {
        .type = FC_HANDSHAKE_KNOCK, .nonces = knocker->nonces, .counter = ++knocker->knocks};
    return fc_handshake_encode(knocker->codec, &message, out);
}

void fc_knocker_on_offer(fc_knocker *knocker, int64_t now_us)
{
    knocker->steady_until_us = now_us + 2 * STEADY_INTERVAL_US;
    knocker->refusals = 0;
}

bool fc_knocker_takes(const uint8_t *data, size_t size)
{
    return fc_handshake_claims(data, size, FC_HANDSHAKE_COOKIE) ||
           fc_handshake_claims(data, size, FC_HANDSHAKE_DISMISSAL) ||
           fc_handshake_claims(data, size, FC_HANDSHAKE_REFUSAL);
}

fc_drop_reason fc_knocker_on_datagram(fc_knocker *knocker, const uint8_t *data, size_t size,
                                      fc_knocker_event *event)
{
    fc_handshake message = {0};
    fc_drop_reason drop = fc_handshake_decode(knocker->codec, data, size, &message);
    *event = FC_KNOCKER_NOTHING;
    if (message.type == FC_HANDSHAKE_REFUSAL && (drop == FC_DROP_NONE || drop == FC_DROP_VERSION)) {
        if (++knocker->refusals == REFUSALS_FOR_WRONG_KEY)
            *event = drop == FC_DROP_NONE ? FC_KNOCKER_WRONG_KEY : FC_KNOCKER_WRONG_VERSION;
        return drop == FC_DROP_NONE ? FC_DROP_WRONG_KEY : drop;
    }
    if (drop != FC_DROP_NONE)
        return drop;
    if (!fc_knocker_takes(data, size) || message.counter <= knocker->newest_answered ||
        !same_nonce(message.nonces.receiver, knocker->nonces.receiver))
        return FC_DROP_OLD_HANDSHAKE;
    knocker->newest_answered = message.counter;
    knocker->refusals = 0;
    *event = message.type == FC_HANDSHAKE_COOKIE ? FC_KNOCKER_ANSWERED : FC_KNOCKER_REPLACED;
    uint8_t no_seat[FC_NONCE_BYTES];
    memset(no_seat, FC_NO_SEAT_BYTE, sizeof no_seat);
    if (*event == FC_KNOCKER_REPLACED && same_nonce(message.nonces.sender, no_seat))
        *event = FC_KNOCKER_NO_SEAT;
    if (*event == FC_KNOCKER_ANSWERED &&
        !same_nonce(message.nonces.sender, knocker->nonces.sender)) {
        knocker->nonces = message.nonces;
        knocker->interval_us = COOKIE_INTERVAL_US;
    }
    return FC_DROP_NONE;
}

fc_listener *fc_listener_new(const fc_key *key, const fc_key *seed)
{
    fc_listener *listener = g_new0(fc_listener, 1);
    listener->seed = *seed;
    listener->jar.seed = &listener->seed;
    listener->codec = fc_handshake_codec_new(key, seed);
    return listener;
}

void fc_listener_free(fc_listener *listener)
{
    if (!listener)
        return;
    fc_key_wipe(&listener->seed);
    fc_handshake_codec_free(listener->codec);
    g_free(listener->source);
    g_free(listener);
}

bool fc_listener_takes(const uint8_t *data, size_t size)
{
    return fc_handshake_claims(data, size, FC_HANDSHAKE_KNOCK);
}

void fc_cookie_make(const fc_cookie_jar *jar, int64_t time_us, const char *source,
                    const uint8_t *receiver, uint8_t cookie[FC_NONCE_BYTES])
{
    g_autofree char *run = g_base64_encode(receiver, FC_NONCE_BYTES);
    g_autofree char *purpose = g_strdup_printf("cookie %" G_GINT64_FORMAT " %s %s",
                                               time_us / COOKIE_EPOCH_US, run, source);
    fc_derive(jar->seed, purpose, jar->generation, cookie, FC_NONCE_BYTES);
}

bool fc_cookie_holds(const fc_cookie_jar *jar, int64_t now_us, const char *source,
                     const fc_nonces *nonces)
{
    for (int age = 0; age < 2; age++) {
        uint8_t cookie[FC_NONCE_BYTES];
        fc_cookie_make(jar, now_us - age * COOKIE_EPOCH_US, source, nonces->receiver, cookie);
        if (same_nonce(cookie, nonces->sender))
            return true;
    }
    return false;
}

fc_drop_reason fc_knock_open(fc_handshake_codec *codec, int64_t now_us, const uint8_t *data,
                             size_t size, int64_t *next_refusal_us, fc_handshake *knock,
                             fc_admission *result)
{
    *knock = (fc_handshake){0};
    fc_drop_reason drop = fc_handshake_decode(codec, data, size, knock);
    bool is_knock = knock->type == FC_HANDSHAKE_KNOCK;
    result->admitted = false;
    result->reply_size =
        is_knock ? fc_handshake_refuse(data, drop, now_us, next_refusal_us, result->reply) : 0;
    return drop == FC_DROP_NONE && !is_knock ? FC_DROP_OLD_HANDSHAKE : drop;
}

static bool is_current(const fc_listener *listener, const uint8_t *receiver)
{
    return listener->source && same_nonce(listener->receiver, receiver);
}

static bool is_former(const fc_listener *listener, const uint8_t *receiver)
{
    for (size_t i = 0; i < MIN(listener->former_count, FORMER_RECEIVERS); i++) {
        if (same_nonce(listener->former[i], receiver))
            return true;
    }
    return false;
}

static void admit(fc_listener *listener, const char *source, const uint8_t *receiver)
{
    if (listener->source && !is_current(listener, receiver))
        memcpy(listener->former[listener->former_count++ % FORMER_RECEIVERS], listener->receiver,
               FC_NONCE_BYTES);
    memcpy(listener->receiver, receiver, FC_NONCE_BYTES);
    g_free(listener->source);
    listener->source = g_strdup(source);
    listener->jar.generation++;
}

/* Turns a knock that is not followed into its reply. */
static fc_drop_reason turn_away(fc_listener *listener, int64_t now_us, const char *source,
                                fc_handshake *message, fc_admission *result)
{
    fc_nonces *nonces = &message->nonces;
    bool first_contact = same_nonce(nonces->sender, (uint8_t[FC_NONCE_BYTES]){0});
    bool former = is_former(listener, nonces->receiver);
    message->type = former ? FC_HANDSHAKE_DISMISSAL : FC_HANDSHAKE_COOKIE;
    if (!former)
        fc_cookie_make(&listener->jar, now_us, source, nonces->receiver, nonces->sender);
    result->reply_size = fc_handshake_encode(listener->codec, message, result->reply);
    return first_contact && !former ? FC_DROP_NONE : FC_DROP_OLD_HANDSHAKE;
}

fc_drop_reason fc_listener_on_datagram(fc_listener *listener, int64_t now_us, const char *source,
                                       const uint8_t *data, size_t size, fc_admission *result)
{
    fc_handshake message;
    fc_drop_reason drop = fc_knock_open(listener->codec, now_us, data, size,
                                        &listener->next_refusal_us, &message, result);
    if (drop != FC_DROP_NONE)
        return drop;
    bool current = is_current(listener, message.nonces.receiver);
    if (current && message.counter <= listener->newest_counter)
        return FC_DROP_OLD_HANDSHAKE;
    if (!current || !g_str_equal(source, listener->source)) {
        if (!fc_cookie_holds(&listener->jar, now_us, source, &message.nonces))
            return turn_away(listener, now_us, source, &message, result);
        admit(listener, source, message.nonces.receiver);
    }
    listener->newest_counter = message.counter;
    listener->knocked_us = now_us;
    result->admitted = true;
    return FC_DROP_NONE;
}

bool fc_listener_has_consent(const fc_listener *listener, int64_t now_us)
{
    return listener->source && now_us - listener->knocked_us < CONSENT_US;
}
