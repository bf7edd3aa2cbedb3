#include "common/session/gate.h"

#include <string.h>

typedef struct {
    char *source; /* NULL while it is free */
    uint8_t receiver[FC_NONCE_BYTES];
    uint32_t newest_counter;
    int64_t knocked_us;
} seat;

struct fc_gate {
    fc_key seed;
    fc_handshake_codec *codec;
    int64_t next_refusal_us;
    int count;
    seat seats[];
};

fc_gate *fc_gate_new(const fc_key *key, const fc_key *seed, int seats)
{
    fc_gate *gate = g_malloc0(sizeof *gate + sizeof(seat) * (size_t)seats);
    gate->seed = *seed;
    gate->codec = fc_handshake_codec_new(key, seed);
    gate->count = seats;
    return gate;
}

void fc_gate_free(fc_gate *gate)
{
    if (!gate)
        return;
    for (int i = 0; i < gate->count; i++)
        g_free(gate->seats[i].source);
    fc_key_wipe(&gate->seed);
    fc_handshake_codec_free(gate->codec);
    g_free(gate);
}

static seat *seat_of(fc_gate *gate, const uint8_t *receiver)
{
    for (seat *one = gate->seats; one < gate->seats + gate->count; one++) {
        if (one->source && memcmp(one->receiver, receiver, FC_NONCE_BYTES) == 0)
            return one;
    }
    return NULL;
}

/* With NULL, a free one. */
static seat *seat_at(fc_gate *gate, const char *source)
{
    for (seat *one = gate->seats; one < gate->seats + gate->count; one++) {
        if (g_strcmp0(one->source, source) == 0)
            return one;
    }
    return NULL;
}

static void reply(fc_gate *gate, fc_handshake *knock, fc_handshake_type type, fc_seating *result)
{
    knock->type = type;
    result->admission.reply_size = fc_handshake_encode(gate->codec, knock, result->admission.reply);
}

fc_drop_reason fc_gate_on_datagram(fc_gate *gate, int64_t now_us, const char *source,
                                   const uint8_t *data, size_t size, fc_seating *result)
{
    fc_handshake knock;
    result->full = false;
    fc_drop_reason drop = fc_knock_open(gate->codec, now_us, data, size, &gate->next_refusal_us,
                                        &knock, &result->admission);
    if (drop != FC_DROP_NONE)
        return drop;
    seat *own = seat_of(gate, knock.nonces.receiver);
    if (own && knock.counter <= own->newest_counter)
        return FC_DROP_OLD_HANDSHAKE;
    if (!own || !g_str_equal(own->source, source)) {
        const fc_cookie_jar jar = {.seed = &gate->seed};
        if (!fc_cookie_holds(&jar, now_us, source, &knock.nonces)) {
            fc_cookie_make(&jar, now_us, source, knock.nonces.receiver, knock.nonces.sender);
            reply(gate, &knock, FC_HANDSHAKE_COOKIE, result);
            return FC_DROP_NONE;
        }
        seat *there = seat_at(gate, source);
        own = there ? there : own ? own : seat_at(gate, NULL);
        if (!own) {
            result->full = true;
            memset(knock.nonces.sender, FC_NO_SEAT_BYTE, FC_NONCE_BYTES);
            reply(gate, &knock, FC_HANDSHAKE_DISMISSAL, result);
            return FC_DROP_NO_CALL;
        }
        /* One that moves to another's address leaves its old seat to lapse. */
        seat *old = seat_of(gate, knock.nonces.receiver);
        if (old)
            memset(old->receiver, 0, FC_NONCE_BYTES);
        memcpy(own->receiver, knock.nonces.receiver, FC_NONCE_BYTES);
        g_free(own->source);
        own->source = g_strdup(source);
    }
    own->newest_counter = knock.counter;
    own->knocked_us = now_us;
    result->admission.admitted = true;
    result->seat = (int)(own - gate->seats);
    return FC_DROP_NONE;
}

int fc_gate_expire(fc_gate *gate, int64_t now_us)
{
    for (int i = 0; i < gate->count; i++) {
        seat *one = &gate->seats[i];
        if (one->source && now_us - one->knocked_us >= FC_SEAT_LAPSE_US) {
            g_clear_pointer(&one->source, g_free);
            return i;
        }
    }
    return -1;
}
