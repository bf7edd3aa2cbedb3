/* Bitstreams as third parties make them, from libavcodec's own x264 wrapper. */
#pragma once

#include <libavutil/pixfmt.h>

#include "tests/unit/coding.h"

/* A setting that crops on the left, top, right and bottom, and keeps the format's size. */
#define TEST_CROP "crop-rect=18,8,2,4"

/* Of fc_coded_frame in decoding order, each with libavcodec's ordinary output as its `recon`. */
GPtrArray *test_x264_clip(const fc_format *format, int length, enum AVPixelFormat pixels,
                          const char *settings);
