#include "common/output/y4m.h"

#include <libavutil/pixfmt.h>
#include <string.h>

bool fc_y4m_keeps_colour(const fc_colour *colour)
{
    return !colour->matrix || colour->matrix == AVCOL_SPC_BT470BG ||
           colour->matrix == AVCOL_SPC_SMPTE170M;
}

GBytes *fc_y4m_header(const fc_format *format)
{
    GString *line = g_string_new("");
    g_string_printf(line, "YUV4MPEG2 W%d H%d F%d:%d Ip A%d:%d C420mpeg2", format->width,
                    format->height, format->fps_num, format->fps_den, MAX(format->sar_num, 1),
                    MAX(format->sar_den, 1));
    const fc_colour *colour = &format->colour;
    if (colour->primaries || colour->transfer || colour->matrix)
        g_string_append_printf(line, " XCOLORRANGE=LIMITED XH273=%d,%d,%d",
                               fc_h273(colour->primaries), fc_h273(colour->transfer),
                               fc_h273(colour->matrix));
    return g_string_free_to_bytes(g_string_append_c(line, '\n'));
}

GBytes *fc_y4m_frame(const fc_picture *picture)
{
    static const char marker[] = FC_Y4M_FRAME_MARKER;
    size_t size = strlen(marker);
    for (int i = 0; i < 3; i++)
        size += (size_t)fc_plane_width(picture, i) * fc_plane_height(picture, i);
    uint8_t *bytes = g_malloc(size);
    uint8_t *at = mempcpy(bytes, marker, strlen(marker));
    for (int i = 0; i < 3; i++) {
        for (int y = 0; y < fc_plane_height(picture, i); y++)
            at = mempcpy(at, picture->plane[i] + y * picture->stride[i],
                         (size_t)fc_plane_width(picture, i));
    }
    return g_bytes_new_take(bytes, size);
}
