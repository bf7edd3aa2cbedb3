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
    double
        useful_share; /* of those bytes, with the key pictures' share, that went into the picture */
    double exponent;  /* the error falls with this power of the bytes */
    double fgs_worth; /* of a byte of FGS, against one of the base */
    double key_bytes, key_qp; /* of the latest key picture */
    double level_ratio;       /* of a frame's size to that of one a temporal level higher */
    double part_bytes[FC_PART_COUNT];
    double part_mse[FC_MAX_SPATIAL_LAYERS];
    struct {
        double frames, gain_db, bytes, base_bytes;
    } quality; /* of the frames with quality layers */
    double level_bytes[FC_MAX_TEMPORAL_LAYERS];
    double copy_excess[FC_COPY_LAGS]; /* what showing an earlier picture adds to the error */
} fc_source_model;

void fc_source_model_init(fc_source_model *model, const fc_format *format);

/* How a frame was coded, and the shares of its bytes that this left to the picture. */
typedef struct {
    int temporal_layers, gop_frames;
    bool predicted;                     /* its quality layers are SNR layers */
    double useful_share, quality_share; /* of the base, and of the quality layers */
} fc_coding_costs;

void fc_source_model_add(fc_source_model *model, const fc_coded_frame *frame,
                         const fc_coding_costs *costs);

/* The error with all of a frame's parts. */
double fc_coded_frame_mse(const fc_coded_frame *frame);

double fc_source_bytes_at_qp(const fc_source_model *model, double qp);
double fc_source_mse_at_bytes(const fc_source_model *model, double frame_bytes);

/* Of a key picture's size to that of another frame at the same QP. */
double fc_source_key_ratio(const fc_source_model *model);

/* What quality layers add, with `ratio` times the base's bytes. */
double fc_source_quality_gain_db(const fc_source_model *model, bool predicted, double ratio);

/* What showing the picture of `lag` source frames before adds to the error. */
double fc_source_copy_excess(const fc_source_model *model, double lag);
