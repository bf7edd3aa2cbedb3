#include "lab/sweep/setting.h"

#include <string.h>

#include "common/base/text.h"
#include "common/input/feed.h"
#include "common/input/source.h"

static bool set_clip(fc_setting *setting, const char *value, GError **error)
{
    if (!*value || g_strlcpy(setting->clip.name, value, FC_MAX_OPTION_TEXT) >= FC_MAX_OPTION_TEXT)
        return fc_fail(error, FC_ERROR_USAGE, "give a file name of 1 to %d bytes, or %s",
                       FC_MAX_OPTION_TEXT - 1, FC_TEST_PATTERN);
    return true;
}

static bool set_fps(fc_setting *setting, const char *value, GError **error)
{
    double *fps = &setting->clip.fps;
    if (!fc_parse_real(value, fps, error))
        return false;
    return *fps == 0 || (*fps >= 1 && *fps <= FC_MAX_FPS) ||
           fc_fail(error, FC_ERROR_USAGE, "\"%s\" is outside the range 1 to %d", value, FC_MAX_FPS);
}

static bool set_size(fc_setting *setting, const char *value, GError **error)
{
    fc_format format = {0};
    if (*value && !fc_feed_parse_size(value, true, &format))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not of the form WIDTHxHEIGHT", value);
    setting->clip.width = format.width;
    setting->clip.height = format.height;
    return !*value || fc_check_size(format.width, format.height, error);
}

static bool set_loop(fc_setting *setting, const char *value, GError **error)
{
    setting->clip.loop = !g_ascii_strcasecmp(value, "on");
    return setting->clip.loop || !g_ascii_strcasecmp(value, "off") ||
           fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not one of off, on", value);
}

static bool set_layer_loss(fc_setting *setting, const char *value, GError **error)
{
    g_auto(GStrv) words = g_regex_split_simple("\\s+", value, 0, 0);
    guint count = g_strv_length(words);
    if (count && count != FC_LAYER_COUNT)
        return fc_fail(error, FC_ERROR_USAGE,
                       "give %d values parted by spaces, for key, t0 to t3, s1, s2, fgs1 and fgs2",
                       FC_LAYER_COUNT);
    for (guint layer = 0; layer < FC_LAYER_COUNT; layer++) {
        double percent = 0;
        if (count && !fc_parse_real(words[layer], &percent, error))
            return false;
        if (percent < 0 || percent > 100)
            return fc_fail(error, FC_ERROR_USAGE, "%s is outside the range 0 to 100", words[layer]);
        setting->layer_loss[layer] = percent / 100;
    }
    g_strlcpy(setting->layer_loss_text, value, sizeof setting->layer_loss_text);
    return true;
}

static const struct {
    const char *key;
    bool (*set)(fc_setting *setting, const char *value, GError **error);
} own_options[] = {
    {FC_CLIP_KEY, set_clip},
    {"sweep.clip-fps", set_fps},
    {"sweep.clip-size", set_size},
    {"sweep.clip-loop", set_loop},
    {"sweep.layer-loss-percent", set_layer_loss},
};

void fc_setting_init(fc_setting *setting, const fc_config *config)
{
    *setting = (fc_setting){.config = *config, .clip.name = FC_TEST_PATTERN};
}

char *fc_setting_key(const char *key, GError **error)
{
    g_autofree char *usual = g_strdelimit(g_ascii_strdown(key, -1), "_", '-');
    if (!g_str_has_prefix(usual, "sweep."))
        return fc_option_find(key, error) ? g_steal_pointer(&usual) : NULL;
    if (!strcmp(usual, FC_CLIP_KEY "s"))
        return g_strdup(FC_CLIP_KEY);
    for (size_t i = 0; i < G_N_ELEMENTS(own_options); i++) {
        if (!strcmp(usual, own_options[i].key))
            return g_steal_pointer(&usual);
    }
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                "unknown option \"%s\"; [sweep] has clip, clip-fps, clip-size, clip-loop and "
                "layer-loss-percent, and for the whole plan title, realizations, psnr-rf, best, "
                "best-for, x, against and outage-db",
                key);
    return NULL;
}

char *fc_setting_key_or_case(const char *key, GError **error)
{
    if (!g_ascii_strcasecmp(key, FC_CASE_KEY))
        return g_strdup(FC_CASE_KEY);
    return fc_setting_key(g_ascii_strcasecmp(key, "clip") ? key : FC_CLIP_KEY, error);
}

bool fc_setting_set(fc_setting *setting, const char *key, const char *value, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(own_options); i++) {
        if (strcmp(key, own_options[i].key) != 0)
            continue;
        if (own_options[i].set(setting, value, error))
            return true;
        g_prefix_error(error, "%s: ", key);
        return false;
    }
    return fc_config_set(&setting->config, key, value, error);
}

json_t *fc_setting_read(fc_setting *scratch, const char *key, const char *value, GError **error)
{
    if (!strcmp(key, FC_CASE_KEY))
        return json_string_nocheck(value);
    if (!fc_setting_set(scratch, key, value, error))
        return NULL;
    g_autoptr(json_t) all = fc_setting_to_json(scratch);
    return json_incref(fc_json_get(all, key));
}

json_t *fc_setting_to_json(const fc_setting *setting)
{
    const fc_clip_spec *clip = &setting->clip;
    g_autofree char *size = g_strdup_printf("%dx%d", clip->width, clip->height);
    json_t *object = fc_config_to_json(&setting->config);
    fc_json_set_text(object, FC_CLIP_KEY, clip->name);
    fc_json_set_real(object, "sweep.clip-fps", clip->fps);
    fc_json_set_text(object, "sweep.clip-size", clip->width ? size : "");
    fc_json_set(object, "sweep.clip-loop", json_boolean(clip->loop));
    fc_json_set_text(object, "sweep.layer-loss-percent", setting->layer_loss_text);
    return object;
}

char *fc_value_text(const json_t *value)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    if (json_is_number(value))
        return g_strdup(g_ascii_formatd(number, sizeof number, "%.15g", json_number_value(value)));
    if (json_is_boolean(value))
        return g_strdup(json_is_true(value) ? "on" : "off");
    return g_strdup(json_is_string(value) ? json_string_value(value) : "");
}

bool fc_json_array_holds(const json_t *array, const json_t *value)
{
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (json_equal(json_array_get(array, i), value))
            return true;
    }
    return false;
}
