/* The colour and the shape of a format: what tags mean, and what is assumed where there are none.
 */
#pragma once

#include "common/video/picture.h"

/* From H.273 code points as a stream or a library gives them. Reserved ones become unspecified, and
 * so does the matrix of RGB. */
fc_colour fc_colour_of(int primaries, int transfer, int matrix);

/* "HLG" or "PQ", or NULL for standard dynamic range. */
const char *fc_colour_hdr_name(fc_colour colour);

/* The colour after fc_converter: BT.709 for HDR, and otherwise the same. */
fc_colour fc_colour_as_sdr(fc_colour colour);

/* What players assume of untagged video: BT.709 for HD, else BT.601. */
int fc_assumed_matrix(int width, int height);

/* The format's colour, with the assumed matrix where it states none. */
fc_colour fc_format_colour(const fc_format *format);

/* Reduces the fraction. One that is not between 1:16 and 16:1 is taken as square. */
void fc_format_set_sar(fc_format *format, int64_t num, int64_t den);

static inline double fc_format_sar(const fc_format *format)
{
    return format->sar_den ? (double)format->sar_num / format->sar_den : 1;
}

/* The format at another size, with pixels of the same shape. An assumed matrix is stated where the
 * new size would suggest another. */
fc_format fc_format_at_size(const fc_format *format, int width, int height);

/* Likewise, but the whole picture keeps its shape, and so its pixels may not. */
fc_format fc_format_stretched(const fc_format *format, int width, int height);

/* The format with square pixels, by widening or heightening, then reduced to `max_side` if over. */
fc_format fc_format_squared(const fc_format *format, int max_side);
