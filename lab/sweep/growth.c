#include "lab/sweep/growth.h"

#include <inttypes.h>
#include <string.h>

#include "lab/sweep/earlier.h"
#include "lab/sweep/files.h"

/* A sweep on disk. */
typedef struct {
    fc_sweep *sweep;
    fc_journals *journals;
} stored;

static void clear_stored(stored *self)
{
    fc_journals_free(self->journals);
    fc_sweep_free(self->sweep);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(stored, clear_stored)

static bool open_stored(stored *self, const char *folder, GError **error)
{
    self->sweep = fc_sweep_load(folder, error);
    if (self->sweep)
        self->journals = fc_journals_merge(self->sweep, (char *[]){(char *)folder, NULL}, error);
    return self->journals;
}

static const char *fingerprint_of(const fc_sweep *sweep, int index)
{
    return json_string_value(
        json_array_get(fc_json_get(sweep->manifest, FC_FINGERPRINTS_FIELD), (size_t)index));
}

/* For each setting of `from`, the first of `to` that is the same, or -1. The caller frees it. */
static int *match_settings(const fc_sweep *from, const fc_sweep *to)
{
    g_autoptr(json_t) indices = json_object();
    for (int i = to->setting_count - 1; i >= 0; i--)
        json_object_set_new(indices, fingerprint_of(to, i), json_integer(i));
    int *matches = g_new(int, from->setting_count);
    for (int i = 0; i < from->setting_count; i++) {
        const json_t *index = json_object_get(indices, fingerprint_of(from, i));
        matches[i] = index ? (int)json_integer_value(index) : -1;
    }
    return matches;
}

/* The run of `to` that is the same as this one of `from`, or -1. */
static int64_t match_run(const fc_sweep *from, int64_t run, const fc_sweep *to, const int *matches)
{
    int64_t setting = matches[run / from->realizations];
    int64_t realization = fc_sweep_seed(from, run) - fc_sweep_seed(to, 0);
    return setting < 0 || realization < 0 || realization >= to->realizations
               ? -1
               : setting * to->realizations + realization;
}

static bool shares_a_setting(const fc_sweep *a, const fc_sweep *b)
{
    g_autofree int *matches = match_settings(a, b);
    for (int i = 0; i < a->setting_count; i++) {
        if (matches[i] >= 0)
            return true;
    }
    return false;
}

static bool same_build(const fc_sweep *a, const fc_sweep *b)
{
    return json_equal(fc_json_get(a->manifest, "build"), fc_json_get(b->manifest, "build"));
}

/* The first option that neither sweep varies and in which they differ, for the caller to free. */
static char *fixed_difference(const fc_sweep *a, const fc_sweep *b)
{
    const char *section, *name;
    json_t *values, *value;
    json_object_foreach(fc_json_get(a->manifest, "config"), section, values)
    {
        json_object_foreach(values, name, value)
        {
            g_autofree char *key = g_strconcat(section, ".", name, NULL);
            const json_t *other = fc_sweep_value(b, 0, key);
            if (json_equal(value, other) || !strcmp(key, "link.seed") ||
                g_strv_contains((const char *const *)a->keys, key) ||
                g_strv_contains((const char *const *)b->keys, key))
                continue;
            g_autofree char *own_text = fc_value_text(value);
            g_autofree char *other_text = fc_value_text(other);
            return g_strdup_printf("config.%s (%s against %s)", key, own_text, other_text);
        }
    }
    return NULL;
}

/* Another experiment that is aimed at a used folder is likelier a slip than a wish. */
static bool check_kinship(const fc_growth *self, const stored *held, GError **error)
{
    if (!same_build(held->sweep, self->sweep) || !fc_journals_count(held->journals) ||
        shares_a_setting(held->sweep, self->sweep))
        return true;
    g_autoptr(GPtrArray) paths = g_ptr_array_new_with_free_func(g_free);
    fc_earlier_list(self->folder, paths);
    for (guint i = 0; i < paths->len; i++) {
        g_autoptr(fc_sweep) earlier = fc_sweep_load(paths->pdata[i], NULL);
        if (earlier && shares_a_setting(earlier, self->sweep))
            return true;
    }
    g_autofree char *difference = fixed_difference(held->sweep, self->sweep);
    return !difference ||
           fc_fail(error, FC_ERROR_USAGE,
                   "%s holds another sweep than this one: they differ in %s, and so share no run; "
                   "list both values in the plan, or give another --out",
                   self->folder, difference);
}

/* Why runs of `old` are no part of the sweep, for the caller to free. */
static char *cause_of_leaving(const fc_sweep *old, const fc_sweep *sweep)
{
    if (!same_build(old, sweep))
        return g_strdup("another build of Fadecast or of its codecs made them");
    const char *name;
    json_t *hash;
    json_object_foreach(fc_json_get(old->manifest, "inputs"), name, hash)
    {
        const json_t *now = json_object_get(fc_json_get(sweep->manifest, "inputs"), name);
        if (now && !json_equal(now, hash))
            return g_strdup_printf("%s has changed", name);
    }
    return g_strdup("the plan no longer has them");
}

static void write_notice(fc_growth *self, const stored *held, const char *place)
{
    g_autofree int *matches = match_settings(held->sweep, self->sweep);
    int64_t left = 0;
    for (int64_t run = 0; run < held->sweep->run_count; run++)
        left += fc_journals_succeeded(held->journals, run) &&
                match_run(held->sweep, run, self->sweep, matches) < 0;
    g_autofree char *cause = cause_of_leaving(held->sweep, self->sweep);
    if (left)
        self->notice = g_strdup_printf("%" PRId64 " of the finished runs are not reused, since %s; "
                                       "their sweep is kept whole in %s",
                                       left, cause, place);
}

/* Moves another sweep, or this one in other shards, out of the way. */
static bool make_room(fc_growth *self, GError **error)
{
    g_autofree char *manifest = g_build_filename(self->folder, FC_MANIFEST_FILE, NULL);
    if (!g_file_test(manifest, G_FILE_TEST_EXISTS))
        return true;
    g_auto(stored) held = {.sweep = fc_sweep_load(self->folder, error)};
    if (!held.sweep)
        return false;
    if (!strcmp(held.sweep->id, self->sweep->id) &&
        fc_journals_divide_into(self->folder, self->shard.count))
        return true;
    if (!fc_journals_check_idle(self->folder, error))
        return false;
    held.journals = fc_journals_merge(held.sweep, (char *[]){(char *)self->folder, NULL}, error);
    if (!held.journals || !check_kinship(self, &held, error))
        return false;
    g_autofree char *place = fc_earlier_add(self->folder, held.sweep, error);
    if (place)
        write_notice(self, &held, place);
    return place;
}

static bool take_runs(fc_growth *self, fc_journals *own, const stored *from, GError **error)
{
    g_autofree int *matches = match_settings(self->sweep, from->sweep);
    for (int64_t run = self->shard.index - 1; run < self->sweep->run_count;
         run += self->shard.count) {
        int64_t same = match_run(self->sweep, run, from->sweep, matches);
        if (same < 0 || fc_journals_succeeded(own, run) ||
            !fc_journals_succeeded(from->journals, same))
            continue;
        g_autoptr(json_t) record = fc_journals_read(from->journals, same, error);
        if (!record)
            return false;
        fc_json_set_int(record, "run", run);
        if (!fc_journals_append(own, record, error))
            return false;
        self->reused++;
    }
    return true;
}

/* Whether this shard, or another in its folder, has each run that `old` finished. */
static bool is_spent(const fc_sweep *sweep, const fc_journals *own, const fc_journals *all,
                     const stored *old)
{
    g_autofree int *matches = match_settings(old->sweep, sweep);
    for (int64_t run = 0; run < old->sweep->run_count; run++) {
        int64_t same = match_run(old->sweep, run, sweep, matches);
        if (fc_journals_succeeded(old->journals, run) &&
            (same < 0 || !(fc_journals_succeeded(own, same) || fc_journals_succeeded(all, same))))
            return false;
    }
    return true;
}

/* An earlier sweep that this build cannot read has no run for it, and is left alone. */
static bool take_earlier(fc_growth *self, fc_journals *own, const fc_journals *all,
                         const GPtrArray *paths, GError **error)
{
    for (guint i = 0; i < paths->len; i++) {
        g_auto(stored) old = {0};
        if (!open_stored(&old, paths->pdata[i], NULL))
            continue;
        if (!take_runs(self, own, &old, error) || !fc_journals_sync(own, error))
            return false;
        if (is_spent(self->sweep, own, all, &old))
            fc_earlier_remove(paths->pdata[i]);
    }
    return true;
}

static bool take_other(fc_growth *self, fc_journals *own, const char *folder, GError **error)
{
    g_autoptr(GPtrArray) paths = g_ptr_array_new_with_free_func(g_free);
    /* Reading its own journal again would end this process's lock on it. */
    if (fc_is_same_folder(folder, self->folder))
        return true;
    g_ptr_array_add(paths, g_strdup(folder));
    fc_earlier_list(folder, paths);
    for (guint i = 0; i < paths->len; i++) {
        g_auto(stored) other = {0};
        if (open_stored(&other, paths->pdata[i], NULL) && !take_runs(self, own, &other, error))
            return false;
    }
    return true;
}

static bool check_others(const fc_growth *self, GError **error)
{
    for (char *const *folder = self->others; folder && *folder; folder++) {
        g_autoptr(fc_sweep) other = fc_sweep_load(*folder, error);
        if (!other) {
            g_prefix_error(error, "--reuse: ");
            return false;
        }
    }
    return true;
}

fc_journals *fc_growth_start(fc_growth *growth, GError **error)
{
    if (!check_others(growth, error))
        return NULL;
    g_autoptr(fc_folder_lock) lock = fc_folder_lock_take(growth->folder, error);
    if (!lock || !make_room(growth, error) || !fc_sweep_save(growth->sweep, growth->folder, error))
        return NULL;
    g_autoptr(GPtrArray) paths = g_ptr_array_new_with_free_func(g_free);
    fc_earlier_list(growth->folder, paths);
    char *const folders[] = {paths->len ? (char *)growth->folder : NULL, NULL};
    g_autoptr(fc_journals) all = fc_journals_merge(growth->sweep, folders, error);
    g_autoptr(fc_journals) own =
        all ? fc_journals_resume(growth->sweep, growth->folder, growth->shard, error) : NULL;
    if (!own || !take_earlier(growth, own, all, paths, error))
        return NULL;
    for (char *const *folder = growth->others; folder && *folder; folder++) {
        if (!take_other(growth, own, *folder, error))
            return NULL;
    }
    return g_steal_pointer(&own);
}
