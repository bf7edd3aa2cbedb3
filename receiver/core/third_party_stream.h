/* An RTP stream from a third-party endpoint has no handshake and no frame tags. This learns from
 * its packets what they would have said. */
#pragma once

#include "common/session/params.h"
#include "common/session/sdp.h"

/* So many packets wait for the picture's size and rate; older ones are dropped. */
#define FC_THIRD_PARTY_EARLY_PACKETS 4096

typedef struct {
    fc_rtp rtp;
    int64_t arrived_us;
} fc_early_packet;

typedef struct fc_third_party_stream fc_third_party_stream;

fc_third_party_stream *fc_third_party_new(const fc_sdp *sdp);
void fc_third_party_free(fc_third_party_stream *stream);

bool fc_third_party_is_video(const fc_third_party_stream *stream, const fc_rtp *rtp);

/* Keeps a packet of a stream that has not started. */
void fc_third_party_keep(fc_third_party_stream *stream, int64_t now_us, const fc_rtp *rtp);
void fc_third_party_forget_before(fc_third_party_stream *stream, int64_t time_us);

/* When the oldest kept packet came, or FC_NEVER. */
int64_t fc_third_party_waiting_since_us(const fc_third_party_stream *stream);

/* Once the kept packets can start a call, gives true with its session parameters. */
bool fc_third_party_scout(fc_third_party_stream *stream, int64_t now_us, fc_session_params *params);

/* Then hands the kept packets back in order, each for the caller to g_free; NULL ends them. */
fc_early_packet *fc_third_party_take_early(fc_third_party_stream *stream);

/* Gives a packet the tag that its payload implies. */
void fc_third_party_tag(fc_rtp *rtp);

/* Adds the SDP's parameter sets in front of a frame's NAL units. */
void fc_third_party_add_parameter_sets(const fc_third_party_stream *stream, GArray *units);

bool fc_third_party_has_fields(const fc_third_party_stream *stream);

/* Whether the packet has an SPS that the call's format cannot serve. Smaller pictures of the same
 * shape are scaled up, as an adapting encoder's must be, unless the sender `restarts` with them. */
bool fc_third_party_outgrows(const fc_third_party_stream *stream, const fc_rtp *rtp, bool restarts);
