#include "lab/report/markup.h"

#include <string.h>

void fc_markup(GString *out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *escaped = g_markup_vprintf_escaped(format, arguments);
    va_end(arguments);
    g_autofree char *valid = g_utf8_make_valid(escaped ? escaped : "", -1);
    /* GLib writes control characters as references, which XML 1.0 forbids. */
    g_auto(GStrv) parts =
        strstr(valid, "&#x") ? g_regex_split_simple("&#x1?[0-9a-f];", valid, 0, 0) : NULL;
    g_autofree char *clean = parts ? g_strjoinv(" ", parts) : NULL;
    g_string_append(out, clean ? clean : valid);
}

char *fc_shortened(const char *text, int most)
{
    g_autofree char *valid = g_utf8_make_valid(text, -1);
    if (g_utf8_strlen(valid, -1) <= most)
        return g_steal_pointer(&valid);
    g_autofree char *start = g_utf8_substring(valid, 0, most - 1);
    return g_strconcat(start, "\u2026", NULL);
}
