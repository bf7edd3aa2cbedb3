/* YUV4MPEG2, the format of --output. GStreamer's own reader knows only some of its forms. */
#pragma once

#include "common/io/convert.h"

#define FC_Y4M_MAGIC "YUV4MPEG2 "
#define FC_Y4M_FRAME "FRAME"

/* Describes planes that follow each other without padding. */
void fc_y4m_layout(GstVideoInfo *info, GstVideoFormat format, int width, int height);

/* Reads a file's first line. */
bool fc_y4m_parse_header(GstVideoInfo *info, const char *line, GError **error);

/* Each gives bytes for the caller to unref. */
GBytes *fc_y4m_header(const fc_format *format);
GBytes *fc_y4m_frame(const fc_picture *picture);
