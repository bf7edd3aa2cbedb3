/* What recent frames tell about the video: its rate, its distortion, and what a loss would cost. */
#pragma once

#include "sender/encode/coder.h"

typedef struct {
    int64_t frames, frames_since_key;
    int recorded_layers;   /* temporal, of a recording, which cannot be coded otherwise; else 0 */
    bool at_coarsest;      /* the latest frame could hardly have been smaller */
    double frame_bytes;    /* of the base and spatial parts */
    double qp;             /* at which they take that many */
    double log_mse;        /* and leave this error, */
    double log_coding_mse; /* of which this is not due to scaling */
    /* Of those bytes, with the key pictures' share, that went into the picture. */
    double useful_share;
    double size_worth; /* the factor of that share that is due to the sizes; see fc_size_worth */
    double exponent;   /* the error falls with this power of the bytes */
    double fgs_worth;  /* of a byte of FGS, against one of the base */
    double key_bytes, key_qp; /* of the latest key picture */
    double level_ratio;       /* of a frame's size to that of one a temporal level higher */
    double part_bytes[FC_PART_COUNT];
    bool has_scaling_mse;
    double scaling_mse[FC_MAX_SPATIAL_LAYERS]; /* of each configured size */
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
    int sizes;                          /* configured */
    bool predicted;                     /* its quality layers are SNR layers */
    double useful_share, quality_share; /* of the base, and of the quality layers */
} fc_coding_costs;

void fc_source_model_add(fc_source_model *model, const fc_coded_frame *frame,
                         const fc_coding_costs *costs);

/* The sizes that a stream has, of those that are configured. */
typedef struct {
    int configured, skipped, layers, qp_step;
} fc_sizes;

/* The share of the bytes that a spatial layer takes. */
double fc_size_share(const fc_sizes *sizes, int layer);

/* The bytes that a lone layer of the largest size takes for this layer's coding error, for each
 * byte of all layers. */
double fc_size_worth(const fc_sizes *sizes, int layer);

/* The error with all of a frame's parts. */
double fc_coded_frame_mse(const fc_coded_frame *frame);

double fc_source_bytes_at_qp(const fc_source_model *model, double qp);
/* Without the error of scaling. */
double fc_source_mse_at_bytes(const fc_source_model *model, double frame_bytes);

/* Of a key picture's size to that of another frame at the same QP. */
double fc_source_key_ratio(const fc_source_model *model);

/* What quality layers add, with `ratio` times the base's bytes. */
double fc_source_quality_gain_db(const fc_source_model *model, bool predicted, double ratio);

/* What showing the picture of `lag` source frames before adds to the error. */
double fc_source_copy_excess(const fc_source_model *model, double lag);
