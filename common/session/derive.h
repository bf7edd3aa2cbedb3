/* Keys, nonces and identifiers, all derived by HKDF-SHA-256. */
#pragma once

#include "common/packet/packet.h"
#include "common/session/key.h"

#define FC_NONCE_BYTES 16
#define FC_KEY_SHARE_BYTES 32
#define FC_SRTP_MASTER_BYTES 30 /* key and salt */

/* What both ends put into a call's keys. */
typedef struct {
    uint8_t sender[FC_NONCE_BYTES];
    uint8_t receiver[FC_NONCE_BYTES];
} fc_nonces;

/* An ephemeral X25519 public key. */
typedef struct {
    bool present;
    uint8_t bytes[FC_KEY_SHARE_BYTES];
} fc_key_share;

typedef struct {
    uint8_t srtp[FC_DIRECTION_COUNT][FC_SRTP_MASTER_BYTES];
    fc_key air[FC_DIRECTION_COUNT];
} fc_call_keys;

/* Bytes for one purpose; each `index` gives others. */
void fc_derive(const fc_key *key, const char *purpose, uint64_t index, void *out, size_t size);

/* Binds the key file to an X25519 secret, and both to all that the two ends have exchanged. */
void fc_derive_call_secret(const fc_key *key, const fc_key *shared, const fc_nonces *nonces,
                           const fc_key_share *sender, const fc_key_share *receiver,
                           fc_key *secret);

/* `key` is that secret, or the key file's in a call without forward secrecy. */
void fc_derive_call_keys(const fc_key *key, const fc_nonces *nonces, fc_call_keys *keys);

/* Replaces an SRTP master key and salt by their successors. */
void fc_derive_next_master(uint8_t master[FC_SRTP_MASTER_BYTES]);

void fc_call_keys_wipe(fc_call_keys *keys);
