#include "sender/control/worth.h"

#include "sender/control/choices.h"

/* By control.aim. */
static const double powers[] = {0.15, 0.5};

/* A slice costs its headers and the prediction that its edges cut off. */
#define SLICE_BYTES 30.0

/* The useful share of the rate with one to four temporal layers. */
static const double layering[FC_MAX_TEMPORAL_LAYERS] = {1, 0.94, 0.86, 0.79};

#define FGS_DB_PER_DOUBLING 2.2
#define SPATIAL_RATIO 2.5

/* The receiver's concealment leaves about this share of the error of a repeated picture. */
#define CONCEALED_SHARE 0.6

/* Frames may get harder, so the rate may run this far past what the finest quantiser needs now. */
#define FINEST_MARGIN 2.0

#define UNREPAIRED_FRAMES 60.0

/* How many frames' time passes from a missed deadline until the picture is mended. */
static double damaged_frames(const fc_situation *situation, const fc_plan *plan)
{
    double round_us = fc_repair_round_us(situation);
    double frame_us = (double)situation->frame_us;
    double frames = plan->gop_frames ? plan->gop_frames / 2.0 : UNREPAIRED_FRAMES;
    if (situation->can_refresh)
        frames = fmin(frames, 2 + round_us / frame_us);
    if (situation->can_resend) {
        double short_us = fmax(round_us + frame_us - fc_slack_us(situation), 0);
        double again_us = round_us * 2 * situation->loss / (1 - situation->loss);
        frames = fmin(frames, 1 + (short_us + again_us) / frame_us);
    }
    return frames;
}

static double damage_over(const fc_worth *worth, double mse, double frames)
{
    double damage = 0;
    for (int lag = 1; lag < frames + 1; lag++) {
        double excess = CONCEALED_SHARE * fc_source_copy_excess(worth->source, lag);
        damage +=
            fmin(frames + 1 - lag, 1) * (pow(mse + excess, worth->power) - pow(mse, worth->power));
    }
    return damage;
}

static void add_temporal_layers(fc_worth *worth, const fc_situation *situation, const fc_plan *plan,
                                double bytes, double mse)
{
    int levels = plan->temporal_layers;
    int sent_levels = MIN(levels, plan->top_level + 1);
    double fps = fc_plan_fps(plan, situation);
    double frames = damaged_frames(situation, plan);
    double mean_size = 0;
    for (int level = 0; level < sent_levels; level++) {
        fc_layer_worth *layer = &worth->layer[FC_LAYER_T0 + level];
        double share = exp2(MAX(level, 1) - sent_levels);
        double reach = level ? exp2(levels - 1 - level) : INFINITY;
        *layer = (fc_layer_worth){.frame_bytes = pow(situation->source.level_ratio, -level),
                                  .per_second = fps * share,
                                  .damage = damage_over(worth, mse, fmin(frames, reach))};
        mean_size += share * layer->frame_bytes;
    }
    for (int level = 0; level < sent_levels; level++)
        worth->layer[FC_LAYER_T0 + level].frame_bytes *= bytes / mean_size;

    /* A key picture also holds the parameter sets, and making another is dear. */
    fc_layer_worth *key = &worth->layer[FC_LAYER_KEY];
    key->frame_bytes =
        bytes * fmin(situation->source.key_ratio, plan->rate_kbps > 0 ? 3 : INFINITY);
    key->damage = damage_over(worth, mse, frames + 1) * fmax(key->frame_bytes / bytes, 2);
    key->per_second = plan->gop_frames && plan->rate_kbps <= 0 ? fps / plan->gop_frames : 0;
}

/* Treats the whole stream as one layer, whose choice the others follow. */
static void level_out(fc_worth *worth)
{
    fc_layer_worth all = {0};
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const fc_layer_worth *one = &worth->layer[layer];
        all.per_second += one->per_second;
        all.frame_bytes += one->per_second * one->frame_bytes;
        all.damage += one->per_second * one->damage;
        worth->layer[layer] = (fc_layer_worth){0};
    }
    all.frame_bytes /= all.per_second;
    all.damage /= all.per_second;
    worth->layer[0] = all;
}

fc_worth fc_worth_of(const fc_situation *situation, const fc_plan *plan)
{
    fc_plan base_only = *plan;
    base_only.fgs_layers = 0;
    fc_worth worth = {.source = &situation->source,
                      .power = powers[situation->config->control.aim],
                      .fps = fc_format_fps(&situation->format),
                      .base_kbps = fc_plan_source_kbps(&base_only, situation)};
    double fps = fc_plan_fps(plan, situation);
    double bytes = worth.base_kbps * 125 / fps;
    double fgs_bytes = (fc_plan_source_kbps(plan, situation) - worth.base_kbps) * 125 / fps;
    worth.useful_bytes =
        bytes * (1 - SLICE_BYTES / plan->payload_bytes) * layering[plan->temporal_layers - 1];
    worth.most_scale = FINEST_MARGIN *
                       fc_source_bytes_at_qp(worth.source, situation->config->video.min_qp) / bytes;
    worth.fgs_gain = fc_from_db(-FGS_DB_PER_DOUBLING * log2(1 + fgs_bytes / bytes));
    double mse = fc_source_mse_at_bytes(worth.source, worth.useful_bytes);
    double clean = fc_worth_distortion(&worth, 1, 0);
    worth.price = (clean - fc_worth_distortion(&worth, 1.1, 0)) / log(1.1) * worth.fps;

    double sizes = (pow(SPATIAL_RATIO, plan->spatial_layers) - 1) / (SPATIAL_RATIO - 1);
    add_temporal_layers(&worth, situation, plan, bytes / sizes, mse);
    for (int i = 1; i < plan->spatial_layers; i++)
        worth.layer[FC_LAYER_SPATIAL1 + i - 1] = (fc_layer_worth){
            bytes / sizes * pow(SPATIAL_RATIO, i), fps, worth.layer[FC_LAYER_T0].damage / (i + 1)};
    for (int i = 0; i < plan->fgs_layers && fgs_bytes > 0; i++)
        worth.layer[FC_LAYER_FGS1 + i] = (fc_layer_worth){
            fgs_bytes / plan->fgs_layers, fps, (pow(mse, worth.power) - clean) / (2 * (i + 1))};
    if (!situation->config->protect.unequal)
        level_out(&worth);
    return worth;
}

double fc_worth_distortion(const fc_worth *worth, double scale, double damage_per_second)
{
    double mse = fc_source_mse_at_bytes(worth->source, worth->useful_bytes * scale);
    return pow(mse * worth->fgs_gain, worth->power) + damage_per_second / worth->fps;
}

double fc_worth_psnr_db(const fc_worth *worth, double distortion)
{
    return fc_psnr_db(pow(distortion, 1 / worth->power));
}
