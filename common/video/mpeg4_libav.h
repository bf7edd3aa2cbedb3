/* libavcodec's MPEG-4 Part 2 decoder, with its own error concealment. Its pictures are padded to
 * whole macroblocks, since motion vectors may point into the padding. */
#pragma once

#include <libavcodec/avcodec.h>

#include "common/video/picture.h"

typedef struct fc_mpeg4_libav fc_mpeg4_libav;

fc_mpeg4_libav *fc_mpeg4_libav_new(void);
void fc_mpeg4_libav_free(fc_mpeg4_libav *self); /* takes NULL */

/* Decodes one VOP, after any headers. Gives a new picture, or NULL where that fails. */
fc_picture *fc_mpeg4_libav_decode(fc_mpeg4_libav *self, const uint8_t *data, size_t size);

/* Makes the next VOP predict from this picture in place of the last one decoded. False where there
 * is no last one of that size. */
bool fc_mpeg4_libav_set_reference(fc_mpeg4_libav *self, const fc_picture *picture);

/* A new reference to the picture without its padding. */
fc_picture *fc_mpeg4_libav_crop(fc_picture *padded, int width, int height);
