/* H.264 and SVC in RTP (RFC 6184 and 6190, non-interleaved): single units, STAP-A and FU-A. */
#pragma once

#include "common/rtp/payload.h"
#include "common/video/nal.h"

enum { FC_STAP_A = 24, FC_FU_A = 28, FC_FU_START = 0x80, FC_FU_END = 0x40 };

#define FC_MAX_NAL_BYTES ((size_t)8 << 20)

/* See fc_codec_kind. No packet mixes parts. */
GArray *fc_h264_packetize(const GArray *units, size_t payload_bytes, fc_tag tag);
bool fc_h264_depacketize(fc_depacketizer *depacketizer, const fc_rtp *rtp, bool follows,
                         bool damaged);
