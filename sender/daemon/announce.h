/* The SDP file with which a third-party player takes the stream. */
#pragma once

#include "common/runtime/udp.h"
#include "common/session/sdp.h"
#include "sender/daemon/input.h"

/* Writes the file, for its owner alone, and gives the description. The key is new unless the file
 * holds one already, so that a player can be started before the next run. */
bool fc_announce(const char *path, const fc_address *to, const fc_input *input,
                 const fc_config *config, fc_sdp *sdp, GError **error);

/* The sound's RTP and RTCP go to the two ports after those of the video. */
fc_address fc_announce_audio_address(const fc_address *to, bool rtcp);

/* Whether this SRTP or SRTCP packet is of the sound that goes with the video of this SSRC. */
bool fc_announce_is_audio(uint32_t ssrc, const uint8_t *datagram, size_t size);
