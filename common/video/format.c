#include "common/video/format.h"

#include <libavutil/pixfmt.h>
#include <libavutil/rational.h>
#include <math.h>

#define MAX_SAR 16

static int specified(int code, int highest)
{
    enum { UNSPECIFIED = 2, RESERVED = 3 };
    return code < 0 || code > highest || code == UNSPECIFIED || code == RESERVED ? 0 : code;
}

fc_colour fc_colour_of(int primaries, int transfer, int matrix)
{
    return (fc_colour){specified(primaries, AVCOL_PRI_SMPTE432),
                       specified(transfer, AVCOL_TRC_ARIB_STD_B67),
                       specified(matrix, AVCOL_SPC_ICTCP)};
}

const char *fc_colour_hdr_name(fc_colour colour)
{
    if (colour.transfer == AVCOL_TRC_ARIB_STD_B67)
        return "HLG";
    return colour.transfer == AVCOL_TRC_SMPTE2084 ? "PQ" : NULL;
}

fc_colour fc_colour_as_sdr(fc_colour colour)
{
    const fc_colour bt709 = {AVCOL_PRI_BT709, AVCOL_TRC_BT709, AVCOL_SPC_BT709};
    return fc_colour_hdr_name(colour) ? bt709 : colour;
}

int fc_assumed_matrix(int width, int height)
{
    return width >= 1280 || height > 576 ? AVCOL_SPC_BT709 : AVCOL_SPC_SMPTE170M;
}

fc_colour fc_format_colour(const fc_format *format)
{
    fc_colour colour = format->colour;
    if (!colour.matrix)
        colour.matrix = fc_assumed_matrix(format->width, format->height);
    return colour;
}

void fc_format_set_sar(fc_format *format, int64_t num, int64_t den)
{
    format->sar_num = format->sar_den = 0;
    if (num > 0 && den > 0 && num <= MAX_SAR * den && den <= MAX_SAR * num)
        av_reduce(&format->sar_num, &format->sar_den, num, den, UINT16_MAX);
    if (format->sar_num == format->sar_den)
        format->sar_num = format->sar_den = 0;
}

fc_format fc_format_at_size(const fc_format *format, int width, int height)
{
    fc_format resized = *format;
    resized.width = width;
    resized.height = height;
    if (fc_format_colour(&resized).matrix != fc_format_colour(format).matrix)
        resized.colour = fc_format_colour(format);
    return resized;
}

fc_format fc_format_stretched(const fc_format *format, int width, int height)
{
    fc_format resized = fc_format_at_size(format, width, height);
    fc_format_set_sar(&resized, (int64_t)MAX(format->sar_num, 1) * format->width * height,
                      (int64_t)MAX(format->sar_den, 1) * format->height * width);
    return resized;
}

fc_format fc_format_squared(const fc_format *format, int max_side)
{
    double sar = fc_format_sar(format);
    double width = format->width * fmax(sar, 1), height = format->height / fmin(sar, 1);
    double scale = fmin(1, max_side / fmax(width, height));
    fc_format squared = fc_format_at_size(format, MAX((int)lrint(width * scale), 1),
                                          MAX((int)lrint(height * scale), 1));
    squared.sar_num = squared.sar_den = 0;
    return squared;
}
