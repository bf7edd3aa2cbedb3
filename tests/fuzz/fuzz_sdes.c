/* Inbound SRTP under a static key with an MKI. Each piece of the input is a datagram as it is, or
 * a header for a packet that is then authentic. None of those may be accepted twice. */
#include <srtp2/srtp.h>
#include <stdlib.h>

#include "common/base/cursor.h"
#include "common/base/units.h"
#include "common/session/sdes_inbound.h"
#include "tests/fuzz/fuzz.h"

#define MOST_PACKETS 40

static fc_sdes_keys keys = {.count = 1, .mki_bytes = 2, .mki = {{0, 1}}};

static size_t make_authentic(fc_reader *reader, uint8_t *data)
{
    data[0] = 0x80;
    fc_read_bytes(reader, data + 2, 6);
    uint32_t ssrc = data[11] = fc_read_u8(reader) % 2;
    srtp_master_key_t *key = &(srtp_master_key_t){keys.master[0], keys.mki[0], 2};
    srtp_policy_t policy = {.ssrc = {ssrc_specific, ssrc}, .keys = &key, .num_master_keys = 1};
    srtp_crypto_policy_set_rtp_default(&policy.rtp);
    srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
    srtp_t session;
    int size = 16;
    if (srtp_create(&session, &policy) ||
        srtp_set_stream_roc(session, ssrc, fc_read_u8(reader) % 4) ||
        srtp_protect_mki(session, data, &size, true, 0))
        abort();
    srtp_dealloc(session);
    return (size_t)size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fc_sdes_inbound *inbound = fc_sdes_inbound_new(&keys, NULL, &(fc_log){0});
    g_autoptr(GHashTable) accepted =
        g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL);
    fc_reader reader = {.data = data, .size = size};
    for (int count = 0; count < MOST_PACKETS && fc_reader_left(&reader); count++) {
        _Alignas(uint32_t) uint8_t datagram[FC_MAX_DATAGRAM_BYTES] = {0};
        size_t length = fc_read_u8(&reader);
        if (length < 128)
            fc_read_bytes(&reader, datagram, length);
        else
            length = make_authentic(&reader, datagram);
        g_autoptr(GBytes) sent = g_bytes_new(datagram, length);
        if (fc_sdes_unprotect(inbound, count * FC_SECOND, datagram, &length) == FC_DROP_NONE &&
            !g_hash_table_add(accepted, g_steal_pointer(&sent)))
            abort();
    }
    fc_sdes_inbound_free(inbound);
    return 0;
}
