#include "lab/sweep/prepare.h"

#include "common/medium/medium.h"
#include "lab/simulate/audience.h"
#include "lab/sweep/clip.h"
#include "lab/sweep/expand.h"
#include "lab/sweep/runner.h"
#include "sender/allocate/physical.h"
#include "sender/core/sender.h"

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
    if (config->input.frames &&
        fc_is_warm_up(format, config->input.frames - 1, config->playout.warm_up_s))
        return fc_fail(error, FC_ERROR_USAGE, "playout.warm-up-s leaves none of the %d frames",
                       config->input.frames);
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
                           const char *clips_folder, fc_inputs *inputs, GPtrArray *warnings,
                           GError **error)
{
    g_autoptr(json_t) fingerprints = json_array();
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
        g_autofree char *fingerprint =
            clip && check_options(&setting, fc_clip_format(clip), error)
                ? fc_inputs_add(inputs, &setting, clips_folder, warnings, error)
                : NULL;
        if (!fingerprint) {
            fc_sweep_plan_blame(plan, json_string_value(fc_sweep_value(draft, i, FC_CASE_KEY)),
                                clip ? NULL : FC_CLIP_KEY, error);
            return NULL;
        }
        json_array_append_new(fingerprints, json_string(fingerprint));
    }
    json_object_set(manifest, "inputs", fc_inputs_hashes(inputs));
    json_object_set(manifest, FC_FINGERPRINTS_FIELD, fingerprints);
    g_autofree char *folder = g_canonicalize_filename(clips_folder, NULL);
    fc_json_set_text(manifest, FC_CLIPS_FOLDER_FIELD, folder);
    return fc_sweep_new(g_steal_pointer(&manifest), error);
}
