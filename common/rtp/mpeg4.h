/* MPEG-4 Part 2 in RTP: as RFC 6416 has it, and with its partitions in packets of their own. */
#pragma once

#include "common/rtp/payload.h"

/* RFC 6416. Each packet starts with a header or a video packet, and holds as many whole video
 * packets as fit. */
GArray *fc_mpeg4_packetize_plain(const GArray *units, size_t payload_bytes, fc_tag tag);

/* Each unit follows its length. No packet mixes first partitions with texture. */
GArray *fc_mpeg4_packetize(const GArray *units, size_t payload_bytes, fc_tag tag);
bool fc_mpeg4_depacketize(fc_depacketizer *depacketizer, const fc_rtp *rtp, bool follows,
                          bool damaged);
