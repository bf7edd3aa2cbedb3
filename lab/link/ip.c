#include "lab/link/ip.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>

#include "common/base/cursor.h"

enum { IPV4_HEADER_BYTES = 20, IPV4_SOURCE_AT = 12, IPV6_SOURCE_AT = 8 };
enum { IPV4_CHECKSUM_AT = 10, TCP_CHECKSUM_AT = 16, ICMP_CHECKSUM_AT = 2 };
#define HOP_LIMIT 255 /* as neighbour discovery needs */
#define MAX_QUOTED_BYTES 128

fc_ip_address fc_ip_address_of(const char *valid_text)
{
    fc_ip_address address = {.size = strchr(valid_text, ':') ? 16 : 4};
    inet_pton(fc_ip_is_v6(&address) ? AF_INET6 : AF_INET, valid_text, address.bytes);
    return address;
}

bool fc_ip_address_equal(const fc_ip_address *a, const fc_ip_address *b)
{
    return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

fc_address fc_ip_socket_address(const fc_ip_address *address, uint16_t port)
{
    struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(port)};
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    memcpy(&v4.sin_addr, address->bytes, sizeof v4.sin_addr);
    memcpy(&v6.sin6_addr, address->bytes, sizeof v6.sin6_addr);
    fc_address made = {.size = fc_ip_is_v6(address) ? sizeof v6 : sizeof v4};
    memcpy(&made.storage, fc_ip_is_v6(address) ? (void *)&v6 : (void *)&v4, made.size);
    return made;
}

static uint16_t add_words(uint32_t sum, const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        sum += (uint32_t)data[i] << (i % 2 ? 0 : 8);
    sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)(sum + (sum >> 16));
}

static void store_u16(uint8_t *at, uint16_t value)
{
    fc_write_u16(&(fc_writer){.data = at, .size = sizeof value}, value);
}

void fc_set_checksum(uint8_t *data, size_t size, size_t at)
{
    store_u16(data + at, 0);
    store_u16(data + at, (uint16_t)~add_words(0, data, size));
}

/* With the pseudo-header, which IPv4's ICMP lacks. */
static uint16_t payload_sum(const fc_ip_packet *packet)
{
    uint32_t sum = 0;
    if (packet->protocol != IPPROTO_ICMP) {
        sum = add_words(packet->protocol + (uint32_t)packet->payload_bytes, packet->source.bytes,
                        packet->source.size);
        sum = add_words(sum, packet->destination.bytes, packet->destination.size);
    }
    return add_words(sum, packet->payload, packet->payload_bytes);
}

static void set_checksums(fc_ip_packet *packet, size_t at)
{
    store_u16(packet->payload + at, 0);
    store_u16(packet->payload + at, (uint16_t)~payload_sum(packet));
    if (!fc_ip_is_v6(&packet->source))
        fc_set_checksum(packet->data, (size_t)(packet->payload - packet->data), IPV4_CHECKSUM_AT);
}

static void read_addresses(fc_reader *reader, fc_ip_packet *packet, uint8_t size)
{
    packet->source.size = packet->destination.size = size;
    fc_read_bytes(reader, packet->source.bytes, size);
    fc_read_bytes(reader, packet->destination.bytes, size);
}

static bool read_v4(fc_reader *reader, fc_ip_packet *packet, size_t header_bytes)
{
    fc_read_u8(reader);
    packet->size = fc_read_u16(reader);
    fc_read_u16(reader);
    bool fragment = fc_read_u16(reader) & (IP_MF | IP_OFFMASK);
    fc_read_u8(reader);
    uint8_t protocol = fc_read_u8(reader);
    packet->protocol = fragment ? IPPROTO_FRAGMENT : protocol;
    fc_read_u16(reader);
    read_addresses(reader, packet, sizeof(struct in_addr));
    return header_bytes >= IPV4_HEADER_BYTES &&
           fc_read_span(reader, header_bytes - IPV4_HEADER_BYTES) &&
           add_words(0, packet->data, header_bytes) == 0xffff;
}

static bool read_v6(fc_reader *reader, fc_ip_packet *packet)
{
    fc_read_span(reader, 3);
    size_t payload_bytes = fc_read_u16(reader);
    packet->protocol = fc_read_u8(reader);
    fc_read_u8(reader);
    read_addresses(reader, packet, sizeof(struct in6_addr));
    packet->size = reader->at + payload_bytes;
    return !reader->failed;
}

bool fc_ip_decode(fc_ip_packet *packet, uint8_t *data, size_t size)
{
    *packet = (fc_ip_packet){.data = data};
    fc_reader reader = {.data = data, .size = size};
    uint8_t first = fc_read_u8(&reader);
    bool whole = first >> 4 == 4 ? read_v4(&reader, packet, (size_t)4 * (first & 15))
                                 : first >> 4 == 6 && read_v6(&reader, packet);
    if (!whole || packet->size < reader.at || packet->size > size)
        return false;
    packet->payload = data + reader.at;
    packet->payload_bytes = packet->size - reader.at;
    return true;
}

static uint8_t icmp_of(const fc_ip_address *address)
{
    return fc_ip_is_v6(address) ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
}

bool fc_ip_is_intact(const fc_ip_packet *packet)
{
    bool tcp = packet->protocol == IPPROTO_TCP;
    return (tcp || packet->protocol == icmp_of(&packet->source)) &&
           packet->payload_bytes >= (tcp ? FC_TCP_HEADER_BYTES : FC_ICMP_HEADER_BYTES) &&
           payload_sum(packet) == 0xffff;
}

void fc_ip_readdress(fc_ip_packet *packet, uint16_t source_port, uint16_t destination_port)
{
    size_t size = packet->source.size;
    uint8_t *source =
        packet->data + (fc_ip_is_v6(&packet->source) ? IPV6_SOURCE_AT : IPV4_SOURCE_AT);
    memcpy(source, packet->source.bytes, size);
    memcpy(source + size, packet->destination.bytes, size);
    store_u16(packet->payload, source_port);
    store_u16(packet->payload + sizeof source_port, destination_port);
    set_checksums(packet, TCP_CHECKSUM_AT);
}

size_t fc_icmp_encode(const fc_ip_address *source, const fc_ip_address *destination,
                      const uint8_t *message, size_t message_bytes,
                      uint8_t out[FC_MAX_DATAGRAM_BYTES])
{
    fc_writer writer = {.data = out, .size = FC_MAX_DATAGRAM_BYTES};
    if (fc_ip_is_v6(source)) {
        fc_write_u32(&writer, 6U << 28);
        fc_write_u16(&writer, (uint16_t)message_bytes);
        fc_write_u16(&writer, IPPROTO_ICMPV6 << 8 | HOP_LIMIT);
    } else {
        fc_write_u16(&writer, 0x4500);
        fc_write_u16(&writer, (uint16_t)(IPV4_HEADER_BYTES + message_bytes));
        fc_write_u32(&writer, IP_DF);
        fc_write_u16(&writer, HOP_LIMIT << 8 | IPPROTO_ICMP);
        fc_write_u16(&writer, 0);
    }
    fc_write_bytes(&writer, source->bytes, source->size);
    fc_write_bytes(&writer, destination->bytes, destination->size);
    fc_ip_packet packet = {.data = out,
                           .source = *source,
                           .destination = *destination,
                           .protocol = icmp_of(source),
                           .payload = out + writer.at,
                           .payload_bytes = message_bytes};
    fc_write_bytes(&writer, message, message_bytes);
    if (writer.failed || message_bytes < FC_ICMP_HEADER_BYTES)
        return 0;
    set_checksums(&packet, ICMP_CHECKSUM_AT);
    return writer.at;
}

size_t fc_icmp_encode_unreachable(const fc_ip_address *source, const fc_ip_packet *about, int cause,
                                  uint8_t out[FC_MAX_DATAGRAM_BYTES])
{
    static const uint8_t types[] = {ICMP_DEST_UNREACH, ICMP6_DST_UNREACH};
    static const uint8_t no_route[] = {ICMP_NET_UNREACH, ICMP6_DST_UNREACH_NOROUTE};
    static const uint8_t forbidden[] = {ICMP_PKT_FILTERED, ICMP6_DST_UNREACH_ADMIN};
    static const uint8_t no_host[] = {ICMP_HOST_UNREACH, ICMP6_DST_UNREACH_ADDR};
    const uint8_t *codes = cause == EACCES ? forbidden : no_host;
    bool v6 = fc_ip_is_v6(source);
    uint8_t message[FC_ICMP_HEADER_BYTES + MAX_QUOTED_BYTES] = {
        types[v6], cause == ENETUNREACH ? no_route[v6] : codes[v6]};
    size_t quoted = MIN(about->size, MAX_QUOTED_BYTES);
    memcpy(message + FC_ICMP_HEADER_BYTES, about->data, quoted);
    return fc_icmp_encode(source, &about->source, message, FC_ICMP_HEADER_BYTES + quoted, out);
}
