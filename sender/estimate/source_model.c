#include "sender/estimate/source_model.h"

#include <math.h>

#include "common/base/units.h"
#include "sender/encode/thin.h"

#define MEMORY_FRAMES 16

/* H.264 on camera video: the rate halves in about 5.5 steps of QP, and the error then grows by a
 * little over two. */
#define QP_PER_HALVING 5.5
#define MSE_EXPONENT 1.25
#define LEAST_EXPONENT 1.0
#define MOST_EXPONENT 2.0 /* that of the high-rate theory, 6 dB a bit */

/* What a byte of a quality layer is worth against one of the base. An SNR layer's is so steady that
 * its gain shows the source's exponent. FGS's depends on the scene, and is learned. */
#define FGS_WORTH 0.35
#define SNR_WORTH 0.85
#define LEAST_TELLING_RATIO 0.2
#define QUALITY_MEMORY_FRAMES 32

/* At half the width and height, the same QP takes this many times fewer bytes, and the same coding
 * error this many times fewer. */
#define SIZE_RATIO 2.5
#define SIZE_WORTH 1.75
#define SCALING_MEMORY 3 /* measurements */
/* Of an error, the least that is put down to coding: the error of scaling is of other frames. */
#define LEAST_CODING_SHARE 0.05

#define USUAL_KEY_RATIO 5.0
#define MOST_KEY_RATIO 30.0

#define LEAST_MSE 0.02
#define COARSEST_QP 50

void fc_source_model_init(fc_source_model *model, const fc_format *format)
{
    *model = (fc_source_model){.frame_bytes = 0.025 * format->width * format->height,
                               .qp = 27,
                               .log_mse = log(12),
                               .log_coding_mse = log(12),
                               .useful_share = 0.9,
                               .size_worth = 1,
                               .exponent = MSE_EXPONENT,
                               .fgs_worth = FGS_WORTH,
                               .level_ratio = 1.7};
    for (int i = 0; i < FC_COPY_LAGS; i++)
        model->copy_excess[i] = 60 << i;
}

static void follow(double *mean, double value, double share)
{
    *mean += (value - *mean) * share;
}

double fc_size_share(const fc_sizes *sizes, int layer)
{
    if (sizes->layers <= 1)
        return 1;
    double ratio = SIZE_RATIO * exp2(sizes->qp_step / QP_PER_HALVING), sum = 0;
    for (int i = 0; i < sizes->layers; i++)
        sum += pow(ratio, i - layer);
    return 1 / sum;
}

double fc_size_worth(const fc_sizes *sizes, int layer)
{
    int halvings = sizes->configured - 1 - sizes->skipped - layer;
    return fc_size_share(sizes, layer) * (halvings > 0 ? pow(SIZE_WORTH, halvings) : 1);
}

static void add_scaling(fc_source_model *model, const fc_coded_frame *frame)
{
    for (int size = 0; size < FC_MAX_SPATIAL_LAYERS && frame->has_scaling_mse; size++)
        follow(&model->scaling_mse[size], frame->scaling_mse[size],
               model->has_scaling_mse ? 1.0 / SCALING_MEMORY : 1);
    model->has_scaling_mse |= frame->has_scaling_mse;
}

/* A recording is taken to have all the configured sizes. */
static fc_sizes sizes_of(const fc_source_model *model, const fc_coded_frame *frame, int configured)
{
    return (fc_sizes){configured, frame->skipped_sizes,
                      model->has_scaling_mse ? MAX(fc_spatial_layers_of(frame), 1) : configured,
                      frame->size_qp_step};
}

static double without_scaling(double mse, double scaling_mse)
{
    return fmax(fmax(mse - scaling_mse, LEAST_CODING_SHARE * mse), LEAST_MSE);
}

static double last_mse(const fc_coded_frame *frame, int end_part)
{
    double mse = 0;
    for (int part = 0; part < end_part; part++)
        mse = frame->mse[part] >= 0 ? frame->mse[part] : mse;
    return mse;
}

double fc_coded_frame_mse(const fc_coded_frame *frame)
{
    return last_mse(frame, FC_PART_COUNT);
}

static void add_quality_layers(fc_source_model *model, const fc_coded_frame *frame, double bytes,
                               double gain_db, const fc_coding_costs *costs)
{
    model->quality.frames = fmin(model->quality.frames + 1, QUALITY_MEMORY_FRAMES);
    double share = 1 / model->quality.frames;
    follow(&model->quality.gain_db, gain_db, share);
    follow(&model->quality.bytes,
           costs->quality_share * (double)(frame->bytes[FC_PART_FGS1] + frame->bytes[FC_PART_FGS2]),
           share);
    follow(&model->quality.base_bytes, bytes, share);
    double ratio = model->quality.bytes / fmax(model->quality.base_bytes, 1);
    double pace = fmin(ratio / LEAST_TELLING_RATIO, 1) / MEMORY_FRAMES;
    if (ratio <= 0)
        return;
    if (costs->predicted)
        follow(&model->exponent,
               CLAMP(model->quality.gain_db / fc_to_db(1 + SNR_WORTH * ratio), LEAST_EXPONENT,
                     MOST_EXPONENT),
               pace);
    else
        follow(
            &model->fgs_worth,
            CLAMP((fc_from_db(model->quality.gain_db / model->exponent) - 1) / ratio, 0, SNR_WORTH),
            pace);
}

void fc_source_model_add(fc_source_model *model, const fc_coded_frame *frame,
                         const fc_coding_costs *costs)
{
    int temporal_layers = costs->temporal_layers;
    double bytes = 0;
    for (int part = 0; part < FC_PART_FGS1; part++)
        bytes += (double)frame->bytes[part];
    if (!frame->recon)
        model->recorded_layers = MAX(model->recorded_layers, frame->temporal_level + 1);
    model->at_coarsest = frame->qp >= COARSEST_QP;
    model->frames_since_key = frame->ref < 0 ? 0 : model->frames_since_key + 1;
    add_scaling(model, frame);
    if (frame->ref < 0) {
        model->key_bytes = bytes;
        model->key_qp = frame->qp;
        return;
    }
    double share = 1.0 / (double)MIN(model->frames + 3, MEMORY_FRAMES);
    double mse = fmax(last_mse(frame, FC_PART_FGS1), LEAST_MSE);
    const fc_sizes sizes = sizes_of(model, frame, costs->sizes);
    double scaling_mse = model->scaling_mse[sizes.skipped + sizes.layers - 1];
    double coding_mse = without_scaling(mse, scaling_mse);
    double worth = fc_size_worth(&sizes, sizes.layers - 1);
    model->frames++;
    follow(&model->frame_bytes, bytes, share);
    follow(&model->qp, frame->qp - frame->temporal_level, share);
    follow(&model->log_mse, log(mse), share);
    follow(&model->log_coding_mse, log(coding_mse), share);
    follow(&model->size_worth, worth, share);
    double keys = costs->gop_frames ? 1.0 / costs->gop_frames : 0;
    double with_keys = 1 + keys * (model->key_bytes / model->frame_bytes - 1);
    follow(&model->useful_share, costs->useful_share * worth * fmax(with_keys, 1), share);
    if (frame->mse[FC_PART_FGS1] >= 0)
        add_quality_layers(
            model, frame, bytes,
            fc_to_db(coding_mse / without_scaling(fc_coded_frame_mse(frame), scaling_mse)), costs);
    for (int part = 0; part < FC_PART_COUNT; part++)
        follow(&model->part_bytes[part], (double)frame->bytes[part], share);
    for (int i = 0; i < FC_COPY_LAGS; i++) {
        if (frame->copy_mse[i] >= 0)
            follow(&model->copy_excess[i], fmax(frame->copy_mse[i] - mse, 0), share);
    }
    follow(&model->level_bytes[frame->temporal_level], bytes, 0.25);
    if (temporal_layers > 1 && frame->temporal_level == 0 &&
        model->level_bytes[temporal_layers - 1] > 0) {
        double spread = model->level_bytes[0] / model->level_bytes[temporal_layers - 1];
        follow(&model->level_ratio, CLAMP(pow(spread, 1.0 / (temporal_layers - 1)), 1, 4), 0.1);
    }
}

double fc_source_bytes_at_qp(const fc_source_model *model, double qp)
{
    return model->frame_bytes * exp2((model->qp - qp) / QP_PER_HALVING);
}

double fc_source_mse_at_bytes(const fc_source_model *model, double frame_bytes)
{
    return exp(model->log_coding_mse) *
           pow(model->frame_bytes / fmax(frame_bytes, 1), model->exponent);
}

double fc_source_key_ratio(const fc_source_model *model)
{
    if (!model->frames || model->key_bytes <= 0)
        return USUAL_KEY_RATIO;
    return CLAMP(model->key_bytes / fc_source_bytes_at_qp(model, model->key_qp), 1, MOST_KEY_RATIO);
}

double fc_source_quality_gain_db(const fc_source_model *model, bool predicted, double ratio)
{
    return model->exponent * fc_to_db(1 + (predicted ? SNR_WORTH : model->fgs_worth) * ratio);
}

double fc_source_copy_excess(const fc_source_model *model, double lag)
{
    double position = CLAMP(log2(lag), 0, FC_COPY_LAGS - 1);
    int below = MIN((int)position, FC_COPY_LAGS - 2);
    return model->copy_excess[below] +
           (position - below) * (model->copy_excess[below + 1] - model->copy_excess[below]);
}
