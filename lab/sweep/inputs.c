#include "lab/sweep/inputs.h"

#include <string.h>
#include <sys/stat.h>

#include "common/config/command.h"
#include "common/runtime/trace_notes.h"
#include "lab/simulate/audience.h"
#include "lab/sweep/build.h"
#include "lab/sweep/clip.h"
#include "lab/sweep/manifest.h"

#define FINGERPRINT_DIGITS 32
#define LOCATION "location="

struct fc_inputs {
    json_t *hashes;         /* by the name that the plan gives */
    json_t *known, *stamps; /* the same by path, and each file's size and time */
};

typedef struct {
    fc_inputs *inputs;
    json_t *used; /* the hashes of what this setting reads */
    GPtrArray *warnings;
} collector;

fc_inputs *fc_inputs_new(void)
{
    fc_inputs *inputs = g_new(fc_inputs, 1);
    *inputs = (fc_inputs){json_object(), json_object(), json_object()};
    return inputs;
}

void fc_inputs_free(fc_inputs *inputs)
{
    if (!inputs)
        return;
    json_decref(inputs->hashes);
    json_decref(inputs->known);
    json_decref(inputs->stamps);
    g_free(inputs);
}

json_t *fc_inputs_hashes(const fc_inputs *inputs)
{
    return inputs->hashes;
}

static json_t *stamp_of(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return json_null();
    return json_pack("[III]", (json_int_t)status.st_size, (json_int_t)status.st_mtim.tv_sec,
                     (json_int_t)status.st_mtim.tv_nsec);
}

bool fc_inputs_check(const fc_inputs *inputs, GError **error)
{
    const char *path;
    json_t *stamp;
    json_object_foreach(inputs->stamps, path, stamp)
    {
        g_autoptr(json_t) now = stamp_of(path);
        if (!json_equal(now, stamp))
            return fc_fail(error, FC_ERROR_RUNTIME,
                           "%s changed while the sweep ran; the runs from before are kept, and "
                           "the same command goes on with the file as it is now",
                           path);
    }
    return true;
}

static bool add_file(collector *self, const char *name, const char *path, GError **error)
{
    const fc_inputs *inputs = self->inputs;
    if (!json_object_get(inputs->known, path)) {
        json_object_set_new_nocheck(inputs->stamps, path, stamp_of(path));
        g_autoptr(GMappedFile) file = g_mapped_file_new(path, false, error);
        if (!file)
            return false;
        g_autoptr(GBytes) bytes = g_mapped_file_get_bytes(file);
        g_autofree char *hash = g_compute_checksum_for_bytes(G_CHECKSUM_SHA256, bytes);
        json_object_set_new_nocheck(inputs->known, path, json_pack("{ss}", "sha256", hash));
    }
    json_t *hash = json_object_get(inputs->known, path);
    json_object_set(inputs->hashes, name, hash);
    json_array_append(self->used, hash);
    return true;
}

/* The files that the elements of a GStreamer description read. */
static char **locations_in(const char *description)
{
    g_autoptr(GStrvBuilder) paths = g_strv_builder_new();
    g_auto(GStrv) words = NULL;
    g_shell_parse_argv(description, NULL, &words, NULL);
    for (char **word = words; word && *word; word++) {
        if (g_str_has_prefix(*word, LOCATION) &&
            g_file_test(*word + strlen(LOCATION), G_FILE_TEST_IS_REGULAR))
            g_strv_builder_add(paths, *word + strlen(LOCATION));
    }
    return g_strv_builder_end(paths);
}

static bool add_list(collector *self, char **list_to_free, GError **error)
{
    g_auto(GStrv) paths = list_to_free;
    for (char **path = paths; *path; path++) {
        if (!add_file(self, *path, *path, error))
            return false;
    }
    return true;
}

/* A controller's section has its name, and no other controller reads its files. */
static bool is_of_idle_controller(const fc_config *config, const fc_option *option)
{
    const fc_option *mode = fc_option_find("control.mode", NULL);
    g_auto(GStrv) controllers = g_strsplit(mode->choices, "|", -1);
    g_autofree char *chosen = fc_config_get(config, mode);
    return g_strv_contains((const char *const *)controllers, option->section) &&
           !g_str_equal(option->section, chosen);
}

/* Traces, rules and netem's words come from files that text options name. */
static bool add_option(collector *self, const fc_config *config, const fc_option *option,
                       GError **error)
{
    g_autofree char *text = fc_config_get(config, option);
    if (!*text || is_of_idle_controller(config, option))
        return true;
    if (g_str_equal(option->field, "command"))
        return add_list(self, fc_command_files(text), error);
    if (g_str_equal(option->field, "input"))
        return add_list(self, locations_in(text), error);
    const char *path = text + (*text == '@');
    bool names_file = *text == '@' || g_str_has_suffix(option->field, "trace") ||
                      g_str_has_suffix(option->field, "rules");
    if (!names_file || !g_file_test(path, G_FILE_TEST_IS_REGULAR))
        return true;
    char *note = json_object_get(self->inputs->hashes, path) ? NULL : fc_trace_note(config, option);
    if (note)
        g_ptr_array_add(self->warnings, note);
    return add_file(self, path, path, error);
}

static bool add_files(collector *self, const fc_setting *setting, const char *clips_folder,
                      GError **error)
{
    g_autoptr(GArray) listed = fc_audience_list(&setting->config, error);
    for (guint i = 0; listed && i < listed->len; i++) {
        const fc_config *config = &g_array_index(listed, fc_listed_receiver, i).config;
        for (const fc_option *option = fc_options; option < fc_options + fc_option_count;
             option++) {
            if (option->type == FC_OPTION_TEXT && !add_option(self, config, option, error))
                return false;
        }
    }
    g_autofree char *path = fc_clip_path(setting, clips_folder);
    return listed && (!path || add_file(self, setting->clip.name, path, error));
}

char *fc_inputs_add(fc_inputs *inputs, const fc_setting *setting, const char *clips_folder,
                    GPtrArray *warnings, GError **error)
{
    g_autoptr(json_t) used = json_array();
    if (!add_files(&(collector){inputs, used, warnings}, setting, clips_folder, error))
        return NULL;
    json_t *options = fc_setting_to_json(setting);
    json_object_del(json_object_get(options, "link"), "seed");
    g_autoptr(json_t) all = json_pack("[oOo]", options, used, fc_build_identity());
    char *hash = fc_json_hash(all);
    hash[FINGERPRINT_DIGITS] = '\0';
    return hash;
}
