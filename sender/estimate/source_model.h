/* What recent frames tell about the video: its rate, its distortion, and what a loss would cost. */
#pragma once

#include "sender/encode/coder.h"

typedef struct {
    int64_t frames, frames_since_key;
    int recorded_layers; /* temporal, of a recording, which cannot be coded otherwise; else 0 */
    bool at_coarsest;    /* the latest frame could hardly have been smaller */
    double frame_bytes;  /* of the base and spatial parts */
    double qp;           /* at which they take that many */
    double log_mse;      /* and leave this error */
    double key_ratio;    /* of a key picture's size to frame_bytes */
    double level_ratio;  /* of a frame's size to that of one a temporal level higher */
    double part_bytes[FC_PART_COUNT];
    double level_bytes[FC_MAX_TEMPORAL_LAYERS];
    double copy_excess[FC_COPY_LAGS]; /* what showing an earlier picture adds to the error */
} fc_source_model;

void fc_source_model_init(fc_source_model *model, const fc_format *format);
void fc_source_model_add(fc_source_model *model, const fc_coded_frame *frame, int temporal_layers);

/* The error with all of a frame's parts. */
double fc_coded_frame_mse(const fc_coded_frame *frame);

double fc_source_bytes_at_qp(const fc_source_model *model, double qp);
double fc_source_mse_at_bytes(const fc_source_model *model, double frame_bytes);

/* What showing the picture of `lag` source frames before adds to the error. */
double fc_source_copy_excess(const fc_source_model *model, double lag);
