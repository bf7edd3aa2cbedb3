/* Fine granularity scalability (FGS): quality layers of DCT bit planes that may be cut anywhere.
 * The format is Fadecast's own, not Annex G. */
#pragma once

#include "common/video/nal.h"
#include "common/video/picture.h"

/* Refines a copy of a decoded base picture, at its coded size, with the FC_NAL_FGS units among
 * `units`. Any of them may be missing or cut short. Gives how many it used. */
int fc_fgs_apply(fc_picture *picture, const GArray *units);

/* Fewer bytes than this do not pay for starting a layer. */
#define FC_FGS_LEAST_LAYER_BYTES 48

typedef struct {
    fc_part part;      /* FC_PART_FGS1 or FC_PART_FGS2 */
    double gain_db;    /* what the whole layer should add to the luma PSNR */
    size_t unit_bytes; /* the most for one unit */
    size_t max_bytes;  /* the layer is cut here */
} fc_fgs_layer;

/* Appends one layer's units to `units`, and refines `picture` towards `source`, which has its size,
 * as they will at the receiver. Gives their bytes. */
size_t fc_fgs_encode(fc_picture *picture, const fc_picture *source, const fc_fgs_layer *layer,
                     GArray *units);

/* How much of a unit to keep in order to fit `max_bytes`; 0 where nothing useful would be left. */
size_t fc_fgs_cut(const uint8_t *unit, size_t size, size_t max_bytes);
