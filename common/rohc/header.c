#include "common/rohc/header.h"

#include <string.h>

enum { FIRST_USER_PORT = 1024 };

bool fc_rohc_looks_like_rtp(const uint8_t *payload, size_t size)
{
    return size >= FC_RTP_FIXED_BYTES && payload[0] >> 6 == 2 &&
           (payload[1] < 192 || payload[1] > 223);
}

static void parse_ip(fc_reader *in, fc_rohc_ip *ip)
{
    uint32_t first = fc_read_u32(in);
    ip->version = (uint8_t)(first >> 28);
    if (ip->version == 4) {
        ip->tos = (uint8_t)(first >> 16);
        ip->id = fc_read_u16(in);
        ip->dont_fragment = fc_read_u16(in) & 0x4000;
        ip->ttl = fc_read_u8(in);
        ip->protocol = fc_read_u8(in);
        fc_read_u16(in); /* checksum */
    } else {
        in->failed |= ip->version != 6;
        ip->tos = (uint8_t)(first >> 20);
        ip->flow_label = first & 0xfffff;
        fc_read_u16(in); /* length */
        ip->protocol = fc_read_u8(in);
        ip->ttl = fc_read_u8(in);
    }
    fc_read_bytes(in, ip->addresses, fc_rohc_address_bytes(ip));
}

static void parse_ipv6_extensions(fc_reader *in, fc_rohc_ip *ip, fc_rohc_list *list)
{
    while (ip->protocol == FC_IP_HOP_OPTIONS || ip->protocol == FC_IP_ROUTING ||
           ip->protocol == FC_IP_DESTINATION_OPTIONS) {
        fc_reader ahead = *in;
        size_t size = 8 * ((size_t)(fc_read_u16(&ahead) & 0xff) + 1);
        const uint8_t *bytes = fc_read_span(in, size);
        uint8_t *item = bytes ? fc_rohc_list_append(list, bytes, size) : NULL;
        if (!item)
            return;
        item[0] = ip->protocol;
        ip->protocol = bytes[0];
    }
}

/* An IR packet cannot carry RTP with no payload, so that stays plain UDP. */
static void parse_rtp(fc_reader *in, fc_rohc_header *header)
{
    const uint8_t *rtp = in->data + in->at;
    size_t left = fc_reader_left(in);
    if (!fc_rohc_looks_like_rtp(rtp, left) ||
        left <= FC_RTP_FIXED_BYTES + 4 * (size_t)(rtp[0] & 15) ||
        header->ports >> 16 < FIRST_USER_PORT || (header->ports & 0xffff) < FIRST_USER_PORT)
        return;
    header->profile = fc_rohc_is_lite(header) ? FC_ROHC_PROFILE_RTP_LITE : FC_ROHC_PROFILE_RTP;
    uint16_t flags = fc_read_u16(in);
    header->padding = flags & 0x2000;
    header->extension = flags & 0x1000;
    header->marker = flags & 0x80;
    header->payload_type = flags & 0x7f;
    header->sn = fc_read_u16(in);
    header->ts = fc_read_u32(in);
    header->ssrc = fc_read_u32(in);
    for (int i = 0; i < (rtp[0] & 15); i++)
        fc_rohc_list_append(&header->lists[FC_ROHC_CSRCS], fc_read_span(in, 4), 4);
}

bool fc_rohc_parse(const uint8_t *packet, size_t size, bool find_rtp, fc_rohc_header *header,
                   fc_rohc_payload *payload, fc_rohc_image *image)
{
    fc_reader in = {.data = packet, .size = size};
    *header = (fc_rohc_header){.ts_stride = 1};
    uint8_t protocol;
    do {
        fc_rohc_ip *ip = &header->ip[header->ip_count];
        parse_ip(&in, ip);
        if (ip->version == 6)
            parse_ipv6_extensions(&in, ip, &header->lists[header->ip_count]);
        protocol = ip->protocol;
    } while (++header->ip_count < FC_ROHC_MAX_IP_HEADERS &&
             (protocol == FC_IP_IPV4 || protocol == FC_IP_IPV6));
    if (protocol != FC_IP_UDP && protocol != FC_IP_UDP_LITE)
        return false;

    header->profile = protocol == FC_IP_UDP ? FC_ROHC_PROFILE_UDP : FC_ROHC_PROFILE_LITE;
    header->ports = fc_read_u32(&in);
    header->coverage = fc_read_u16(&in);
    header->checksum = fc_read_u16(&in);
    header->has_checksum = header->checksum || fc_rohc_is_lite(header);
    if (find_rtp)
        parse_rtp(&in, header);
    *payload = (fc_rohc_payload){.data = packet + in.at, .size = fc_reader_left(&in)};

    /* Options, fragments, false lengths and wrong IPv4 checksums all show as a difference here. */
    return !in.failed && fc_rohc_build(header, payload, image) && image->size == in.at &&
           memcmp(image->bytes, packet, in.at) == 0;
}

int fc_rohc_id_owner(const fc_rohc_header *header)
{
    int i = (int)header->ip_count - 1;
    while (i >= 0 && (header->ip[i].version != 4 || header->ip[i].id_random))
        i--;
    return i;
}

uint16_t fc_rohc_id_offset(uint16_t id, bool swapped, uint16_t sn)
{
    return (uint16_t)((swapped ? GUINT16_SWAP_LE_BE(id) : id) - sn);
}

size_t fc_rohc_udp_size(const fc_rohc_header *header, const fc_rohc_payload *payload)
{
    size_t rtp = FC_RTP_FIXED_BYTES + 4 * (size_t)header->lists[FC_ROHC_CSRCS].count;
    return FC_UDP_HEADER_BYTES + (fc_rohc_is_rtp(header) ? rtp : 0) + payload->size -
           payload->trailer;
}

fc_rohc_coverage_rule fc_rohc_rule_for(const fc_rohc_header *header, const fc_rohc_payload *payload,
                                       int partial)
{
    if (!fc_rohc_is_lite(header) || header->coverage == fc_rohc_udp_size(header, payload))
        return (fc_rohc_coverage_rule){.kind = FC_ROHC_COVERAGE_WHOLE};
    return (fc_rohc_coverage_rule){
        .kind = partial, .fixed = partial == FC_ROHC_COVERAGE_FIXED ? header->coverage : 0};
}

bool fc_rohc_same_rule(fc_rohc_coverage_rule a, fc_rohc_coverage_rule b)
{
    return a.kind == b.kind && a.fixed == b.fixed;
}

bool fc_rohc_same_flow(const fc_rohc_header *a, const fc_rohc_header *b)
{
    bool same = a->profile == b->profile && a->ssrc == b->ssrc && a->ports == b->ports &&
                a->ip_count == b->ip_count;
    for (size_t i = 0; same && i < a->ip_count; i++) {
        const fc_rohc_ip *x = &a->ip[i];
        const fc_rohc_ip *y = &b->ip[i];
        same = x->version == y->version && x->protocol == y->protocol &&
               x->flow_label == y->flow_label &&
               memcmp(x->addresses, y->addresses, fc_rohc_address_bytes(x)) == 0;
    }
    return same;
}

bool fc_rohc_same_ip_pattern(const fc_rohc_header *a, const fc_rohc_header *b)
{
    bool same = a->has_checksum == b->has_checksum;
    for (size_t i = 0; same && i < a->ip_count; i++) {
        const fc_rohc_ip *x = &a->ip[i];
        const fc_rohc_ip *y = &b->ip[i];
        same = x->tos == y->tos && x->ttl == y->ttl && x->dont_fragment == y->dont_fragment &&
               x->id_random == y->id_random && x->id_swapped == y->id_swapped &&
               x->id_static == y->id_static;
    }
    for (size_t i = 0; same && i < FC_ROHC_LIST_COUNT; i++)
        same = fc_rohc_list_equal(&a->lists[i], &b->lists[i]);
    return same;
}

bool fc_rohc_same_rtp_pattern(const fc_rohc_header *a, const fc_rohc_header *b)
{
    return a->padding == b->padding && a->extension == b->extension &&
           a->payload_type == b->payload_type && a->ts_stride == b->ts_stride &&
           (!a->ts_stride || a->ts % a->ts_stride == b->ts % b->ts_stride);
}
