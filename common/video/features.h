/* Reduced-reference quality: the few numbers about each source frame that the sender adds, from
 * which the receiver estimates PSNR without the source. */
#pragma once

#include "common/video/nal.h"
#include "common/video/picture.h"

typedef struct fc_feature_writer fc_feature_writer;

fc_feature_writer *fc_feature_writer_new(const fc_format *format);
void fc_feature_writer_free(fc_feature_writer *writer);

/* Takes every source frame in order, coded or not. `mse` is what the receiver gets from the parts
 * up to each one, negative for a part that the frame lacks. For a frame that is not coded it and
 * `nals` are NULL; otherwise one FC_NAL_FEATURES unit of at most 80 bytes is appended to `nals`. */
void fc_feature_writer_add(fc_feature_writer *writer, int64_t number, const fc_picture *source,
                           const double mse[FC_PART_COUNT], GArray *nals);
