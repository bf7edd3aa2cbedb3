/* Handshake messages on the wire: a clear header, then a body that the key file seals. In a
 * private message, the call's secret seals the offer or answer within that. */
#pragma once

#include "common/session/derive.h"
#include "common/session/drop_reason.h"
#include "common/session/params.h"
#include "common/session/seal.h"

typedef enum {
    FC_HANDSHAKE_OFFER,     /* from the sender */
    FC_HANDSHAKE_CHALLENGE, /* offer again, with this nonce of the receiver's */
    FC_HANDSHAKE_ACCEPT,
    FC_HANDSHAKE_TAKEN,   /* another sender has the call now */
    FC_HANDSHAKE_REFUSAL, /* the offer could not be opened; not sealed, since the keys differ */
    /* For a receiver that dials: see knock.h. These have no body but the nonces and the counter. */
    FC_HANDSHAKE_KNOCK,
    FC_HANDSHAKE_COOKIE,    /* knock again, with this cookie */
    FC_HANDSHAKE_DISMISSAL, /* another receiver has the call now */
} fc_handshake_type;

typedef struct {
    fc_handshake_type type;
    fc_nonces nonces;
    uint32_t counter;    /* of the offer; it rises */
    int64_t sender_us;   /* when the offer left */
    int64_t receiver_us; /* when it arrived */
    fc_offer offer;      /* in an offer */
    fc_answer answer;    /* in the others */

    bool is_private;    /* only an offer or an acceptance can be */
    fc_key_share share; /* the sender's, in private offers until one is accepted */
    struct {
        uint8_t iv[FC_IV_BYTES];
        size_t size;
        uint8_t bytes[FC_MAX_DATAGRAM_BYTES];
    } sealed; /* the private part of a decoded message, for fc_handshake_open */
} fc_handshake;

#define FC_HANDSHAKE_HEADER_BYTES (4 + FC_IV_BYTES)

typedef struct fc_handshake_codec fc_handshake_codec;

fc_handshake_codec *fc_handshake_codec_new(const fc_key *key, const fc_key *seed);
void fc_handshake_codec_free(fc_handshake_codec *codec);

/* Gives the size written; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_handshake_encode(fc_handshake_codec *codec, const fc_handshake *message, uint8_t *out);
/* The same, as a private message where `call_seal` is set. */
size_t fc_handshake_encode_for_call(fc_handshake_codec *codec, const fc_handshake *message,
                                    fc_seal *call_seal, uint8_t *out);

/* A refusal that echoes one of this codec's own messages is accepted, with only its type set, or is
 * FC_DROP_VERSION where the other end speaks another version. */
fc_drop_reason fc_handshake_decode(fc_handshake_codec *codec, const uint8_t *data, size_t size,
                                   fc_handshake *message);

/* Reads the offer or answer of a message that should be private just where `call_seal` is set.
 * Gives FC_DROP_OLD_HANDSHAKE for one that is not of this call. */
fc_drop_reason fc_handshake_open(fc_handshake *message, fc_seal *call_seal);

/* Whether a datagram's clear header, which proves nothing, names this type. */
bool fc_handshake_claims(const uint8_t *data, size_t size, fc_handshake_type type);

/* Makes the refusal of a message that was dropped for its key, its version or its lack of forward
 * secrecy, unless one was made too lately for `next_us`. Gives its size or 0. It is shorter than
 * any message, so it amplifies nothing. */
size_t fc_handshake_refuse(const uint8_t *message, fc_drop_reason drop, int64_t now_us,
                           int64_t *next_us, uint8_t refusal[FC_HANDSHAKE_HEADER_BYTES]);
