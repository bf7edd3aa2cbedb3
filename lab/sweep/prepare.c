#include "lab/sweep/prepare.h"

#include "common/config/command.h"
#include "common/medium/medium.h"
#include "common/runtime/trace_notes.h"
#include "lab/simulate/audience.h"
#include "lab/sweep/clip.h"
#include "lab/sweep/expand.h"
#include "lab/sweep/runner.h"
#include "sender/allocate/physical.h"
#include "sender/core/sender.h"

static bool add_hash(json_t *inputs, const char *name, const char *path, GError **error)
{
    if (json_object_get(inputs, name))
        return true;
    g_autoptr(GMappedFile) file = g_mapped_file_new(path, false, error);
    if (!file)
        return false;
    g_autoptr(GBytes) bytes = g_mapped_file_get_bytes(file);
    g_autofree char *hash = g_compute_checksum_for_bytes(G_CHECKSUM_SHA256, bytes);
    json_object_set_new(inputs, name, json_pack("{ss}", "sha256", hash));
    return true;
}

/* Traces, rules and netem's words come from files that text options name. */
static bool hash_named_files(json_t *inputs, const fc_config *config, GPtrArray *warnings,
                             GError **error)
{
    for (size_t i = 0; i < fc_option_count; i++) {
        if (fc_options[i].type != FC_OPTION_TEXT)
            continue;
        g_autofree char *text = fc_config_get(config, &fc_options[i]);
        const char *path = text + (*text == '@');
        bool names_file = *text == '@' || g_str_has_suffix(fc_options[i].field, "trace") ||
                          g_str_has_suffix(fc_options[i].field, "rules");
        if (!names_file || json_object_get(inputs, path) ||
            !g_file_test(path, G_FILE_TEST_IS_REGULAR))
            continue;
        if (!add_hash(inputs, path, path, error))
            return false;
        char *note = fc_trace_note(config, &fc_options[i]);
        if (note)
            g_ptr_array_add(warnings, note);
    }
    return true;
}

static bool hash_controller(json_t *inputs, const fc_config *config, GError **error)
{
    bool runs = config->control.mode == FC_CONTROLLER_EXTERNAL;
    g_auto(GStrv) files = fc_command_files(runs ? config->external.command : "");
    for (char **path = files; *path; path++) {
        if (!add_hash(inputs, *path, *path, error))
            return false;
    }
    return true;
}

static bool hash_inputs(json_t *inputs, const fc_setting *setting, const char *clips_folder,
                        GPtrArray *warnings, GError **error)
{
    g_autoptr(GArray) listed = fc_audience_list(&setting->config, error);
    if (!listed || !hash_controller(inputs, &setting->config, error))
        return false;
    for (guint i = 0; i < listed->len; i++) {
        if (!hash_named_files(inputs, &g_array_index(listed, fc_listed_receiver, i).config,
                              warnings, error))
            return false;
    }
    g_autofree char *path = fc_clip_path(setting, clips_folder);
    return !path || add_hash(inputs, setting->clip.name, path, error);
}

static bool check_options(const fc_setting *setting, const fc_format *format, GError **error)
{
    const fc_config *config = &setting->config;
    bool has_radio = config->link.phy != FC_PHY_NONE;
    if (*setting->layer_loss_text && has_radio)
        return fc_fail(error, FC_ERROR_USAGE, "sweep.layer-loss-percent needs link.phy=none");
    if (config->rtp.udp_lite && !has_radio)
        return fc_fail(error, FC_ERROR_USAGE, "rtp.udp-lite needs a radio, not link.phy=none");
    if (config->input.frames > FC_MAX_RUN_FRAMES)
        return fc_fail(error, FC_ERROR_USAGE, "input.frames is at most %d in a sweep",
                       FC_MAX_RUN_FRAMES);
    fc_medium *medium = fc_medium_new(config, &(fc_medium_hooks){0}, error);
    if (!medium)
        return false;
    fc_medium_free(medium);
    fc_phy_spec phy = fc_phy_spec_of(config);
    fc_sender_config sender = fc_sender_config_of(config);
    if (!fc_audience_check(config, error) || !fc_sender_check_config(&sender, error) ||
        !fc_physical_check(&sender, &phy, error))
        return false;
    fc_coder *coder = fc_coder_new(&config->video, format, error);
    bool codes = coder;
    fc_coder_free(coder);
    return codes;
}

fc_sweep *fc_sweep_prepare(const fc_sweep *draft, const fc_sweep_plan *plan,
                           const char *clips_folder, GPtrArray *warnings, GError **error)
{
    g_autoptr(json_t) manifest = json_deep_copy(draft->manifest);
    g_autoptr(fc_clip) clip = NULL;
    for (int i = 0; i < draft->setting_count; i++) {
        fc_setting setting;
        if (!fc_sweep_setting(draft, i, &setting, error))
            return NULL;
        if (!clip || !fc_clip_serves(clip, &setting)) {
            fc_clip_free(clip);
            clip = fc_clip_open(&setting, clips_folder, error);
        }
        if (!clip || !check_options(&setting, fc_clip_format(clip), error) ||
            !hash_inputs(fc_json_get(manifest, "inputs"), &setting, clips_folder, warnings,
                         error)) {
            fc_sweep_plan_blame(plan, json_string_value(fc_sweep_value(draft, i, FC_CASE_KEY)),
                                clip ? NULL : FC_CLIP_KEY, error);
            return NULL;
        }
    }
    g_autofree char *folder = g_canonicalize_filename(clips_folder, NULL);
    fc_json_set_text(manifest, FC_CLIPS_FOLDER_FIELD, folder);
    return fc_sweep_new(g_steal_pointer(&manifest), error);
}
