/* The ephemeral X25519 exchange (RFC 7748) that gives a call forward secrecy. */
#pragma once

#include "common/config/choices.h"
#include "common/session/derive.h"
#include "common/session/seal.h"

/* What one end's handshake is made from. */
typedef struct {
    const fc_key *key, *seed;
    fc_secrecy secrecy;
    /* Ephemeral keys come from the seed, and so repeat, in place of the system's generator. */
    bool simulated;
} fc_handshake_setup;

typedef struct {
    fc_key private_key;
    fc_key_share share;
} fc_ephemeral;

/* Takes the key from the system's generator, or where `seed` is set, from that and `index`. */
void fc_ephemeral_generate(fc_ephemeral *ephemeral, const fc_key *seed, uint64_t index);
void fc_ephemeral_from_private(fc_ephemeral *ephemeral, const fc_key *private_key);
void fc_ephemeral_wipe(fc_ephemeral *ephemeral);

/* Gives the X25519 secret, and wipes the private key. False for a share of small order. */
bool fc_ephemeral_agree(fc_ephemeral *ephemeral, const fc_key_share *peer, fc_key *shared);

/* What a call's keys come from. It starts as zeros, for a call without forward secrecy. */
typedef struct {
    fc_key key;
    fc_seal *seal; /* for private handshake messages; NULL without forward secrecy */
} fc_call_secret;

/* As fc_ephemeral_agree, for the end that sends in this direction. On failure `secret` stays. */
bool fc_call_secret_agree(fc_call_secret *secret, const fc_key *key, const fc_nonces *nonces,
                          fc_direction sending, fc_ephemeral *own, const fc_key_share *peer);
void fc_call_secret_clear(fc_call_secret *secret);
void fc_call_secret_keys(const fc_call_secret *secret, const fc_key *key, const fc_nonces *nonces,
                         fc_call_keys *keys);
