/* Hierarchical B pictures. A group is an anchor, which is a P picture of temporal level 0, and the
 * B pictures between it and the anchor before. They are coded and sent after it. */
#pragma once

#include "common/video/format.h"

#define FC_B_LEVELS 3

/* The most source frames from one anchor to the next, where B pictures lie between them. */
#define FC_B_GROUP_FRAMES 4

/* The longest that a source frame waits for its anchor. */
static inline int64_t fc_reorder_us(const fc_format *format)
{
    return fc_format_time_us(format, FC_B_GROUP_FRAMES - 1);
}
