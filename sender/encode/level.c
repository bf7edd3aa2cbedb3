#include "sender/encode/level.h"

#include <x264.h>

#include "common/video/h264.h"

#define LEAST_IDC 30

fc_level fc_level_for(const fc_format *format, int kbps)
{
    int columns = (format->width + FC_MB_SIZE - 1) / FC_MB_SIZE;
    int rows = (format->height + FC_MB_SIZE - 1) / FC_MB_SIZE;
    int macroblocks = columns * rows, side = MAX(columns, rows);
    const x264_level_t *level = x264_levels;
    while (level[1].level_idc &&
           (level->level_idc < LEAST_IDC || macroblocks > level->frame_size ||
            side * side > 8 * level->frame_size ||
            macroblocks * fc_format_fps(format) > level->mbps || kbps > level->bitrate))
        level++;
    return (fc_level){level->level_idc, MIN(level->dpb / macroblocks, FC_MAX_KEPT_FRAMES)};
}
