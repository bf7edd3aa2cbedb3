/* The container that the name of a video asks for. */
#pragma once

#include "common/base/error.h"

typedef enum {
    FC_CONTAINER_Y4M,
    FC_CONTAINER_YUV,
    FC_CONTAINER_ANNEX_B,
    FC_CONTAINER_MUXED,
} fc_container_kind;

typedef struct {
    const char *names; /* extensions or schemes, each between spaces */
    fc_container_kind kind;
    const char *muxer, *options; /* libavformat's; with these a file is valid after each packet */
    bool is_vp9;                 /* it cannot hold H.264 */
    bool only_h264;              /* of the codecs that are sent */
    bool counts_frames;          /* its clock ticks once a frame */
    bool holds_opus;             /* players expect its sound as that; else it gets AAC */
} fc_container;

/* For pictures, or for H.264 that is `coded` already. A name that asks for nothing gets Y4M or
 * Annex B, and one that asks for what we cannot write is refused. */
const fc_container *fc_container_for(const char *name, bool coded, GError **error);
