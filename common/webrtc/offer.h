/* The SDP of WHIP and WHEP (JSEP, RFC 9429). An offer is checked and reduced to one video and one
 * audio section with one codec each, so that webrtcbin reads only text that we wrote. */
#pragma once

#include <gst/sdp/sdp.h>
#include <stdint.h>

#include "common/base/error.h"
#include "common/webrtc/codec.h"

#define FC_MAX_OFFER_SECTIONS 8
#define FC_MAX_OFFER_CANDIDATES 16

/* The codes are HTTP statuses: 400 for a malformed offer, 422 for one that cannot be served. */
#define FC_OFFER_ERROR (g_quark_from_static_string("fadecast-offer"))

typedef struct {
    bool publishes; /* the peer sends; else it receives */
    bool sound;
    /* Whether the peer's addresses are kept, and so get our connectivity checks. Otherwise we only
     * answer the checks that come. */
    bool keeps_candidates;
    int max_kbps;
} fc_offer_terms;

typedef struct {
    const fc_webrtc_codec *codec; /* NULL where the call has no such track */
    unsigned section;             /* its place in the whole offer */
    int payload_type;
} fc_offer_track;

typedef struct {
    fc_offer_terms terms;
    GstSDPMessage *whole;
    const GstSDPMedia *tagged; /* the section whose transport all share */
    GString *reduced;
    fc_offer_track tracks[FC_WEBRTC_KINDS];
    GChecksumType hash;
    char *fingerprint; /* of the peer's certificate: lower-case hex without colons */
} fc_offer;

fc_offer *fc_offer_parse(const char *text, size_t size, const fc_offer_terms *terms,
                         GError **error);
void fc_offer_free(fc_offer *offer); /* takes NULL */
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_offer, fc_offer_free)

const char *fc_offer_mid(const fc_offer *offer, unsigned section);
/* NULL for a section that is not used. */
const fc_offer_track *fc_offer_track_in(const fc_offer *offer, unsigned section);
