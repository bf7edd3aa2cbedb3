#include "common/session/srtp.h"

#include <openssl/crypto.h>
#include <srtp2/srtp.h>
#include <string.h>

#include "common/rtp/rtp.h"

#define SSRC_OFFSET 8
#define RTCP_INDEX_MASK 0x7fffffffU

struct fc_srtp {
    srtp_t session;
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
    return srtp;
}

void fc_srtp_free(fc_srtp *srtp)
{
    if (!srtp)
        return;
    srtp_dealloc(srtp->session);
    OPENSSL_cleanse(srtp, sizeof *srtp);
    g_free(srtp);
}

void fc_srtp_protect(fc_srtp *srtp, uint8_t *data, size_t *size)
{
    g_assert(*size + SRTP_MAX_TRAILER_LEN + sizeof(uint32_t) <= FC_MAX_DATAGRAM_BYTES);
    int length = (int)*size;
    require(fc_is_rtcp(data, *size) ? srtp_protect_rtcp(srtp->session, data, &length)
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

uint32_t fc_srtp_rtcp_index(const uint8_t *data, size_t size)
{
    if (size < FC_SRTCP_TRAILER_BYTES)
        return 0;
    fc_reader trailer = {.data = data, .size = size, .at = size - FC_SRTCP_TRAILER_BYTES};
    return fc_read_u32(&trailer) & RTCP_INDEX_MASK;
}

fc_drop_reason fc_srtp_unprotect(fc_srtp *srtp, uint8_t *data, size_t *size)
{
    if (*size < FC_RTP_HEADER_BYTES)
        return FC_DROP_TRUNCATED;
    int length = (int)*size;
    srtp_err_status_t status = fc_is_rtcp(data, *size)
                                   ? srtp_unprotect_rtcp(srtp->session, data, &length)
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
