#include "common/web/tls.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include "common/base/text.h"

G_DEFINE_AUTOPTR_CLEANUP_FUNC(BIO, BIO_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(X509, X509_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(EVP_PKEY, EVP_PKEY_free)

static char *read_pem(const char *option, const char *path, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    if (!lines) {
        g_prefix_error(error, "%s: ", option);
        return NULL;
    }
    return g_strjoinv("\n", lines);
}

bool fc_tls_load(fc_tls *tls, const char *certificate_path, const char *key_path, GError **error)
{
    if (!*certificate_path || !*key_path)
        return fc_fail(error, FC_ERROR_USAGE, "web.tls-certificate and web.tls-key go together");
    tls->certificate = read_pem("web.tls-certificate", certificate_path, error);
    tls->key = tls->certificate ? read_pem("web.tls-key", key_path, error) : NULL;
    if (!tls->key)
        return false;
    /* An empty pass phrase keeps OpenSSL from asking the terminal for one. */
    static char no_pass_phrase[] = "";
    g_autoptr(BIO) certificate_text = BIO_new_mem_buf(tls->certificate, -1);
    g_autoptr(BIO) key_text = BIO_new_mem_buf(tls->key, -1);
    g_autoptr(X509) certificate = PEM_read_bio_X509(certificate_text, NULL, NULL, no_pass_phrase);
    g_autoptr(EVP_PKEY) key = PEM_read_bio_PrivateKey(key_text, NULL, NULL, no_pass_phrase);
    bool match = certificate && key && X509_check_private_key(certificate, key) == 1;
    ERR_clear_error();
    if (!certificate)
        return fc_fail(error, FC_ERROR_USAGE, "web.tls-certificate: %s holds no PEM certificate",
                       certificate_path);
    if (!key)
        return fc_fail(error, FC_ERROR_USAGE,
                       "web.tls-key: %s holds no PEM private key, or an encrypted one", key_path);
    return match || fc_fail(error, FC_ERROR_USAGE, "web.tls-key: %s is not the key of %s", key_path,
                            certificate_path);
}

void fc_tls_clear(fc_tls *tls)
{
    if (tls->key)
        OPENSSL_cleanse(tls->key, strlen(tls->key));
    g_clear_pointer(&tls->key, g_free);
    g_clear_pointer(&tls->certificate, g_free);
}
