/* YUV4MPEG2. */
#pragma once

#include "common/video/picture.h"

#define FC_Y4M_FRAME_MARKER "FRAME\n"

/* Whether readers show such samples rightly: the format has no standard field for colour, and they
 * assume BT.601. */
bool fc_y4m_keeps_colour(const fc_colour *colour);

/* Each gives bytes for the caller to unref. */
GBytes *fc_y4m_header(const fc_format *format);
GBytes *fc_y4m_frame(const fc_picture *picture);
