/* Session descriptions for third-party peers: one video stream under a static SDES key (RFC 4568).
 */
#pragma once

#include "common/session/sdes.h"
#include "common/video/unit.h"

#define FC_MAX_SDP_BYTES 65536
#define FC_MAX_SDP_SETS_BYTES 1024
#define FC_MAX_SDP_SOURCES 8
#define FC_MAX_HOST_BYTES 256

/* Who may send to a multicast group (RFC 4570). Without sources, anyone may. */
typedef struct {
    bool excludes;
    int count;
    char sources[FC_MAX_SDP_SOURCES][FC_MAX_HOST_BYTES];
} fc_source_filter;

typedef struct {
    char host[FC_MAX_HOST_BYTES];
    fc_source_filter filter; /* read, not written */
    uint16_t port;
    uint16_t audio_port; /* of an Opus stream under the same key, or 0; written, not read */
    fc_codec codec;
    uint8_t payload_type;
    uint32_t ssrc; /* written, not read */
    bool encrypted;
    fc_sdes_keys keys;         /* only the first is written */
    uint8_t tag_id;            /* read: the header extension that holds our frame tag, or 0 */
    uint32_t profile_level_id; /* written, not read */
    double fps;                /* 0 where it is not stated */
    /* sprop-parameter-sets, as the payload of a STAP-A; empty where there are none. */
    size_t sets_size;
    uint8_t sets[FC_MAX_SDP_SETS_BYTES];
} fc_sdp;

/* The text holds the key. The caller frees it. */
char *fc_sdp_encode(const fc_sdp *sdp);

/* Reads lines from fc_text_lines. Errors never quote the key. */
bool fc_sdp_decode(fc_sdp *sdp, char *const *lines, GError **error);
bool fc_sdp_load(fc_sdp *sdp, const char *path, const fc_log *log, GError **error);

/* The static key, as the keys of a call without a radio. */
void fc_sdp_keys(const fc_sdp *sdp, fc_call_keys *keys);
