#include "common/session/key.h"

#include <openssl/crypto.h>
#include <openssl/rand.h>
#include <string.h>
#include <sys/stat.h>

#include "common/base/text.h"

#define KEY_PREFIX "fadecast-key-1 "

bool fc_key_generate(fc_key *key, GError **error)
{
    if (RAND_priv_bytes(key->bytes, sizeof key->bytes) != 1)
        return fc_fail(error, FC_ERROR_RUNTIME, "the system gives no random numbers");
    return true;
}

void fc_key_wipe(fc_key *key)
{
    OPENSSL_cleanse(key, sizeof *key);
}

char *fc_key_to_text(const fc_key *key)
{
    GString *text = g_string_new("# A Fadecast key. Both ends of a call need it; no one else "
                                 "should see it.\n" KEY_PREFIX);
    for (size_t i = 0; i < sizeof key->bytes; i++)
        g_string_append_printf(text, "%02x", key->bytes[i]);
    return g_string_free(g_string_append_c(text, '\n'), false);
}

static bool parse_line(fc_key *key, const char *line)
{
    if (g_ascii_strncasecmp(line, KEY_PREFIX, strlen(KEY_PREFIX)) != 0)
        return false;
    const char *digits = line + strlen(KEY_PREFIX);
    size_t size = 0;
    return OPENSSL_hexstr2buf_ex(key->bytes, sizeof key->bytes, &size,
                                 digits + strspn(digits, " \t"), '\0') &&
           size == sizeof key->bytes;
}

bool fc_key_load(fc_key *key, const char *path, const fc_log *log, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    if (!lines)
        return false;
    size_t filled = 0;
    bool parsed = false;
    for (char **line = lines; *line; line++) {
        if (**line) {
            filled++;
            parsed = parse_line(key, *line);
            OPENSSL_cleanse(*line, strlen(*line));
        }
    }
    if (!parsed || filled != 1)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s is not a key file; make one with \"fadecast keygen\"", path);
    fc_key_check_private(path, log);
    return true;
}

void fc_key_check_private(const char *path, const fc_log *log)
{
    /* systemd shows a credential's access list as group permission. */
    const char *credentials = g_getenv("CREDENTIALS_DIRECTORY");
    mode_t others =
        credentials && g_str_has_prefix(path, credentials) ? S_IROTH : S_IRGRP | S_IROTH;
    struct stat status;
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && (status.st_mode & others))
        fc_log_warning(log, "other users can read the key file %s; run chmod 600 on it", path);
}
