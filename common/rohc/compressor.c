#include "common/rohc/compressor.h"

#include "common/rohc/flow.h"
#include "common/rohc/parse.h"

struct fc_rohc_compressor {
    fc_rohc_compressor_settings settings;
    bool optimistic;
    uint64_t packets;
    uint64_t heard[FC_ROHC_STATIC_NACK + 1];
    size_t slot_count;
    struct {
        fc_rohc_flow *flow; /* NULL while the CID is unused */
        uint64_t last_packet;
    } slots[];
};

fc_rohc_compressor *fc_rohc_compressor_new(const fc_rohc_compressor_settings *settings)
{
    size_t count = settings->large_cids ? FC_ROHC_LARGE_CID_FLOWS : FC_ROHC_SMALL_CID_FLOWS;
    fc_rohc_compressor *c = g_malloc0(sizeof *c + count * sizeof *c->slots);
    c->settings = *settings;
    c->slot_count = count;
    return c;
}

void fc_rohc_compressor_free(fc_rohc_compressor *compressor)
{
    for (size_t cid = 0; compressor && cid < compressor->slot_count; cid++)
        g_free(compressor->slots[cid].flow);
    g_free(compressor);
}

void fc_rohc_compressor_set_optimistic(fc_rohc_compressor *compressor, bool optimistic)
{
    compressor->optimistic = optimistic;
    for (size_t cid = 0; !optimistic && cid < compressor->slot_count; cid++) {
        if (compressor->slots[cid].flow)
            fc_rohc_flow_leave_optimistic(compressor->slots[cid].flow);
    }
}

void fc_rohc_compressor_refresh(fc_rohc_compressor *compressor)
{
    for (size_t cid = 0; cid < compressor->slot_count; cid++) {
        if (compressor->slots[cid].flow)
            fc_rohc_flow_refresh(compressor->slots[cid].flow);
    }
}

static fc_rohc_flow *find_flow(fc_rohc_compressor *c, const fc_rohc_header *header)
{
    size_t first = c->settings.rtp_gets_cid_0 && !fc_rohc_is_rtp(header) ? 1 : 0;
    size_t idlest = first;
    for (size_t cid = first; cid < c->slot_count; cid++) {
        fc_rohc_flow *flow = c->slots[cid].flow;
        if (flow && fc_rohc_same_flow(&flow->last, header)) {
            c->slots[cid].last_packet = ++c->packets;
            return flow;
        }
        if (c->slots[cid].last_packet < c->slots[idlest].last_packet)
            idlest = cid;
    }
    g_free(c->slots[idlest].flow);
    fc_rohc_flow *flow = c->slots[idlest].flow = g_new0(fc_rohc_flow, 1);
    flow->cid = (unsigned)idlest;
    flow->last = *header;
    c->slots[idlest].last_packet = ++c->packets;
    return flow;
}

bool fc_rohc_compress(fc_rohc_compressor *compressor, int64_t now_us, const uint8_t *packet,
                      size_t size, fc_writer *out, fc_rohc_info *info)
{
    if (!size || (packet[0] >> 4 != 4 && packet[0] >> 4 != 6))
        return false;
    fc_rohc_departure departure = {.time_us = now_us,
                                   .settings = &compressor->settings,
                                   .expects_feedback = compressor->optimistic};
    fc_rohc_flow *flow = NULL;
    /* An IR packet with no payload delivers nothing. */
    if (fc_rohc_parse(packet, size, true, &departure.header, &departure.payload,
                      &departure.image) &&
        departure.payload.size)
        flow = find_flow(compressor, &departure.header);
    if (!flow || flow->rejected) {
        departure.header = (fc_rohc_header){.ts_stride = 1};
        departure.payload = (fc_rohc_payload){.data = packet, .size = size};
        flow = find_flow(compressor, &departure.header);
    }
    fc_rohc_flow_send(flow, &departure, out, info);
    return !out->failed;
}

/* A decompressor that has lost one context that it had confirmed has lost them all. */
static void restart_confirmed_flows(fc_rohc_compressor *c)
{
    for (size_t cid = 0; cid < c->slot_count; cid++) {
        if (c->slots[cid].flow && c->slots[cid].flow->static_confirmed)
            fc_rohc_flow_restart(c->slots[cid].flow);
    }
}

void fc_rohc_compressor_hear(fc_rohc_compressor *compressor, const uint8_t *data, size_t size)
{
    fc_rohc_feedback feedback;
    if (!fc_rohc_feedback_read(data, size, compressor->settings.large_cids, &feedback))
        return;
    compressor->heard[feedback.type]++;
    fc_rohc_flow *flow =
        feedback.cid < compressor->slot_count ? compressor->slots[feedback.cid].flow : NULL;
    if (!flow || !compressor->optimistic)
        return;
    if (feedback.type == FC_ROHC_STATIC_NACK && !feedback.sn.bits && flow->static_confirmed)
        restart_confirmed_flows(compressor);
    fc_rohc_flow_hear(flow, &feedback);
}

uint64_t fc_rohc_compressor_heard(const fc_rohc_compressor *compressor, fc_rohc_ack_type type)
{
    return compressor->heard[type];
}
