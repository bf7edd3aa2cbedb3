/* Reduced-reference quality: the few numbers about each source frame that the sender adds, from
 * which the receiver estimates PSNR without the source. */
#pragma once

#include "common/video/nal.h"
#include "common/video/picture.h"

typedef struct fc_reduced_ref_writer fc_reduced_ref_writer;

fc_reduced_ref_writer *fc_reduced_ref_writer_new(const fc_format *format);
void fc_reduced_ref_writer_free(fc_reduced_ref_writer *writer);

/* Takes every source frame in order, coded or not. `mse` is what the receiver gets from the parts
 * up to each one, negative for a part that the frame lacks. For a frame that is not coded it and
 * `units` are NULL; otherwise one FC_NAL_REDUCED_REF unit of at most 80 bytes is appended to
 * `units`.
 */
void fc_reduced_ref_writer_add(fc_reduced_ref_writer *writer, int64_t number,
                               const fc_picture *source, const double mse[FC_PART_COUNT],
                               GArray *units);

/* For a part above the base that was cut short: corrects the reduced-reference unit among `units`
 * to state only this share of the part's gain in dB. */
void fc_reduced_ref_cut_part(GArray *units, fc_part part, double share_of_db);

/* A random projection adds each luma sample, with a random sign, to one of these sums. The mean
 * squared difference of two pictures' sums is an unbiased estimate of their mean squared error. */
#define FC_PROJECTION_SUMS 76
#define FC_PROJECTION_SEEDS 255

typedef struct {
    float sum[FC_PROJECTION_SUMS];
} fc_projection;

/* The seed chooses the signs, and changes from frame to frame so that errors average out. */
fc_projection fc_projection_of(const fc_picture *picture, int seed);

/* One sum of a source frame's projection, as it travels. */
typedef struct {
    uint8_t lag; /* that frame is this many before the one that carries the unit */
    uint8_t seed;
    uint8_t index;
    uint8_t code;
} fc_reduced_ref_sample;

typedef struct {
    double mse[FC_PART_COUNT]; /* as given to the writer, to 0.125 dB */
    int count;
    fc_reduced_ref_sample sample[FC_PROJECTION_SUMS];
} fc_reduced_ref;

bool fc_reduced_ref_parse(const uint8_t *nal, size_t size, fc_reduced_ref *reduced_ref);

/* One sample's estimate of the error of the picture that was projected with its seed. Rounding
 * noise is taken out, so it can be slightly negative. */
double fc_reduced_ref_sample_mse(const fc_reduced_ref_sample *sample,
                                 const fc_projection *projection);
