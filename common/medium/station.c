#include "common/medium/station.h"

#include <string.h>

#include "common/medium/framing.h"

#define SEQUENCE_MASK 0xfff

static const fc_parcel *first_of(const fc_station *station)
{
    return station->queue.head->data;
}

void fc_station_clear(fc_station *station)
{
    g_queue_clear_full(&station->queue, g_free);
}

void fc_station_push(fc_station *station, fc_parcel *parcel)
{
    fc_tx *tx = &parcel->packet.tx;
    if (station->shared->minstrel_retries)
        *tx = (fc_tx){.stream = tx->stream,
                      .retries = (uint8_t)station->shared->minstrel_retries,
                      .covered_bytes = tx->covered_bytes};
    if (station->queue.length < station->shared->max_packets) {
        g_queue_push_tail(&station->queue, parcel);
        return;
    }
    station->counts->full_drops++;
    g_free(parcel);
}

/* A packet counts as dropped only where no attempt arrived, whatever its station believes. */
static void let_go(fc_station *station, int64_t *drops)
{
    *drops += !station->arrived;
    g_free(g_queue_pop_head(&station->queue));
    station->sequence = (station->sequence + (station->attempts > 0)) & SEQUENCE_MASK;
    station->attempts = 0;
    station->arrived = false;
}

void fc_station_drop_stale(fc_station *station, int64_t now_us)
{
    while (station->queue.length &&
           now_us - first_of(station)->time_us > station->shared->max_age_us)
        let_go(station, &station->counts->age_drops);
}

int64_t fc_station_ready_us(const fc_station *station)
{
    const fc_mac_shared *shared = station->shared;
    if (fc_aggregate_gather(&shared->spec, &station->queue).closed ||
        station->queue.length >= shared->max_packets)
        return 0;
    return first_of(station)->time_us + MIN(shared->fill_us, shared->max_age_us / 2);
}

static void adapt_rate(fc_station *station, int64_t now_us)
{
    fc_tx *tx = &((fc_parcel *)station->queue.head->data)->packet.tx;
    if (!station->attempts) {
        station->adapts = station->shared->minstrel_retries && tx->retries;
        if (station->adapts)
            station->chain = fc_minstrel_choose(&station->minstrel, now_us, tx->retries);
    }
    if (station->adapts) {
        tx->mcs = station->chain.mcs[station->attempts];
        memset(tx->loading, 0, sizeof tx->loading);
    }
}

void fc_station_begin_attempt(fc_station *station, int64_t now_us)
{
    adapt_rate(station, now_us);
    station->aggregate = fc_aggregate_gather(&station->shared->spec, &station->queue);
}

int64_t fc_station_frame_us(const fc_station *station)
{
    const fc_mac_shared *shared = station->shared;
    const fc_packet *packet = &first_of(station)->packet;
    fc_tx tx = fc_packet_air_tx(packet);
    size_t size = shared->framing.header_bytes + fc_packet_wire_bytes(packet);
    if (station->aggregate.packets) {
        tx.covered_bytes = 0;
        size = station->aggregate.bytes;
    }
    return llround(fc_phy_frame_time_us(&shared->spec, &tx, size));
}

static int64_t ack_us(const fc_station *station)
{
    const fc_mac_shared *shared = station->shared;
    fc_tx tx = fc_phy_ack_tx(&shared->spec, &first_of(station)->packet.tx);
    return llround(fc_phy_frame_time_us(&shared->spec, &tx, shared->framing.ack_bytes));
}

int64_t fc_station_ack_us(const fc_station *station)
{
    if (!first_of(station)->packet.tx.retries)
        return 0;
    return llround(station->shared->framing.sifs_us) + ack_us(station);
}

static size_t encode(const fc_station *station, fc_phy_kind kind, bool ack, uint8_t *out)
{
    const fc_packet *packet = &first_of(station)->packet;
    fc_frame_header header = {.sequence = station->sequence,
                              .retry = station->attempts > 0,
                              .reserved_us = (uint16_t)MIN(fc_station_ack_us(station), INT16_MAX)};
    return ack ? fc_ack_encode(kind, &header, packet->direction, out)
               : fc_frame_encode(kind, &header, packet, out);
}

static void capture(const fc_station *station, bool ack, const fc_frame *frame, int64_t now_us,
                    const fc_reception *reception)
{
    const fc_mac_shared *shared = station->shared;
    if (!shared->hooks.capture)
        return;
    uint8_t bytes[FC_MAX_FRAME_BYTES], record[FC_MAX_RECORD_BYTES];
    fc_frame shown = *frame;
    shown.data = bytes;
    shown.size = encode(station, FC_PHY_80211A, ack, bytes);
    size_t size = fc_record_encode(&shared->spec, &shown, reception, record);
    shared->hooks.capture(shared->hooks.user, now_us, record, size);
}

/* Sends the first packet or its acknowledgement. */
static void transmit(const fc_station *station, bool ack, int64_t start_us, int64_t now_us,
                     fc_reception *reception)
{
    const fc_mac_shared *shared = station->shared;
    const fc_packet *packet = &first_of(station)->packet;
    uint8_t bytes[FC_MAX_FRAME_BYTES];
    fc_frame frame = {
        .time_us = start_us,
        .reverse = (packet->direction == FC_REVERSE) != ack,
        .tx = ack ? fc_phy_ack_tx(&shared->spec, &packet->tx) : fc_packet_air_tx(packet),
        .data = bytes,
        .size = encode(station, shared->spec.kind, ack, bytes),
    };
    fc_radio_send(shared->radio, &frame, reception);
    capture(station, ack, &frame, now_us, reception);
}

static bool is_duplicate(fc_station *station, const uint8_t *frame, size_t size)
{
    fc_frame_header header = fc_frame_decode_header(station->shared->spec.kind, frame, size);
    bool duplicate =
        header.retry && station->knows_sequence && header.sequence == station->known_sequence;
    station->knows_sequence = true;
    station->known_sequence = header.sequence;
    return duplicate;
}

static void deliver(const fc_station *station, int64_t now_us, const fc_reception *reception,
                    size_t frame_bytes, bool has_csi)
{
    fc_delivery delivery = {
        .packet = first_of(station)->packet,
        .time_us = now_us,
        .failed = !station->heard,
        .damaged = reception->outcome == FC_FRAME_DAMAGED,
        .has_csi = has_csi,
        .csi = reception->csi,
        .load = station->shared->load,
    };
    fc_packet *packet = &delivery.packet;
    if (delivery.failed)
        *packet = (fc_packet){.direction = packet->direction};
    memcpy(packet->data, reception->data + frame_bytes - packet->size, packet->size);
    station->shared->hooks.deliver(station->shared->hooks.user, &delivery);
}

/* The far end's part, for the first packet. A frame gives one measurement of the channel. */
static void receive(fc_station *station, int64_t start_us, int64_t now_us, fc_reception *reception,
                    bool ends_frame)
{
    fc_mac_counts *counts = station->counts;
    const fc_parcel *parcel = first_of(station);
    if (station->attempts)
        counts->retries++;
    else
        fc_histogram_add(counts->wait_ms, (double)(start_us - parcel->time_us) / FC_MS);

    size_t size = station->shared->framing.header_bytes + fc_packet_wire_bytes(&parcel->packet);
    counts->outcomes[reception->outcome]++;
    station->heard = reception->outcome == FC_FRAME_OK || reception->outcome == FC_FRAME_DAMAGED;
    if (station->heard)
        counts->arrived_kbps_sum +=
            fc_phy_mcs_info(&station->shared->spec, parcel->packet.tx.mcs).rate_kbps;
    if (station->heard || reception->outcome == FC_FRAME_BAD_CRC) {
        counts->snr_db_sum += reception->csi.snr_db;
        fc_radio_estimate(station->shared->radio, start_us, parcel->packet.tx.stream,
                          &reception->csi);
    }
    bool duplicate = station->heard && is_duplicate(station, reception->data, size);
    if (parcel->packet.direction == FC_FORWARD && reception->outcome != FC_FRAME_OUTAGE)
        station->shared->load.wasted_frames += !station->heard || duplicate;
    if (!station->heard) {
        if (ends_frame && reception->outcome == FC_FRAME_BAD_CRC &&
            parcel->packet.direction == FC_FORWARD)
            deliver(station, now_us, reception, size, ends_frame);
    } else if (duplicate) {
        counts->duplicates++;
    } else {
        station->arrived = true;
        deliver(station, now_us, reception, size, ends_frame);
    }
}

/* Each packet but the last is done with here, and the last where a lone one is. */
static void end_aggregate(fc_station *station, int64_t start_us, int64_t now_us)
{
    const fc_mac_shared *shared = station->shared;
    const fc_packet *first = &first_of(station)->packet;
    uint8_t bytes[FC_MAX_FRAME_BYTES];
    fc_frame frame = {.time_us = start_us,
                      .reverse = first->direction == FC_REVERSE,
                      .tx = first->tx,
                      .data = bytes,
                      .size = station->aggregate.bytes};
    frame.tx.covered_bytes = 0;
    fc_aggregate_encode(&shared->spec, &station->queue, station->aggregate.packets,
                        station->sequence, bytes);
    fc_reception whole, part;
    fc_radio_send(shared->radio, &frame, &whole);
    for (size_t left = station->aggregate.packets, at = 0; left > 0; left--) {
        fc_aggregate_extract(&shared->spec, &whole, &first_of(station)->packet, &at, &part);
        capture(station, false, &frame, now_us, &part);
        receive(station, start_us, now_us, &part, left == 1);
        if (left > 1)
            fc_station_end_attempt(station, now_us);
    }
}

void fc_station_end_frame(fc_station *station, int64_t start_us, int64_t now_us)
{
    if (station->aggregate.packets) {
        end_aggregate(station, start_us, now_us);
        return;
    }
    fc_reception reception;
    transmit(station, false, start_us, now_us, &reception);
    receive(station, start_us, now_us, &reception, true);
}

void fc_station_end_attempt(fc_station *station, int64_t now_us)
{
    int retries = first_of(station)->packet.tx.retries;
    bool acknowledged = false;
    if (retries && station->heard) {
        fc_reception reception;
        transmit(station, true, now_us - ack_us(station), now_us, &reception);
        acknowledged = reception.outcome == FC_FRAME_OK;
        station->counts->lost_acks += !acknowledged;
    }
    if (station->adapts)
        fc_minstrel_report(&station->minstrel, first_of(station)->packet.tx.mcs, acknowledged);
    if (++station->attempts > retries || acknowledged)
        let_go(station, &station->counts->radio_drops);
}
