#include "lab/sweep/runner.h"

#include <math.h>
#include <string.h>

#include "common/base/random.h"
#include "common/input/microphone.h"
#include "common/rtp/codec.h"
#include "common/rtp/rtp.h"
#include "lab/simulate/audience.h"
#include "lab/simulate/audience_summary.h"
#include "lab/simulate/simulator.h"
#include "lab/sweep/measures.h"
#include "lab/sweep/reuse.h"
#include "lab/sweep/stats.h"

/* What one receiver has shown. */
typedef struct {
    const fc_runner *runner;
    json_t *frames; /* after the warm-up */
    int64_t warm_up_frames;
} tally;

struct fc_runner {
    const fc_sweep *sweep;
    const char *clips_folder;
    int index; /* of the setting, or -1 */
    fc_setting setting;
    fc_clip *clip;
    fc_reuse *reuse;

    /* Of the run under way. */
    fc_run_observer observer;
    tally tallies[FC_MAX_RECEIVERS];
    int64_t captured;
    fc_microphone *microphone;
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

static GBytes *read_audio(void *user, int64_t number)
{
    const fc_runner *runner = user;
    const fc_format *format = fc_clip_format(runner->clip);
    if (!runner->microphone)
        return fc_clip_read_audio(runner->clip, number);
    return fc_microphone_read(runner->microphone, fc_frame_position(format, number + 1) -
                                                      fc_frame_position(format, number));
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
    tally *self = user;
    const fc_runner *runner = self->runner;
    self->warm_up_frames += record->warm_up;
    if (record->warm_up)
        return true;
    append_rounded(self->frames, "psnr_db", record->psnr_db, 1e3);
    append_rounded(self->frames, "ssim", record->ssim, 1e4);
    json_array_append_new(json_object_get(self->frames, "bytes"),
                          json_integer((json_int_t)record->bytes));
    json_array_append_new(json_object_get(self->frames, "shown"), json_integer(record->shown));
    if (runner->observer.on_shown && self - runner->tallies == runner->observer.receiver)
        runner->observer.on_shown(runner->observer.user, fc_clip_format(runner->clip), record,
                                  shown, source);
    return true;
}

static void *tally_of(void *user, int receiver)
{
    fc_runner *runner = user;
    runner->tallies[receiver] =
        (tally){runner, json_pack("{s[]s[]s[]s[]}", "psnr_db", "ssim", "bytes", "shown"), 0};
    return &runner->tallies[receiver];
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
    const fc_audio_options *audio = &setting->config.audio;
    if (audio->enabled && *audio->input) {
        runner->microphone = fc_microphone_open(audio->input, false, &(fc_log){0}, error);
        if (!runner->microphone) {
            g_prefix_error(error, "audio.input: ");
            return NULL;
        }
    }
    const fc_simulation simulation = {
        .config = &setting->config,
        .format = *fc_clip_format(runner->clip),
        .loops = setting->clip.loop,
        .read = read_frame,
        .read_audio = runner->microphone || fc_clip_has_audio(runner->clip) ? read_audio : NULL,
        /* With feedback the orders soon differ, and looking for the same ones only costs time. */
        .encode = !setting->config.call.feedback || loses_layers ? encode : NULL,
        .loses = loses_layers ? loses_datagram : NULL,
        .on_shown = on_shown,
        .on_decision = runner->observer.on_decision ? on_decision : NULL,
        .user_of = tally_of,
        .user = runner,
    };
    fc_reuse_start(runner->reuse, &setting->config);
    json_t *summary = fc_simulate(&simulation, error);
    g_clear_pointer(&runner->microphone, fc_microphone_free);
    return summary;
}

static bool add_frames(json_t *record, const tally *of, int64_t wanted, GError **error)
{
    size_t shown =
        json_array_size(json_object_get(of->frames, "shown")) + (size_t)of->warm_up_frames;
    json_object_set(record, "frames", of->frames);
    if (of->warm_up_frames)
        fc_json_set_int(record, "first_frame",
                        json_integer_value(json_object_get(record, "first_frame")) +
                            of->warm_up_frames);
    return (int64_t)shown == wanted ||
           fc_fail(error, FC_ERROR_RUNTIME,
                   "the receiver showed %zu of %" G_GINT64_FORMAT " frames", shown, wanted);
}

/* With unicast to each, a receiver has a sender's summary of its own. */
static json_t *record_receiver(json_t *own, size_t index, const json_t *summary)
{
    static const char *const labels[] = {"name", "snr_db", "first_frame"};
    json_t *record = json_object();
    for (size_t i = 0; i < G_N_ELEMENTS(labels); i++)
        json_object_set(record, labels[i], json_object_get(own, labels[i]));
    json_t *leg = json_array_get(fc_json_get(summary, "sender.receivers"), index);
    json_object_set(own, "sender", leg ? leg : json_object_get(summary, "sender"));
    fc_measures_take(record, own);
    return record;
}

static void take_means(json_t *record, const json_t *receivers)
{
    for (fc_measure measure = 0; measure < FC_MEASURE_COUNT; measure++) {
        const char *name = fc_measure_name(measure);
        g_autoptr(GArray) values = fc_samples_new();
        for (size_t i = 0; i < json_array_size(receivers); i++)
            fc_samples_add(values, fc_json_number(json_array_get(receivers, i), name));
        fc_json_set_real(record, name, fc_samples_mean(values));
    }
}

static bool add_receivers(json_t *record, const fc_runner *runner, const json_t *summary,
                          GError **error)
{
    const json_t *summaries = json_object_get(summary, "receivers");
    const json_t *weakest = fc_audience_weakest(summaries);
    json_t *receivers = json_array();
    json_object_set_new(record, "frames", json_object());
    json_object_set_new(record, "receivers", receivers);
    for (size_t i = 0; i < json_array_size(summaries); i++) {
        json_t *own = json_array_get(summaries, i);
        const json_t *first = json_object_get(own, "first_frame");
        json_array_append_new(receivers, record_receiver(own, i, summary));
        if (own == weakest)
            fc_json_set_int(record, "weakest", (int64_t)i);
        if (!add_frames(json_array_get(receivers, i), &runner->tallies[i],
                        json_is_integer(first) ? runner->captured - json_integer_value(first) : 0,
                        error))
            return false;
    }
    take_means(record, receivers);
    return true;
}

static json_t *make_record(const fc_runner *runner, int64_t run, const json_t *summary,
                           GError **error)
{
    g_autoptr(json_t) record = json_pack("{sI}", "run", (json_int_t)run);
    if (runner->captured && runner->tallies[0].warm_up_frames == runner->captured) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME,
                    "playout.warm-up-s leaves none of the %" G_GINT64_FORMAT " frames",
                    runner->captured);
        return NULL;
    }
    fc_measures_take(record, summary);
    bool whole = json_object_get(summary, "receivers")
                     ? add_receivers(record, runner, summary, error)
                     : add_frames(record, runner->tallies, runner->captured, error);
    return whole ? g_steal_pointer(&record) : NULL;
}

json_t *fc_runner_run(fc_runner *runner, int64_t run, const fc_run_observer *observer,
                      GError **error)
{
    if (!move_to(runner, (int)(run / runner->sweep->realizations), error))
        return NULL;
    int64_t seed = fc_sweep_seed(runner->sweep, run);
    runner->setting.config.link.seed = (int32_t)seed;
    runner->observer = observer ? *observer : (fc_run_observer){0};
    runner->captured = 0;
    runner->dice = fc_random_stream((uint64_t)seed, g_str_hash("layer loss"));
    g_autoptr(json_t) summary = simulate(runner, error);
    json_t *record = summary ? make_record(runner, run, summary, error) : NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(runner->tallies); i++)
        g_clear_pointer(&runner->tallies[i].frames, json_decref);
    return record;
}
