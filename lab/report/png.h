/* Pictures for a page. PNG adds no damage of its own to what the channel did. */
#pragma once

#include "common/video/picture.h"

#define FC_PNG_MAX_SIDE 640

/* With square pixels, and scaled down if larger. Gives NULL where libavcodec cannot write PNG. */
GBytes *fc_png_encode(const fc_format *format, fc_picture *picture);
