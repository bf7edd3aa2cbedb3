/* What one H.264 payload tells of its place in the video, without the packets around it. */
#pragma once

#include "common/rtp/rtp.h"

typedef struct {
    bool has_slice;      /* or a fragment of one */
    bool starts_slice;   /* the next three are of such a slice */
    bool starts_picture; /* at macroblock 0 */
    bool b_slice;
    bool idr;
    bool has_sps;
    bool may_start_frame; /* its first unit is one that can lead an access unit */
    bool ends_unit;
} fc_h264_summary;

fc_h264_summary fc_h264_summarise(const fc_rtp *rtp);
