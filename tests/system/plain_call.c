/* Runs a lossy call on the virtual clock, and prints its RTP and RTCP, decrypted, for text2pcap. */
#include <stdio.h>
#include <string.h>

#include "common/session/handshake.h"
#include "common/session/srtp.h"
#include "tests/unit/call_rig.h"

static fc_call_keys find_keys(const test_pair *pair, const GPtrArray *answers)
{
    fc_handshake_codec *codec = fc_handshake_codec_new(&pair->sender_key, &pair->sender_key);
    fc_handshake setup = {0};
    for (guint i = 0; i < answers->len && setup.type != FC_HANDSHAKE_ACCEPT; i++)
        fc_handshake_decode(codec, g_bytes_get_data(answers->pdata[i], NULL),
                            g_bytes_get_size(answers->pdata[i]), &setup);
    fc_handshake_codec_free(codec);
    fc_call_keys keys;
    fc_derive_call_keys(&pair->sender_key, &setup.nonces, &keys);
    return keys;
}

static void print_plain(const GPtrArray *datagrams, const uint8_t *master)
{
    fc_srtp *srtp = fc_srtp_new(master, false, true);
    for (guint i = 0; i < datagrams->len; i++) {
        uint8_t data[FC_MAX_DATAGRAM_BYTES];
        size_t size = g_bytes_get_size(datagrams->pdata[i]);
        memcpy(data, g_bytes_get_data(datagrams->pdata[i], NULL), size);
        if (data[0] == FC_HANDSHAKE_MARK)
            continue;
        fc_drop_reason drop = fc_srtp_unprotect(srtp, data, &size);
        g_assert(drop == FC_DROP_NONE);
        fputs("0000", stdout);
        for (size_t at = 0; at < size; at++)
            printf(" %02x", data[at]);
        putchar('\n');
    }
    fc_srtp_free(srtp);
}

int main(void)
{
    g_autoptr(test_network) network =
        test_network_new("path.forward='loss 5% at 1s loss 70% at 2s loss 5%'");
    test_pair *pair =
        test_add_call(network,
                      "link.phy=none control.mode=fixed repair.refresh=off video.payload-bytes=200 "
                      "rtp.forward-secrecy=off",
                      96, 64);
    g_autoptr(GPtrArray) forward = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    g_autoptr(GPtrArray) back = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    pair->wiretap = forward;
    pair->wiretap_back = back;
    pair->length = 90;
    test_run(network, 0.95);
    fc_config unrepaired = pair->config;
    unrepaired.repair.retransmit = false;
    test_configure_sender(pair, &unrepaired, NULL);
    test_run(network, 4);
    fc_call_keys keys = find_keys(pair, back);
    print_plain(forward, keys.srtp[FC_FORWARD]);
    print_plain(back, keys.srtp[FC_REVERSE]);
    return 0;
}
