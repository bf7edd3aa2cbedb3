#include "receiver/web/settings.h"

/* Text is taken only for options that are known to hold words, so that an option which names a file
 * is safe on the day it is added. */
static bool may_name_file(const fc_option *option, const char *value)
{
    if (option->type != FC_OPTION_TEXT || !*value)
        return false;
    return strchr(value, '@') ||
           !(strcmp(option->section, "fsm") == 0 || strcmp(option->section, "protect") == 0 ||
             fc_option_is_listed(option, "path.netem path.forward path.reverse link.snr-schedule"));
}

bool fc_settings_add(json_t *settings, const char *key, const char *value, GError **error)
{
    const fc_option *option = fc_option_find(key, error);
    if (!option)
        return false;
    g_autofree char *exact = fc_option_key(option);
    if (!(option->flags & FC_LIVE))
        return fc_fail(error, FC_ERROR_USAGE, "%s cannot change without a restart", exact);
    if (may_name_file(option, value))
        return fc_fail(error, FC_ERROR_USAGE, "%s: a file cannot be named through the dashboard",
                       exact);
    g_autofree fc_config *scratch = g_new0(fc_config, 1);
    if (!fc_config_set(scratch, exact, value, error))
        return false;
    g_autofree char *text = fc_config_get(scratch, option);
    g_autofree char *valid = g_utf8_make_valid(text, -1);
    json_object_set_new(settings, exact, json_string(valid));
    return true;
}

char *fc_setting_text(const json_t *value)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    if (json_is_number(value))
        return g_strdup(g_ascii_formatd(number, sizeof number, "%.15g", json_number_value(value)));
    if (json_is_boolean(value))
        return g_strdup(json_is_true(value) ? "on" : "off");
    return g_strdup(json_string_value(value));
}

static bool add_value(json_t *settings, const char *key, const json_t *value, GError **error)
{
    g_autofree char *text = fc_setting_text(value);
    if (!text)
        return fc_fail(error, FC_ERROR_USAGE, "%s: the value must be a string, number or boolean",
                       key);
    return fc_settings_add(settings, key, text, error);
}

static bool add_section(json_t *settings, const char *section, const json_t *group, GError **error)
{
    const char *field;
    json_t *value;
    json_object_foreach((json_t *)group, field, value)
    {
        g_autofree char *key = g_strconcat(section, ".", field, NULL);
        if (!add_value(settings, key, value, error))
            return false;
    }
    return true;
}

json_t *fc_settings_from_json(const json_t *given, GError **error)
{
    g_autoptr(json_t) settings = json_object();
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)given, key, value)
    {
        if (json_is_object(value) ? !add_section(settings, key, value, error)
                                  : !add_value(settings, key, value, error))
            return NULL;
    }
    if (json_object_size(settings) > 0)
        return g_steal_pointer(&settings);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                "the body must be an object of settings, such as {\"link.snr-db\": 12}");
    return NULL;
}

bool fc_setting_is_for_sender(const char *key)
{
    return !(fc_option_find(key, NULL)->flags & FC_RECEIVER);
}
