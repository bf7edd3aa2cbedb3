#include "sender/estimate/source_model.h"

#include <math.h>

#define MEMORY_FRAMES 16

/* H.264 on camera video: the rate halves in about 5.5 steps of QP, and the error then grows by a
 * little over two. */
#define QP_PER_HALVING 5.5
#define MSE_EXPONENT 1.1

#define LEAST_MSE 0.02
#define COARSEST_QP 50

void fc_source_model_init(fc_source_model *model, const fc_format *format)
{
    *model = (fc_source_model){.frame_bytes = 0.025 * format->width * format->height,
                               .qp = 27,
                               .log_mse = log(12),
                               .key_ratio = 5,
                               .level_ratio = 1.7};
    for (int i = 0; i < FC_COPY_LAGS; i++)
        model->copy_excess[i] = 60 << i;
}

static void follow(double *mean, double value, double share)
{
    *mean += (value - *mean) * share;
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

void fc_source_model_add(fc_source_model *model, const fc_coded_frame *frame, int temporal_layers)
{
    double bytes = 0;
    for (int part = 0; part < FC_PART_FGS1; part++)
        bytes += (double)frame->bytes[part];
    if (!frame->recon)
        model->recorded_layers = MAX(model->recorded_layers, frame->temporal_level + 1);
    model->at_coarsest = frame->qp >= COARSEST_QP;
    model->frames_since_key = frame->ref < 0 ? 0 : model->frames_since_key + 1;
    if (frame->ref < 0) {
        if (model->frames)
            follow(&model->key_ratio, CLAMP(bytes / fc_source_bytes_at_qp(model, frame->qp), 1, 20),
                   0.5);
        return;
    }
    double share = 1.0 / (double)MIN(model->frames + 3, MEMORY_FRAMES);
    double mse = fmax(last_mse(frame, FC_PART_FGS1), LEAST_MSE);
    model->frames++;
    follow(&model->frame_bytes, bytes, share);
    follow(&model->qp, frame->qp - frame->temporal_level, share);
    follow(&model->log_mse, log(mse), share);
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
    return exp(model->log_mse) * pow(model->frame_bytes / fmax(frame_bytes, 1), MSE_EXPONENT);
}

double fc_source_copy_excess(const fc_source_model *model, double lag)
{
    double position = CLAMP(log2(lag), 0, FC_COPY_LAGS - 1);
    int below = MIN((int)position, FC_COPY_LAGS - 2);
    return model->copy_excess[below] +
           (position - below) * (model->copy_excess[below + 1] - model->copy_excess[below]);
}
