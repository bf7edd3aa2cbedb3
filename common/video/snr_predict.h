/* What an SNR layer's encoder and decoder share: a macroblock's prediction, its reconstruction,
 * and how much drift it inherits. */
#pragma once

#include "common/video/snr.h"
#include "common/video/snr_syntax.h"

#define FC_SNR_MIXES 3
#define FC_SNR_MIX_CLASSES 36

/* For each mix and class of coefficient, in 64ths: the weights of `ahead` and of `news`. */
extern const int16_t fc_snr_mix_weights[FC_SNR_MIXES][FC_SNR_MIX_CLASSES][2];

typedef struct {
    int32_t block[FC_SNR_BLOCKS][FC_SNR_AREA];
} fc_snr_spectrum;

/* The reference frame's refined picture, along some motion. */
typedef struct {
    fc_snr_vector vectors[4];
    fc_snr_pixels pixels;
    fc_snr_spectrum ahead; /* those pixels less the lower layer's */
    uint8_t class[FC_SNR_BLOCKS][FC_SNR_AREA];
    bool has_pixels, has_ahead, has_class;
} fc_snr_past;

/* The makings of one macroblock's predictions, each computed when first needed. */
typedef struct {
    const fc_snr_references *from;
    const fc_snr_header *header;
    int index, column, row;
    fc_snr_pixels lower;
    fc_snr_spectrum news; /* the lower layer less its own past: about the residual that it coded */
    bool has_news;
    fc_snr_past past[2]; /* along the base's motion; shifted */
} fc_snr_predictor;

/* Between two of these, every shifted choice must have the same shift. */
void fc_snr_predictor_start(fc_snr_predictor *predictor, const fc_snr_references *from,
                            const fc_snr_header *header, int index);

/* The prediction less the lower layer. */
void fc_snr_predict(fc_snr_predictor *predictor, const fc_snr_choice *choice, fc_snr_spectrum *to);

void fc_snr_reconstruct(fc_snr_predictor *predictor, const fc_snr_mb *mb, fc_picture *picture);

float fc_snr_inherited_drift(const fc_snr_predictor *predictor, const fc_snr_choice *choice);

/* What a decoder does for a macroblock that it lacks. */
fc_snr_choice fc_snr_concealment(const fc_snr_around *around);
