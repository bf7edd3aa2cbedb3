/* Motion for SNR layers. Encoder and decoder both find it by matching the base picture against its
 * reference, so it takes no bits and survives the loss of a unit. The search is part of the format.
 */
#pragma once

#include "common/video/picture.h"

#define FC_SNR_MB 16

/* In quarters of a luma sample. */
typedef struct {
    int16_t x, y;
} fc_snr_vector;

typedef struct {
    fc_snr_vector whole;
    fc_snr_vector block[4];
    uint16_t sad[4]; /* what each block's vector leaves unexplained */
} fc_snr_mb_motion;

/* One allocation, freed with g_free. */
typedef struct {
    int columns, rows;
    fc_snr_mb_motion mb[];
} fc_snr_motion;

G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_snr_motion, g_free)

fc_snr_motion *fc_snr_motion_between(const fc_picture *base, const fc_picture *base_past);

/* A new reference to the top left width x height of a picture, its edges repeated to fill whole
 * macroblocks. */
fc_picture *fc_snr_padded(fc_picture *picture, int width, int height);

/* A picture's luma at whole and half samples, to search in. */
typedef struct fc_snr_planes fc_snr_planes;

fc_snr_planes *fc_snr_planes_new(const fc_picture *picture);
void fc_snr_planes_free(fc_snr_planes *planes); /* takes NULL */

/* The best vector for the macroblock at a pixel, from the starts. A bit of its difference from the
 * first of them weighs as much as `lambda` in the sum of absolute differences. */
fc_snr_vector fc_snr_search(const fc_snr_planes *planes, const fc_picture *picture, int x, int y,
                            const fc_snr_vector *starts, int count, int lambda);
