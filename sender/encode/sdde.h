/* Scalable decoder distortion estimation, after Jubran, Bansal and Kondi: the luma error to expect
 * at a receiver that shows, for a frame that it cannot decode, the nearest one that it can at the
 * same or a lower temporal level. Each part of each frame is lost independently. */
#pragma once

#include "sender/encode/coder.h"

/* Borrowed, and at the source's size. Without pictures, the frame's copy_mse stands in. */
typedef struct {
    const fc_coded_frame *coded;
    const fc_picture *source;
    const fc_picture *shown[FC_PART_COUNT]; /* with the parts up to each; NULL for an absent part */
} fc_sdde_frame;

typedef struct fc_sdde fc_sdde;

/* It follows at most about this many pixels of each picture. */
fc_sdde *fc_sdde_new(int most_pixels);
void fc_sdde_free(fc_sdde *sdde);

/* Takes what the order knows for certain: the lost frames and the held one. */
void fc_sdde_note(fc_sdde *sdde, const fc_encode_order *order);

/* Takes the next frame in decoding order, and gives its expected error where only those before it
 * can stand in for it. */
double fc_sdde_add(fc_sdde *sdde, const fc_sdde_frame *frame, const double loss[FC_LAYER_COUNT]);

#define FC_SDDE_MAX_LOOKAHEAD 8

/* Sets the expected error of each frame, from every pixel, for a receiver whose deadline lets it
 * use frames up to `lookahead` source frames later. The first frame is a key picture. */
void fc_sdde_group(const fc_sdde_frame *frames, int count, const double loss[FC_LAYER_COUNT],
                   int lookahead, double *mse);
