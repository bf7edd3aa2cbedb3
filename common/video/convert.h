/* Turns raw video of any kind into upright, progressive, limited-range 8-bit 4:2:0 pictures of
 * standard dynamic range. Such video passes unchanged. */
#pragma once

#include <libavutil/frame.h>

#include "common/base/error.h"
#include "common/video/picture.h"

/* What makes a picture upright: mirror it first, then swap its axes. */
typedef struct {
    bool mirror_x, mirror_y, swap;
} fc_orientation;

/* Refuses a size that fc_size_fits does not take. */
bool fc_check_size(int width, int height, GError **error);

typedef struct fc_converter fc_converter;

/* The first picture sets the size, the colour and the pixel aspect; later ones are converted to its
 * size and colour. */
fc_converter *fc_converter_new(void);
void fc_converter_free(fc_converter *converter); /* takes NULL */

/* Sets the format's colour and pixel aspect to those of the pictures, once there has been one. */
void fc_converter_describe(const fc_converter *converter, fc_format *format);

/* "HLG" or "PQ" where the first picture was tone-mapped, else NULL. */
const char *fc_converter_hdr_name(const fc_converter *converter);

/* Gives a new reference, or NULL. The frame may be a view of someone else's planes. Its colour
 * fields and sample_aspect_ratio count; zero is unspecified. */
fc_picture *fc_converter_run(fc_converter *converter, const AVFrame *frame,
                             fc_orientation orientation, GError **error);
