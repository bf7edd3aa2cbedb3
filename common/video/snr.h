/* SNR layers: quality layers that predict from the layer below and from their own past. The format
 * is Fadecast's own, and docs/snr-layers.md has it. Every picture here is in whole macroblocks. */
#pragma once

#include "common/video/nal.h"
#include "common/video/snr_motion.h"

#define FC_SNR_MAX_QP 51
#define FC_SNR_LEAST_UNIT_BYTES 40

/* A frame's picture with the layers up to one. */
typedef struct {
    fc_picture *picture;
    /* For each macroblock, a guess at the squared error that losses have added to a pixel: expected
     * ones at the encoder, and real ones at the decoder. NULL stands for none. */
    float *drift;
} fc_snr_picture;

void fc_snr_picture_clear(fc_snr_picture *picture);

/* What a layer of a frame is predicted from. It owns nothing. */
typedef struct {
    fc_part part; /* FC_PART_FGS1 or FC_PART_FGS2 */
    const fc_snr_picture *lower;
    /* The rest are NULL where the layer restarts. */
    const fc_snr_motion *motion;
    const fc_snr_picture *lower_past, *past; /* of the reference frame */
} fc_snr_references;

typedef struct {
    int qp, lower_qp;
    double lower_mse;
    double loss;       /* the share of units that is expected not to arrive */
    size_t unit_bytes; /* the most for one unit */
    bool quick;        /* search for no motion beyond the base's */
} fc_snr_settings;

/* Appends the layer's units to `units`, and gives the picture that they decode to. */
fc_snr_picture fc_snr_encode(const fc_snr_references *from, const fc_picture *source,
                             const fc_snr_settings *settings, GArray *units);

/* Whether a NAL unit belongs to an SNR layer. They share their type with FGS. */
bool fc_snr_is_unit(const uint8_t *nal, size_t size);

typedef enum { FC_SNR_ABSENT, FC_SNR_RESTARTS, FC_SNR_PREDICTS } fc_snr_presence;

fc_snr_presence fc_snr_presence_of(const GArray *units, fc_part part);

typedef struct {
    fc_snr_picture kept; /* for prediction; it has no drift where it is the encoder's exactly */
    int qp, lower_qp;
    float lower_mse;
} fc_snr_decoded;

/* Decodes the layer's units among `units`, and conceals those that are missing. Where all are,
 * `before`, which is the reference frame's or NULL, stands in for their headers. */
fc_snr_decoded fc_snr_decode(const fc_snr_references *from, const GArray *units,
                             const fc_snr_decoded *before);

/* A new reference to the picture to show: the decoded one, faded into `lower` where it drifts. */
fc_picture *fc_snr_shown(const fc_snr_decoded *decoded, const fc_picture *lower);
