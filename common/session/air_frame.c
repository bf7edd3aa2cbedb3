#include "common/session/air_frame.h"

#include <string.h>

#define HEADER_BYTES (1 + sizeof(uint64_t))

struct fc_air_codec {
    fc_direction receiving;
    fc_seal *outgoing, *incoming;
    uint64_t sent;
    uint64_t newest;
    uint64_t seen[FC_AIR_REPLAY_WINDOW]; /* counters, each at its own remainder */
};

fc_air_codec *fc_air_codec_new(const fc_call_keys *keys, fc_direction sending)
{
    fc_air_codec *air = g_new0(fc_air_codec, 1);
    air->receiving = sending == FC_FORWARD ? FC_REVERSE : FC_FORWARD;
    air->outgoing = fc_seal_new(&keys->air[sending]);
    air->incoming = fc_seal_new(&keys->air[air->receiving]);
    return air;
}

void fc_air_codec_free(fc_air_codec *air)
{
    if (!air)
        return;
    fc_seal_free(air->outgoing);
    fc_seal_free(air->incoming);
    g_free(air);
}

void fc_air_frame_body_encode(const fc_packet *packet, fc_writer *writer)
{
    static const uint8_t even[FC_SUBCARRIERS];
    const fc_tx *tx = &packet->tx;
    bool loaded = memcmp(tx->loading, even, sizeof even) != 0;
    fc_write_u8(writer, (uint8_t)packet->carries);
    fc_write_u8(writer, tx->mcs);
    fc_write_u8(writer, tx->stream);
    fc_write_u8(writer, tx->retries);
    fc_write_u16(writer, tx->covered_bytes);
    fc_write_u8(writer, loaded);
    fc_write_bytes(writer, tx->loading, loaded ? sizeof tx->loading : 0);
    fc_write_bytes(writer, packet->data, packet->size);
}

bool fc_air_frame_body_decode(fc_packet *packet, fc_reader *reader)
{
    fc_tx *tx = &packet->tx;
    packet->carries = (fc_carries)fc_read_u8(reader);
    *tx = (fc_tx){.mcs = fc_read_u8(reader)};
    tx->stream = fc_read_u8(reader);
    tx->retries = fc_read_u8(reader);
    tx->covered_bytes = fc_read_u16(reader);
    if (fc_read_u8(reader))
        fc_read_bytes(reader, tx->loading, sizeof tx->loading);
    packet->size = fc_reader_left(reader);
    if (packet->size == 0 || packet->size > sizeof packet->data)
        return false;
    fc_read_bytes(reader, packet->data, packet->size);
    return packet->carries <= FC_CARRIES_ROHC && tx->covered_bytes <= packet->size;
}

size_t fc_air_frame_seal(fc_air_codec *air, const fc_packet *packet, uint8_t *out)
{
    fc_writer writer = {.data = out, .size = FC_MAX_DATAGRAM_BYTES - FC_SEAL_BYTES};
    fc_write_u8(&writer, FC_AIR_MARK);
    fc_write_u64(&writer, ++air->sent);
    fc_air_frame_body_encode(packet, &writer);
    g_assert(!writer.failed);
    uint8_t iv[FC_IV_BYTES] = {0};
    memcpy(iv, out, HEADER_BYTES);
    fc_seal_apply(air->outgoing, iv, out, writer.at, writer.at);
    return writer.at + FC_SEAL_BYTES;
}

fc_drop_reason fc_air_frame_open(fc_air_codec *air, const uint8_t *data, size_t size,
                                 fc_packet *packet)
{
    if (size <= HEADER_BYTES + FC_SEAL_BYTES)
        return FC_DROP_TRUNCATED;
    fc_reader reader = {.data = data, .size = size - FC_SEAL_BYTES, .at = 1};
    uint8_t iv[FC_IV_BYTES] = {0};
    memcpy(iv, data, HEADER_BYTES);
    if (!fc_seal_open(air->incoming, iv, data, reader.size, reader.size, NULL))
        return FC_DROP_FORGED;

    uint64_t counter = fc_read_u64(&reader);
    uint64_t *slot = &air->seen[counter % FC_AIR_REPLAY_WINDOW];
    if (counter + FC_AIR_REPLAY_WINDOW <= air->newest || *slot == counter)
        return FC_DROP_REPLAYED;
    *slot = counter;
    air->newest = MAX(air->newest, counter);
    *packet = (fc_packet){.direction = air->receiving};
    return fc_air_frame_body_decode(packet, &reader) ? FC_DROP_NONE : FC_DROP_MALFORMED;
}
