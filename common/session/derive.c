#include "common/session/derive.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/kdf.h>
#include <openssl/params.h>
#include <string.h>

static void hkdf(const fc_key *keys, size_t count, const char *purpose, const void *salt,
                 size_t salt_size, void *out, size_t size)
{
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, (char *)"SHA256", 0),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, (void *)keys, count * sizeof *keys),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_SALT, (void *)salt, salt_size),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, (void *)purpose, strlen(purpose)),
        OSSL_PARAM_construct_end(),
    };
    EVP_KDF *kdf = EVP_KDF_fetch(NULL, "HKDF", NULL);
    EVP_KDF_CTX *context = EVP_KDF_CTX_new(kdf);
    if (!context || EVP_KDF_derive(context, out, size, parameters) != 1)
        g_error("libcrypto cannot derive keys");
    EVP_KDF_CTX_free(context);
    EVP_KDF_free(kdf);
}

void fc_derive(const fc_key *key, const char *purpose, uint64_t index, void *out, size_t size)
{
    uint64_t salt = GUINT64_TO_BE(index);
    hkdf(key, 1, purpose, &salt, sizeof salt, out, size);
}

void fc_derive_call_secret(const fc_key *key, const fc_key *shared, const fc_nonces *nonces,
                           const fc_key_share *sender, const fc_key_share *receiver, fc_key *secret)
{
    fc_key inputs[] = {*key, *shared};
    struct {
        fc_nonces nonces;
        uint8_t sender[FC_KEY_SHARE_BYTES], receiver[FC_KEY_SHARE_BYTES];
    } salt = {.nonces = *nonces};
    memcpy(salt.sender, sender->bytes, FC_KEY_SHARE_BYTES);
    memcpy(salt.receiver, receiver->bytes, FC_KEY_SHARE_BYTES);
    hkdf(inputs, G_N_ELEMENTS(inputs), "fadecast call secret", &salt, sizeof salt, secret,
         sizeof *secret);
    OPENSSL_cleanse(inputs, sizeof inputs);
}

void fc_derive_call_keys(const fc_key *key, const fc_nonces *nonces, fc_call_keys *keys)
{
    hkdf(key, 1, "fadecast call keys", nonces, sizeof *nonces, keys, sizeof *keys);
}

void fc_derive_next_master(uint8_t master[FC_SRTP_MASTER_BYTES])
{
    _Static_assert(FC_SRTP_MASTER_BYTES <= FC_KEY_BYTES, "a master fits a key");
    fc_key old = {0};
    memcpy(old.bytes, master, FC_SRTP_MASTER_BYTES);
    fc_derive(&old, "fadecast next SRTCP key", 0, master, FC_SRTP_MASTER_BYTES);
    fc_key_wipe(&old);
}

void fc_call_keys_wipe(fc_call_keys *keys)
{
    OPENSSL_cleanse(keys, sizeof *keys);
}
