/* One WebRTC connection that answers an offer: a pipeline around webrtcbin. */
#pragma once

#include "common/webrtc/ice.h"
#include "common/webrtc/offer.h"

typedef struct fc_peer fc_peer;

/* Whether the plug-ins are there; the error names the package that is not. It may block. */
bool fc_peer_check_plugins(GError **error);

/* These block. The peer borrows the offer. */
fc_peer *fc_peer_new(const fc_offer *offer, const fc_ice *ice, const fc_address *reached,
                     GError **error);
void fc_peer_free(fc_peer *peer); /* takes NULL */

/* Gives a track its elements: those after webrtcbin for a publisher, and else those before it, up
 * to the payloader. Gives the one of them that has the name "end", which the peer owns. */
GstElement *fc_peer_add_track(fc_peer *peer, fc_webrtc_kind kind, const char *description,
                              GError **error);

/* Starts the pipeline and gives the answer with all its candidates, for the caller to free. */
char *fc_peer_answer(fc_peer *peer, GError **error);

/* The rest is for any thread. */

const fc_offer *fc_peer_offer(const fc_peer *peer);
/* DTLS is up, with the certificate that the offer named. */
bool fc_peer_is_connected(const fc_peer *peer);
/* When its last RTCP or media came; at first, when it was answered. */
int64_t fc_peer_heard_us(const fc_peer *peer);
/* Why the connection has failed, for the caller to free; or NULL. */
char *fc_peer_failure(fc_peer *peer);
