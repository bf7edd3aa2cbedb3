#include "receiver/core/call.h"

#include "common/rtp/codec.h"
#include "common/video/reorder.h"
#include "receiver/core/call_audio.h"
#include "receiver/core/playout.h"

/* A sender that can be heard tells what it has sent more often than this. */
#define LONGEST_UNHEARD_US (500 * FC_MS)

fc_call *fc_call_new(fc_call_host *host, const fc_call_kind *kind, fc_stack *stack)
{
    fc_call *call = g_new0(fc_call, 1);
    call->kind = kind;
    call->host = host;
    call->stack = stack;
    call->tag_id = FC_TAG_EXTENSION_ID;
    return call;
}

void fc_call_free(fc_call *call)
{
    if (!call)
        return;
    fc_playout_drop_unsure(call);
    fc_stack_free(call->stack);
    if (call->kind->free_state)
        call->kind->free_state(call->kind_state);
    fc_jitter_buffer_free(call->jitter_buffer);
    fc_audio_player_free(call->audio);
    g_free(call);
}

static void carry(double *total, double *counted, double now)
{
    *total += now - *counted;
    *counted = now;
}

void fc_call_carry_counts(fc_call *call)
{
    if (!call->jitter_buffer)
        return;
    fc_totals *totals = &call->host->meter.totals;
    fc_totals *counted = &call->counted;
    const fc_jitter_buffer_counts *counts = fc_jitter_buffer_count(call->jitter_buffer);
    const fc_loss_counts *loss = fc_loss_counter_counts(fc_jitter_buffer_loss(call->jitter_buffer));
    carry(&totals->video_due, &counted->video_due, (double)loss->due);
    carry(&totals->missing_before_repair, &counted->missing_before_repair,
          (double)loss->missing_before_repair);
    carry(&totals->missing_after_repair, &counted->missing_after_repair,
          (double)loss->missing_after_repair);
    carry(&totals->rebuilt, &counted->rebuilt, (double)counts->rebuilt);
    carry(&totals->rtx, &counted->rtx, (double)counts->rtx);
    carry(&totals->late, &counted->late, (double)counts->late);
    carry(&totals->malformed, &counted->malformed, (double)counts->malformed);
}

bool fc_call_knows_loss(const fc_call *call)
{
    /* A third-party endpoint's frames are played only as far as its packets show them. */
    if (!call->jitter_buffer || !call->kind->has_handshake)
        return true;
    const fc_loss_counts *loss = fc_loss_counter_counts(fc_jitter_buffer_loss(call->jitter_buffer));
    return fc_format_time_us(&call->params.format, loss->unheard_frames) <= LONGEST_UNHEARD_US;
}

void fc_call_start(fc_call *call, int64_t now_us, double stride, const char *note)
{
    const fc_session_params *params = &call->params;
    fc_playout_drop_unsure(call);
    fc_jitter_buffer_free(call->jitter_buffer);
    call->number = ++call->host->calls;
    call->counted = (fc_totals){0};
    call->vanished = false;
    call->next_frame = params->first_frame;
    int64_t first_sequence = (call->first_rollovers << 16) + params->first_sequence;
    call->jitter_buffer =
        fc_jitter_buffer_new(&(fc_jitter_buffer_start){.first_frame = params->first_frame,
                                                       .first_sequence = first_sequence,
                                                       .first_timestamp = params->first_timestamp,
                                                       .stride = stride,
                                                       .codec = params->codec});
    fc_deadline_init(&call->deadline, &call->host->config.playout, call->kind->has_handshake,
                     fc_format_time_us(&params->format, 1),
                     params->b_pictures ? fc_reorder_us(&params->format) : 0);
    call->waiting = false;
    fc_feedback_init(&call->feedback, now_us, params);
    g_autofree char *name = g_utf8_make_valid(params->source_name, -1);
    fc_log_info(&call->host->hooks.log, "call %u starts%s: %s, %dx%d at %.4g fps%s", call->number,
                note, name, params->format.width, params->format.height,
                fc_format_fps(&params->format), params->b_pictures ? ", with B pictures" : "");
    fc_call_start_audio(call);
}

fc_drop_reason fc_call_on_datagram(fc_call *call, int64_t now_us, const uint8_t *data, size_t size)
{
    if (!call->jitter_buffer && call->kind->has_handshake)
        return FC_DROP_NO_CALL;
    fc_packet packet;
    fc_stack_set_time(call->stack, now_us);
    fc_drop_reason drop = fc_stack_from_datagram(call->stack, data, size, &packet);
    if (drop == FC_DROP_NONE) {
        if (call->kind->has_handshake)
            call->heard_us = now_us;
        call->host->hooks.transmit(call->host->hooks.user, &packet);
    }
    return drop;
}

bool fc_call_take_rtp(fc_call *call, int64_t now_us, fc_rtp *rtp, bool damaged)
{
    fc_totals *totals = &call->host->meter.totals;
    fc_packet_buffer *packet_buffer = fc_jitter_buffer_packets(call->jitter_buffer);
    uint32_t stream = rtp->ssrc - call->params.ssrc;
    if (stream >= (call->audio ? FC_RTP_STREAM_COUNT : FC_RTP_VIDEO_STREAMS))
        /* A broadcast has its sound for all. */
        return stream == FC_RTP_AUDIO && call->params.audio;
    if (!damaged)
        fc_feedback_on_packet(&call->feedback, now_us, (fc_rtp_stream)stream, rtp);
    totals->damaged += damaged;

    if (stream == FC_RTP_AUDIO)
        return fc_call_take_audio(call, now_us, rtp);
    if (stream == FC_RTP_FEC) {
        fc_fec_packet fec;
        totals->fec_bytes += (double)rtp->size;
        if (!fc_fec_decode(&fec, rtp))
            return false;
        fc_packet_buffer_add_fec(packet_buffer, now_us, &fec, rtp->sequence);
    } else if (stream == FC_RTP_RTX) {
        /* One that is empty, or has no tag, only probes the path. */
        totals->rtx_bytes += rtp->has_tag ? (double)rtp->size : 0;
        if (rtp->has_tag && fc_rtx_decode(rtp))
            fc_packet_buffer_add(packet_buffer, now_us, rtp, FC_VIA_RTX, damaged);
    } else {
        if (!rtp->has_tag)
            return false;
        const fc_tag *tag = &rtp->tag;
        fc_codec codec = call->params.codec;
        fc_layer layer =
            fc_codec_kind_of(codec)->layer_of(tag->part, !tag->ref_distance, tag->temporal_level);
        totals->layer_bytes[codec][layer] += (double)rtp->size;
        fc_playout_on_packet(call, now_us, rtp);
        fc_packet_buffer_add(packet_buffer, now_us, rtp, FC_VIA_FIRST_COPY, damaged);
    }
    return true;
}

static bool take_plain(fc_call *call, int64_t now_us, const fc_tunnel_payload *plain, bool damaged)
{
    if (fc_is_rtcp(plain->data, plain->size)) {
        fc_rtcp rtcp;
        if (!fc_rtcp_decode(&rtcp, plain->data, plain->size))
            return false;
        fc_feedback_on_rtcp(&call->feedback, now_us, &rtcp);
        if (rtcp.bye && call->kind->on_bye)
            call->kind->on_bye(call, rtcp.ssrc);
        return true;
    }
    call->host->meter.totals.packets++;
    call->host->meter.totals.header_bytes += (double)plain->header_bytes;
    fc_rtp rtp;
    if (!fc_rtp_decode_mapped(&rtp, plain->data, plain->size, call->tag_id))
        return false;
    if (call->audio && rtp.ssrc == call->params.ssrc + FC_RTP_AUDIO) {
        call->host->meter.totals.audio.packets++;
        call->host->meter.totals.audio.header_bytes += (double)plain->header_bytes;
    }
    return call->kind->on_rtp(call, now_us, &rtp, damaged);
}

static void transmit_back(fc_call *call, fc_packet *packet)
{
    fc_call_host *host = call->host;
    size_t bytes = fc_packet_wire_bytes(packet);
    packet->tx = fc_feedback_tx(&call->feedback, &host->answer.phy, bytes);
    host->meter.totals.feedback_bytes += (double)bytes;
    host->meter.totals.feedback_packets++;
    host->hooks.transmit(host->hooks.user, packet);
}

void fc_call_on_delivery(fc_call *call, int64_t now_us, const fc_delivery *delivery)
{
    fc_call_host *host = call->host;
    if (!call->jitter_buffer && call->kind->has_handshake)
        return;
    if (delivery->packet.direction == FC_REVERSE) {
        const fc_packet *back = &delivery->packet;
        /* A report on a broadcast is sealed already. One may outlast its call in the medium. */
        if (back->carries == FC_CARRIES_UDP && back->data[0] == FC_BROADCAST_MARK) {
            host->hooks.send(host->hooks.user, back->data, back->size);
            return;
        }
        uint8_t datagram[FC_MAX_DATAGRAM_BYTES];
        size_t size = fc_stack_to_datagram(call->stack, &delivery->packet, datagram);
        host->hooks.send(host->hooks.user, datagram, size);
        return;
    }
    /* The medium's own time is free of the driver's delays. */
    now_us = MIN(now_us, delivery->time_us);
    if (delivery->has_csi) {
        fc_channel_estimator_add(&call->feedback.channel, now_us, &delivery->csi);
        fc_load_meter_add(&call->feedback.load, &delivery->load);
    }
    if (delivery->failed)
        return;

    fc_tunnel_payload plain;
    host->meter.totals.wire_bytes += (double)fc_packet_wire_bytes(&delivery->packet);
    fc_drop_reason drop = fc_stack_unwrap(call->stack, now_us, &delivery->packet, &plain);
    if (drop == FC_DROP_NONE && plain.size && !take_plain(call, now_us, &plain, delivery->damaged))
        drop = FC_DROP_MALFORMED;
    host->drops.count[drop]++;

    fc_packet packet = {0};
    if (host->answer.feedback && call->kind->sends_feedback &&
        fc_stack_take_feedback(call->stack, &packet))
        transmit_back(call, &packet);
}

static void send_feedback(fc_call *call, int64_t now_us)
{
    fc_call_host *host = call->host;
    fc_rtcp rtcp;
    fc_feedback_make(&call->feedback, now_us, call->jitter_buffer, &host->answer.phy, &rtcp);
    rtcp.report.deadline_ms = call->deadline.adapts ? (uint16_t)(call->deadline.us / FC_MS) : 0;
    host->meter.totals.nacks += rtcp.nack_count > 0;
    host->meter.totals.picture_requests += rtcp.picture_lost;

    uint8_t plain[FC_MAX_DATAGRAM_BYTES];
    fc_packet packet = {0};
    fc_stack_wrap(call->stack, now_us, plain, fc_rtcp_encode(&rtcp, plain), false, &packet);
    transmit_back(call, &packet);
    fc_totals recent = fc_meter_last_second(&host->meter);
    fc_feedback_pace(&call->feedback, &host->answer, &packet,
                     fc_totals_kbps(&recent, recent.wire_bytes));
}

bool fc_call_lost_sender(const fc_call *call)
{
    return call->vanished && call->params.end_frame < 0;
}

bool fc_call_is_over(const fc_call *call)
{
    return call->vanished || (call->params.end_frame >= 0 && !call->unsure.length &&
                              call->next_frame >= call->params.end_frame);
}

/* Frames that have come are shown, even where they are due after the timeout. */
static int64_t give_up_us(const fc_call *call)
{
    int64_t timeout_us = call->heard_us + (int64_t)(call->host->config.call.timeout_s * FC_SECOND);
    int64_t newest = call->jitter_buffer ? fc_jitter_buffer_newest(call->jitter_buffer) : -1;
    if (newest < call->next_frame)
        return timeout_us;
    return MAX(timeout_us, fc_playout_capture_us(call, newest) + call->deadline.us);
}

int64_t fc_call_advance(fc_call *call, int64_t now_us)
{
    if (fc_call_is_over(call) || (!call->jitter_buffer && !call->kind->has_handshake))
        return FC_NEVER;
    double timeout_s = call->host->config.call.timeout_s;
    int64_t wake_us = give_up_us(call);
    int64_t order_us = call->jitter_buffer ? fc_playout_run(call, MIN(now_us, wake_us)) : FC_NEVER;
    if (now_us >= wake_us && !fc_call_is_over(call)) {
        call->vanished = true;
        fc_playout_drop_unsure(call);
        fc_log_warning(&call->host->hooks.log, "the sender has been silent for %g s", timeout_s);
    }
    int64_t audio_us = fc_call_run_audio(call, now_us, fc_call_is_over(call));
    if (fc_call_is_over(call))
        return FC_NEVER;
    wake_us = MIN(wake_us, MIN(order_us, audio_us));
    if (!call->jitter_buffer || !call->host->answer.feedback)
        return wake_us;
    if (!call->kind->sends_feedback) {
        int64_t report_us =
            call->kind->run_reports ? call->kind->run_reports(call, now_us) : FC_NEVER;
        return MIN(wake_us, report_us);
    }
    if (fc_feedback_due_us(&call->feedback, call->jitter_buffer) <= now_us)
        send_feedback(call, now_us);
    return MIN(wake_us, fc_feedback_due_us(&call->feedback, call->jitter_buffer));
}
