#include "lab/sweep/expand.h"

#include "build-info.h"

#include <string.h>

#include "lab/sweep/build.h"
#include "lab/sweep/manifest.h"

static const json_t *find_entry(const fc_sweep_plan *plan, const json_t *group, const char *key)
{
    const json_t *own = json_object_get(json_object_get(group, "entries"), key);
    return own ? own : json_object_get(json_object_get(plan->shared, "entries"), key);
}

/* A plan without cases has the shared group as its only one. */
static size_t group_count(const fc_sweep_plan *plan)
{
    return MAX(json_array_size(plan->cases), 1);
}

static const json_t *group_at(const fc_sweep_plan *plan, size_t index)
{
    return json_array_size(plan->cases) ? json_array_get(plan->cases, index) : plan->shared;
}

/* A new array of the values that a key takes in a group and that --only keeps. */
static json_t *values_in(const fc_sweep_plan *plan, const json_t *group, const char *key)
{
    const json_t *entry = find_entry(plan, group, key);
    const json_t *wanted = json_object_get(plan->only, key);
    json_t *single =
        strcmp(key, FC_CASE_KEY) ? fc_json_get(plan->defaults, key) : fc_json_get(group, "name");
    g_autoptr(json_t) all =
        entry ? json_incref(fc_json_get(entry, "values")) : json_pack("[O?]", single);
    json_t *kept = json_array();
    for (size_t i = 0; i < json_array_size(all); i++) {
        if (!wanted || fc_json_array_holds(wanted, json_array_get(all, i)))
            json_array_append(kept, json_array_get(all, i));
    }
    return kept;
}

/* The keys that lists and cases set, as an object. The clip comes first and so changes least
 * often; the rest keep the plan's order. */
static json_t *varied_keys(const fc_sweep_plan *plan)
{
    json_t *keys = json_pack("{sn}", FC_CLIP_KEY);
    const char *key;
    json_t *entry;
    if (json_array_size(plan->cases))
        json_object_set_new(keys, FC_CASE_KEY, json_null());
    json_object_foreach(fc_json_get(plan->shared, "entries"), key, entry)
    {
        if (json_array_size(fc_json_get(entry, "values")) > 1)
            json_object_set(keys, key, entry);
    }
    for (size_t i = 0; i < json_array_size(plan->cases); i++)
        json_object_update(keys, fc_json_get(group_at(plan, i), "entries"));
    return keys;
}

/* A group's values for each key, or NULL where --only leaves nothing of the group. */
static json_t *axes_of(const fc_sweep_plan *plan, const json_t *group, json_t *keys)
{
    const char *key;
    json_t *unused;
    json_object_foreach(plan->only, key, unused)
    {
        g_autoptr(json_t) values = values_in(plan, group, key);
        if (!json_array_size(values))
            return NULL;
    }
    json_t *axes = json_object();
    json_object_foreach(keys, key, unused)
    {
        json_object_set_new(axes, key, values_in(plan, group, key));
    }
    return axes;
}

static double count_points(json_t *axes)
{
    double count = axes != NULL;
    const char *key;
    json_t *values;
    json_object_foreach(axes, key, values)
    {
        count *= (double)json_array_size(values);
    }
    return count;
}

static void add_points(json_t *settings, json_t *axes)
{
    size_t count = (size_t)count_points(axes);
    for (size_t point = 0; point < count; point++) {
        json_t *setting = json_object();
        size_t stride = count;
        const char *key;
        json_t *values;
        json_object_foreach(axes, key, values)
        {
            stride /= json_array_size(values);
            json_object_set(setting, key,
                            json_array_get(values, point / stride % json_array_size(values)));
        }
        json_array_append_new(settings, setting);
    }
}

static bool check_size(const fc_sweep_plan *plan, double settings, GError **error)
{
    double realizations = fc_json_number(plan->head, "realizations");
    if (settings > FC_MAX_SETTINGS || settings * realizations > FC_MAX_RUNS)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s has %.15g settings of %.0f realizations, %.15g runs; the limits are %d "
                       "settings and %d runs",
                       plan->name, settings, realizations, settings * realizations, FC_MAX_SETTINGS,
                       FC_MAX_RUNS);
    return true;
}

/* A misspelt value must not just shrink the sweep. */
static bool check_filters(const fc_sweep_plan *plan, GError **error)
{
    const char *key;
    json_t *wanted;
    json_object_foreach(plan->only, key, wanted)
    {
        g_autoptr(json_t) found = json_array();
        for (size_t i = 0; i < group_count(plan); i++) {
            g_autoptr(json_t) values = values_in(plan, group_at(plan, i), key);
            json_array_extend(found, values);
        }
        for (size_t i = 0; i < json_array_size(wanted); i++) {
            g_autofree char *text = fc_value_text(json_array_get(wanted, i));
            if (!fc_json_array_holds(found, json_array_get(wanted, i)))
                return fc_fail(error, FC_ERROR_USAGE, "--only: no setting of %s has %s=%s",
                               plan->name, key, text);
        }
    }
    return true;
}

static bool check_head(const fc_sweep_plan *plan, GError **error)
{
    const json_t *line = json_object_get(plan->lines, "sweep.best-for");
    if (line && json_is_null(fc_json_get(plan->head, "best")))
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s:%d: sweep.best-for needs sweep.best, such as 90/80", plan->name,
                       (int)json_integer_value(line));
    return true;
}

static json_t *base_config(const fc_sweep_plan *plan)
{
    json_t *config = json_deep_copy(plan->defaults);
    const char *key;
    json_t *entry;
    json_object_foreach(fc_json_get(plan->shared, "entries"), key, entry)
    {
        fc_json_set(config, key, json_incref(json_array_get(fc_json_get(entry, "values"), 0)));
    }
    return config;
}

json_t *fc_sweep_plan_expand(const fc_sweep_plan *plan, GError **error)
{
    if (!check_head(plan, error) || !check_filters(plan, error))
        return NULL;
    g_autoptr(json_t) keys = varied_keys(plan);
    g_autoptr(json_t) settings = json_array();
    double count = 0;
    for (size_t i = 0; i < group_count(plan); i++) {
        g_autoptr(json_t) axes = axes_of(plan, group_at(plan, i), keys);
        count += count_points(axes);
        if (count <= FC_MAX_SETTINGS)
            add_points(settings, axes);
    }
    if (count == 0)
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "--only: no setting has all these values");
    if (count == 0 || !check_size(plan, count, error))
        return NULL;
    json_t *manifest = json_pack("{siss}", "format", FC_SWEEP_FORMAT, "version", PACKAGE_VERSION);
    json_object_set_new(manifest, "build", fc_build_identity());
    json_object_update(manifest, plan->head);
    if (!json_object_get(plan->lines, "sweep.psnr-rf") &&
        json_object_get(plan->lines, "sweep.best"))
        fc_json_set(manifest, "psnr_rf", json_pack("[O]", fc_json_get(plan->head, "best")));
    fc_json_set(manifest, "config", base_config(plan));
    fc_json_set(manifest, "inputs", json_object());
    fc_json_set(manifest, "settings", g_steal_pointer(&settings));
    return manifest;
}

/* The entry whose key comes first in the message. */
static const json_t *named_entry(const fc_sweep_plan *plan, const json_t *group,
                                 const char *message)
{
    g_auto(GStrv) words = g_strsplit_set(message, " =:,;", -1);
    for (char **word = words; *word; word++) {
        if (find_entry(plan, group, *word))
            return find_entry(plan, group, *word);
    }
    return NULL;
}

void fc_sweep_plan_blame(const fc_sweep_plan *plan, const char *case_name, const char *suspect,
                         GError **error)
{
    if (!error)
        return;
    const json_t *group = plan->shared;
    for (size_t i = 0; i < json_array_size(plan->cases); i++) {
        if (!g_strcmp0(case_name, json_string_value(fc_json_get(group_at(plan, i), "name"))))
            group = group_at(plan, i);
    }
    const json_t *entry = named_entry(plan, group, (*error)->message);
    if (!entry && suspect)
        entry = find_entry(plan, group, suspect);
    const json_t *line = json_object_get(entry ? entry : group, "line");
    if (line)
        g_prefix_error(error, "%s:%d: ", plan->name, (int)json_integer_value(line));
    else
        g_prefix_error(error, "%s: ", plan->name);
    (*error)->code = FC_ERROR_USAGE;
}
