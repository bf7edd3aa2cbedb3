/* H.264's levels (table A-1), and how many reference frames a stream keeps within its level. */
#pragma once

#include "common/video/picture.h"

/* Four pictures of temporal level 0 and one above them: with three layers, all that x264's history
 * holds for reference picture selection. */
#define FC_MAX_KEPT_FRAMES 5

typedef struct {
    int idc;        /* ten times the level */
    int references; /* 4 or more, which every level allows at its largest size */
} fc_level;

/* The lowest level that holds the size, the frame rate and the bit rate. It is at least 3, whose
 * 10 Mb/s are the most that the controllers send by default. */
fc_level fc_level_for(const fc_format *format, int kbps);
