/* The first two moments of each luma pixel of a picture that depends on what the channel loses.
 * Only the sum of the second moments enters an expected error, so that is kept as one variance. */
#pragma once

#include "common/video/picture.h"

/* Empty when zeroed. Those that meet in one call are of pictures of one size. */
typedef struct {
    int16_t *mean; /* in eighths */
    int count;
    double variance; /* mean over the pixels */
} fc_moments;

/* Of a certain picture, from evenly spaced rows that hold about `most_pixels` or fewer. */
fc_moments fc_moments_of(const fc_picture *picture, int most_pixels);
fc_moments fc_moments_copy(const fc_moments *moments);
void fc_moments_clear(fc_moments *moments);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fc_moments, fc_moments_clear)

/* The expected mean squared difference of two independent pictures. */
double fc_moments_mse(const fc_moments *a, const fc_moments *b);

/* With the chance, `other` is shown instead. */
void fc_moments_replace(fc_moments *moments, const fc_moments *other, double chance);

/* With the chance, the difference between two certain pictures is added. */
void fc_moments_add(fc_moments *moments, const fc_moments *from, const fc_moments *to,
                    double chance);
