#include "common/web/guard.h"

#include <arpa/inet.h>
#include <openssl/crypto.h>

#include "common/base/text.h"
#include "common/session/key.h"

#define GENERATED_TOKEN_BYTES 16
#define BEARER "Bearer "

/* The name or address in a Host header, without brackets; NULL where the header is malformed. */
static char *host_name(const char *host)
{
    bool bracketed = host[0] == '[';
    const char *name = host + bracketed;
    size_t length = strcspn(name, bracketed ? "]" : ":");
    if (length == 0 || (bracketed && !name[length]))
        return NULL;
    const char *port = name + length + bracketed;
    if (*port && (*port != ':' || !g_ascii_string_to_unsigned(port + 1, 10, 0, 65535, NULL, NULL)))
        return NULL;
    return g_ascii_strdown(name, (gssize)length);
}

/* A page from elsewhere can point its own name at this machine, but cannot do so with an address.
 */
static bool is_our_name(const fc_guard *guard, const char *name)
{
    struct in_addr v4;
    struct in6_addr v6;
    g_autofree char *hosts = g_ascii_strdown(guard->hosts, -1);
    g_auto(GStrv) names = g_strsplit_set(hosts, " ,", -1);
    if (strcmp(name, "localhost") == 0 || g_strv_contains((const char *const *)names, name))
        return true;
    if (inet_pton(AF_INET, name, &v4) == 1)
        return !guard->loopback || ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET;
    return inet_pton(AF_INET6, name, &v6) == 1 && (!guard->loopback || IN6_IS_ADDR_LOOPBACK(&v6));
}

static bool is_same_origin(const fc_visitor *visitor)
{
    const char *site = visitor->fetch_site;
    if (site && !visitor->is_page && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0)
        return false;
    const char *origin = visitor->origin;
    if (!origin)
        return true;
    /* HTTPS is what a browser sees through a proxy. */
    bool has_scheme = g_str_has_prefix(origin, "http://") || g_str_has_prefix(origin, "https://");
    return has_scheme && g_ascii_strcasecmp(strstr(origin, "//") + 2, visitor->host) == 0;
}

static bool has_token(const fc_visitor *visitor, const char *token)
{
    const char *given = visitor->token;
    if (visitor->authorization &&
        !g_ascii_strncasecmp(visitor->authorization, BEARER, strlen(BEARER)))
        given = visitor->authorization + strlen(BEARER);
    return given && strlen(given) == strlen(token) && !CRYPTO_memcmp(given, token, strlen(token));
}

unsigned fc_guard_check(const fc_guard *guard, const fc_visitor *visitor, const char **reason)
{
    g_autofree char *name = visitor->host ? host_name(visitor->host) : NULL;
    if (!name) {
        *reason = "the Host header is missing or malformed";
        return 400;
    }
    if (!is_our_name(guard, name)) {
        *reason = "the Host header names another machine; see web.hosts";
        return 403;
    }
    if (!is_same_origin(visitor)) {
        *reason = "cross-origin requests are refused";
        return 403;
    }
    if (guard->token && !visitor->is_public && !has_token(visitor, guard->token)) {
        *reason = "the token is missing or wrong; add ?token=TOKEN or Authorization: Bearer TOKEN";
        return 401;
    }
    return 0;
}

char *fc_token_generate(GError **error)
{
    fc_key random;
    if (!fc_key_generate(&random, error))
        return NULL;
    GString *token = g_string_new("");
    for (int i = 0; i < GENERATED_TOKEN_BYTES; i++)
        g_string_append_printf(token, "%02x", random.bytes[i]);
    fc_key_wipe(&random);
    return g_string_free(token, false);
}

char *fc_token_load(const char *path, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    if (!lines)
        return NULL;
    g_autofree char *token = g_strstrip(g_strjoinv(" ", lines));
    size_t length = strspn(token, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-._~+/=");
    if (!token[length] && length >= FC_MIN_TOKEN_LENGTH && length <= FC_MAX_TOKEN_LENGTH)
        return g_steal_pointer(&token);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                "%s must hold one word of %d to %d letters, digits or -._~+/=", path,
                FC_MIN_TOKEN_LENGTH, FC_MAX_TOKEN_LENGTH);
    return NULL;
}
