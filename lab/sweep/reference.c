#include "lab/sweep/reference.h"

#include <string.h>

#include "common/base/text.h"

/* A comma parts two items only before another key, so that a case's name may hold one. */
#define ITEM_SEPARATOR "\\s*,\\s*(?=[\\w.-]+\\s*=)"

static bool read_item(json_t *reference, const char *text, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(text, "=", 2);
    if (g_strv_length(parts) != 2)
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%s\" is neither a setting's number nor KEY=VALUE, as in "
                       "control.mode=fixed or case=NAME",
                       text);
    g_autofree char *key = fc_setting_key_or_case(g_strstrip(parts[0]), error);
    if (!key)
        return false;
    fc_config defaults;
    fc_setting scratch;
    fc_config_init(&defaults);
    fc_setting_init(&scratch, &defaults);
    return json_object_set_new(reference, key,
                               fc_setting_read(&scratch, key, g_strstrip(parts[1]), error)) == 0;
}

json_t *fc_sweep_reference_parse(const char *text, GError **error)
{
    int64_t number;
    if (fc_parse_int(text, &number, NULL))
        return json_integer(number);
    if (!*text || !g_utf8_validate(text, -1, NULL)) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "give a setting's number, or KEY=VALUE");
        return NULL;
    }
    g_auto(GStrv) items = g_regex_split_simple(ITEM_SEPARATOR, text, 0, 0);
    g_autoptr(json_t) reference = json_object();
    for (char **item = items; *item; item++) {
        if (!read_item(reference, *item, error))
            return NULL;
    }
    return g_steal_pointer(&reference);
}

static bool matches(const fc_sweep *sweep, int index, const json_t *reference)
{
    if (json_is_integer(reference))
        return json_integer_value(reference) == index;
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)reference, key, value)
    {
        if (!json_equal(value, fc_sweep_value(sweep, index, key)))
            return false;
    }
    return true;
}

bool fc_sweep_reference_check(const fc_sweep *sweep, const json_t *reference, GError **error)
{
    for (int i = 0; i < sweep->setting_count; i++) {
        if (matches(sweep, i, reference))
            return true;
    }
    g_autofree char *text = fc_sweep_reference_text((json_t *)reference);
    return fc_fail(error, FC_ERROR_USAGE, "the sweep has no %s%s",
                   json_is_integer(reference) ? "" : "setting with ", text);
}

json_t *fc_sweep_reference_or_default(const fc_sweep *sweep, json_t *reference)
{
    if (json_is_integer(reference) || json_is_object(reference))
        return json_incref(reference);
    const char *x_key = fc_sweep_x(sweep), *chosen = x_key;
    for (char **key = sweep->differing; *key && g_strcmp0(chosen, FC_CASE_KEY); key++) {
        if (!strcmp(*key, FC_CASE_KEY) || (g_strcmp0(*key, x_key) && g_strcmp0(*key, FC_CLIP_KEY)))
            chosen = *key;
    }
    return chosen ? json_pack("{sO?}", chosen, fc_sweep_value(sweep, 0, chosen)) : json_integer(0);
}

/* A number for each setting and differing key, which is equal where the values are. */
static GQuark *number_values(const fc_sweep *sweep, size_t keys)
{
    GQuark *values = g_new0(GQuark, keys * (size_t)sweep->setting_count + 1);
    for (size_t i = 0; i < keys * (size_t)sweep->setting_count; i++) {
        g_autofree char *text =
            fc_value_text(fc_sweep_value(sweep, (int)(i / keys), sweep->differing[i % keys]));
        values[i] = g_quark_from_string(text);
    }
    return values;
}

int *fc_sweep_reference_indices(const fc_sweep *sweep, json_t *reference)
{
    size_t keys = g_strv_length(sweep->differing), count = (size_t)sweep->setting_count;
    g_autofree GQuark *values = number_values(sweep, keys);
    g_autofree size_t *most_alike = g_new0(size_t, count);
    int *indices = g_new(int, count);
    for (size_t i = 0; i < count; i++)
        indices[i] = (int)i;
    for (size_t candidate = 0; candidate < count; candidate++) {
        if (!matches(sweep, (int)candidate, reference))
            continue;
        for (size_t i = 0; i < count; i++) {
            size_t alike = 1;
            for (size_t key = 0; key < keys; key++)
                alike += values[i * keys + key] == values[candidate * keys + key];
            if (alike > most_alike[i]) {
                most_alike[i] = alike;
                indices[i] = (int)candidate;
            }
        }
    }
    return indices;
}

char *fc_sweep_reference_text(json_t *reference)
{
    GString *text = g_string_new("");
    if (json_is_integer(reference))
        g_string_printf(text, "setting %" JSON_INTEGER_FORMAT, json_integer_value(reference));
    const char *key;
    json_t *value;
    json_object_foreach(reference, key, value)
    {
        g_autofree char *written = fc_value_text(value);
        g_string_append_printf(text, "%s%s=%s", text->len ? ", " : "", key, written);
    }
    return g_string_free(text, false);
}
