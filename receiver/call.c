#include "receiver/call.h"

#include "receiver/schedule.h"

/* A stock peer's stream gives way to another after this much silence. */
#define GUEST_HANDOVER_US (500 * FC_MS)

fc_call *fc_call_new(fc_call_host *host, const fc_call_keys *keys, const fc_stream_terms *stream)
{
    fc_call *call = g_new0(fc_call, 1);
    call->host = host;
    call->stream = *stream;
    call->stack = fc_stack_new(keys, (fc_stack_options){.sending = FC_REVERSE,
                                                        .radio = host->link.phy.kind != FC_PHY_NONE,
                                                        .udp_lite = stream->udp_lite});
    return call;
}

fc_call *fc_call_new_guest(fc_call_host *host, const fc_sdp *sdp)
{
    fc_call *call = g_new0(fc_call, 1);
    fc_call_keys keys;
    fc_sdp_keys(sdp, &keys);
    call->host = host;
    call->guest = fc_guest_new(sdp);
    call->stream.end_frame = -1;
    call->stack =
        fc_stack_new(&keys, (fc_stack_options){.sending = FC_REVERSE, .in_clear = !sdp->encrypted});
    fc_call_keys_wipe(&keys);
    return call;
}

void fc_call_free(fc_call *call)
{
    if (!call)
        return;
    fc_schedule_drop_unsure(call);
    fc_stack_free(call->stack);
    fc_guest_free(call->guest);
    fc_assembly_free(call->assembly);
    g_free(call);
}

static void start(fc_call *call, int64_t now_us)
{
    const fc_stream_terms *stream = &call->stream;
    fc_schedule_drop_unsure(call);
    fc_assembly_free(call->assembly);
    call->number = ++call->host->calls;
    call->counted = (fc_totals){0};
    call->vanished = false;
    call->next_frame = stream->first_frame;
    call->assembly = fc_assembly_new(
        &(fc_assembly_start){.first_frame = stream->first_frame,
                             .first_sequence = stream->first_sequence,
                             .first_timestamp = stream->first_timestamp,
                             .stride = fc_rtp_stride(&stream->format, call->guest)});
    fc_feedback_init(&call->feedback, now_us, stream);
    g_autofree char *name = g_utf8_make_valid(stream->source_name, -1);
    fc_log_info(&call->host->hooks.log, "call %u starts%s: %s, %dx%d at %.4g fps", call->number,
                call->guest ? "" : " with fresh keys", name, stream->format.width,
                stream->format.height, fc_format_fps(&stream->format));
}

void fc_call_on_offer(fc_call *call, int64_t now_us, const fc_offer *offer)
{
    call->heard_us = call->offered_us = now_us;
    call->origin_us = offer->origin_us;
    call->captured_frames = offer->captured_frames;
    call->sender = offer->view;
    if (offer->has_stream) {
        fc_format format = call->stream.format;
        call->stream = offer->stream;
        call->stream.format = format;
        fc_stack_set_rohc(call->stack, (fc_rohc_mode)call->stream.rohc_mode);
    }
    if (!call->assembly && call->stream.first_frame >= 0)
        start(call, now_us);
    if (!call->assembly)
        return;
    for (uint32_t i = 0; i < FC_STREAM_COUNT; i++) {
        int64_t next_sequence = (int64_t)offer->next_sequence[i];
        fc_stack_expect(call->stack, call->stream.ssrc + i, next_sequence);
        call->feedback.logs[i].expected = next_sequence;
    }
    fc_store_expect(fc_assembly_store(call->assembly),
                    (int64_t)offer->next_sequence[FC_STREAM_VIDEO]);
    if (call->vanished)
        fc_log_info(&call->host->hooks.log, "the sender is back");
    int64_t timeout_us = (int64_t)(call->host->config.call.timeout_s * FC_SECOND);
    if (call->vanished || now_us - fc_schedule_capture_us(call, call->next_frame) >
                              2 * timeout_us + call->host->link.deadline_ms * FC_MS)
        fc_schedule_catch_up(call, now_us);
    call->vanished = false;
}

fc_verdict fc_call_on_datagram(fc_call *call, int64_t now_us, const uint8_t *data, size_t size)
{
    if (!call->assembly && !call->guest)
        return FC_REJECT_NO_CALL;
    fc_packet packet;
    fc_verdict verdict = fc_stack_from_datagram(call->stack, data, size, &packet);
    if (verdict == FC_ACCEPTED) {
        call->heard_us = call->guest ? call->heard_us : now_us;
        call->host->hooks.transmit(call->host->hooks.user, &packet);
    }
    return verdict;
}

static bool take_rtp(fc_call *call, int64_t now_us, fc_rtp *rtp, bool damaged)
{
    fc_totals *totals = &call->host->meter.totals;
    fc_store *store = fc_assembly_store(call->assembly);
    uint32_t stream = rtp->ssrc - call->stream.ssrc;
    if (stream >= FC_STREAM_COUNT)
        return false;
    if (!damaged)
        fc_feedback_on_packet(&call->feedback, now_us, (fc_stream)stream, rtp);
    totals->damaged += damaged;

    if (stream == FC_STREAM_PARITY) {
        fc_parity parity;
        totals->parity_bytes += (double)rtp->size;
        if (!fc_parity_decode(&parity, rtp))
            return false;
        fc_store_add_parity(store, now_us, &parity, rtp->sequence);
    } else if (stream == FC_STREAM_RESENT) {
        totals->resent_bytes += (double)rtp->size;
        /* An empty one only probes the link. */
        if (rtp->has_tag && fc_rtx_decode(rtp))
            fc_store_add(store, now_us, rtp, FC_CAME_RESENT, damaged);
    } else {
        if (!rtp->has_tag)
            return false;
        const fc_tag *tag = &rtp->tag;
        totals->layer_bytes[fc_layer_of(tag->part, !tag->parent_distance, tag->temporal_level)] +=
            (double)rtp->size;
        fc_store_add(store, now_us, rtp, FC_CAME_FIRST_TIME, damaged);
    }
    return true;
}

/* The packet's frame, or -1 where it is not of the stream that is playing. */
static int64_t guest_frame(const fc_call *call, const fc_rtp *rtp)
{
    if (!call->assembly || fc_call_is_over(call) || rtp->ssrc != call->stream.ssrc)
        return -1;
    int64_t number = fc_assembly_number_of(call->assembly, rtp->timestamp);
    int64_t ahead = number - call->next_frame;
    return ahead >= -FC_HEAL_FRAMES && ahead < FC_ASSEMBLY_FRAMES - FC_HEAL_FRAMES ? number : -1;
}

static void take_guest_rtp(fc_call *call, int64_t now_us, fc_rtp *rtp)
{
    if (!fc_guest_is_video(call->guest, rtp))
        return;
    int64_t number = guest_frame(call, rtp);
    if (number >= 0) {
        if (number > fc_assembly_newest(call->assembly))
            call->origin_us += fc_guest_follow_clock(call->guest, now_us,
                                                     now_us - fc_schedule_capture_us(call, number),
                                                     call->host->link.deadline_ms * FC_MS);
        call->heard_us = now_us;
        fc_guest_tag(rtp);
        take_rtp(call, now_us, rtp, false);
        return;
    }
    if ((call->assembly && now_us - call->heard_us < GUEST_HANDOVER_US) ||
        !fc_guest_scout(call->guest, now_us, rtp, &call->stream, &call->origin_us))
        return;
    call->heard_us = call->offered_us = now_us;
    start(call, now_us);
    for (fc_early_packet *early; (early = fc_guest_take_early(call->guest)); g_free(early)) {
        fc_guest_tag(&early->rtp);
        take_rtp(call, early->arrived_us, &early->rtp, false);
    }
}

static bool take_plain(fc_call *call, int64_t now_us, const fc_tunnel_payload *plain, bool damaged)
{
    if (fc_is_rtcp(plain->data, plain->size)) {
        fc_rtcp rtcp;
        if (!fc_rtcp_decode(&rtcp, plain->data, plain->size))
            return false;
        if (rtcp.has_sender_report)
            fc_feedback_on_sender_report(&call->feedback, now_us, &rtcp.sender_report);
        if (rtcp.bye && call->guest && call->assembly && rtcp.ssrc == call->stream.ssrc)
            call->stream.end_frame = fc_assembly_newest(call->assembly) + 1;
        return true;
    }
    call->host->meter.totals.packets++;
    call->host->meter.totals.header_bytes += (double)plain->header_bytes;
    fc_rtp rtp;
    if (!fc_rtp_decode(&rtp, plain->data, plain->size))
        return false;
    if (call->guest)
        take_guest_rtp(call, now_us, &rtp);
    return call->guest || take_rtp(call, now_us, &rtp, damaged);
}

static void transmit_back(fc_call *call, fc_packet *packet)
{
    fc_call_host *host = call->host;
    size_t bytes = fc_packet_wire_bytes(packet);
    packet->tx = fc_feedback_tx(&call->feedback, &host->link.phy, bytes);
    host->meter.totals.feedback_bytes += (double)bytes;
    host->meter.totals.feedback_packets++;
    host->hooks.transmit(host->hooks.user, packet);
}

void fc_call_on_delivery(fc_call *call, int64_t now_us, const fc_delivery *delivery)
{
    fc_call_host *host = call->host;
    if (!call->assembly && !call->guest)
        return;
    if (delivery->packet.direction == FC_REVERSE) {
        uint8_t datagram[FC_MAX_DATAGRAM_BYTES];
        size_t size = fc_stack_to_datagram(call->stack, &delivery->packet, datagram);
        host->hooks.send(host->hooks.user, datagram, size);
        return;
    }
    /* The medium's own time is free of the driver's delays. */
    now_us = MIN(now_us, delivery->time_us);
    if (delivery->has_csi)
        fc_channel_watch_add(&call->feedback.channel, now_us, &delivery->csi);
    if (delivery->failed)
        return;

    fc_tunnel_payload plain;
    host->meter.totals.wire_bytes += (double)fc_packet_wire_bytes(&delivery->packet);
    fc_verdict verdict = fc_stack_unwrap(call->stack, now_us, &delivery->packet, &plain);
    if (verdict == FC_ACCEPTED && plain.size &&
        !take_plain(call, now_us, &plain, delivery->damaged))
        verdict = FC_REJECT_MALFORMED;
    host->verdicts.count[verdict]++;

    fc_packet packet = {0};
    if (host->link.feedback && fc_stack_take_feedback(call->stack, &packet))
        transmit_back(call, &packet);
}

static void send_feedback(fc_call *call, int64_t now_us)
{
    fc_call_host *host = call->host;
    fc_rtcp rtcp;
    fc_feedback_make(&call->feedback, now_us, call->assembly, &host->link.phy, &rtcp);
    host->meter.totals.nacks += rtcp.nack_count > 0;
    host->meter.totals.picture_requests += rtcp.picture_lost;

    uint8_t plain[FC_MAX_DATAGRAM_BYTES];
    fc_packet packet = {0};
    fc_stack_wrap(call->stack, now_us, plain, fc_rtcp_encode(&rtcp, plain), false, &packet);
    transmit_back(call, &packet);
    fc_totals recent = fc_meter_last_second(&host->meter);
    fc_feedback_pace(&call->feedback, &host->link, &packet,
                     fc_totals_kbps(&recent, recent.wire_bytes));
}

bool fc_call_is_over(const fc_call *call)
{
    return call->vanished || (call->stream.end_frame >= 0 && !call->unsure.length &&
                              call->next_frame >= call->stream.end_frame);
}

int64_t fc_call_advance(fc_call *call, int64_t now_us)
{
    if (fc_call_is_over(call) || (call->guest && !call->assembly))
        return FC_NEVER;
    double timeout_s = call->host->config.call.timeout_s;
    int64_t wake_us = call->heard_us + (int64_t)(timeout_s * FC_SECOND);
    int64_t order_us = call->assembly ? fc_schedule_run(call, MIN(now_us, wake_us)) : FC_NEVER;
    if (now_us >= wake_us && !fc_call_is_over(call)) {
        call->vanished = true;
        fc_schedule_drop_unsure(call);
        fc_log_warning(&call->host->hooks.log, "the sender has been silent for %g s", timeout_s);
    }
    if (fc_call_is_over(call))
        return FC_NEVER;
    wake_us = MIN(wake_us, order_us);
    if (!call->assembly || !call->host->link.feedback || call->guest)
        return wake_us;
    if (fc_feedback_due_us(&call->feedback, call->assembly) <= now_us)
        send_feedback(call, now_us);
    return MIN(wake_us, fc_feedback_due_us(&call->feedback, call->assembly));
}
