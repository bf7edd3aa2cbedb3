/* Set-up messages on the wire: a clear header, then a body that the key file seals. */
#pragma once

#include "common/session/derive.h"
#include "common/session/seal.h"
#include "common/session/terms.h"
#include "common/session/verdict.h"

typedef enum {
    FC_SETUP_OFFER,     /* from the sender */
    FC_SETUP_CHALLENGE, /* offer again, with this nonce of the receiver's */
    FC_SETUP_ACCEPT,
    FC_SETUP_TAKEN,   /* another sender has the call now */
    FC_SETUP_REFUSAL, /* the offer could not be opened; not sealed, since the keys differ */
} fc_setup_type;

typedef struct {
    fc_setup_type type;
    fc_nonces nonces;
    uint32_t counter;    /* of the offer; it rises */
    int64_t sender_us;   /* when the offer left */
    int64_t receiver_us; /* when it arrived */
    fc_offer offer;      /* in an offer */
    fc_answer answer;    /* in the others */
} fc_setup;

#define FC_SETUP_HEADER_BYTES (4 + FC_IV_BYTES)

typedef struct fc_setup_codec fc_setup_codec;

fc_setup_codec *fc_setup_codec_new(const fc_key *key, const fc_key *seed);
void fc_setup_codec_free(fc_setup_codec *codec);

/* Gives the size written; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_setup_encode(fc_setup_codec *codec, const fc_setup *setup, uint8_t *out);

/* A refusal that echoes one of this codec's own messages is accepted, with only its type set, or is
 * FC_REJECT_VERSION where the other end speaks another version. */
fc_verdict fc_setup_decode(fc_setup_codec *codec, const uint8_t *data, size_t size,
                           fc_setup *setup);

/* Makes the refusal of a message. It is shorter than any message, so it amplifies nothing. */
void fc_setup_refuse(const uint8_t *message, uint8_t refusal[FC_SETUP_HEADER_BYTES]);
