#include "common/base/redact.h"

#include <glib.h>
#include <string.h>

#define HIDDEN "***"
#define SCHEME "[a-z][a-z0-9+.-]*://"
#define FLAGS (G_REGEX_CASELESS | G_REGEX_RAW | G_REGEX_DOTALL)
#define SECRET_NAME "(?:pass(?:word|wd|phrase)?|pwd?|secret|token|psk|streamid|[_-]key)"
/* Cameras give their passwords any name, so a query shows only what is listed. */
#define HARMLESS_NAME                                                                              \
    "(?:mode|listen|(?:rcv|peer)?latency|(?:\\w+_)?timeout|\\w+_size|pbkeylen|transtype|ttl|"      \
    "local(?:addr|port)|sources|reuse|overrun_nonfatal|channel|subtype|action|resolution|fps)"
/* A part of a path that is too long for a word. */
#define TOKEN "(?:[a-z0-9]{12}|[\\w%+=~-]{24})"

/* Frees the text. */
static char *replace(char *text, const char *pattern, const char *replacement)
{
    g_autofree char *old = text;
    g_autoptr(GRegex) regex = g_regex_new(pattern, FLAGS, 0, NULL);
    char *result = g_regex_replace(regex, old, -1, 0, replacement, 0, NULL);
    return result ? result : g_strdup(HIDDEN);
}

bool fc_is_url(const char *name)
{
    return g_regex_match_simple("^" SCHEME, name, FLAGS, 0);
}

static char *redact_url(const char *url)
{
    /* People type passwords unescaped, so one may hold any of @ / ? and #. Where an @ follows what
     * looks like a query, either side of it could be the secret. */
    char *text = replace(g_strdup(url), "^(" SCHEME ")[^/?]*:[^?]*\\?.*=.*@.*", "\\1" HIDDEN);
    text = replace(text, "^(" SCHEME ")(?:[^/?]*:.*|[^/?]+)@", "\\1" HIDDEN "@");
    text = replace(text, "^(rtmp\\w*://[^/]*/[^/?]*/)[^?]+", "\\1" HIDDEN);
    text = replace(text, "(" SECRET_NAME "=).*?(?=&\\w+=|$)", "\\1" HIDDEN);
    text = replace(text, "(?<![:/])(/+)[^/?&]*" TOKEN "[^/?&]*", "\\1" HIDDEN);
    const char *query = strchr(text, '?');
    if (!query)
        return text;
    g_autofree char *values =
        replace(g_strdup(query), "([?&])(?!" HARMLESS_NAME "=|(?:tcp|udp)(?:&|$))([\\w.-]+=)?[^&]*",
                "\\1\\2" HIDDEN);
    g_autofree char *whole = text;
    return g_strdup_printf("%.*s%s", (int)(query - whole), whole, values);
}

static gboolean append_url(const GMatchInfo *match, GString *out, G_GNUC_UNUSED void *user)
{
    g_autofree char *url = g_match_info_fetch(match, 0);
    g_autofree char *shown = redact_url(url);
    g_string_append(out, shown);
    return false;
}

char *fc_redact(const char *name)
{
    if (fc_is_url(name))
        return redact_url(name);
    g_autoptr(GRegex) urls = g_regex_new("(?<=\")" SCHEME "(?:\\\\.|[^\"])*|(?<=')" SCHEME
                                         "[^']*|" SCHEME "(?:\\\\.|\\S)*",
                                         FLAGS, 0, NULL);
    char *text = g_regex_replace_eval(urls, name, -1, 0, 0, append_url, NULL, NULL);
    return replace(text ? text : g_strdup(HIDDEN),
                   "(" SECRET_NAME "\\s*=\\s*+)(?!\\*\\*\\*)"
                   "(?:\"(?:\\\\.|[^\"])*\"?|'[^']*'?|(?:\\\\.|\\S)+)",
                   "\\1" HIDDEN);
}

void fc_redact_arguments(char **argv)
{
    for (; *argv; argv++) {
        char *value = g_str_has_prefix(*argv, "--") ? strchr(*argv, '=') : NULL;
        value = value ? value + 1 : *argv;
        g_autofree char *shown = fc_redact(value);
        if (strcmp(shown, value) == 0)
            continue;
        size_t room = strlen(value) + 1;
        memset(value, 0, room);
        g_strlcpy(value, shown, room);
    }
}
