#include "common/session/sdes.h"

#include <string.h>

#define INLINE "inline:"

/* MKI:LENGTH, both in decimal. */
static bool read_mki(const char *text, uint8_t *mki, size_t *size)
{
    const char *colon = strchr(text, ':');
    guint64 length;
    if (colon == text ||
        !g_ascii_string_to_unsigned(colon + 1, 10, 1, FC_MAX_MKI_BYTES, &length, NULL))
        return false;
    *size = length;
    for (; text < colon; text++) {
        int carry = g_ascii_digit_value(*text);
        for (size_t at = length; carry >= 0 && at--; carry >>= 8) {
            carry += 10 * mki[at];
            mki[at] = (uint8_t)carry;
        }
        if (carry)
            return false;
    }
    return true;
}

/* KEY[|LIFETIME][|MKI:LENGTH]. Keeping to the lifetime is the sender's duty. */
static bool add_key(fc_sdes_keys *keys, const char *text, GError **error)
{
    if (keys->count == FC_MAX_SDES_KEYS)
        return fc_fail(error, FC_ERROR_USAGE, "a=crypto has more than %d keys", FC_MAX_SDES_KEYS);
    if (!g_ascii_strncasecmp(text, INLINE, strlen(INLINE)))
        text += strlen(INLINE);
    g_auto(GStrv) fields = g_strsplit(text, "|", -1);
    size_t size = 0;
    g_autofree uint8_t *master = fields[0] ? g_base64_decode(fields[0], &size) : NULL;
    if (!master || size != FC_SRTP_MASTER_BYTES)
        return fc_fail(error, FC_ERROR_USAGE, "the key of a=crypto is not %d bytes long",
                       FC_SRTP_MASTER_BYTES);
    memcpy(keys->master[keys->count], master, size);

    const char *last = fields[g_strv_length(fields) - 1];
    uint8_t *mki = keys->mki[keys->count];
    size_t mki_bytes = 0;
    if (fields[1] && strchr(last, ':') && !read_mki(last, mki, &mki_bytes))
        return fc_fail(error, FC_ERROR_USAGE,
                       "the MKI of a=crypto must be a number and its length of 1 to %d bytes, as "
                       "in |1:4",
                       FC_MAX_MKI_BYTES);
    for (int i = 0; i < keys->count; i++) {
        if (mki_bytes != keys->mki_bytes || !memcmp(mki, keys->mki[i], mki_bytes))
            return fc_fail(error, FC_ERROR_USAGE,
                           "several keys in a=crypto need different MKIs of one length");
    }
    keys->mki_bytes = mki_bytes;
    keys->count++;
    return true;
}

/* With any of these, no packet could be read. */
static bool check_session_parameter(const char *word, GError **error)
{
    static const char *const refused[] = {"UNENCRYPTED_SRTP", "UNAUTHENTICATED_SRTP", "KDR="};
    for (size_t i = 0; i < G_N_ELEMENTS(refused); i++) {
        if (!g_ascii_strncasecmp(word, refused[i], strlen(refused[i])) &&
            g_ascii_strcasecmp(word, "KDR=0") != 0)
            return fc_fail(error, FC_ERROR_USAGE, "a=crypto asks for %.*s, which is not supported",
                           (int)strcspn(refused[i], "="), refused[i]);
    }
    return true;
}

bool fc_sdes_decode(fc_sdes_keys *keys, const char *line, GError **error)
{
    *keys = (fc_sdes_keys){0};
    g_auto(GStrv) words = g_regex_split_simple("(?<![;\\s])\\s+", line, G_REGEX_RAW, 0);
    if (g_strv_length(words) < 3 || g_ascii_strcasecmp(words[1], FC_SDES_SUITE) != 0)
        return true;
    g_auto(GStrv) texts = g_strsplit(words[2], ";", -1);
    for (char **text = texts; *text; text++) {
        if (*g_strstrip(*text) && !add_key(keys, *text, error))
            return false;
    }
    for (char **word = words + 3; *word; word++) {
        if (!check_session_parameter(*word, error))
            return false;
    }
    return true;
}
