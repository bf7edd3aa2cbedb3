/* One video stream, and perhaps one of sound, in a container, written by libavformat to the open
 * piece of a destination. */
#pragma once

#include <libavcodec/avcodec.h>

#include "common/output/containers.h"
#include "common/output/destination.h"
#include "common/video/picture.h"

typedef struct fc_muxer fc_muxer;

/* Whether the parameter sets belong in the container's header. */
bool fc_muxer_has_global_header(const fc_container *container);

/* Writes the header. Borrows the container and the destination. `audio` may be NULL. */
fc_muxer *fc_muxer_new(const fc_container *container, fc_destination *destination,
                       const AVCodecContext *codec, const AVCodecContext *audio, GError **error);

/* The packet's times are in microseconds, from any origin. */
bool fc_muxer_write(fc_muxer *self, AVPacket *packet, GError **error);

/* The packet's times are in samples, from the same origin. It comes after the first picture. */
bool fc_muxer_write_audio(fc_muxer *self, AVPacket *packet, GError **error);

/* Writes the packets that it holds back. */
bool fc_muxer_flush(fc_muxer *self, GError **error);

/* Writes the index and frees the muxer. Takes NULL. */
bool fc_muxer_close(fc_muxer *self, GError **error);

/* A context that states the format's size, rate, shape and colour, for the caller to free. */
AVCodecContext *fc_codec_context_new(const AVCodec *codec, const fc_format *format);
void fc_codec_set_colour(AVCodecContext *context, fc_colour colour);
