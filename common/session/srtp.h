/* One direction of SRTP and SRTCP: AES_CM_128_HMAC_SHA1_80, which third-party players read. */
#pragma once

#include "common/session/derive.h"
#include "common/session/drop_reason.h"

#define FC_SRTP_TAG_BYTES 10
#define FC_SRTCP_TRAILER_BYTES (4 + FC_SRTP_TAG_BYTES)
#define FC_SRTP_REPLAY_WINDOW 4096

typedef struct fc_srtp fc_srtp;

/* libsrtp tests its ciphers at first use. Calling this early keeps that out of a call's start. */
void fc_srtp_init(void);

/* Without `authenticate_rtp`, RTP is only encrypted; RTCP is always authenticated. */
fc_srtp *fc_srtp_new(const uint8_t master[FC_SRTP_MASTER_BYTES], bool outbound,
                     bool authenticate_rtp);
void fc_srtp_free(fc_srtp *srtp);

/* Both work in place, on RTP or RTCP. `data` holds FC_MAX_DATAGRAM_BYTES. */
void fc_srtp_protect(fc_srtp *srtp, uint8_t *data, size_t *size);
fc_drop_reason fc_srtp_unprotect(fc_srtp *srtp, uint8_t *data, size_t *size);

/* What one of libsrtp's statuses means for a packet. */
fc_drop_reason fc_srtp_drop_reason(int status);

/* An SRTCP key serves fewer than 2^31 packets. This goes on with the next key, which is derived
 * from the one before. An inbound context follows by itself, one step at a time. */
void fc_srtp_renew_rtcp(fc_srtp *srtp);

typedef struct {
    uint64_t renewals;
    uint32_t key_packets; /* that the author has sent under the newest key */
    uint32_t last_index;  /* of the last packet, counted from 1 across keys, modulo 2^32 */
} fc_srtcp_counts;

const fc_srtcp_counts *fc_srtp_rtcp_counts(const fc_srtp *srtp);

/* Tells an inbound context how far a stream's sequence numbers have come, with their rollovers, so
 * that it finds its place after losing the stream's start or half a cycle of packets. */
void fc_srtp_expect(fc_srtp *srtp, uint32_t ssrc, int64_t index);
