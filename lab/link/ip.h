/* Just enough of IPv4 and IPv6 for a gateway: reading a header, changing addresses, and ICMP. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/runtime/address.h"

#define FC_ICMP_HEADER_BYTES 8
#define FC_TCP_HEADER_BYTES 20

/* It has no padding, and an IPv4 address ends in zeros, so it can be compared as bytes. */
typedef struct {
    uint8_t size; /* 4 or 16 */
    uint8_t bytes[16];
} fc_ip_address;

fc_ip_address fc_ip_address_of(const char *valid_text);
bool fc_ip_address_equal(const fc_ip_address *a, const fc_ip_address *b);
fc_address fc_ip_socket_address(const fc_ip_address *address, uint16_t port);

/* A view of a packet. */
typedef struct {
    uint8_t *data;
    size_t size;
    fc_ip_address source, destination;
    uint8_t protocol; /* IPPROTO_FRAGMENT for any part of a fragmented packet */
    uint8_t *payload;
    size_t payload_bytes;
} fc_ip_packet;

/* False for a packet that is cut short, or whose IPv4 header fails its checksum. */
bool fc_ip_decode(fc_ip_packet *packet, uint8_t *data, size_t size);

static inline bool fc_ip_is_v6(const fc_ip_address *address)
{
    return address->size == sizeof(struct in6_addr);
}

/* Whether it is TCP or ICMP, with a whole header and the right checksum. */
bool fc_ip_is_intact(const fc_ip_packet *packet);

/* Of intact TCP: writes `source`, `destination` and these ports into the packet, with checksums. */
void fc_ip_readdress(fc_ip_packet *packet, uint16_t source_port, uint16_t destination_port);

/* Writes a packet around an ICMP or ICMPv6 message, whose checksum it sets. Gives its size, or 0
 * where it does not fit. */
size_t fc_icmp_encode(const fc_ip_address *source, const fc_ip_address *destination,
                      const uint8_t *message, size_t message_bytes,
                      uint8_t out[FC_MAX_DATAGRAM_BYTES]);

/* Likewise "destination unreachable" about a packet, for ENETUNREACH, EACCES or any other errno. */
size_t fc_icmp_encode_unreachable(const fc_ip_address *source, const fc_ip_packet *about, int cause,
                                  uint8_t out[FC_MAX_DATAGRAM_BYTES]);

/* The Internet checksum of RFC 1071, stored at `at` within the bytes. */
void fc_set_checksum(uint8_t *data, size_t size, size_t at);
