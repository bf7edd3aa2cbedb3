#include "common/medium/framing.h"

#include "common/base/cursor.h"

/* The first byte of 802.11 frame control, and flags of the second. */
#define TYPE_DATA 0x08
#define TYPE_ACK 0xd4
#define FLAG_RETRY 0x08
#define SEQUENCE_OFFSET 22

/* Each flow gets a UDP port of its own on the air. */
#define FIRST_PORT 61000
#define PORT_COUNT 4096

enum {
    RADIOTAP_TSFT = 1 << 0,
    RADIOTAP_FLAGS = 1 << 1,
    RADIOTAP_RATE = 1 << 2,
    RADIOTAP_CHANNEL = 1 << 3,
    RADIOTAP_SIGNAL = 1 << 5,
    RADIOTAP_NOISE = 1 << 6,
};
#define RADIOTAP_BAD_FCS 0x40
#define RADIOTAP_OFDM_5GHZ 0x0140
#define CHANNEL_MHZ 5180
#define NOISE_DBM (-95)

static void write_little(fc_writer *writer, uint64_t value, int bytes)
{
    for (int i = 0; i < bytes; i++)
        fc_write_u8(writer, (uint8_t)(value >> 8 * i));
}

/* The last byte of a station's addresses. */
static uint8_t source_of(fc_direction direction)
{
    return direction == FC_FORWARD ? 1 : 2;
}

static uint8_t destination_of(fc_direction direction)
{
    return direction == FC_FORWARD ? 2 : 1;
}

static void write_mac_address(fc_writer *writer, uint8_t station)
{
    const uint8_t locally_administered[] = {0x02, 0xfc, 0, 0, 0, station};
    fc_write_bytes(writer, locally_administered, sizeof locally_administered);
}

static void write_80211_header(fc_writer *writer, const fc_frame_header *header,
                               const fc_packet *packet)
{
    static const uint8_t snap[] = {0xaa, 0xaa, 0x03, 0, 0, 0};
    static const uint16_t ether_types[FC_CARRIES_COUNT] = {[FC_CARRIES_UDP] = 0x0800,
                                                           [FC_CARRIES_IPV6] = 0x86dd,
                                                           [FC_CARRIES_ROHC] = 0x22f1,
                                                           [FC_CARRIES_IPV4] = 0x0800};
    fc_write_u8(writer, TYPE_DATA);
    fc_write_u8(writer, header->retry ? FLAG_RETRY : 0);
    write_little(writer, header->reserved_us, 2);
    write_mac_address(writer, destination_of(packet->direction));
    write_mac_address(writer, source_of(packet->direction));
    write_mac_address(writer, 0); /* the BSSID */
    write_little(writer, (uint64_t)header->sequence << 4, 2);
    fc_write_bytes(writer, snap, sizeof snap);
    fc_write_u16(writer, ether_types[packet->carries]);
}

/* Addresses are from 192.0.2.0/24, which RFC 5737 keeps for documentation. */
static void write_udp_ipv4_headers(fc_writer *writer, const fc_packet *packet)
{
    enum { IP_WORDS = 10, CHECKSUM_WORD = 5, UDP_HEADER_BYTES = 8 };
    uint16_t ip[IP_WORDS] = {
        0x4500, (uint16_t)fc_packet_wire_bytes(packet),
        0,      0x4000, /* identification; do not fragment */
        0x4011, 0,      /* time to live and UDP; checksum */
        0xc000, 0x0200 | source_of(packet->direction),
        0xc000, 0x0200 | destination_of(packet->direction),
    };
    uint32_t sum = 0;
    for (int i = 0; i < IP_WORDS; i++)
        sum += ip[i];
    sum = (sum & 0xffff) + (sum >> 16);
    ip[CHECKSUM_WORD] = (uint16_t)(~(sum + (sum >> 16)));
    for (int i = 0; i < IP_WORDS; i++)
        fc_write_u16(writer, ip[i]);

    uint16_t port = (uint16_t)(FIRST_PORT + packet->flow % PORT_COUNT);
    fc_write_u16(writer, port);
    fc_write_u16(writer, port);
    fc_write_u16(writer, (uint16_t)(UDP_HEADER_BYTES + packet->size));
    fc_write_u16(writer, 0); /* no checksum */
}

size_t fc_frame_encode(fc_phy_kind kind, const fc_frame_header *header, const fc_packet *packet,
                       uint8_t out[FC_MAX_FRAME_BYTES])
{
    fc_writer writer = {.data = out, .size = FC_MAX_FRAME_BYTES};
    if (kind == FC_PHY_80211A)
        write_80211_header(&writer, header, packet);
    else
        fc_write_u16(&writer,
                     (uint16_t)(header->sequence << 4 | packet->carries << 1 | header->retry));
    if (packet->carries == FC_CARRIES_UDP)
        write_udp_ipv4_headers(&writer, packet);
    fc_write_bytes(&writer, packet->data, packet->size);
    g_assert(!writer.failed);
    return writer.at;
}

size_t fc_ack_encode(fc_phy_kind kind, const fc_frame_header *header, fc_direction acknowledged,
                     uint8_t out[FC_MAX_FRAME_BYTES])
{
    fc_writer writer = {.data = out, .size = FC_MAX_FRAME_BYTES};
    if (kind == FC_PHY_80211A) {
        write_little(&writer, TYPE_ACK, 4); /* no flags, and no time reserved */
        write_mac_address(&writer, source_of(acknowledged));
    } else {
        fc_write_u16(&writer, (uint16_t)(header->sequence << 4));
    }
    return writer.at;
}

fc_frame_header fc_frame_decode_header(fc_phy_kind kind, const uint8_t *frame, size_t size)
{
    fc_reader reader = {.data = frame, .size = size};
    uint16_t first = fc_read_u16(&reader);
    if (kind != FC_PHY_80211A)
        return (fc_frame_header){.sequence = first >> 4, .retry = first & 1};
    fc_read_span(&reader, SEQUENCE_OFFSET - sizeof first);
    uint16_t control = fc_read_u16(&reader);
    return (fc_frame_header){.sequence = GUINT16_SWAP_LE_BE(control) >> 4,
                             .retry = first & FLAG_RETRY};
}

size_t fc_record_encode(const fc_phy_spec *spec, const fc_frame *frame,
                        const fc_reception *reception, uint8_t out[FC_MAX_RECORD_BYTES])
{
    bool has_rate = spec->kind == FC_PHY_80211A;
    bool heard = reception->outcome <= FC_FRAME_BAD_CRC;
    double rate_kbps = fc_phy_mcs_info(spec, frame->tx.mcs).rate_kbps;

    fc_writer writer = {.data = out, .size = FC_MAX_RECORD_BYTES};
    write_little(&writer, 0, 2); /* version */
    write_little(&writer, heard ? 24 : 22, 2);
    write_little(&writer,
                 RADIOTAP_TSFT | RADIOTAP_FLAGS | RADIOTAP_CHANNEL |
                     (has_rate ? RADIOTAP_RATE : 0) |
                     (heard ? RADIOTAP_SIGNAL | RADIOTAP_NOISE : 0),
                 4);
    write_little(&writer, (uint64_t)frame->time_us, 8);
    fc_write_u8(&writer, reception->outcome == FC_FRAME_OK ? 0 : RADIOTAP_BAD_FCS);
    fc_write_u8(&writer, has_rate ? (uint8_t)lround(rate_kbps / 500) : 0); /* or padding */
    write_little(&writer, CHANNEL_MHZ, 2);
    write_little(&writer, RADIOTAP_OFDM_5GHZ, 2);
    if (heard) {
        double signal_dbm = fmin(fmax(NOISE_DBM + reception->csi.snr_db, INT8_MIN), INT8_MAX);
        fc_write_u8(&writer, (uint8_t)lround(signal_dbm));
        fc_write_u8(&writer, (uint8_t)NOISE_DBM);
    }
    fc_write_bytes(&writer, frame->data, frame->size);
    return writer.at;
}
