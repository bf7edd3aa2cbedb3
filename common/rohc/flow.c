#include "common/rohc/flow.h"

#include "common/base/units.h"
#include "common/rohc/chain.h"
#include "common/rohc/check.h"
#include "common/rohc/repair.h"

enum {
    REPEATS = 4, /* of each change, unless an ACK comes first */
    REFRESH_REPEATS = 2,
    OLD_AGE = 1 << 20,
    MOST_COMPRESSED_BYTES = 32,
};

/* After a change, a context gets IR packets at gaps that double, from the first to the longest. */
#define FIRST_REFRESH_US (60 * FC_MS)
#define FIRST_REFRESH_WITH_FEEDBACK_US (250 * FC_MS)
#define LONGEST_REFRESH_US FC_SECOND
#define CONFIRMED_DELAY_US (10 * FC_SECOND) /* in case feedback has stopped */

static void note_change(fc_rohc_flow *flow, unsigned *due)
{
    *due = REPEATS;
    if (flow->confirmed || !flow->window.count)
        flow->refresh_us = FC_NEVER; /* until the next packet sets it */
    flow->confirmed = false;
    flow->change_age = (fc_rohc_age){0};
}

void fc_rohc_flow_restart(fc_rohc_flow *flow)
{
    note_change(flow, &flow->irs_due);
    flow->static_confirmed = false;
    flow->static_age = (fc_rohc_age){0};
}

void fc_rohc_flow_refresh(fc_rohc_flow *flow)
{
    flow->irs_due = MAX(flow->irs_due, REFRESH_REPEATS);
}

void fc_rohc_flow_leave_optimistic(fc_rohc_flow *flow)
{
    if (flow->optimistic)
        fc_rohc_flow_restart(flow);
    flow->optimistic = false;
}

static bool ack_is_within(const fc_rohc_flow *flow, fc_rohc_lsb sn, fc_rohc_age age)
{
    if (!age.packets || !sn.bits)
        return false;
    uint64_t behind = (flow->last.sn - sn.value) & ((1U << sn.bits) - 1);
    return flow->last.profile == FC_ROHC_PROFILE_UNCOMPRESSED || (int64_t)behind <= age.sns;
}

static void hear_ack(fc_rohc_flow *flow, fc_rohc_lsb sn)
{
    if (ack_is_within(flow, sn, flow->static_age)) {
        flow->static_confirmed = true;
        flow->ir_dyns_due = MAX(flow->ir_dyns_due, flow->irs_due);
        flow->irs_due = 0;
    }
    if (ack_is_within(flow, sn, flow->change_age)) {
        flow->confirmed = true;
        flow->ir_dyns_due = flow->rtp_updates_due = 0;
    }
}

void fc_rohc_flow_hear(fc_rohc_flow *flow, const fc_rohc_feedback *feedback)
{
    bool uncompressed = flow->last.profile == FC_ROHC_PROFILE_UNCOMPRESSED;
    flow->rejected |= feedback->rejects && !uncompressed;
    if (feedback->mode == FC_ROHC_UNIDIRECTIONAL)
        fc_rohc_flow_leave_optimistic(flow);
    else if (feedback->mode || uncompressed)
        flow->optimistic = true;
    if (!flow->optimistic)
        return;

    if (feedback->type == FC_ROHC_ACK)
        hear_ack(flow, feedback->sn);
    else if (feedback->type == FC_ROHC_NACK && flow->static_confirmed && !uncompressed)
        note_change(flow, &flow->ir_dyns_due);
    else
        fc_rohc_flow_restart(flow);
}

/* A jump that the decompressor's search would not reach counts as a change. */
static void find_changes(fc_rohc_flow *flow, const fc_rohc_departure *packet)
{
    const fc_rohc_header *header = &packet->header;
    fc_rohc_reach reach = fc_rohc_repair_reach(packet->time_us - flow->last_us);
    int sn_step = (int16_t)(header->sn - flow->last.sn);
    int32_t ts_step = (int32_t)(header->ts - flow->last.ts);
    if (!fc_rohc_same_ip_pattern(header, &flow->last) || ABS(sn_step) > reach.sn_back)
        note_change(flow, &flow->ir_dyns_due);
    if (!fc_rohc_same_rtp_pattern(header, &flow->last) || ts_step < -reach.ts_back ||
        ts_step > reach.ts_ahead)
        note_change(flow, &flow->rtp_updates_due);
    if (!fc_rohc_same_rule(header->coverage_rule, flow->last.coverage_rule))
        flow->coverage_updates_due = REPEATS;
}

static void schedule_refresh(fc_rohc_flow *flow, const fc_rohc_departure *packet)
{
    int64_t now_us = packet->time_us;
    if (!flow->change_age.packets) {
        flow->refresh_gap_us =
            packet->expects_feedback ? FIRST_REFRESH_WITH_FEEDBACK_US : FIRST_REFRESH_US;
        flow->refresh_us = MIN(flow->refresh_us, now_us + flow->refresh_gap_us);
    }
    if (now_us < flow->refresh_us + (flow->confirmed ? CONFIRMED_DELAY_US : 0))
        return;
    flow->irs_due = MAX(flow->irs_due, 1);
    flow->refresh_gap_us = MIN(2 * flow->refresh_gap_us, LONGEST_REFRESH_US);
    flow->refresh_us = now_us + flow->refresh_gap_us;
}

static void write_uncompressed(const fc_rohc_flow *flow, fc_rohc_departure *packet, fc_writer *out,
                               fc_rohc_info *info)
{
    size_t start = out->at;
    fc_rohc_write_start(out, packet->settings->large_cids, flow->cid,
                        flow->irs_due ? FC_ROHC_IR_STATIC : packet->payload.data[0]);
    info->type = flow->irs_due ? "IR" : "normal";
    if (flow->irs_due) {
        fc_write_u8(out, FC_ROHC_PROFILE_UNCOMPRESSED);
        fc_write_u8(out, fc_rohc_crc(8, FC_ROHC_CRC_START, out->data + start, out->at - start));
    }
    size_t written = flow->irs_due ? 0 : 1;
    fc_write_bytes(out, packet->payload.data + written, packet->payload.size - written);
}

static void write_ir(fc_rohc_flow *flow, const fc_rohc_departure *packet, fc_writer *out,
                     fc_rohc_info *info)
{
    const fc_rohc_header *header = &packet->header;
    size_t start = out->at;
    info->type = flow->irs_due ? "IR" : "IR-DYN";
    fc_rohc_write_start(out, packet->settings->large_cids, flow->cid,
                        flow->irs_due ? FC_ROHC_IR : FC_ROHC_IR_DYN);
    fc_write_u8(out, (uint8_t)header->profile);
    size_t crc_at = out->at;
    fc_write_u8(out, 0);
    if (flow->irs_due)
        fc_rohc_write_static(out, header);
    fc_rohc_write_dynamic(out, header);
    if (!out->failed)
        out->data[crc_at] = fc_rohc_crc_around(out->data + start, out->at - start, crc_at - start);

    /* The packet sets a coverage rule of its own, which may not be the one that the flow needs. */
    if (!fc_rohc_same_rule(header->coverage_rule,
                           fc_rohc_rule_for(header, &packet->payload, FC_ROHC_COVERAGE_SENT)))
        flow->coverage_updates_due = REPEATS;
}

/* The CCE packet type that this packet needs around its header, or 0. */
static uint8_t choose_cce(fc_rohc_flow *flow, const fc_rohc_departure *packet)
{
    const fc_rohc_header *header = &packet->header;
    bool always_sent = header->coverage_rule.kind == FC_ROHC_COVERAGE_SENT;
    if (!fc_rohc_is_lite(header))
        return 0;
    if (!flow->coverage_updates_due)
        return always_sent || fc_rohc_rule_fits(header, &packet->payload) ? 0 : FC_ROHC_CCE;
    if (!always_sent &&
        !fc_rohc_same_rule(header->coverage_rule,
                           fc_rohc_rule_for(header, &packet->payload, FC_ROHC_COVERAGE_FIXED)))
        return FC_ROHC_CCE;
    flow->coverage_updates_due--;
    return always_sent ? FC_ROHC_CCE_ON : FC_ROHC_CCE_OFF;
}

static bool write_compressed(fc_rohc_flow *flow, const fc_rohc_departure *packet, fc_writer *out,
                             fc_rohc_info *info)
{
    uint8_t bytes[MOST_COMPRESSED_BYTES] = {choose_cce(flow, packet)};
    fc_writer header = {.data = bytes, .size = sizeof bytes, .at = bytes[0] ? 1 : 0};
    fc_rohc_order order = {
        .header = &packet->header,
        .image = &packet->image,
        .window = &flow->window,
        .strong_crc = packet->settings->cautious && !flow->confirmed,
        .update_rtp = flow->rtp_updates_due > 0,
        .send_coverage = bytes[0] || packet->header.coverage_rule.kind == FC_ROHC_COVERAGE_SENT,
    };
    if (!fc_rohc_pack(&order, &header, info))
        return false;
    fc_rohc_write_start(out, packet->settings->large_cids, flow->cid, bytes[0]);
    fc_write_bytes(out, bytes + 1, header.at - 1);
    return true;
}

static void grow_older(fc_rohc_age *age, int sn_step)
{
    if (age->packets)
        age->sns = CLAMP(age->sns + sn_step, -OLD_AGE, OLD_AGE);
    age->packets = MIN(age->packets + 1, OLD_AGE);
}

static void note_sent(fc_rohc_flow *flow, const fc_rohc_departure *packet)
{
    int sn_step = (int16_t)(packet->header.sn - flow->last.sn);
    grow_older(&flow->static_age, sn_step);
    grow_older(&flow->change_age, sn_step);
    flow->irs_due -= flow->irs_due > 0;
    flow->ir_dyns_due -= flow->ir_dyns_due > 0;
    flow->rtp_updates_due -= flow->rtp_updates_due > 0;
    fc_rohc_window_add(&flow->window, &packet->header);
    flow->last = packet->header;
    flow->last_us = packet->time_us;
}

void fc_rohc_flow_send(fc_rohc_flow *flow, fc_rohc_departure *packet, fc_writer *out,
                       fc_rohc_info *info)
{
    fc_rohc_header *header = &packet->header;
    bool is_new = !flow->window.count;
    if (!fc_rohc_is_rtp(header))
        header->sn = (uint16_t)(flow->last.sn + 1);
    header->mode = flow->optimistic ? FC_ROHC_OPTIMISTIC : FC_ROHC_UNIDIRECTIONAL;
    fc_rohc_follow_trend(&flow->trend, is_new ? NULL : &flow->last, header, &packet->payload);
    if (is_new)
        fc_rohc_flow_restart(flow);
    else
        find_changes(flow, packet);
    schedule_refresh(flow, packet);
    /* Once a change has got across, no packet from before it can be the reference. */
    if (!flow->irs_due && !flow->ir_dyns_due && !flow->rtp_updates_due)
        flow->window.count = MIN(flow->window.count, flow->change_age.packets);

    size_t start = out->at;
    *info = (fc_rohc_info){.extension = -1, .cid = flow->cid, .profile = header->profile};
    if (header->profile == FC_ROHC_PROFILE_UNCOMPRESSED) {
        write_uncompressed(flow, packet, out, info);
    } else {
        if (flow->irs_due || flow->ir_dyns_due || !write_compressed(flow, packet, out, info))
            write_ir(flow, packet, out, info);
        fc_write_bytes(out, packet->payload.data, packet->payload.size);
        info->original_bytes = packet->image.size;
    }
    info->header_bytes = out->at - start - packet->payload.size;
    note_sent(flow, packet);
}
