/* Turns raw video of any kind into upright, progressive, limited-range 8-bit 4:2:0 pictures. Such
 * video passes unchanged. */
#pragma once

#include <libavutil/frame.h>

#include "common/base/error.h"
#include "common/video/picture.h"

/* What makes a picture upright: mirror it first, then swap its axes. */
typedef struct {
    bool mirror_x, mirror_y, swap;
} fc_orientation;

/* Refuses a size above FC_MAX_WIDTH or FC_MAX_HEIGHT. */
bool fc_check_size(int width, int height, GError **error);

typedef struct fc_converter fc_converter;

/* The first picture sets the size; later ones are scaled to it. */
fc_converter *fc_converter_new(void);
void fc_converter_free(fc_converter *converter); /* takes NULL */

/* Gives a new reference, or NULL. The frame may be a view of someone else's planes. */
fc_picture *fc_converter_run(fc_converter *converter, const AVFrame *frame,
                             fc_orientation orientation, GError **error);
