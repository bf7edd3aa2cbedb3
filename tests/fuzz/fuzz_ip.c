/* Reads the input as an IP packet from a command behind the link. All that the gateway makes of it
 * must decode, with the right checksums. */
#include <errno.h>

#include "lab/link/subnet.h"
#include "tests/fuzz/fuzz.h"

static void expect_intact(uint8_t *data, size_t size)
{
    fc_ip_packet packet;
    bool intact = fc_ip_decode(&packet, data, size) && fc_ip_is_intact(&packet);
    g_assert(intact);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_autofree char *text = g_strndup((const char *)data, size);
    g_free(fc_subnet_resolv_conf(text ? text : ""));

    g_autofree uint8_t *copy = g_memdup2(data, size);
    fc_ip_packet packet;
    if (size > FC_MAX_DATAGRAM_BYTES || !fc_ip_decode(&packet, copy, size))
        return 0;
    (void)fc_ip_is_intact(&packet);
    uint8_t answer[FC_MAX_DATAGRAM_BYTES];
    packet.destination = fc_subnet_gateway(&packet.source);
    expect_intact(answer,
                  fc_icmp_encode_unreachable(&packet.destination, &packet, EHOSTUNREACH, answer));
    if (packet.protocol == IPPROTO_TCP && packet.payload_bytes >= FC_TCP_HEADER_BYTES) {
        fc_ip_readdress(&packet, 1, 2);
        expect_intact(copy, size);
    }
    return 0;
}
