#include "lab/sweep/manifest.h"

#include <stdlib.h>
#include <string.h>

#include "lab/sweep/files.h"

static bool apply(fc_setting *setting, const char *section, json_t *values, GError **error)
{
    const char *name;
    json_t *value;
    json_object_foreach(values, name, value)
    {
        g_autofree char *key = section ? g_strconcat(section, ".", name, NULL) : g_strdup(name);
        g_autofree char *text = fc_value_text(value);
        if (strcmp(key, FC_CASE_KEY) != 0 && !fc_setting_set(setting, key, text, error))
            return false;
    }
    return true;
}

static bool read_base(fc_sweep *sweep, GError **error)
{
    fc_config defaults;
    fc_config_init(&defaults);
    fc_setting_init(&sweep->base, &defaults);
    const char *section;
    json_t *values;
    json_object_foreach(fc_json_get(sweep->manifest, "config"), section, values)
    {
        if (!apply(&sweep->base, section, values, error))
            return false;
    }
    return fc_sweep_seed(sweep, sweep->realizations - 1) <= INT32_MAX ||
           fc_fail(error, FC_ERROR_USAGE, "link.seed leaves no room for %d realizations",
                   sweep->realizations);
}

static bool same_value(const fc_sweep *sweep, int a, int b, const char *key)
{
    return json_equal(fc_sweep_value(sweep, a, key), fc_sweep_value(sweep, b, key));
}

/* Whether two settings differ in the key; with `within_case`, two of one case. */
static bool differs(const fc_sweep *sweep, const char *key, bool within_case)
{
    for (int i = 1; i < sweep->setting_count; i++) {
        if (!same_value(sweep, i - 1, i, key) &&
            (!within_case || same_value(sweep, i - 1, i, FC_CASE_KEY)))
            return true;
    }
    return false;
}

static void find_keys(fc_sweep *sweep)
{
    g_autoptr(GStrvBuilder) keys = g_strv_builder_new();
    g_autoptr(GStrvBuilder) differing = g_strv_builder_new();
    bool has_cases = fc_sweep_value(sweep, 0, FC_CASE_KEY);
    const char *key;
    json_t *value;
    json_object_foreach(json_array_get(fc_json_get(sweep->manifest, "settings"), 0), key, value)
    {
        g_strv_builder_add(keys, key);
        if (differs(sweep, key, has_cases && strcmp(key, FC_CASE_KEY) != 0))
            g_strv_builder_add(differing, key);
    }
    sweep->keys = g_strv_builder_end(keys);
    sweep->differing = g_strv_builder_end(differing);
}

char *fc_json_hash(const json_t *value)
{
    char *text = json_dumps(value, FC_MANIFEST_JSON_FLAGS | JSON_SORT_KEYS);
    char *hash = g_compute_checksum_for_string(G_CHECKSUM_SHA256, text, -1);
    free(text);
    return hash;
}

static void find_id(fc_sweep *sweep)
{
    g_autoptr(json_t) portable = json_copy(sweep->manifest);
    json_object_del(portable, FC_CLIPS_FOLDER_FIELD);
    g_autofree char *hash = fc_json_hash(portable);
    g_strlcpy(sweep->id, hash, sizeof sweep->id);
}

static bool read_size(fc_sweep *sweep, GError **error)
{
    const json_t *manifest = sweep->manifest;
    if (fc_json_number(manifest, "format") != FC_SWEEP_FORMAT)
        return fc_fail(error, FC_ERROR_USAGE, "it is not a sweep of format %d", FC_SWEEP_FORMAT);
    size_t settings = json_array_size(fc_json_get(manifest, "settings"));
    json_int_t realizations = json_integer_value(fc_json_get(manifest, "realizations"));
    if (settings < 1 || settings > FC_MAX_SETTINGS || realizations < 1 ||
        realizations > FC_MAX_REALIZATIONS || (json_int_t)settings * realizations > FC_MAX_RUNS ||
        !json_array_size(fc_json_get(manifest, "psnr_rf")))
        return fc_fail(error, FC_ERROR_USAGE, "its size is missing or out of range");
    sweep->setting_count = (int)settings;
    sweep->realizations = (int)realizations;
    sweep->run_count = (int64_t)settings * realizations;
    return true;
}

fc_sweep *fc_sweep_new(json_t *manifest, GError **error)
{
    g_autoptr(fc_sweep) sweep = g_new0(fc_sweep, 1);
    sweep->manifest = manifest;
    if (!read_size(sweep, error) || !read_base(sweep, error))
        return NULL;
    find_keys(sweep);
    find_id(sweep);
    return g_steal_pointer(&sweep);
}

void fc_sweep_free(fc_sweep *sweep)
{
    if (!sweep)
        return;
    json_decref(sweep->manifest);
    g_strfreev(sweep->keys);
    g_strfreev(sweep->differing);
    g_free(sweep);
}

fc_sweep *fc_sweep_load(const char *folder, GError **error)
{
    g_autofree char *path = g_build_filename(folder, FC_MANIFEST_FILE, NULL);
    json_error_t cause;
    json_t *manifest = json_load_file(path, 0, &cause);
    if (!manifest)
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s", cause.text);
    fc_sweep *sweep = manifest ? fc_sweep_new(manifest, error) : NULL;
    if (!sweep)
        g_prefix_error(error, "cannot read %s: ", path);
    return sweep;
}

bool fc_sweep_save(const fc_sweep *sweep, const char *folder, GError **error)
{
    g_autoptr(fc_new_file) file = fc_new_file_open(folder, FC_MANIFEST_FILE, error);
    if (!file)
        return false;
    json_dumpf(sweep->manifest, file->stream, FC_MANIFEST_JSON_FLAGS);
    fputc('\n', file->stream);
    return fc_new_file_commit(file, error);
}

/* The first key of either object that has another value in the other. */
static const char *differing_key(json_t *a, json_t *b)
{
    json_t *both[] = {a, b};
    for (size_t i = 0; i < G_N_ELEMENTS(both); i++) {
        const char *key;
        json_t *value;
        json_object_foreach(both[i], key, value)
        {
            if (strcmp(key, FC_CLIPS_FOLDER_FIELD) != 0 &&
                !json_equal(value, json_object_get(both[!i], key)))
                return key;
        }
    }
    return NULL;
}

char *fc_sweep_difference(const fc_sweep *a, const fc_sweep *b)
{
    if (!strcmp(a->id, b->id))
        return NULL;
    GString *text = g_string_new("");
    json_t *left = a->manifest, *right = b->manifest;
    for (const char *key;
         json_is_object(left) && json_is_object(right) && (key = differing_key(left, right));) {
        g_string_append_printf(text, "%s%s", text->len ? "." : "", key);
        left = json_object_get(left, key);
        right = json_object_get(right, key);
    }
    g_autofree char *left_text = fc_value_text(left);
    g_autofree char *right_text = fc_value_text(right);
    if (*left_text && *right_text)
        g_string_append_printf(text, " (%.16s against %.16s)", left_text, right_text);
    return g_string_free(text, false);
}

static json_t *values_of(const fc_sweep *sweep, int index)
{
    return json_array_get(fc_json_get(sweep->manifest, "settings"), (size_t)index);
}

bool fc_sweep_setting(const fc_sweep *sweep, int index, fc_setting *setting, GError **error)
{
    *setting = sweep->base;
    return apply(setting, NULL, values_of(sweep, index), error);
}

json_t *fc_sweep_value(const fc_sweep *sweep, int index, const char *key)
{
    json_t *own = json_object_get(values_of(sweep, index), key);
    return own ? own : fc_json_get(fc_json_get(sweep->manifest, "config"), key);
}

const char *fc_sweep_x(const fc_sweep *sweep)
{
    const char *const *differing = (const char *const *)sweep->differing;
    const char *wanted = json_string_value(fc_json_get(sweep->manifest, "x"));
    for (int i = 1; wanted && i < sweep->setting_count; i++) {
        if (!json_equal(fc_sweep_value(sweep, 0, wanted), fc_sweep_value(sweep, i, wanted)))
            return wanted;
    }
    if (g_strv_contains(differing, "link.snr-db"))
        return "link.snr-db";
    const char *last = NULL;
    for (const char *const *key = differing; *key; key++) {
        if (json_is_number(fc_sweep_value(sweep, 0, *key)))
            return *key;
        last = *key;
    }
    return last;
}

char *fc_sweep_label(const fc_sweep *sweep, int index, const char *except)
{
    GString *label = g_string_new("");
    for (char **key = sweep->differing; *key; key++) {
        if (!g_strcmp0(*key, except))
            continue;
        g_autofree char *text = fc_value_text(fc_sweep_value(sweep, index, *key));
        const char *dot = strchr(*key, '.');
        if (label->len)
            g_string_append(label, ", ");
        if (dot && strcmp(*key, FC_CLIP_KEY) != 0)
            g_string_append_printf(label, "%s ", dot + 1);
        g_string_append(label, *text ? text : "\"\"");
    }
    return g_string_free(label, false);
}
