#include "sender/allocate/sizes.h"

#include <math.h>

#define LEAST_QP_STEP (-12)
#define MOST_QP_STEP 12

/* Until then the source model shows the coarse first picture, and not the video. */
#define SETTLING_FRAMES 15

#define LEAST_KEY_FRAMES 4.0 /* beyond one; at a very coarse QP the estimate is too low */
#define MENDING 2.0
#define LEAST_GAIN_DB 0.3
#define MOST_GAIN_DB 2.0 /* with feedback, more is the bottom of a fade, which passes */

/* A recording has what it has, and a shared stream keeps the small sizes for slower receivers. */
fc_size_limits fc_size_limits_of(const fc_situation *situation)
{
    const fc_source_model *source = &situation->source;
    int largest = situation->config->video.spatial_layers - 1;
    int least = source->has_scaling_mse && source->frames >= SETTLING_FRAMES ? 0 : largest;
    if (source->recorded_layers || situation->shared_layers)
        return (fc_size_limits){least, largest, 0, 0};
    return (fc_size_limits){least, largest, situation->has_feedback ? 0 : least, largest};
}

void fc_sizes_set(fc_strategy *strategy, const fc_size_limits *limits, int top, int layers)
{
    top = CLAMP(top, limits->least_top, limits->most_top);
    strategy->skipped_sizes =
        CLAMP(top + 1 - layers, limits->least_skipped, MIN(limits->most_skipped, top));
    strategy->spatial_layers = top + 1 - strategy->skipped_sizes;
    strategy->size_qp_step = strategy->spatial_layers > 1 && limits->most_skipped
                                 ? CLAMP(strategy->size_qp_step, LEAST_QP_STEP, MOST_QP_STEP)
                                 : 0;
}

void fc_sizes_confine(fc_strategy *strategy, const fc_size_limits *limits)
{
    fc_sizes_set(strategy, limits, fc_sizes_top(strategy), strategy->spatial_layers);
}

bool fc_resize_is_due(double *forgone, double gain_db, const fc_situation *situation,
                      const fc_strategy *sent)
{
    const fc_source_model *source = &situation->source;
    gain_db = fmin(gain_db, situation->has_feedback ? MOST_GAIN_DB : INFINITY);
    *forgone = gain_db > LEAST_GAIN_DB ? *forgone + gain_db : 0;
    /* The frames after a key picture give up its bytes. One on demand has less room, so
     * they also have its coarseness to mend. */
    double key_cost = (sent->gop_frames ? 1 : MENDING) *
                      fmax(fc_source_key_ratio(source) - 1, LEAST_KEY_FRAMES) * source->exponent *
                      10 / M_LN10;
    /* It takes one to go there, unless that is due anyway, and one to come back. A call with
     * feedback has no cause to come back to several sizes. */
    double there = sent->gop_frames
                       ? fmax(1 - (double)(source->frames_since_key + 1) / sent->gop_frames, 0)
                       : 1;
    double back = situation->has_feedback && sent->spatial_layers > 1 ? 0 : 1;
    bool due = *forgone > key_cost * (there + back);
    *forgone = due ? 0 : *forgone;
    return due;
}
