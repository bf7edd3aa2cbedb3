/* What a strategy's picture is expected to be worth, and each layer's distortion weight: the term
 * that one of its losses adds to that by the SDDE model, until repair or a refresh ends the damage.
 * Where feedback keeps losses rare, those terms add up to the expected distortion.
 *
 * Distortion is a power of the mean squared error. A small power follows mean PSNR, and a larger
 * one weighs the worst frames. */
#pragma once

#include "sender/allocate/sdde_model.h"
#include "sender/allocate/strategy.h"

/* With its first partitions an MPEG-4 picture keeps its motion or its DC, and so suffers about this
 * share of the harm of a whole loss. */
#define FC_TEXTURE_SHARE 0.3

typedef struct {
    double frame_bytes; /* 0 where the strategy has no such layer */
    double per_second;
    double
        damage; /* added to the distortion of all frames, by one frame that is not whole in time */
} fc_layer_weight;

typedef struct {
    fc_layer_weight layer[FC_LAYER_COUNT];
    const fc_source_model *source;
    double power;
    double fps; /* of the source */
    double base_kbps;
    double damaged_frames; /* from a missed deadline until RTX or a refresh mends the picture */
    double useful_bytes;   /* of a frame, less what slices and layering cost */
    double scaling_mse;    /* of the largest size that is sent */
    double most_scale;     /* of the rate, beyond which the encoder has no use for more */
    double least_mse;      /* of the base, where that matters to the choice; else 0 */
    double fgs_gain;       /* the factor by which the quality layers lower the error */
    double lambda;         /* what all of a second of the link is worth to the source */
} fc_distortion_model;

fc_distortion_model fc_distortion_model_of(const fc_situation *situation,
                                           const fc_strategy *strategy);

/* The mean distortion of a frame with the strategy's rates scaled, and this damage each second. */
double fc_expected_distortion(const fc_distortion_model *model, double scale,
                              double damage_per_second);

double fc_distortion_psnr_db(const fc_distortion_model *model, double distortion);

double fc_distortion_power(const fc_sender_config *config);
fc_sdde_model fc_sdde_model_of(const fc_situation *situation, const fc_strategy *strategy);

/* The size and the frequency of each base layer's frames, where a mean frame has these bytes. The
 * other layers are zeroed. */
void fc_base_layers_of(const fc_situation *situation, const fc_strategy *strategy, double bytes,
                       fc_layer_weight layers[FC_LAYER_COUNT]);

/* A key picture's size, in mean frames. */
double fc_key_frames(const fc_situation *situation, const fc_strategy *strategy);

/* What coding leaves in a spatial layer, where a mean frame has these bytes in all of them, key
 * pictures included; and what scaling leaves. */
double fc_coding_mse(const fc_situation *situation, const fc_strategy *strategy, int layer,
                     double bytes);
double fc_scaling_mse(const fc_situation *situation, const fc_strategy *strategy, int layer);

/* The coding error at the finest quantiser that rate control uses. */
double fc_finest_mse(const fc_situation *situation);

/* Whether the strategy's rate allows that quantiser, for frames like the recent ones. */
bool fc_rate_is_ample(const fc_situation *situation, const fc_strategy *strategy);

/* What so many quality layers add, with `ratio` times the base's bytes in all. */
double fc_quality_gain_db(const fc_situation *situation, const fc_strategy *strategy, int layers,
                          double ratio);
