#include "common/medium/aggregate.h"

#include <string.h>

#include "common/medium/framing.h"
#include "common/radio/fields.h"

static const fc_packet *packet_at(const GList *link)
{
    return &((const fc_parcel *)link->data)->packet;
}

fc_tx fc_packet_air_tx(const fc_packet *packet)
{
    fc_tx tx = packet->tx;
    if (tx.covered_bytes >= packet->size)
        tx.covered_bytes = 0;
    if (tx.covered_bytes)
        tx.covered_bytes += (uint16_t)(fc_packet_wire_bytes(packet) - packet->size);
    return tx;
}

static fc_ppdu checks_of(const fc_phy_spec *spec, const fc_packet *packet)
{
    fc_tx tx = fc_packet_air_tx(packet);
    fc_ppdu checks = {0};
    fc_ppdu_bytes(spec, &tx, fc_header_bytes(spec) + fc_packet_wire_bytes(packet), &checks);
    return checks;
}

fc_aggregate fc_aggregate_gather(const fc_phy_spec *spec, const GQueue *queue)
{
    fc_aggregate run = {0};
    const GList *link = queue->head;
    for (; link && fc_is_aggregated(spec, &packet_at(link)->tx); link = link->next) {
        const fc_tx *first = &packet_at(queue->head)->tx, *tx = &packet_at(link)->tx;
        fc_ppdu checks = checks_of(spec, packet_at(link));
        size_t bytes = run.bytes + fc_subframe_bytes(&checks);
        if (bytes > FC_MAX_FRAME_BYTES || tx->mcs != first->mcs ||
            memcmp(tx->loading, first->loading, sizeof tx->loading) != 0)
            break;
        run.packets++;
        run.bytes = bytes;
    }
    run.closed = link != NULL;
    return run;
}

void fc_aggregate_encode(const fc_phy_spec *spec, const GQueue *queue, size_t packets,
                         uint16_t sequence, uint8_t out[FC_MAX_FRAME_BYTES])
{
    for (const GList *link = queue->head; packets > 0; link = link->next, packets--) {
        uint8_t frame[FC_MAX_FRAME_BYTES];
        fc_ppdu checks = checks_of(spec, packet_at(link));
        fc_frame_encode(spec->kind, &(fc_frame_header){.sequence = sequence++}, packet_at(link),
                        frame);
        fc_subframe_encode(&checks, frame, out);
        out += fc_subframe_bytes(&checks);
    }
}

void fc_aggregate_extract(const fc_phy_spec *spec, const fc_reception *whole,
                          const fc_packet *packet, size_t *at, fc_reception *part)
{
    fc_ppdu checks = checks_of(spec, packet);
    part->outcome = whole->outcome;
    if (whole->outcome <= FC_FRAME_BAD_CRC) {
        part->csi = whole->csi;
        part->outcome = fc_subframe_decode(&checks, whole->data + *at, part->data);
    }
    *at += fc_subframe_bytes(&checks);
}
