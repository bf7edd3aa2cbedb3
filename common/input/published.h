/* A publisher's pictures, whose size and rate may change at any time, as pictures of one size at no
 * less than one rate. Any thread may put, and one reads. */
#pragma once

#include <stdatomic.h>

#include "common/base/log.h"
#include "common/video/convert.h"

typedef struct fc_published fc_published;

/* Where the format has no size, the first picture gives it. Borrows the converter. */
fc_published *fc_published_new(const fc_format *format, fc_converter *converter, const fc_log *log);
void fc_published_free(fc_published *self); /* takes NULL */

/* Borrows the frame. Where two wait already, the older is dropped. */
void fc_published_put(fc_published *self, const AVFrame *frame);

/* Blocks for the next picture, which the caller unrefs. Gives NULL only once it is interrupted. */
fc_picture *fc_published_read(fc_published *self, const atomic_bool *interrupted);
