/* A stream from a stock peer has no set-up and no frame tags. This learns from its packets what
 * they would have said. */
#pragma once

#include "common/session/sdp.h"
#include "common/session/terms.h"

/* So many packets wait for the picture's size and rate; older ones are dropped. */
#define FC_GUEST_EARLY_PACKETS 4096

typedef struct {
    fc_rtp rtp;
    int64_t arrived_us;
} fc_early_packet;

typedef struct fc_guest fc_guest;

fc_guest *fc_guest_new(const fc_sdp *sdp);
void fc_guest_free(fc_guest *guest);

bool fc_guest_is_video(const fc_guest *guest, const fc_rtp *rtp);

/* Keeps a packet of a stream that has not started. Once the stream can start at a key picture, it
 * gives true with the stream's terms and the time at which frame 0 arrived. */
bool fc_guest_scout(fc_guest *guest, int64_t now_us, const fc_rtp *rtp, fc_stream_terms *stream,
                    int64_t *origin_us);

/* Then hands the kept packets back in order, each for the caller to g_free; NULL ends them. */
fc_early_packet *fc_guest_take_early(fc_guest *guest);

/* Gives a packet the tag that its payload implies. */
void fc_guest_tag(fc_rtp *rtp);

/* Adds the description's parameter sets in front of a frame's units. */
void fc_guest_add_parameter_sets(const fc_guest *guest, GArray *nals);

/* Follows the sender's clock. Takes how long after its capture time a new frame began to come, and
 * gives the amount by which to move that time. */
int64_t fc_guest_follow_clock(fc_guest *guest, int64_t now_us, int64_t delay_us,
                              int64_t deadline_us);
