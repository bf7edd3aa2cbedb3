#include "common/session/caller.h"

#include <string.h>

#define STEADY_INTERVAL_US (400 * FC_MS)
#define SEARCH_INTERVAL_US (100 * FC_MS)
/* One in so many unanswered offers is a greeting, that a receiver of any release can read. */
#define OFFERS_PER_GREETING 5
#define REFUSALS_FOR_WRONG_KEY 5

/* New parameters have to beat a frame's deadline through bursts of loss. */
#define URGENT_INTERVAL_US (10 * FC_MS)
#define URGENT_FOR_US (150 * FC_MS)

/* The error of a clock comparison is half its round trip, and grows as the clocks drift. */
#define MAX_DRIFT 500e-6

struct fc_caller {
    fc_key key, seed;
    fc_secrecy secrecy;
    bool simulated;
    uint64_t renewals, exchanges;
    fc_call_secret secret; /* that goes with `offered` */
    fc_key_share share;
    bool goes_without; /* the receiver of `offered` gave no share */
    fc_handshake_codec *codec;
    fc_nonces offered, agreed;
    bool connected;
    uint32_t offers, newest_answered;
    uint32_t revision;
    int refusals;
    int64_t offered_us, answered_us, challenged_us, revised_us;
    int64_t interval_us;
    fc_answer answer;
    struct {
        int64_t offset_us, rtt_us, taken_us;
    } clocks;
};

fc_caller *fc_caller_new(const fc_handshake_setup *setup)
{
    fc_caller *caller = g_new0(fc_caller, 1);
    caller->key = *setup->key;
    caller->seed = *setup->seed;
    caller->secrecy = setup->secrecy;
    caller->simulated = setup->simulated;
    caller->codec = fc_handshake_codec_new(setup->key, setup->seed);
    caller->revision = 1;
    caller->revised_us = -URGENT_FOR_US;
    fc_derive(setup->seed, "sender nonce", 0, caller->offered.sender, FC_NONCE_BYTES);
    return caller;
}

void fc_caller_free(fc_caller *caller)
{
    if (!caller)
        return;
    fc_key_wipe(&caller->key);
    fc_key_wipe(&caller->seed);
    fc_call_secret_clear(&caller->secret);
    fc_handshake_codec_free(caller->codec);
    g_free(caller);
}

void fc_caller_revise(fc_caller *caller, int64_t now_us)
{
    caller->revision++;
    caller->revised_us = now_us;
    caller->interval_us = 0;
}

void fc_caller_calm(fc_caller *caller)
{
    caller->revised_us = -URGENT_FOR_US;
}

static bool is_agreed(const fc_caller *caller, const fc_nonces *nonces)
{
    return caller->connected && !memcmp(nonces, &caller->agreed, sizeof *nonces);
}

bool fc_caller_is_known(const fc_caller *caller)
{
    return is_agreed(caller, &caller->offered) &&
           caller->answer.params_revision == caller->revision;
}

bool fc_caller_renew(fc_caller *caller)
{
    if (!is_agreed(caller, &caller->offered))
        return false;
    caller->offered = (fc_nonces){0};
    caller->goes_without = false;
    fc_call_secret_clear(&caller->secret);
    fc_derive(&caller->seed, "sender nonce", ++caller->renewals, caller->offered.sender,
              FC_NONCE_BYTES);
    return true;
}

void fc_caller_hurry(fc_caller *caller)
{
    caller->interval_us = MIN(caller->interval_us, SEARCH_INTERVAL_US);
}

int64_t fc_caller_due_us(const fc_caller *caller)
{
    return caller->offered_us + caller->interval_us;
}

/* A greeting is an offer that tells nothing, since the key file alone seals it. It draws a
 * challenge. */
static bool greeting_is_due(const fc_caller *caller, int64_t now_us)
{
    if (!caller->secret.seal)
        return caller->secrecy != FC_SECRECY_OFF && !caller->goes_without;
    return now_us - MAX(caller->answered_us, caller->challenged_us) > 2 * STEADY_INTERVAL_US &&
           caller->offers % OFFERS_PER_GREETING == 0;
}

size_t fc_caller_offer(fc_caller *caller, int64_t now_us, const fc_offer *offer, uint8_t *out)
{
    bool known = fc_caller_is_known(caller);
    if (!known && now_us - caller->revised_us < URGENT_FOR_US)
        caller->interval_us = URGENT_INTERVAL_US;
    else if (!known || now_us - caller->answered_us > 2 * STEADY_INTERVAL_US)
        caller->interval_us = SEARCH_INTERVAL_US;
    else
        caller->interval_us = STEADY_INTERVAL_US;
    caller->offered_us = now_us;

    fc_handshake message = {.type = FC_HANDSHAKE_OFFER,
                            .nonces = caller->offered,
                            .counter = ++caller->offers,
                            .sender_us = now_us,
                            .offer.asks_for_share = true};
    if (greeting_is_due(caller, now_us)) {
        /* The receiver of the call does not answer it, so a true offer follows at once. */
        caller->interval_us = caller->secret.seal ? 0 : caller->interval_us;
        return fc_handshake_encode(caller->codec, &message, out);
    }
    message.offer = *offer;
    message.offer.asks_for_share = caller->goes_without && caller->secrecy != FC_SECRECY_OFF;
    message.offer.revision = caller->revision;
    message.offer.has_params = !known;
    message.offer.origin_us += caller->clocks.offset_us;
    /* A new receiver learns where to start only once the sender knows that it is there. */
    if (!is_agreed(caller, &caller->offered)) {
        message.offer.params.first_frame = -1;
        message.share = caller->share;
    }
    return fc_handshake_encode_for_call(caller->codec, &message, caller->secret.seal, out);
}

static void compare_clocks(fc_caller *caller, int64_t now_us, const fc_handshake *message,
                           bool afresh)
{
    int64_t rtt_us = now_us - message->sender_us;
    double drift_us = MAX_DRIFT * (double)(now_us - caller->clocks.taken_us);
    if (!afresh && (double)(rtt_us - caller->clocks.rtt_us) / 2 > drift_us)
        return;
    caller->clocks.offset_us = message->receiver_us - (message->sender_us + rtt_us / 2);
    caller->clocks.rtt_us = rtt_us;
    caller->clocks.taken_us = now_us;
}

/* The private key lasts for this call of the function only. */
static bool exchange_keys(fc_caller *caller, const fc_handshake *challenge)
{
    fc_ephemeral own;
    fc_ephemeral_generate(&own, caller->simulated ? &caller->seed : NULL, caller->exchanges++);
    if (!fc_call_secret_agree(&caller->secret, &caller->key, &challenge->nonces, FC_FORWARD, &own,
                              &challenge->answer.share))
        return false;
    caller->share = own.share;
    return true;
}

static fc_drop_reason take_challenge(fc_caller *caller, int64_t now_us, const fc_handshake *message)
{
    bool has_share = message->answer.share.present && caller->secrecy != FC_SECRECY_OFF;
    if (!has_share && caller->secrecy == FC_SECRECY_REQUIRED)
        return FC_DROP_NO_FORWARD_SECRECY;
    caller->challenged_us = now_us;
    if (!memcmp(&caller->offered, &message->nonces, sizeof message->nonces))
        return FC_DROP_NONE;
    if (!has_share)
        fc_call_secret_clear(&caller->secret);
    else if (!exchange_keys(caller, message))
        return FC_DROP_MALFORMED;
    caller->goes_without = !has_share;
    caller->offered = message->nonces;
    caller->interval_us = 0;
    return FC_DROP_NONE;
}

/* Only the receiver whose challenge was taken up can accept, and only in the form that it chose. */
static fc_drop_reason open_acceptance(const fc_caller *caller, fc_handshake *message)
{
    if (memcmp(&caller->offered, &message->nonces, sizeof message->nonces) != 0 ||
        (!caller->secret.seal && !caller->goes_without))
        return FC_DROP_OLD_HANDSHAKE;
    return fc_handshake_open(message, caller->secret.seal);
}

static fc_caller_event take_answer(fc_caller *caller, int64_t now_us, const fc_handshake *message)
{
    if (message->type == FC_HANDSHAKE_TAKEN)
        return FC_CALLER_REPLACED;
    bool afresh = !is_agreed(caller, &message->nonces);
    caller->connected = true;
    caller->agreed = message->nonces;
    caller->answer = message->answer;
    caller->answered_us = now_us;
    compare_clocks(caller, now_us, message, afresh);
    return afresh ? FC_CALLER_CONNECTED : FC_CALLER_ANSWERED;
}

fc_drop_reason fc_caller_on_datagram(fc_caller *caller, int64_t now_us, const uint8_t *data,
                                     size_t size, fc_caller_event *event)
{
    fc_handshake message = {0};
    fc_drop_reason drop = fc_handshake_decode(caller->codec, data, size, &message);
    *event = FC_CALLER_NOTHING;
    if (message.type == FC_HANDSHAKE_REFUSAL && (drop == FC_DROP_NONE || drop == FC_DROP_VERSION)) {
        if (++caller->refusals == REFUSALS_FOR_WRONG_KEY)
            *event = drop == FC_DROP_NONE ? FC_CALLER_WRONG_KEY : FC_CALLER_WRONG_VERSION;
        return drop == FC_DROP_NONE ? FC_DROP_WRONG_KEY : drop;
    }
    if (drop != FC_DROP_NONE)
        return drop;
    if (message.type == FC_HANDSHAKE_OFFER || message.type >= FC_HANDSHAKE_KNOCK ||
        message.counter <= caller->newest_answered ||
        memcmp(message.nonces.sender, caller->offered.sender, FC_NONCE_BYTES) != 0)
        return FC_DROP_OLD_HANDSHAKE;
    if (message.type == FC_HANDSHAKE_ACCEPT)
        drop = open_acceptance(caller, &message);
    if (drop != FC_DROP_NONE)
        return drop;
    caller->newest_answered = message.counter;
    caller->refusals = 0;
    if (message.type == FC_HANDSHAKE_CHALLENGE)
        drop = take_challenge(caller, now_us, &message);
    else
        *event = take_answer(caller, now_us, &message);
    if (drop == FC_DROP_NO_FORWARD_SECRECY)
        *event = FC_CALLER_NO_FORWARD_SECRECY;
    return drop;
}

const fc_answer *fc_caller_answer(const fc_caller *caller)
{
    return &caller->answer;
}

void fc_caller_keys(const fc_caller *caller, fc_call_keys *keys)
{
    fc_call_secret_keys(&caller->secret, &caller->key, &caller->agreed, keys);
}

bool fc_caller_has_forward_secrecy(const fc_caller *caller)
{
    return caller->secret.seal;
}

int64_t fc_caller_answered_us(const fc_caller *caller)
{
    return caller->answered_us;
}

int64_t fc_caller_offset_us(const fc_caller *caller)
{
    return caller->clocks.offset_us;
}
