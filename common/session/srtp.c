#include "common/session/srtp.h"

#include <openssl/crypto.h>
#include <srtp2/srtp.h>
#include <string.h>

#include "common/rtp/rtp.h"

#define SSRC_OFFSET 8
#define RTCP_INDEX_MASK 0x7fffffffU

typedef struct {
    srtp_t session;
    uint32_t packets_before;
} rtcp_key;

struct fc_srtp {
    srtp_t session;
    rtcp_key former, current;                  /* the first current one is `session` */
    srtp_t next;                               /* made at need */
    uint8_t rtcp_master[FC_SRTP_MASTER_BYTES]; /* of the newest of these */
    fc_srtcp_counts rtcp;
    srtp_policy_t policy;
    uint8_t master[FC_SRTP_MASTER_BYTES];
    int expected_count;
    struct {
        uint32_t ssrc;
        int64_t index;
    } expected[FC_RTP_STREAM_COUNT];
};

static void require(srtp_err_status_t status)
{
    if (status != srtp_err_status_ok)
        g_error("libsrtp failed with status %d", status);
}

void fc_srtp_init(void)
{
    static gsize ready;
    if (g_once_init_enter(&ready)) {
        require(srtp_init());
        g_once_init_leave(&ready, 1);
    }
}

fc_srtp *fc_srtp_new(const uint8_t master[FC_SRTP_MASTER_BYTES], bool outbound,
                     bool authenticate_rtp)
{
    fc_srtp_init();
    fc_srtp *srtp = g_new0(fc_srtp, 1);
    memcpy(srtp->master, master, sizeof srtp->master);
    srtp->policy = (srtp_policy_t){.ssrc.type = outbound ? ssrc_any_outbound : ssrc_any_inbound,
                                   .key = srtp->master,
                                   .window_size = FC_SRTP_REPLAY_WINDOW};
    if (authenticate_rtp)
        srtp_crypto_policy_set_rtp_default(&srtp->policy.rtp);
    else
        srtp_crypto_policy_set_aes_cm_128_null_auth(&srtp->policy.rtp);
    srtp_crypto_policy_set_rtcp_default(&srtp->policy.rtcp);
    require(srtp_create(&srtp->session, &srtp->policy));
    srtp->current.session = srtp->session;
    memcpy(srtp->rtcp_master, master, sizeof srtp->rtcp_master);
    return srtp;
}

static void close_rtcp(const fc_srtp *srtp, srtp_t session)
{
    if (session && session != srtp->session)
        srtp_dealloc(session);
}

void fc_srtp_free(fc_srtp *srtp)
{
    if (!srtp)
        return;
    close_rtcp(srtp, srtp->former.session);
    close_rtcp(srtp, srtp->current.session);
    close_rtcp(srtp, srtp->next);
    srtp_dealloc(srtp->session);
    OPENSSL_cleanse(srtp, sizeof *srtp);
    g_free(srtp);
}

static srtp_t next_session(fc_srtp *srtp)
{
    if (!srtp->next) {
        fc_derive_next_master(srtp->rtcp_master);
        srtp_policy_t policy = srtp->policy;
        policy.key = srtp->rtcp_master;
        require(srtp_create(&srtp->next, &policy));
    }
    return srtp->next;
}

void fc_srtp_renew_rtcp(fc_srtp *srtp)
{
    close_rtcp(srtp, srtp->former.session);
    srtp->former = srtp->current;
    srtp->current =
        (rtcp_key){next_session(srtp), srtp->former.packets_before + srtp->rtcp.key_packets};
    srtp->next = NULL;
    srtp->rtcp.renewals++;
    srtp->rtcp.key_packets = 0;
}

const fc_srtcp_counts *fc_srtp_rtcp_counts(const fc_srtp *srtp)
{
    return &srtp->rtcp;
}

void fc_srtp_protect(fc_srtp *srtp, uint8_t *data, size_t *size)
{
    g_assert(*size + SRTP_MAX_TRAILER_LEN + sizeof(uint32_t) <= FC_MAX_DATAGRAM_BYTES);
    int length = (int)*size;
    srtp->rtcp.key_packets += fc_is_rtcp(data, *size);
    require(fc_is_rtcp(data, *size) ? srtp_protect_rtcp(srtp->current.session, data, &length)
                                    : srtp_protect(srtp->session, data, &length));
    *size = (size_t)length;
}

void fc_srtp_expect(fc_srtp *srtp, uint32_t ssrc, int64_t index)
{
    int slot = 0;
    while (slot < srtp->expected_count && srtp->expected[slot].ssrc != ssrc)
        slot++;
    if (slot == FC_RTP_STREAM_COUNT)
        return;
    uint32_t rollovers;
    if (srtp_get_stream_roc(srtp->session, ssrc, &rollovers) != srtp_err_status_ok) {
        srtp_policy_t policy = srtp->policy;
        policy.ssrc = (srtp_ssrc_t){.type = ssrc_specific, .value = ssrc};
        require(srtp_add_stream(srtp->session, &policy));
    }
    srtp->expected_count = MAX(srtp->expected_count, slot + 1);
    srtp->expected[slot].ssrc = ssrc;
    srtp->expected[slot].index = index;
}

static srtp_err_status_t unprotect_rtp(fc_srtp *srtp, uint8_t *data, int *length)
{
    fc_reader header = {.data = data, .size = (size_t)*length, .at = 2};
    uint16_t sequence = fc_read_u16(&header);
    header.at = SSRC_OFFSET;
    uint32_t ssrc = fc_read_u32(&header);
    for (int i = 0; i < srtp->expected_count; i++) {
        if (srtp->expected[i].ssrc != ssrc)
            continue;
        int64_t index = MAX(fc_unwrap16(sequence, srtp->expected[i].index), 0);
        srtp_set_stream_roc(srtp->session, ssrc, (uint32_t)(index >> 16));
        srtp_err_status_t status = srtp_unprotect(srtp->session, data, length);
        if (status == srtp_err_status_ok)
            srtp->expected[i].index = MAX(srtp->expected[i].index, index);
        return status;
    }
    return srtp_unprotect(srtp->session, data, length);
}

/* A failure leaves the packet as it was, so one key after another can be tried. */
static srtp_err_status_t unprotect_rtcp(fc_srtp *srtp, uint8_t *data, int *length)
{
    if (*length < FC_SRTCP_TRAILER_BYTES)
        return srtp_err_status_bad_param;
    fc_reader trailer = {.data = data + *length - FC_SRTCP_TRAILER_BYTES, .size = sizeof(uint32_t)};
    uint32_t index = fc_read_u32(&trailer) & RTCP_INDEX_MASK;
    srtp_err_status_t status = srtp_unprotect_rtcp(srtp->current.session, data, length);
    if (status != srtp_err_status_ok) {
        if (srtp->former.session &&
            srtp_unprotect_rtcp(srtp->former.session, data, length) == srtp_err_status_ok) {
            srtp->rtcp.last_index = srtp->former.packets_before + index;
            return srtp_err_status_ok;
        }
        if (srtp_unprotect_rtcp(next_session(srtp), data, length) != srtp_err_status_ok)
            return status;
        fc_srtp_renew_rtcp(srtp);
    }
    srtp->rtcp.key_packets = MAX(srtp->rtcp.key_packets, index);
    srtp->rtcp.last_index = srtp->current.packets_before + index;
    return srtp_err_status_ok;
}

fc_drop_reason fc_srtp_unprotect(fc_srtp *srtp, uint8_t *data, size_t *size)
{
    if (*size < FC_RTP_HEADER_BYTES)
        return FC_DROP_TRUNCATED;
    int length = (int)*size;
    srtp_err_status_t status = fc_is_rtcp(data, *size) ? unprotect_rtcp(srtp, data, &length)
                                                       : unprotect_rtp(srtp, data, &length);
    if (status == srtp_err_status_ok)
        *size = (size_t)length;
    return fc_srtp_drop_reason((int)status);
}

fc_drop_reason fc_srtp_drop_reason(int status)
{
    switch (status) {
    case srtp_err_status_ok:
        return FC_DROP_NONE;
    case srtp_err_status_replay_fail:
    case srtp_err_status_replay_old:
    case srtp_err_status_pkt_idx_old:
        return FC_DROP_REPLAYED;
    case srtp_err_status_bad_param:
    case srtp_err_status_parse_err:
        return FC_DROP_TRUNCATED;
    default:
        return FC_DROP_FORGED;
    }
}
