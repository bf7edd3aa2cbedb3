/* The first sound track of a container, as our PCM by the container's own times. Its packets wait
 * undecoded until their samples are asked for, so a reader that wants none pays next to nothing. */
#pragma once

#include <libavformat/avformat.h>

#include "common/audio/pcm.h"

typedef struct fc_soundtrack fc_soundtrack;

/* NULL where there is no track. Where its codec has no decoder, `refused` is set to the name. */
fc_soundtrack *fc_soundtrack_new(AVFormatContext *container, const char **refused);
void fc_soundtrack_free(fc_soundtrack *self); /* takes NULL */

/* Keeps a reference to a packet of this track, and passes over others. The oldest go when 8 MiB or
 * 1024 packets wait. */
void fc_soundtrack_add(fc_soundtrack *self, const AVPacket *packet);

/* Decodes what waits, up to this position. False where more packets are needed for it. */
bool fc_soundtrack_reach(fc_soundtrack *self, int64_t position);

/* No packets will follow. */
void fc_soundtrack_end(fc_soundtrack *self);

/* What the track lacks is silence. */
void fc_soundtrack_read(fc_soundtrack *self, int64_t position, fc_sample *out, int64_t count);
