#include "lab/sweep/plan.h"

#include <string.h>

#include "common/base/text.h"
#include "common/config/ini.h"
#include "lab/sweep/reference.h"
#include "lab/sweep/values.h"

#define CASE_PATTERN "^\\[\\s*case(?:\\s+(.*?))?\\s*\\]$"

typedef struct {
    fc_sweep_plan *plan;
    fc_setting scratch;
    json_t *pinned;      /* keys */
    json_t *group;       /* that the line belongs to */
    const char *section; /* the line that began it, or empty in a case */
    const char *line;
    int line_number;
} reader;

static json_t *read_values(reader *self, const char *key, const char *text, GError **error)
{
    g_auto(GStrv) words = fc_values_split(text, error);
    if (!words) {
        g_prefix_error(error, "%s: ", key);
        return NULL;
    }
    g_autoptr(json_t) values = json_array();
    for (char **word = words; *word; word++) {
        g_autoptr(json_t) value = fc_setting_read(&self->scratch, key, *word, error);
        if (!value)
            return NULL;
        if (fc_json_array_holds(values, value)) {
            g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s: %s is listed twice", key, *word);
            return NULL;
        }
        json_array_append(values, value);
    }
    return g_steal_pointer(&values);
}

static json_t *read_title(const char *text, G_GNUC_UNUSED GError **error)
{
    return json_string(text);
}

static json_t *read_realizations(const char *text, GError **error)
{
    int64_t count;
    if (!fc_parse_int(text, &count, error))
        return NULL;
    if (count >= 1 && count <= FC_MAX_REALIZATIONS)
        return json_integer(count);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s is outside the range 1 to %d", text,
                FC_MAX_REALIZATIONS);
    return NULL;
}

static json_t *read_keys(const char *text, GError **error)
{
    g_auto(GStrv) words = fc_values_split(text, error);
    g_autoptr(json_t) keys = words ? json_array() : NULL;
    for (char **word = words; word && *word; word++) {
        g_autofree char *key = fc_setting_key_or_case(*word, error);
        if (!key)
            return NULL;
        json_array_append_new(keys, json_string(key));
    }
    return g_steal_pointer(&keys);
}

static const struct {
    const char *key, *field;
    json_t *(*read)(const char *text, GError **error);
    bool first_of_one; /* it reads a list, which must have one item */
} head_options[] = {
    {"sweep.title", "title", read_title, false},
    {"sweep.realizations", "realizations", read_realizations, false},
    {"sweep.psnr-rf", "psnr_rf", fc_values_pairs, false},
    {"sweep.best", "best", fc_values_pairs, true},
    {"sweep.best-for", "best_for", read_keys, false},
    {"sweep.x", "x", read_keys, true},
    {"sweep.against", "reference", fc_sweep_reference_parse, false},
    {"sweep.outage-db", "outage_db", fc_values_outage, false},
};

static bool refuse_repeat(const char *key, const json_t *line, GError **error)
{
    return fc_fail(error, FC_ERROR_USAGE, "%s is set already, on line %d", key,
                   (int)json_integer_value(line));
}

static bool take_head_option(reader *self, size_t index, const char *text, GError **error)
{
    const char *key = head_options[index].key;
    const json_t *earlier = json_object_get(self->plan->lines, key);
    if (earlier)
        return refuse_repeat(key, earlier, error);
    if (self->group != self->plan->shared)
        return fc_fail(error, FC_ERROR_USAGE, "%s is for the whole plan; move it to [sweep]", key);
    g_autoptr(json_t) value = head_options[index].read(text, error);
    if (!value) {
        g_prefix_error(error, "%s: ", key);
        return false;
    }
    bool single = head_options[index].first_of_one;
    if (single && json_array_size(value) != 1)
        return fc_fail(error, FC_ERROR_USAGE, "%s takes one value", key);
    json_object_set(self->plan->head, head_options[index].field,
                    single ? json_array_get(value, 0) : value);
    json_object_set_new(self->plan->lines, key, json_integer(self->line_number));
    return true;
}

/* Double quotes keep a list or a range as one text. Where that is no value of the option, or the
 * quotes are of another kind, they are only around the list. `bare` is without them. */
static json_t *read_entry_values(reader *self, const char *key, const char *bare, GError **error)
{
    const char *written = strchr(self->line, '=') + 1;
    written += strspn(written, " \t");
    if (*written != '"' || strchr(bare, '"'))
        return read_values(self, key, *written == '"' ? written : bare, error);
    json_t *values = read_values(self, key, written, NULL);
    return values ? values : read_values(self, key, *bare ? bare : written, error);
}

static bool take_entry(void *user, const char *written_key, const char *value, GError **error)
{
    reader *self = user;
    g_autofree char *usual = g_strdelimit(g_ascii_strdown(written_key, -1), "_", '-');
    for (size_t i = 0; i < G_N_ELEMENTS(head_options); i++) {
        if (!strcmp(usual, head_options[i].key))
            return take_head_option(self, i, value, error);
    }
    if (!strchr(written_key, '.'))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" has no section; write section.%s here",
                       written_key, written_key);
    g_autofree char *key = fc_setting_key(written_key, error);
    g_autoptr(json_t) values = key ? read_entry_values(self, key, value, error) : NULL;
    if (!values)
        return false;
    json_t *entries = json_object_get(self->group, "entries");
    const json_t *earlier = json_object_get(entries, key);
    if (earlier)
        return refuse_repeat(key, json_object_get(earlier, "line"), error);
    if (!strcmp(key, "link.seed") &&
        (json_array_size(values) > 1 || self->group != self->plan->shared))
        return fc_fail(error, FC_ERROR_USAGE,
                       "link.seed is the first seed of the whole plan; sweep.realizations counts "
                       "on from it");
    if (!json_object_get(self->pinned, key))
        json_object_set_new(entries, key,
                            json_pack("{sisO}", "line", self->line_number, "values", values));
    return true;
}

static bool start_case(reader *self, const char *name, GError **error)
{
    json_t *cases = self->plan->cases;
    if (!*name)
        return fc_fail(error, FC_ERROR_USAGE, "a case needs a name, as in [case fading]");
    if (json_array_size(cases) == FC_MAX_CASES)
        return fc_fail(error, FC_ERROR_USAGE, "a plan has at most %d cases", FC_MAX_CASES);
    for (size_t i = 0; i < json_array_size(cases); i++) {
        const json_t *other = json_array_get(cases, i);
        if (!strcmp(name, json_string_value(json_object_get(other, "name"))))
            return refuse_repeat(self->line, json_object_get(other, "line"), error);
    }
    self->group = json_pack("{sisss{}}", "line", self->line_number, "name", name, "entries");
    self->section = "";
    json_array_append_new(cases, self->group);
    return true;
}

/* fc_ini_parse gives neither line numbers nor empty sections, so it sees one line at a time. */
static bool read_entry(reader *self, GError **error)
{
    char *lines[] = {(char *)self->section, (char *)self->line, NULL};
    g_autoptr(GError) cause = NULL;
    if (fc_ini_parse("", lines, take_entry, self, &cause))
        return true;
    return fc_fail(error, FC_ERROR_USAGE, "%s", strchr(cause->message, ' ') + 1);
}

static bool read_line(reader *self, GError **error)
{
    if (self->line[0] != '[' || !g_str_has_suffix(self->line, "]"))
        return read_entry(self, error);
    g_auto(GStrv) parts = g_regex_split_simple(CASE_PATTERN, self->line, G_REGEX_CASELESS, 0);
    if (g_strv_length(parts) > 1)
        return start_case(self, parts[1], error);
    self->section = self->line;
    return self->group == self->plan->shared ||
           fc_fail(error, FC_ERROR_USAGE,
                   "%s comes after a case; move it above the cases, or write section.key to "
                   "change one case",
                   self->line);
}

static bool read_lines(reader *self, char *const *lines, GError **error)
{
    for (int i = 0; lines[i]; i++) {
        self->line = lines[i];
        self->line_number = i + 1;
        if (!read_line(self, error)) {
            g_prefix_error(error, "%s:%d: ", self->plan->name, i + 1);
            return false;
        }
    }
    if (json_object_get(self->plan->lines, "sweep.realizations"))
        return true;
    return fc_fail(error, FC_ERROR_USAGE,
                   "%s is not a whole plan: it needs a line such as realizations = 100 in [sweep]",
                   self->plan->name);
}

static bool read_filter(reader *self, const char *text, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(text, "=", 2);
    if (g_strv_length(parts) != 2)
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not of the form KEY=VALUE, VALUE", text);
    g_autofree char *key = fc_setting_key_or_case(g_strstrip(parts[0]), error);
    g_autoptr(json_t) values = key ? read_values(self, key, parts[1], error) : NULL;
    if (!values)
        return false;
    if (!json_object_get(self->plan->only, key))
        json_object_set_new(self->plan->only, key, json_array());
    json_array_extend(json_object_get(self->plan->only, key), values);
    return true;
}

static bool read_plan(reader *self, char *const *lines, const fc_sweep_changes *changes,
                      GError **error)
{
    for (char *const *setting = changes->pinned; setting && *setting; setting++) {
        g_autofree char *written = g_strstrip(g_strndup(*setting, strcspn(*setting, "=")));
        g_autofree char *key = fc_setting_key(written, error);
        if (!key)
            return false;
        json_object_set_new(self->pinned, key, json_true());
    }
    if (!read_lines(self, lines, error))
        return false;
    for (char *const *filter = changes->only; filter && *filter; filter++) {
        if (!read_filter(self, *filter, error)) {
            g_prefix_error(error, "--only: ");
            return false;
        }
    }
    if (changes->realizations)
        fc_json_set_int(self->plan->head, "realizations", changes->realizations);
    return true;
}

fc_sweep_plan *fc_sweep_plan_parse(const char *name, char *const *lines,
                                   const fc_sweep_changes *changes, GError **error)
{
    g_autoptr(fc_sweep_plan) plan = g_new0(fc_sweep_plan, 1);
    g_autoptr(json_t) pinned = json_object();
    plan->name = g_strdup(name);
    plan->head = json_pack("{sssis[{sfsf}]sns[]sn}", "title", "Sweep", "realizations", 0, "psnr_rf",
                           "r", 90.0, "f", 90.0, "best", "best_for", "x");
    plan->lines = json_object();
    plan->shared = json_pack("{s{}}", "entries");
    plan->cases = json_array();
    plan->only = json_object();
    reader self = {.plan = plan, .pinned = pinned, .group = plan->shared, .section = ""};
    fc_setting_init(&self.scratch, changes->config);
    plan->defaults = fc_setting_to_json(&self.scratch);
    return read_plan(&self, lines, changes, error) ? g_steal_pointer(&plan) : NULL;
}

void fc_sweep_plan_free(fc_sweep_plan *plan)
{
    if (!plan)
        return;
    json_t *parts[] = {plan->head,   plan->lines, plan->defaults,
                       plan->shared, plan->cases, plan->only};
    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++)
        json_decref(parts[i]);
    g_free(plan->name);
    g_free(plan);
}
