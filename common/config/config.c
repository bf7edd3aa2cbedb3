#include "common/config/config.h"

#include <string.h>

#include "common/base/text.h"

#define MAX_KEY_LENGTH 64

char *fc_option_key(const fc_option *option)
{
    return g_strdelimit(g_strconcat(option->section, ".", option->field, NULL), "_", '-');
}

static size_t edit_distance(const char *from, const char *to)
{
    size_t row[MAX_KEY_LENGTH + 1];
    size_t length = strnlen(to, MAX_KEY_LENGTH);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (; *from; from++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replaced = diagonal + (*from != to[j - 1]);
            diagonal = row[j];
            row[j] = MIN(replaced, MIN(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

const fc_option *fc_option_find(const char *key, GError **error)
{
    g_autofree char *wanted = g_strdelimit(g_ascii_strdown(key, -1), "_", '-');
    g_autofree char *hint = g_strdup("--print-config lists the options");
    size_t nearest = 5;
    for (size_t i = 0; i < fc_option_count; i++) {
        g_autofree char *name = fc_option_key(&fc_options[i]);
        size_t distance = edit_distance(name, wanted);
        if (distance == 0)
            return &fc_options[i];
        if (distance < nearest) {
            nearest = distance;
            g_free(hint);
            hint = g_strdup_printf("did you mean %s?", name);
        }
    }
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "unknown option \"%s\"; %s", key, hint);
    return NULL;
}

bool fc_option_is_listed(const fc_option *option, const char *keys)
{
    g_auto(GStrv) words = g_strsplit_set(keys, " ,", -1);
    for (char **word = words; *word; word++) {
        if (**word && fc_option_find(*word, NULL) == option)
            return true;
    }
    return false;
}

static char **choices_of(const fc_option *option)
{
    g_autofree char *words = g_strstrip(g_strdelimit(g_strdup(option->choices), "|", ' '));
    return g_strsplit(words, " ", -1);
}

char *fc_option_range(const fc_option *option)
{
    if (option->type == FC_OPTION_TEXT)
        return g_strdup("text");
    if (!option->choices)
        return g_strdup_printf("%.10g to %.10g", option->low, option->high);
    g_auto(GStrv) words = choices_of(option);
    return g_strjoinv(", ", words);
}

static int find_word(const char *const *words, const char *word)
{
    for (int i = 0; words[i]; i++) {
        if (!g_ascii_strcasecmp(words[i], word))
            return i;
    }
    return -1;
}

static bool refuse_value(const fc_option *option, const char *value, GError **error)
{
    g_autofree char *range = fc_option_range(option);
    return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is %s %s", value,
                   option->choices ? "not one of" : "outside the range", range);
}

static bool store_number(void *field, const fc_option *option, const char *value, GError **error)
{
    double number;
    int64_t whole = 0;
    if (!fc_parse_real(value, &number, error))
        return false;
    if (number < option->low || number > option->high)
        return refuse_value(option, value, error);
    if (option->type == FC_OPTION_REAL)
        *(double *)field = number;
    else if (fc_parse_int(value, &whole, error))
        *(int32_t *)field = (int32_t)whole;
    else
        return false;
    return true;
}

static bool store(fc_config *config, const fc_option *option, const char *value, GError **error)
{
    static const char *const truths[] = {"off", "on", "false", "true", "no", "yes", "0", "1", NULL};
    void *field = (char *)config + option->offset;
    if (option->type == FC_OPTION_TEXT) {
        if (strlen(value) >= FC_MAX_OPTION_TEXT || strpbrk(value, "\r\n"))
            return fc_fail(error, FC_ERROR_USAGE, "the value must be one line of at most %d bytes",
                           FC_MAX_OPTION_TEXT - 1);
        strncpy(field, value, FC_MAX_OPTION_TEXT - 1);
        return true;
    }
    if (!option->choices)
        return store_number(field, option, value, error);
    g_auto(GStrv) words = choices_of(option);
    bool is_bool = option->type == FC_OPTION_BOOL;
    int index = find_word(is_bool ? truths : (const char *const *)words, value);
    if (index < 0)
        return refuse_value(option, value, error);
    if (is_bool)
        *(bool *)field = index % 2;
    else
        *(int32_t *)field = index;
    return true;
}

void fc_config_init(fc_config *config)
{
    memset(config, 0, sizeof *config);
    for (size_t i = 0; i < fc_option_count; i++) {
        bool valid = store(config, &fc_options[i], fc_options[i].initial, NULL);
        g_assert(valid);
    }
}

bool fc_config_set(fc_config *config, const char *key, const char *value, GError **error)
{
    const fc_option *option = fc_option_find(key, error);
    if (!option)
        return false;
    if (store(config, option, value, error))
        return true;
    g_prefix_error(error, "%s: ", key);
    return false;
}

bool fc_config_assign(fc_config *config, const char *key_equals_value, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(key_equals_value, "=", 2);
    if (g_strv_length(parts) != 2)
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not of the form section.key=value",
                       key_equals_value);
    return fc_config_set(config, g_strstrip(parts[0]), g_strstrip(parts[1]), error);
}

char *fc_config_get(const fc_config *config, const fc_option *option)
{
    const void *field = (const char *)config + option->offset;
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    if (option->type == FC_OPTION_INT)
        return g_strdup_printf("%d", *(const int32_t *)field);
    if (option->type == FC_OPTION_REAL)
        return g_strdup(g_ascii_formatd(number, sizeof number, "%.15g", *(const double *)field));
    if (option->type == FC_OPTION_TEXT)
        return g_strdup(field);
    g_auto(GStrv) words = choices_of(option);
    return g_strdup(
        words[option->type == FC_OPTION_BOOL ? *(const bool *)field : *(const int32_t *)field]);
}

static bool option_differs(const fc_config *a, const fc_config *b, const fc_option *option)
{
    g_autofree char *in_a = fc_config_get(a, option);
    g_autofree char *in_b = fc_config_get(b, option);
    return strcmp(in_a, in_b) != 0;
}

bool fc_config_differs(const fc_config *a, const fc_config *b, const char *prefix)
{
    for (size_t i = 0; i < fc_option_count; i++) {
        g_autofree char *key = fc_option_key(&fc_options[i]);
        if (g_str_has_prefix(key, prefix) && option_differs(a, b, &fc_options[i]))
            return true;
    }
    return false;
}

char *fc_config_take_live(fc_config *config, const fc_config *from)
{
    GString *refused = g_string_new("");
    for (size_t i = 0; i < fc_option_count; i++) {
        const fc_option *option = &fc_options[i];
        g_autofree char *wanted = fc_config_get(from, option);
        g_autofree char *key = fc_option_key(option);
        if (option->flags & FC_LIVE)
            store(config, option, wanted, NULL);
        else if (option_differs(config, from, option))
            g_string_append_printf(refused, "%s%s", refused->len ? ", " : "", key);
    }
    return g_string_free(refused, refused->len == 0);
}

json_t *fc_config_to_json(const fc_config *config)
{
    json_t *object = json_object();
    for (size_t i = 0; i < fc_option_count; i++) {
        const fc_option *option = &fc_options[i];
        const void *field = (const char *)config + option->offset;
        g_autofree char *key = fc_option_key(option);
        g_autofree char *text = fc_config_get(config, option);
        if (option->type == FC_OPTION_INT)
            fc_json_set_int(object, key, *(const int32_t *)field);
        else if (option->type == FC_OPTION_REAL)
            fc_json_set_real(object, key, *(const double *)field);
        else if (option->type == FC_OPTION_BOOL)
            fc_json_set(object, key, json_boolean(*(const bool *)field));
        else
            fc_json_set_text(object, key, text);
    }
    return object;
}
