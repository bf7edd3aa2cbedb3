#include "common/rohc/chain.h"

#include "common/rohc/format.h"

enum { IPV4_DF = 0x80, IPV4_RND = 0x40, IPV4_NBO = 0x20, IPV4_SID = 0x10 };
enum { RTP_VERSION = 0x80, RTP_PADDING = 0x20, RTP_MORE = 0x10, MORE_X = 0x10 };
enum { MORE_TIME_STRIDE = 0x02, MORE_TS_STRIDE = 0x01 };

void fc_rohc_write_static(fc_writer *out, const fc_rohc_header *header)
{
    for (size_t i = 0; i < header->ip_count; i++) {
        const fc_rohc_ip *ip = &header->ip[i];
        fc_write_u8(out, (uint8_t)((unsigned)ip->version << 4 | ip->flow_label >> 16));
        if (ip->version == 6)
            fc_write_u16(out, (uint16_t)ip->flow_label);
        fc_write_u8(out, ip->protocol);
        fc_write_bytes(out, ip->addresses, fc_rohc_address_bytes(ip));
    }
    fc_write_u32(out, header->ports);
    if (fc_rohc_is_rtp(header))
        fc_write_u32(out, header->ssrc);
}

void fc_rohc_read_static(fc_reader *in, fc_rohc_header *header)
{
    uint8_t protocol;
    header->ip_count = 0;
    do {
        fc_rohc_ip *ip = &header->ip[header->ip_count++];
        uint8_t first = fc_read_u8(in);
        ip->version = first >> 4;
        in->failed |= ip->version != 4 && ip->version != 6;
        ip->flow_label = ip->version == 6 ? (first & 15U) << 16 | fc_read_u16(in) : 0;
        protocol = ip->protocol = fc_read_u8(in);
        fc_read_bytes(in, ip->addresses, fc_rohc_address_bytes(ip));
    } while (header->ip_count < FC_ROHC_MAX_IP_HEADERS &&
             (protocol == FC_IP_IPV4 || protocol == FC_IP_IPV6));
    in->failed |= protocol != (fc_rohc_is_lite(header) ? FC_IP_UDP_LITE : FC_IP_UDP);
    header->ports = fc_read_u32(in);
    header->ssrc = fc_rohc_is_rtp(header) ? fc_read_u32(in) : 0;
}

/* The stride is always there, since an IR packet without one leaves that of an earlier flow. */
static void write_rtp(fc_writer *out, const fc_rohc_header *header)
{
    const fc_rohc_list *csrcs = &header->lists[FC_ROHC_CSRCS];
    fc_write_u8(out, (uint8_t)(RTP_VERSION | header->padding << 5 | RTP_MORE | csrcs->count));
    fc_write_u8(out, (uint8_t)(header->marker << 7 | header->payload_type));
    fc_write_u16(out, header->sn);
    fc_write_u32(out, header->ts);
    fc_rohc_list_write(out, csrcs);
    fc_write_u8(out, (uint8_t)(header->extension << 4 | header->mode << 2 | MORE_TS_STRIDE));
    fc_rohc_write_sdvl(out, header->ts_stride);
}

static void read_rtp(fc_reader *in, const fc_rohc_list_memory *memory, fc_rohc_header *header,
                     fc_rohc_list_news *news)
{
    uint8_t flags = fc_read_u8(in);
    uint8_t type = fc_read_u8(in);
    in->failed |= (flags & 0xc0) != RTP_VERSION;
    header->padding = flags & RTP_PADDING;
    header->marker = type & 0x80;
    header->payload_type = type & 0x7f;
    header->sn = fc_read_u16(in);
    header->ts = fc_read_u32(in);
    fc_rohc_list_read(in, true, memory, &header->lists[FC_ROHC_CSRCS], news);

    uint8_t more = flags & RTP_MORE ? fc_read_u8(in) : 0;
    header->extension = more & MORE_X;
    if (more >> 2 & 3)
        header->mode = more >> 2 & 3;
    if (more & MORE_TS_STRIDE)
        header->ts_stride = (uint32_t)fc_rohc_read_sdvl(in).value;
    if (more & MORE_TIME_STRIDE)
        header->time_stride_ms = (uint32_t)fc_rohc_read_sdvl(in).value;
}

void fc_rohc_write_dynamic(fc_writer *out, const fc_rohc_header *header)
{
    for (size_t i = 0; i < header->ip_count; i++) {
        const fc_rohc_ip *ip = &header->ip[i];
        fc_write_u8(out, ip->tos);
        fc_write_u8(out, ip->ttl);
        if (ip->version == 4) {
            fc_write_u16(out, ip->id);
            fc_write_u8(out, (ip->dont_fragment ? IPV4_DF : 0) | (ip->id_random ? IPV4_RND : 0) |
                                 (ip->id_swapped ? 0 : IPV4_NBO));
        }
        fc_rohc_list_write(out, &header->lists[i]);
    }
    if (fc_rohc_is_lite(header))
        fc_write_u16(out, header->coverage);
    fc_write_u16(out, header->checksum);
    if (fc_rohc_is_rtp(header))
        write_rtp(out, header);
    else
        fc_write_u16(out, header->sn);
}

void fc_rohc_read_dynamic(fc_reader *in, fc_rohc_list_memory *const *memories,
                          fc_rohc_header *header, fc_rohc_list_news *news)
{
    for (size_t i = 0; i < header->ip_count; i++) {
        fc_rohc_ip *ip = &header->ip[i];
        ip->tos = fc_read_u8(in);
        ip->ttl = fc_read_u8(in);
        if (ip->version == 4) {
            ip->id = fc_read_u16(in);
            uint8_t flags = fc_read_u8(in);
            ip->dont_fragment = flags & IPV4_DF;
            ip->id_random = flags & IPV4_RND;
            ip->id_swapped = !(flags & IPV4_NBO);
            /* RFC 3095 has a zero here, but the ROHC library sets SID in every profile. */
            ip->id_static = flags & IPV4_SID;
        }
        fc_rohc_list_read(in, false, memories[i], &header->lists[i], &news[i]);
    }
    if (fc_rohc_is_lite(header))
        header->coverage = fc_read_u16(in);
    header->checksum = fc_read_u16(in);
    header->has_checksum = header->checksum || fc_rohc_is_lite(header);
    if (fc_rohc_is_rtp(header))
        read_rtp(in, memories[FC_ROHC_CSRCS], header, &news[FC_ROHC_CSRCS]);
    else
        header->sn = fc_read_u16(in);
}
