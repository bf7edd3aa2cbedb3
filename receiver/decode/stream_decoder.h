/* A decoder that takes over a whole call, concealment included, in place of the builder that our
 * own layered H.264 needs. */
#pragma once

#include "receiver/decode/concealers.h"

typedef struct {
    void *(*create)(void); /* NULL where libavcodec has no such decoder */
    void (*destroy)(void *self);
    void (*take)(void *self, const fc_received_frame *received);
    /* The newest picture up to the order's frame, unless it has been given already. */
    fc_shown_picture (*choose)(void *self, const fc_playout *playout);
} fc_stream_decoder_kind;

/* H.264 from third-party endpoints, with any prediction structure, profile and pixel format.
 * libavcodec decodes it in its own order and conceals in its own way; a late frame heals nothing.
 */
extern const fc_stream_decoder_kind fc_third_party_decoder;

/* MPEG-4 Part 2 from our own sender. */
extern const fc_stream_decoder_kind fc_mpeg4_decoder;
