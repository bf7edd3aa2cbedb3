#include "lab/sweep/runner.h"

#include <math.h>
#include <string.h>

#include "common/base/random.h"
#include "common/rtp/codec.h"
#include "common/rtp/rtp.h"
#include "lab/simulate/simulator.h"
#include "lab/sweep/measures.h"
#include "lab/sweep/reuse.h"

struct fc_runner {
    const fc_sweep *sweep;
    const char *clips_folder;
    int index; /* of the setting, or -1 */
    fc_setting setting;
    fc_clip *clip;
    fc_reuse *reuse;

    /* Of the run under way. */
    fc_run_observer observer;
    json_t *frames;
    int64_t captured;
    fc_random dice;
    bool losing_part;
};

fc_runner *fc_runner_new(const fc_sweep *sweep, const char *clips_folder)
{
    fc_runner *runner = g_new0(fc_runner, 1);
    runner->sweep = sweep;
    runner->clips_folder = clips_folder;
    runner->index = -1;
    return runner;
}

static void close_clip(fc_runner *runner)
{
    g_clear_pointer(&runner->reuse, fc_reuse_free);
    g_clear_pointer(&runner->clip, fc_clip_free);
}

void fc_runner_free(fc_runner *runner)
{
    if (!runner)
        return;
    close_clip(runner);
    g_free(runner);
}

static fc_picture *read_frame(void *user, int64_t number, GError **error)
{
    fc_runner *runner = user;
    if (number > FC_MAX_RUN_FRAMES) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "the clip is longer than %d frames",
                    FC_MAX_RUN_FRAMES);
        return NULL;
    }
    fc_picture *picture = fc_clip_read(runner->clip, number, error);
    runner->captured += picture != NULL;
    return picture;
}

static bool encode(void *user, const fc_encode_order *order, fc_picture *picture,
                   fc_coded_frame **frame, GError **error)
{
    const fc_runner *runner = user;
    fc_encode_order informed;
    memcpy(&informed, order, sizeof informed);
    if (*runner->setting.layer_loss_text) {
        memcpy(informed.loss, runner->setting.layer_loss, sizeof informed.loss);
        informed.snr_loss = informed.loss[FC_LAYER_FGS1];
    }
    return fc_reuse_encode(runner->reuse, &informed, picture, frame, error);
}

/* Each part of each frame is lost whole or not at all. SRTP leaves the frame tag readable. */
static bool loses_datagram(void *user, const uint8_t *data, size_t size)
{
    fc_runner *runner = user;
    fc_rtp rtp;
    if (fc_is_rtcp(data, size) || !fc_rtp_decode(&rtp, data, size) || !rtp.has_tag ||
        rtp.payload_type != FC_RTP_FIRST_TYPE + FC_RTP_VIDEO)
        return false;
    fc_codec codec = fc_codec_of_encoder(runner->setting.config.video.encoder);
    fc_layer layer = fc_codec_kind_of(codec)->layer_of(rtp.tag.part, !rtp.tag.ref_distance,
                                                       rtp.tag.temporal_level);
    if (rtp.tag.first)
        runner->losing_part = fc_random_uniform(&runner->dice) < runner->setting.layer_loss[layer];
    return runner->losing_part;
}

static void append_rounded(json_t *frames, const char *key, double value, double scale)
{
    json_array_append_new(json_object_get(frames, key),
                          isfinite(value) ? json_real(round(value * scale) / scale) : json_null());
}

static bool on_shown(void *user, const fc_frame_record *record, fc_picture *shown,
                     fc_picture *source, G_GNUC_UNUSED GError **error)
{
    const fc_runner *runner = user;
    append_rounded(runner->frames, "psnr_db", record->psnr_db, 1e3);
    append_rounded(runner->frames, "ssim", record->ssim, 1e4);
    json_array_append_new(json_object_get(runner->frames, "bytes"),
                          json_integer((json_int_t)record->bytes));
    json_array_append_new(json_object_get(runner->frames, "shown"), json_integer(record->shown));
    if (runner->observer.on_shown)
        runner->observer.on_shown(runner->observer.user, fc_clip_format(runner->clip), record,
                                  shown, source);
    return true;
}

static void on_decision(void *user, const json_t *record)
{
    const fc_runner *runner = user;
    runner->observer.on_decision(runner->observer.user, record);
}

static bool move_to(fc_runner *runner, int index, GError **error)
{
    if (index == runner->index)
        return true;
    runner->index = -1;
    if (!fc_sweep_setting(runner->sweep, index, &runner->setting, error))
        return false;
    if (!runner->clip || !fc_clip_serves(runner->clip, &runner->setting)) {
        close_clip(runner);
        runner->clip = fc_clip_open(&runner->setting, runner->clips_folder, error);
        if (!runner->clip)
            return false;
        runner->reuse = fc_reuse_new(runner->clip);
    }
    runner->index = index;
    return true;
}

static json_t *simulate(fc_runner *runner, GError **error)
{
    const fc_setting *setting = &runner->setting;
    bool loses_layers = *setting->layer_loss_text;
    const fc_simulation simulation = {
        .config = &setting->config,
        .format = *fc_clip_format(runner->clip),
        .loops = setting->clip.loop,
        .read = read_frame,
        /* With feedback the orders soon differ, and looking for the same ones only costs time. */
        .encode = !setting->config.call.feedback || loses_layers ? encode : NULL,
        .loses = loses_layers ? loses_datagram : NULL,
        .on_shown = on_shown,
        .on_decision = runner->observer.on_decision ? on_decision : NULL,
        .user = runner,
    };
    fc_reuse_start(runner->reuse, &setting->config);
    return fc_simulate(&simulation, error);
}

json_t *fc_runner_run(fc_runner *runner, int64_t run, const fc_run_observer *observer,
                      GError **error)
{
    if (!move_to(runner, (int)(run / runner->sweep->realizations), error))
        return NULL;
    int64_t seed = fc_sweep_seed(runner->sweep, run);
    g_autoptr(json_t) frames = json_pack("{s[]s[]s[]s[]}", "psnr_db", "ssim", "bytes", "shown");
    runner->setting.config.link.seed = (int32_t)seed;
    runner->observer = observer ? *observer : (fc_run_observer){0};
    runner->frames = frames;
    runner->captured = 0;
    runner->dice = fc_random_stream((uint64_t)seed, g_str_hash("layer loss"));
    g_autoptr(json_t) summary = simulate(runner, error);
    if (!summary)
        return NULL;
    size_t shown = json_array_size(json_object_get(frames, "shown"));
    if ((int64_t)shown != runner->captured) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME,
                    "the receiver showed %zu of %" G_GINT64_FORMAT " frames", shown,
                    runner->captured);
        return NULL;
    }
    json_t *record = json_pack("{sI}", "run", (json_int_t)run);
    fc_measures_take(record, summary);
    json_object_set(record, "frames", frames);
    return record;
}
