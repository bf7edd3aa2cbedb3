#include "sender/allocate/distortion.h"

#include "sender/allocate/candidates.h"

static const double powers[] = {[FC_AIM_MEAN] = 0.15, [FC_AIM_WORST] = 0.33};

/* Under feedback, a late packet of an SNR layer harms about this many frames. */
#define DRIFTING_FRAMES 2.0

#define I_AC_SHARE 0.75

/* Rate control lets a key picture take no more than this many frames' bytes. One on demand follows
 * a loss, and so has less room. */
#define MOST_KEY_FRAMES 4.5
#define MOST_DEMANDED_KEY_FRAMES 3.0

/* Under feedback, what makes a frame late is a fade or a burst that takes its neighbours too. */
#define USUAL_RUN_FRAMES 3.0

/* Frames may get harder, so the rate may run this far past what the finest quantiser needs now. */
#define FINEST_MARGIN 2.0
#define SATED_MARGIN 1.25 /* of that, what is counted on to improve the picture */

#define UNREPAIRED_FRAMES 60.0

double fc_distortion_power(const fc_sender_config *config)
{
    return powers[config->control.aim];
}

fc_sdde_model fc_sdde_model_of(const fc_situation *situation, const fc_strategy *strategy)
{
    return (fc_sdde_model){.source = &situation->source,
                           .levels = strategy->temporal_layers,
                           .b_pictures = situation->reorder_us > 0,
                           .predicted = strategy->predicted,
                           .snr_loss = strategy->snr_loss};
}

double fc_key_frames(const fc_situation *situation, const fc_strategy *strategy)
{
    double most = strategy->planned ? MOST_KEY_FRAMES : MOST_DEMANDED_KEY_FRAMES;
    return fmin(fc_source_key_ratio(&situation->source), strategy->rate_kbps > 0 ? most : INFINITY);
}

static void split_off_texture(fc_layer_weight *first, fc_layer_weight *texture, double byte_share)
{
    *texture = *first;
    texture->frame_bytes *= byte_share;
    first->frame_bytes -= texture->frame_bytes;
}

void fc_base_layers_of(const fc_situation *situation, const fc_strategy *strategy, double bytes,
                       fc_layer_weight layers[FC_LAYER_COUNT])
{
    const fc_source_model *source = &situation->source;
    int levels = MIN(strategy->temporal_layers, strategy->top_level + 1);
    double fps = fc_strategy_fps(strategy, situation), mean_size = 0;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        layers[layer] = (fc_layer_weight){0};
    const fc_sizes sizes = fc_strategy_sizes(strategy, situation);
    for (int i = 1; i < sizes.layers; i++)
        layers[FC_LAYER_SPATIAL1 + i - 1] =
            (fc_layer_weight){bytes * fc_size_share(&sizes, i), fps, 0};
    bytes *= fc_size_share(&sizes, 0);
    for (int level = 0; level < levels; level++) {
        double share = exp2(MAX(level, 1) - levels), size = pow(source->level_ratio, -level);
        layers[FC_LAYER_T0 + level] = (fc_layer_weight){size, fps * share, 0};
        mean_size += share * size;
    }
    for (int level = 0; level < levels; level++)
        layers[FC_LAYER_T0 + level].frame_bytes *= bytes / mean_size;
    layers[FC_LAYER_KEY].frame_bytes = bytes * fc_key_frames(situation, strategy);
    if (strategy->gop_frames && strategy->rate_kbps <= 0)
        layers[FC_LAYER_KEY].per_second = fps / strategy->gop_frames;
    if (!fc_codec_kind_of(situation->codec)->partitioned)
        return;
    /* The key pictures and the one temporal layer become MPEG-4's four classes. */
    const double *parts = source->part_bytes;
    split_off_texture(&layers[FC_LAYER_I_DC], &layers[FC_LAYER_I_AC], I_AC_SHARE);
    split_off_texture(&layers[FC_LAYER_P_MOTION], &layers[FC_LAYER_P_TEXTURE],
                      (parts[FC_PART_TEXTURE] + 1) /
                          (parts[FC_PART_BASE] + parts[FC_PART_TEXTURE] + 2));
}

static double size_worth(const fc_situation *situation, const fc_strategy *strategy, int layer)
{
    const fc_sizes sizes = fc_strategy_sizes(strategy, situation);
    return fc_size_worth(&sizes, layer);
}

static double useful_bytes(const fc_situation *situation, const fc_strategy *strategy, int layer,
                           double bytes)
{
    return bytes * fc_strategy_useful_share(strategy, situation) *
           size_worth(situation, strategy, layer) / situation->source.useful_share;
}

double fc_coding_mse(const fc_situation *situation, const fc_strategy *strategy, int layer,
                     double bytes)
{
    return fc_source_mse_at_bytes(&situation->source,
                                  useful_bytes(situation, strategy, layer, bytes));
}

double fc_scaling_mse(const fc_situation *situation, const fc_strategy *strategy, int layer)
{
    return situation->source.scaling_mse[strategy->skipped_sizes + layer];
}

static double finest_bytes(const fc_situation *situation)
{
    int min_qp = situation->config->video.min_qp;
    return fc_source_bytes_at_qp(&situation->source, min_qp ? min_qp : FC_USUAL_MIN_QP);
}

bool fc_rate_is_ample(const fc_situation *situation, const fc_strategy *strategy)
{
    return strategy->rate_kbps * 125 / fc_strategy_fps(strategy, situation) >=
           finest_bytes(situation);
}

/* The most that rate control has a use for, at this moment. */
static double sated_bytes(const fc_situation *situation)
{
    bool refines = situation->phy.kind == FC_PHY_NONE && !situation->config->video.min_qp;
    double pixels = (double)situation->format.width * situation->format.height;
    return fmax(finest_bytes(situation), refines ? FC_MODEST_BYTES_PER_PIXEL * pixels : 0);
}

double fc_finest_mse(const fc_situation *situation)
{
    return fc_source_mse_at_bytes(&situation->source, SATED_MARGIN * sated_bytes(situation));
}

double fc_quality_gain_db(const fc_situation *situation, const fc_strategy *strategy, int layers,
                          double ratio)
{
    double gain_db = fc_source_quality_gain_db(&situation->source, strategy->predicted,
                                               ratio * fc_strategy_quality_share(strategy));
    return strategy->predicted ? gain_db
                               : fmin(gain_db, layers * situation->config->video.fgs_gain_db);
}

/* How many frames' time passes from a missed deadline until the picture is mended. */
static double damaged_frames(const fc_situation *situation, const fc_strategy *strategy)
{
    double round_us = fc_repair_round_us(situation);
    double frame_us = (double)situation->frame_us;
    double frames = strategy->gop_frames ? strategy->gop_frames / 2.0 : UNREPAIRED_FRAMES;
    if (situation->can_refresh)
        frames = fmin(frames, 2 + round_us / frame_us);
    if (situation->can_retransmit) {
        double short_us = fmax(round_us + frame_us - fc_slack_us(situation), 0);
        double again_us = round_us * 2 * situation->loss / (1 - situation->loss);
        frames = fmin(frames, 1 + (short_us + again_us) / frame_us);
    }
    return frames;
}

/* A flawed base also hides the SNR layers above it, for as long as the flaw lasts. */
static void weigh_base(fc_distortion_model *model, const fc_situation *situation,
                       const fc_strategy *strategy, double mse)
{
    fc_sdde_model tree = fc_sdde_model_of(situation, strategy);
    fc_layer_weight *layer = model->layer;
    double frames = model->damaged_frames = damaged_frames(situation, strategy);
    double whole_mse = model->scaling_mse + (strategy->predicted ? mse * model->fgs_gain : mse);
    mse += model->scaling_mse;
    for (int level = 0; level < strategy->temporal_layers; level++)
        layer[FC_LAYER_T0 + level].damage = fc_sdde_model_damage(
            &tree, level, USUAL_RUN_FRAMES, frames, whole_mse, mse, model->power);
    /* A key picture also holds the parameter sets, and making another is dear. */
    layer[FC_LAYER_KEY].damage =
        fc_sdde_model_damage(&tree, 0, USUAL_RUN_FRAMES, frames + 1, whole_mse, mse, model->power) *
        fmax(fc_key_frames(situation, strategy), 2);
    for (int i = 1; i < strategy->spatial_layers; i++)
        layer[FC_LAYER_SPATIAL1 + i - 1].damage = layer[FC_LAYER_T0].damage / (i + 1);
    if (fc_codec_kind_of(situation->codec)->partitioned) {
        layer[FC_LAYER_I_AC].damage = layer[FC_LAYER_I_DC].damage * FC_TEXTURE_SHARE;
        layer[FC_LAYER_P_TEXTURE].damage = layer[FC_LAYER_P_MOTION].damage * FC_TEXTURE_SHARE;
    }
}

/* A frame that is not whole lacks about half of its packets, or its only one. The first SNR layer's
 * loss harms the second too. */
static void weigh_quality(fc_distortion_model *model, const fc_strategy *strategy, double fps,
                          double bytes, double gain)
{
    for (int i = 0; i < strategy->fgs_layers && bytes > 0; i++) {
        double own_bytes = bytes / strategy->fgs_layers;
        double missing = fmax(fmin(strategy->payload_bytes / own_bytes, 1), 0.5);
        double drift = strategy->predicted ? DRIFTING_FRAMES : 1;
        double share = strategy->predicted && !i ? 1 : 1.0 / strategy->fgs_layers;
        model->layer[FC_LAYER_FGS1 + i] =
            (fc_layer_weight){own_bytes, fps, gain * share * missing * drift};
    }
}

/* Treats the whole stream as one layer, whose choice the others follow. */
static void level_out(fc_distortion_model *model)
{
    fc_layer_weight all = {0};
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const fc_layer_weight *one = &model->layer[layer];
        all.per_second += one->per_second;
        all.frame_bytes += one->per_second * one->frame_bytes;
        all.damage += one->per_second * one->damage;
        model->layer[layer] = (fc_layer_weight){0};
    }
    all.frame_bytes /= all.per_second;
    all.damage /= all.per_second;
    model->layer[0] = all;
}

fc_distortion_model fc_distortion_model_of(const fc_situation *situation,
                                           const fc_strategy *strategy)
{
    fc_strategy base_only = *strategy;
    base_only.fgs_layers = 0;
    fc_distortion_model model = {.source = &situation->source,
                                 .power = fc_distortion_power(situation->config),
                                 .fps = fc_format_fps(&situation->format),
                                 .base_kbps = fc_strategy_source_kbps(&base_only, situation)};
    double fps = fc_strategy_fps(strategy, situation);
    double bytes = model.base_kbps * 125 / fps;
    double fgs_bytes = (fc_strategy_source_kbps(strategy, situation) - model.base_kbps) * 125 / fps;
    int top = MAX(strategy->spatial_layers, 1) - 1;
    model.useful_bytes = useful_bytes(situation, strategy, top, bytes);
    model.scaling_mse = fc_scaling_mse(situation, strategy, top);
    double most_bytes = FINEST_MARGIN * finest_bytes(situation) * situation->source.size_worth /
                        size_worth(situation, strategy, top);
    double pixels = (double)situation->format.width * situation->format.height;
    /* A still picture may give way to motion at any frame, so there is always room for that. */
    model.most_scale = fmax(most_bytes, FC_MODEST_BYTES_PER_PIXEL * pixels) /
                       (bytes + (strategy->predicted ? fgs_bytes : 0));
    model.fgs_gain = fc_from_db(
        -fc_quality_gain_db(situation, strategy, strategy->fgs_layers, fgs_bytes / bytes));
    double mse = fc_source_mse_at_bytes(model.source, model.useful_bytes);
    double clean = fc_expected_distortion(&model, 1, 0);
    model.lambda = (clean - fc_expected_distortion(&model, 1.1, 0)) / log(1.1) * model.fps;

    /* FGS alone can go beyond the finest quantiser. */
    if (situation->config->video.fgs_layers)
        model.least_mse = fc_finest_mse(situation);

    fc_base_layers_of(situation, strategy, bytes, model.layer);
    weigh_base(&model, situation, strategy, mse);
    weigh_quality(&model, strategy, fps, fgs_bytes,
                  pow(model.scaling_mse + mse, model.power) - clean);
    if (!situation->config->protect.unequal)
        level_out(&model);
    return model;
}

double fc_expected_distortion(const fc_distortion_model *model, double scale,
                              double damage_per_second)
{
    double mse = fc_source_mse_at_bytes(model->source, model->useful_bytes * scale);
    return pow(model->scaling_mse + fmax(mse, model->least_mse) * model->fgs_gain, model->power) +
           damage_per_second / model->fps;
}

double fc_distortion_psnr_db(const fc_distortion_model *model, double distortion)
{
    return fc_psnr_db(pow(distortion, 1 / model->power));
}
