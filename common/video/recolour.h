/* Conversion between colour matrices and gamuts, and from HDR. */
#pragma once

#include "common/video/picture.h"

/* A new reference to the picture in another colour: to `picture` itself where it would look the
 * same. Both state their matrix, and neither is HDR. Primaries other than BT.2020's and P3's count
 * as BT.709's, as they do in most players. */
fc_picture *fc_picture_recoloured(fc_picture *picture, fc_colour from, fc_colour to);

/* Tone-maps HLG or PQ. `deep` is a view of limited-range 10-bit 4:2:0 in 16-bit words. `peak_nits`
 * is the brightest light in PQ video, or 0 where that is not known. Both colours state their
 * matrix. */
fc_picture *fc_picture_tone_mapped(const fc_picture *deep, fc_colour from, double peak_nits,
                                   fc_colour to);
