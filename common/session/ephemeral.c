#include "common/session/ephemeral.h"

#include <openssl/err.h>
#include <openssl/evp.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(EVP_PKEY, EVP_PKEY_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(EVP_PKEY_CTX, EVP_PKEY_CTX_free)

static EVP_PKEY *import_private(const fc_key *private_key)
{
    EVP_PKEY *pair =
        EVP_PKEY_new_raw_private_key(EVP_PKEY_X25519, NULL, private_key->bytes, FC_KEY_BYTES);
    if (!pair)
        g_error("libcrypto lacks X25519");
    return pair;
}

void fc_ephemeral_from_private(fc_ephemeral *ephemeral, const fc_key *private_key)
{
    g_autoptr(EVP_PKEY) pair = import_private(private_key);
    size_t size = FC_KEY_SHARE_BYTES;
    if (!EVP_PKEY_get_raw_public_key(pair, ephemeral->share.bytes, &size))
        g_error("libcrypto gives no X25519 public key");
    ephemeral->share.present = true;
    ephemeral->private_key = *private_key;
}

void fc_ephemeral_generate(fc_ephemeral *ephemeral, const fc_key *seed, uint64_t index)
{
    fc_key private_key;
    GError *error = NULL;
    if (seed)
        fc_derive(seed, "ephemeral key", index, &private_key, sizeof private_key);
    else if (!fc_key_generate(&private_key, &error))
        g_error("%s", error->message);
    fc_ephemeral_from_private(ephemeral, &private_key);
    fc_key_wipe(&private_key);
}

void fc_ephemeral_wipe(fc_ephemeral *ephemeral)
{
    OPENSSL_cleanse(ephemeral, sizeof *ephemeral);
}

bool fc_ephemeral_agree(fc_ephemeral *ephemeral, const fc_key_share *peer, fc_key *shared)
{
    g_autoptr(EVP_PKEY) own = import_private(&ephemeral->private_key);
    fc_key_wipe(&ephemeral->private_key);
    g_autoptr(EVP_PKEY) other =
        EVP_PKEY_new_raw_public_key(EVP_PKEY_X25519, NULL, peer->bytes, FC_KEY_SHARE_BYTES);
    g_autoptr(EVP_PKEY_CTX) context = EVP_PKEY_CTX_new(own, NULL);
    size_t size = sizeof shared->bytes;
    /* libcrypto refuses a result of all zeros. */
    bool agreed = other && context && EVP_PKEY_derive_init(context) == 1 &&
                  EVP_PKEY_derive_set_peer(context, other) == 1 &&
                  EVP_PKEY_derive(context, shared->bytes, &size) == 1;
    ERR_clear_error();
    return agreed;
}

bool fc_call_secret_agree(fc_call_secret *secret, const fc_key *key, const fc_nonces *nonces,
                          fc_direction sending, fc_ephemeral *own, const fc_key_share *peer)
{
    fc_key shared, sealing;
    if (!fc_ephemeral_agree(own, peer, &shared))
        return false;
    fc_call_secret_clear(secret);
    bool sender = sending == FC_FORWARD;
    fc_derive_call_secret(key, &shared, nonces, sender ? &own->share : peer,
                          sender ? peer : &own->share, &secret->key);
    fc_derive(&secret->key, "fadecast private handshake", 0, &sealing, sizeof sealing);
    secret->seal = fc_seal_new(&sealing);
    fc_key_wipe(&shared);
    fc_key_wipe(&sealing);
    return true;
}

void fc_call_secret_clear(fc_call_secret *secret)
{
    fc_key_wipe(&secret->key);
    g_clear_pointer(&secret->seal, fc_seal_free);
}

void fc_call_secret_keys(const fc_call_secret *secret, const fc_key *key, const fc_nonces *nonces,
                         fc_call_keys *keys)
{
    fc_derive_call_keys(secret->seal ? &secret->key : key, nonces, keys);
}
