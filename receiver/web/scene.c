#include "receiver/web/scene.h"

#include <math.h>

#include "common/base/text.h"
#include "common/config/ini.h"
#include "receiver/web/settings.h"

#define MAX_SECONDS 86400

typedef struct {
    double time_s;
    bool ramp;
    const fc_option *option;
    char *value; /* NULL for the value before the scene */
} step;

static void clear_step(void *entry)
{
    g_free(((step *)entry)->value);
}

static double last_time_s(const fc_scene *scene)
{
    return scene->steps->len ? g_array_index(scene->steps, step, scene->steps->len - 1).time_s : 0;
}

static bool parse_seconds(const char *text, double *seconds, GError **error)
{
    g_autofree char *number = g_strndup(text, strlen(text) - (*text != '\0'));
    if (g_ascii_tolower(text[strlen(number)]) == 's' &&
        fc_parse_real(g_strchomp(number), seconds, NULL) && *seconds >= 0 &&
        *seconds <= MAX_SECONDS)
        return true;
    return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not a time from 0s to %ds", text, MAX_SECONDS);
}

static bool check_step(const fc_scene *scene, const step *next, const char *key, GError **error)
{
    const fc_option *option = next->option;
    if (!(option->flags & FC_RECEIVER))
        return fc_fail(error, FC_ERROR_USAGE, "%s is the sender's, so no scene can set it", key);
    if (next->ramp && option->type != FC_OPTION_INT && option->type != FC_OPTION_REAL)
        return fc_fail(error, FC_ERROR_USAGE, "%s is not a number, so it needs \"at\"", key);
    if (next->time_s < last_time_s(scene))
        return fc_fail(error, FC_ERROR_USAGE, "this step is earlier than the one above");
    if (scene->steps->len == FC_MAX_SCENE_STEPS)
        return fc_fail(error, FC_ERROR_USAGE, "a scene has at most %d steps", FC_MAX_SCENE_STEPS);
    return true;
}

static bool add_step(fc_scene *scene, char *const *words, const char *value, GError **error)
{
    step next = {.ramp = !g_ascii_strcasecmp(words[0], "by"),
                 .option = fc_option_find(words[2], error)};
    if (!next.option || !parse_seconds(words[1], &next.time_s, error))
        return false;
    bool as_before = !g_ascii_strcasecmp(value, "before");
    const char *sample = next.option->type == FC_OPTION_TEXT ? "" : next.option->initial;
    g_autoptr(json_t) checked = json_object();
    if (!fc_settings_add(checked, words[2], as_before ? sample : value, error) ||
        !check_step(scene, &next, words[2], error))
        return false;
    next.value =
        as_before ? NULL : fc_setting_text(json_object_iter_value(json_object_iter(checked)));
    g_array_append_val(scene->steps, next);
    return true;
}

static bool take_entry(void *user, const char *key, const char *value, GError **error)
{
    fc_scene *scene = user;
    if (!g_ascii_strcasecmp(key, "title") || !g_ascii_strcasecmp(key, "about")) {
        char **text = g_ascii_tolower(key[0]) == 't' ? &scene->title : &scene->about;
        g_free(*text);
        *text = g_strdup(value);
        return true;
    }
    if (!g_ascii_strcasecmp(key, "length"))
        return parse_seconds(value, &scene->length_s, error);
    g_auto(GStrv) words = g_regex_split_simple("[ \t]+", key, G_REGEX_RAW, 0);
    if (g_strv_length(words) != 3 ||
        (g_ascii_strcasecmp(words[0], "at") != 0 && g_ascii_strcasecmp(words[0], "by") != 0))
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%.80s\" is not title, about, length, at TIME KEY or by TIME KEY", key);
    return add_step(scene, words, value, error);
}

fc_scene *fc_scene_without_steps(const char *name, const char *title, const char *about)
{
    fc_scene *scene = g_new(fc_scene, 1);
    *scene = (fc_scene){g_strdup(name), g_strdup(title), g_strdup(about), INFINITY,
                        g_array_new(false, false, sizeof(step))};
    g_array_set_clear_func(scene->steps, clear_step);
    return scene;
}

fc_scene *fc_scene_parse(const char *path, char *const *lines, GError **error)
{
    g_autofree char *name = g_filename_display_basename(path);
    if (g_str_has_suffix(name, ".scene"))
        *strrchr(name, '.') = '\0';
    g_autoptr(fc_scene) scene = fc_scene_without_steps(name, name, "");
    scene->length_s = 0;
    if (!fc_ini_parse(path, lines, take_entry, scene, error))
        return NULL;
    if (scene->steps->len > 0 && scene->length_s > 0 && scene->length_s >= last_time_s(scene))
        return g_steal_pointer(&scene);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                "%s: a scene needs steps, and a length that reaches the last of them", path);
    return NULL;
}

void fc_scene_free(fc_scene *scene)
{
    if (!scene)
        return;
    g_array_unref(scene->steps);
    g_free(scene->name);
    g_free(scene->title);
    g_free(scene->about);
    g_free(scene);
}

/* In tenths or whole numbers, as a person would set it, and never beyond either end. */
static char *blend(const fc_option *option, const char *from, const char *to, double share)
{
    double start = g_ascii_strtod(from, NULL), end = g_ascii_strtod(to, NULL);
    double steps = option->type == FC_OPTION_REAL ? 10 : 1;
    double value = round((start + (end - start) * share) * steps) / steps;
    g_autoptr(json_t) number = json_real(CLAMP(value, fmin(start, end), fmax(start, end)));
    return fc_setting_text(number);
}

static char *value_at(const fc_scene *scene, const fc_option *option, const char *before,
                      double time_s)
{
    const char *value = before;
    double since_s = 0;
    for (unsigned i = 0; i < scene->steps->len && time_s < scene->length_s; i++) {
        const step *next = &g_array_index(scene->steps, step, i);
        const char *target = next->value ? next->value : before;
        if (next->option != option)
            continue;
        if (next->time_s > time_s && next->ramp)
            return blend(option, value, target, (time_s - since_s) / (next->time_s - since_s));
        if (next->time_s > time_s)
            break;
        value = target;
        since_s = next->time_s;
    }
    return g_strdup(value);
}

json_t *fc_scene_settings(const fc_scene *scene, const json_t *before, double time_s)
{
    json_t *settings = json_object();
    for (unsigned i = 0; i < scene->steps->len; i++) {
        const fc_option *option = g_array_index(scene->steps, step, i).option;
        g_autofree char *key = fc_option_key(option);
        if (json_object_get(settings, key))
            continue;
        g_autofree char *first = fc_setting_text(fc_json_get(before, key));
        g_autofree char *value = value_at(scene, option, first ? first : option->initial, time_s);
        json_object_set_new(settings, key, json_string(value));
    }
    return settings;
}

json_t *fc_scene_options(const fc_scene *scene)
{
    g_autoptr(json_t) settings = fc_scene_settings(scene, NULL, INFINITY);
    json_t *keys = json_array(), *value;
    const char *key;
    json_object_foreach(settings, key, value) json_array_append_new(keys, json_string(key));
    return keys;
}
