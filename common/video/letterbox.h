/* Fits a picture into another size without changing its shape. */
#pragma once

#include <libavutil/frame.h>

#include "common/base/error.h"

/* A new frame of the same pixel format and colour, with black bars where they are needed; or NULL.
 */
AVFrame *fc_frame_letterboxed(const AVFrame *frame, int width, int height, GError **error);
