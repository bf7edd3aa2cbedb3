#include "sender/allocate/distortion.h"

#include "sender/allocate/candidates.h"

static const double powers[] = {[FC_AIM_MEAN] = 0.15, [FC_AIM_WORST] = 0.33};

/* A slice costs its headers and the prediction that its edges cut off. */
#define SLICE_BYTES 30.0

/* The useful share of the rate with one to four temporal layers. */
static const double layering[FC_MAX_TEMPORAL_LAYERS] = {1, 0.94, 0.86, 0.79};

#define B_LAYERING 1.1 /* the same with B pictures */

#define FGS_DB_PER_DOUBLING 2.2
#define SNR_DB_PER_DOUBLING 3.0

/* The share of an SNR layer's gain that goes with a lost frame of it, and how much of that is left
 * in each frame after. */
#define SNR_LOST_SHARE 0.35
#define SNR_DRIFT_DECAY 0.88

#define SPATIAL_RATIO 2.5

/* The receiver's concealment leaves about this share of the error of a repeated picture. The frames
 * after it are decoded on top of that picture, so the error stays and does not grow with the lag.
 */
#define CONCEALED_SHARE 0.6
#define CONCEALED_LAG 2

/* Frames may get harder, so the rate may run this far past what the finest quantiser needs now. */
#define FINEST_MARGIN 2.0

/* With its first partitions a picture keeps its motion or its DC, and so suffers about this share
 * of the harm of a whole loss. */
#define TEXTURE_DAMAGE_SHARE 0.3
#define I_AC_SHARE 0.75

#define UNREPAIRED_FRAMES 60.0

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

static double damage_over(const fc_distortion_model *model, double mse, double frames)
{
    double damage = 0;
    for (int lag = 1; lag < frames + 1; lag++) {
        double excess =
            CONCEALED_SHARE * fc_source_copy_excess(model->source, MIN(lag, CONCEALED_LAG));
        damage +=
            fmin(frames + 1 - lag, 1) * (pow(mse + excess, model->power) - pow(mse, model->power));
    }
    return damage;
}

static void add_temporal_layers(fc_distortion_model *model, const fc_situation *situation,
                                const fc_strategy *strategy, double bytes, double mse)
{
    int levels = strategy->temporal_layers;
    int sent_levels = MIN(levels, strategy->top_level + 1);
    double fps = fc_strategy_fps(strategy, situation);
    double frames = model->damaged_frames = damaged_frames(situation, strategy);
    double mean_size = 0;
    for (int level = 0; level < sent_levels; level++) {
        fc_layer_weight *layer = &model->layer[FC_LAYER_T0 + level];
        double share = exp2(MAX(level, 1) - sent_levels);
        double reach = level ? exp2(levels - 1 - level) : INFINITY;
        /* The B pictures before a frame need it too. */
        double before = situation->reorder_us ? exp2(levels - 1 - level) - 1 : 0;
        *layer = (fc_layer_weight){.frame_bytes = pow(situation->source.level_ratio, -level),
                                   .per_second = fps * share,
                                   .damage = damage_over(model, mse, fmin(frames, reach) + before)};
        mean_size += share * layer->frame_bytes;
    }
    for (int level = 0; level < sent_levels; level++)
        model->layer[FC_LAYER_T0 + level].frame_bytes *= bytes / mean_size;

    /* A key picture also holds the parameter sets, and making another is dear. */
    fc_layer_weight *key = &model->layer[FC_LAYER_KEY];
    key->frame_bytes =
        bytes * fmin(situation->source.key_ratio, strategy->rate_kbps > 0 ? 3 : INFINITY);
    key->damage = damage_over(model, mse, frames + 1) * fmax(key->frame_bytes / bytes, 2);
    key->per_second =
        strategy->gop_frames && strategy->rate_kbps <= 0 ? fps / strategy->gop_frames : 0;
}

static void split_off_texture(fc_layer_weight *first, fc_layer_weight *texture, double byte_share)
{
    *texture = (fc_layer_weight){.frame_bytes = first->frame_bytes * byte_share,
                                 .per_second = first->per_second,
                                 .damage = first->damage * TEXTURE_DAMAGE_SHARE};
    first->frame_bytes -= texture->frame_bytes;
}

/* Makes the key pictures and the one temporal layer into MPEG-4's four classes. */
static void add_partitions(fc_distortion_model *model, const fc_source_model *source)
{
    const double *bytes = source->part_bytes;
    double share =
        (bytes[FC_PART_TEXTURE] + 1) / (bytes[FC_PART_BASE] + bytes[FC_PART_TEXTURE] + 2);
    fc_layer_weight *layer = model->layer;
    split_off_texture(&layer[FC_LAYER_I_DC], &layer[FC_LAYER_I_AC], I_AC_SHARE);
    split_off_texture(&layer[FC_LAYER_P_MOTION], &layer[FC_LAYER_P_TEXTURE], share);
}

/* The share of the quality layers' gain in one frame that it costs to lose one of them. An SNR
 * layer passes the loss on, from level 0 until the drift has faded or the layer restarts, and the
 * first harms the second too. */
static double quality_layer_damage(const fc_situation *situation, const fc_strategy *strategy,
                                   int layer)
{
    if (!strategy->predicted)
        return 0.5 / (layer + 1);
    int levels = strategy->temporal_layers;
    double period = exp2(levels - 1);
    double frames =
        situation->config->video.snr_refresh_ms * 0.5 * FC_MS / (double)situation->frame_us;
    if (strategy->gop_frames > 0)
        frames = fmin(frames, strategy->gop_frames / 2.0);
    double lasting = (1 - pow(SNR_DRIFT_DECAY, frames / period)) / (1 - SNR_DRIFT_DECAY);
    return SNR_LOST_SHARE * (fmax(lasting, 1) + (levels - 1) / 2.0) / (layer + 1);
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
                                 .power = powers[situation->config->control.aim],
                                 .fps = fc_format_fps(&situation->format),
                                 .base_kbps = fc_strategy_source_kbps(&base_only, situation)};
    double fps = fc_strategy_fps(strategy, situation);
    double bytes = model.base_kbps * 125 / fps;
    double fgs_bytes = (fc_strategy_source_kbps(strategy, situation) - model.base_kbps) * 125 / fps;
    model.useful_bytes =
        bytes * (1 - SLICE_BYTES / strategy->payload_bytes) *
        (situation->reorder_us ? B_LAYERING : layering[strategy->temporal_layers - 1]);
    int min_qp = situation->config->video.min_qp;
    double finest_bytes = fc_source_bytes_at_qp(model.source, min_qp ? min_qp : FC_USUAL_MIN_QP);
    double pixels = (double)situation->format.width * situation->format.height;
    /* A still picture may give way to motion at any frame, so there is always room for that. */
    model.most_scale =
        fmax(FINEST_MARGIN * finest_bytes, FC_MODEST_BYTES_PER_PIXEL * pixels) / bytes;
    double db_per_doubling = strategy->predicted ? SNR_DB_PER_DOUBLING : FGS_DB_PER_DOUBLING;
    model.fgs_gain = fc_from_db(-db_per_doubling * log2(1 + fgs_bytes / bytes));
    double mse = fc_source_mse_at_bytes(model.source, model.useful_bytes);
    double clean = fc_expected_distortion(&model, 1, 0);
    model.lambda = (clean - fc_expected_distortion(&model, 1.1, 0)) / log(1.1) * model.fps;

    double sizes = (pow(SPATIAL_RATIO, strategy->spatial_layers) - 1) / (SPATIAL_RATIO - 1);
    add_temporal_layers(&model, situation, strategy, bytes / sizes, mse);
    for (int i = 1; i < strategy->spatial_layers; i++)
        model.layer[FC_LAYER_SPATIAL1 + i - 1] = (fc_layer_weight){
            bytes / sizes * pow(SPATIAL_RATIO, i), fps, model.layer[FC_LAYER_T0].damage / (i + 1)};
    for (int i = 0; i < strategy->fgs_layers && fgs_bytes > 0; i++)
        model.layer[FC_LAYER_FGS1 + i] = (fc_layer_weight){
            fgs_bytes / strategy->fgs_layers, fps,
            (pow(mse, model.power) - clean) * quality_layer_damage(situation, strategy, i)};
    if (fc_codec_kind_of(situation->codec)->partitioned)
        add_partitions(&model, &situation->source);
    if (!situation->config->protect.unequal)
        level_out(&model);
    return model;
}

double fc_expected_distortion(const fc_distortion_model *model, double scale,
                              double damage_per_second)
{
    double mse = fc_source_mse_at_bytes(model->source, model->useful_bytes * scale);
    return pow(mse * model->fgs_gain, model->power) + damage_per_second / model->fps;
}

double fc_distortion_psnr_db(const fc_distortion_model *model, double distortion)
{
    return fc_psnr_db(pow(distortion, 1 / model->power));
}
