/* Codes the pictures that a receiver shows, for its viewers. It holds no picture back. */
#pragma once

#include "common/base/error.h"
#include "common/video/picture.h"
#include "common/webrtc/codec.h"

#define FC_MAX_VIEWED_SIDE 1920

typedef struct fc_view_encoder fc_view_encoder;

fc_view_encoder *fc_view_encoder_new(const fc_webrtc_codec *codec, int max_kbps);
void fc_view_encoder_free(fc_view_encoder *self); /* takes NULL */

/* Gives a new frame, which may be empty; or NULL. The format may change from one to the next. */
GBytes *fc_view_encoder_run(fc_view_encoder *self, const fc_format *format, fc_picture *picture,
                            bool key, GError **error);
