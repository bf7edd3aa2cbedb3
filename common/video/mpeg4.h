/* MPEG-4 Part 2 with data partitioning, as coded units. A picture (VOP) is a run of video packets,
 * each from one resync marker to the next. Up to its DC or motion marker a video packet has its
 * first partition, and after that its texture. The units keep the two apart, with every length
 * among the first partitions, so that damage to the texture moves nothing. */
#pragma once

#include "common/video/unit.h"

/* A unit's first byte. The reduced reference is the same unit as in H.264. */
enum { FC_MPEG4_CONFIG = 1, FC_MPEG4_PARTITIONS = 2, FC_MPEG4_TEXTURE = 3 };

#define FC_MPEG4_MAX_VOP_BYTES ((size_t)64 << 20)

/* Appends the units of one VOP and of the headers before it. False where that is not what the data
 * holds. */
bool fc_mpeg4_split(const uint8_t *data, size_t size, GArray *units);

/* Appends the unit in pieces of at most `limit` bytes, each of which is of use alone. The headers,
 * and one video packet's first partition, are never cut. */
void fc_mpeg4_cut(const fc_unit *unit, size_t limit, GArray *pieces);

typedef struct {
    bool has_config; /* the VOL header, which a decoder needs before any VOP */
    bool has_vop;
    bool is_intra;
    int video_packets;
    int flawed_textures; /* of those: damaged or cut short */
} fc_mpeg4_survey;

/* Appends the bitstream of whichever units of one frame are there, in their order of sending. From
 * all of them it is just what was split. Where texture is missing, or is damaged and not wanted, an
 * invalid code takes its place, at which a decoder falls back on the first partition. */
fc_mpeg4_survey fc_mpeg4_join(const GArray *units, bool damaged_too, GByteArray *out);

/* The headers before the GOV header or the VOP, and the size that they state. */
size_t fc_mpeg4_config_bytes(const uint8_t *data, size_t size);
bool fc_mpeg4_size(const uint8_t *data, size_t size, int *width, int *height);
