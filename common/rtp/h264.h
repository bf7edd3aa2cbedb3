/* H.264 and SVC in RTP (RFC 6184 and 6190, non-interleaved): single units, STAP-A and FU-A. */
#pragma once

#include "common/rtp/rtp.h"
#include "common/video/nal.h"

enum { FC_STAP_A = 24, FC_FU_A = 28, FC_FU_START = 0x80, FC_FU_END = 0x40 };

#define FC_MAX_NAL_BYTES ((size_t)8 << 20)

/* Cuts a frame's NAL units, sorted by part, into packets. No packet mixes parts. Gives an array of
 * fc_rtp, for the caller to unref, with payloads, markers and tags that start from `tag`. */
GArray *fc_h264_packetize(const GArray *units, size_t payload_bytes, fc_tag tag);

/* The depacketizer joins the payloads of one frame, in order, into `units`. A unit that lacks a
 * fragment is dropped.
 */
typedef struct {
    GArray *units;
    GByteArray *fragments;
    bool fragments_damaged;
} fc_h264_depacketizer;

/* `follows` says that no packet is missing since the previous one. False for a malformed payload.
 */
bool fc_h264_depacketize(fc_h264_depacketizer *depacketizer, const fc_rtp *rtp, bool follows,
                         bool damaged);

/* Drops an unfinished unit. The caller keeps `units`. */
void fc_h264_depacketizer_clear(fc_h264_depacketizer *depacketizer);
