#include "common/session/seal.h"

#include <openssl/evp.h>

struct fc_seal {
    EVP_CIPHER_CTX *cipher;
};

fc_seal *fc_seal_new(const fc_key *key)
{
    fc_seal *seal = g_new(fc_seal, 1);
    seal->cipher = EVP_CIPHER_CTX_new();
    if (!seal->cipher ||
        !EVP_EncryptInit_ex(seal->cipher, EVP_aes_256_gcm(), NULL, key->bytes, NULL))
        g_error("libcrypto lacks AES-256-GCM");
    return seal;
}

void fc_seal_free(fc_seal *seal)
{
    if (seal)
        EVP_CIPHER_CTX_free(seal->cipher);
    g_free(seal);
}

static bool run_cipher(fc_seal *seal, bool encrypt, const uint8_t *iv, const uint8_t *data,
                       size_t clear_bytes, size_t size, uint8_t *out)
{
    int length;
    return EVP_CipherInit_ex(seal->cipher, NULL, NULL, NULL, iv, encrypt) &&
           EVP_CipherUpdate(seal->cipher, NULL, &length, data, (int)clear_bytes) &&
           (size == clear_bytes || EVP_CipherUpdate(seal->cipher, out, &length, data + clear_bytes,
                                                    (int)(size - clear_bytes)));
}

static bool finish_cipher(fc_seal *seal)
{
    uint8_t nothing[1];
    int length;
    return EVP_CipherFinal_ex(seal->cipher, nothing, &length);
}

void fc_seal_apply(fc_seal *seal, const uint8_t iv[FC_IV_BYTES], uint8_t *data, size_t clear_bytes,
                   size_t size)
{
    if (!run_cipher(seal, true, iv, data, clear_bytes, size, data + clear_bytes) ||
        !finish_cipher(seal) ||
        !EVP_CIPHER_CTX_ctrl(seal->cipher, EVP_CTRL_GCM_GET_TAG, FC_SEAL_BYTES, data + size))
        g_error("libcrypto cannot encrypt");
}

bool fc_seal_open(fc_seal *seal, const uint8_t iv[FC_IV_BYTES], const uint8_t *data,
                  size_t clear_bytes, size_t size, uint8_t *secret)
{
    return run_cipher(seal, false, iv, data, clear_bytes, size, secret) &&
           EVP_CIPHER_CTX_ctrl(seal->cipher, EVP_CTRL_GCM_SET_TAG, FC_SEAL_BYTES,
                               (void *)(data + size)) &&
           finish_cipher(seal);
}
