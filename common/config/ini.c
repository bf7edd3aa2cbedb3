#include "common/config/ini.h"

#include <string.h>

#include "common/base/text.h"

#define COMMENT_COLUMNS 96

static char *unquote(char *value)
{
    /* Word processors curl quotes as they are typed. */
    static const char *const pairs[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}, {"\u201e", "\u201c"}};
    for (size_t i = 0; i < G_N_ELEMENTS(pairs); i++) {
        if (!g_str_has_prefix(value, pairs[i][0]))
            continue;
        char *inner = value + strlen(pairs[i][0]);
        if (g_str_has_suffix(inner, pairs[i][1])) {
            inner[strlen(inner) - strlen(pairs[i][1])] = '\0';
            return inner;
        }
    }
    return value;
}

static bool parse_line(const char *line, char **section, fc_ini_entry_fn entry, void *user,
                       GError **error)
{
    if (line[0] == '[' && g_str_has_suffix(line, "]")) {
        g_free(*section);
        *section = g_strstrip(g_strndup(line + 1, strlen(line) - 2));
        return true;
    }
    g_auto(GStrv) parts = g_strsplit(line, "=", 2);
    if (g_strv_length(parts) != 2)
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%.80s\" is neither [section] nor key = value; start a comment with #",
                       line);
    g_strstrip(parts[0]);
    g_autofree char *key =
        *section ? g_strconcat(*section, ".", parts[0], NULL) : g_strdup(parts[0]);
    return entry(user, key, unquote(g_strstrip(parts[1])), error);
}

bool fc_ini_parse(const char *name, char *const *lines, fc_ini_entry_fn entry, void *user,
                  GError **error)
{
    g_autofree char *section = NULL;
    for (size_t i = 0; lines[i]; i++) {
        if (lines[i][0] && !parse_line(lines[i], &section, entry, user, error)) {
            g_prefix_error(error, "%s:%zu: ", name, i + 1);
            return false;
        }
    }
    return true;
}

static bool set_entry(void *config, const char *key, const char *value, GError **error)
{
    return fc_config_set(config, key, value, error);
}

bool fc_config_load(fc_config *config, const char *path, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    fc_config loaded = *config;
    if (!lines || !fc_ini_parse(path, lines, set_entry, &loaded, error))
        return false;
    *config = loaded;
    return true;
}

static void append_comment(GString *out, const char *text)
{
    g_auto(GStrv) words = g_strsplit(text, " ", -1);
    size_t column = 0;
    for (char **word = words; *word; word++) {
        if (column == 0 || column + strlen(*word) > COMMENT_COLUMNS) {
            g_string_append(out, "\n#");
            column = 1;
        }
        g_string_append_printf(out, " %s", *word);
        column += strlen(*word) + 1;
    }
}

static const char *readers_of(const fc_option *option)
{
    if (!(option->flags & FC_SENDER))
        return option->flags & FC_RECEIVER ? "receiver" : "simulation";
    return option->flags & FC_RECEIVER ? "both ends" : "sender";
}

char *fc_config_to_ini(const fc_config *config)
{
    GString *out = g_string_new("");
    for (size_t i = 0; i < fc_option_count; i++) {
        const fc_option *option = &fc_options[i];
        if (i == 0 || strcmp(option->section, option[-1].section) != 0)
            g_string_append_printf(out, "%s[%s]\n", i ? "\n" : "", option->section);
        g_autofree char *range = fc_option_range(option);
        g_autofree char *comment =
            g_strdup_printf("%s (%s; %s%s)", option->help, range, readers_of(option),
                            option->flags & FC_LIVE ? "; live" : "");
        append_comment(out, comment);
        g_autofree char *key = fc_option_key(option);
        g_autofree char *value = fc_config_get(config, option);
        g_autofree char *bare = g_strdup(value);
        const char *quote = strpbrk(value, "#;\"") || unquote(bare) != bare ? "\"" : "";
        g_string_append_printf(out, "\n%s =%s%s%s%s\n", strchr(key, '.') + 1, *value ? " " : "",
                               quote, value, quote);
    }
    return g_string_free(out, false);
}
