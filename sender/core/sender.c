#include "sender/core/sender.h"

#include <string.h>

#include "common/rtp/codec.h"
#include "common/session/srtp.h"
#include "sender/allocate/candidates.h"
#include "sender/allocate/physical.h"
#include "sender/core/audio.h"
#include "sender/core/session_broadcast.h"
#include "sender/core/session_native.h"
#include "sender/core/session_sdp.h"
#include "sender/core/state.h"
#include "sender/protect/rtx.h"

#define REPORT_INTERVAL_US FC_SECOND
#define GOODBYE_WAIT_US FC_SECOND

/* Trains of padding. The first takes 0.2 s at 200 kb/s, and is still long enough to time at 2 Mb/s.
 */
#define FIRST_TRAIN_PACKETS 6
#define FIRST_TRAIN_PACKETS_WITH_AUDIO 16 /* which a wrong guess of a narrow path would break */
#define FIRST_TRAIN_BYTES 4800
#define FIRST_TRAIN_AIR_US 40e3 /* a slow radio gets a shorter one */

/* Probes start soon after a packet is overdue, and slow down as the silence lasts. */
#define FIRST_PROBE_US (15 * FC_MS)
#define SLOWEST_PROBE_US (50 * FC_MS)

/* With more time than this, frames that are coded in a stall can still be repaired in time. */
#define LONG_SLACK_US 400e3

bool fc_sender_check_config(const fc_sender_config *config, GError **error)
{
    return fc_sender_options_valid(config, error);
}

bool fc_sender_configure(fc_sender *sender, const fc_sender_config *config, GError **error)
{
    return fc_sender_take_config(sender, config, error);
}

void fc_sender_restate_link(fc_sender *sender, const fc_answer *plan)
{
    if (sender->kind != &fc_session_broadcast)
        return;
    sender->answer.air_percent = plan->air_percent;
    sender->answer.phy.rx_antennas = plan->phy.rx_antennas;
    sender->answer.deadline_ms = plan->deadline_ms;
    sender->answer.deadline_adapts = plan->deadline_adapts;
}

fc_sender *fc_sender_new(const fc_sender_setup *setup, GError **error)
{
    const fc_session_kind *kind = setup->sdp         ? &fc_session_sdp
                                  : setup->broadcast ? &fc_session_broadcast
                                                     : &fc_session_native;
    return fc_sender_new_of_kind(setup, kind, error);
}

fc_sender *fc_sender_new_of_kind(const fc_sender_setup *setup, const fc_session_kind *kind,
                                 GError **error)
{
    if (!fc_sender_check_config(&setup->config, error))
        return NULL;
    fc_rtp_init();
    fc_srtp_init();
    fc_sender *sender = g_new0(fc_sender, 1);
    const fc_sender_config *config = &sender->config;
    sender->config = setup->config;
    sender->hooks = setup->hooks;
    sender->seed = *setup->seed;
    sender->decision_hooks =
        (fc_decision_hooks){setup->hooks.decision, setup->hooks.user, setup->hooks.log};
    sender->kind = kind;
    sender->session = sender->kind->open(setup);
    fc_sender_force_settings(sender, &sender->config);
    sender->origin_us = sender->finished_us = FC_NEVER;

    uint32_t drawn[2];
    fc_derive(setup->seed, "stream", 0, drawn, sizeof drawn);
    sender->params = (fc_session_params){
        .format = setup->format,
        .codec = fc_codec_of_encoder(config->video.encoder),
        .loops = setup->loops,
        .b_pictures = setup->b_pictures,
        .audio = setup->has_audio && config->audio.enabled,
        .udp_lite = config->rtp.udp_lite,
        .ssrc = setup->sdp ? setup->sdp->ssrc : drawn[0],
        .first_timestamp =
            config->rtp.first_timestamp < 0 ? drawn[1] : (uint32_t)config->rtp.first_timestamp,
        .first_frame = -1,
        .end_frame = -1,
        .rohc_mode = config->rohc.mode};
    g_strlcpy(sender->params.source_name, setup->source_name ? setup->source_name : "",
              FC_MAX_NAME_BYTES);
    g_strlcpy(sender->params.remote_keys, config->control.remote, FC_MAX_SETTINGS_BYTES);

    sender->situation =
        (fc_situation){.config = config,
                       .codec = sender->params.codec,
                       .format = setup->format,
                       .frame_us = fc_format_time_us(&setup->format, 1),
                       .reorder_us = setup->b_pictures ? fc_reorder_us(&setup->format) : 0};
    fc_source_model_init(&sender->situation.source, &setup->format);
    sender->pacer.transport = (fc_transport){.send = setup->hooks.send,
                                             .user = setup->hooks.user,
                                             .counts = &sender->totals.sent,
                                             .answer = &sender->answer};
    const fc_codec_kind *codec = fc_codec_kind_of(sender->params.codec);
    sender->pacer.packetize = setup->sdp ? codec->packetize_plain : codec->packetize;
    if (sender->params.audio)
        sender->audio = fc_audio_stream_new(&sender->params, setup->sdp != NULL);
    fc_derive(setup->seed, "controller", 0, drawn, sizeof drawn);
    sender->driver.host =
        (fc_controller_host){.port = setup->port, .receiver = "", .seed = drawn[0] >> 1};
    if (fc_driver_start(&sender->driver, config, error))
        return sender;
    fc_sender_free(sender);
    return NULL;
}

void fc_sender_free(fc_sender *sender)
{
    if (!sender)
        return;
    fc_pacer_clear(&sender->pacer);
    fc_transport_close(&sender->pacer.transport);
    fc_driver_clear(&sender->driver);
    fc_audio_stream_free(sender->audio);
    sender->kind->close(sender->session);
    fc_key_wipe(&sender->seed);
    g_clear_error(&sender->failure);
    g_free(sender);
}

static fc_drop_reason on_feedback(fc_sender *sender, int64_t now_us, const uint8_t *data,
                                  size_t size)
{
    if (!fc_sender_is_connected(sender))
        return FC_DROP_NO_CALL;
    fc_rtcp rtcp;
    bool has_rtcp;
    fc_drop_reason drop = fc_transport_receive(
        &sender->pacer.transport, now_us, sender->situation.rtt_us, data, size, &rtcp, &has_rtcp);
    if (!has_rtcp)
        return drop;
    sender->totals.feedback_packets++;
    sender->totals.feedback_bytes += size;
    sender->needs_key |= rtcp.wants_key;
    sender->driver.host.clock_offset_us = sender->kind->clock_offset_us(sender->session);
    if (rtcp.has_report)
        sender->reported_deadline_us = rtcp.report.deadline_ms * FC_MS;
    fc_sender_observe(sender, now_us);
    fc_path_estimator_on_feedback(&sender->path, &sender->situation,
                                  sender->pacer.transport.history, &rtcp,
                                  sender->kind->clock_offset_us(sender->session));
    /* That would hide the queue from a controller that watches the delay. */
    if (sender->answer.phy.kind != FC_PHY_NONE && !sender->driver.controller->paces)
        fc_transport_rebook(&sender->pacer.transport, sender->path.radio.queue.free_us);
    if (rtcp.has_report)
        fc_quality_tracker_on_report(&sender->quality, &rtcp.report.quality, &sender->situation);
    fc_sender_observe(sender, now_us);
    fc_driver_follow_channel(&sender->driver, &sender->situation, &sender->decision_hooks);
    fc_rtx_on_feedback(&sender->pacer, &rtcp, &sender->situation);
    return drop;
}

fc_drop_reason fc_sender_on_datagram(fc_sender *sender, int64_t now_us, const uint8_t *data,
                                     size_t size)
{
    fc_drop_reason drop = FC_DROP_OVERSIZED;
    if (!sender->kind->hears_back)
        return FC_DROP_NO_CALL;
    if (size == 0)
        drop = FC_DROP_TRUNCATED;
    else if (size <= FC_MAX_DATAGRAM_BYTES && sender->kind->on_datagram)
        drop = sender->kind->on_datagram(sender->session, sender, now_us, data, size);
    else if (size <= FC_MAX_DATAGRAM_BYTES && data[0] == FC_HANDSHAKE_MARK)
        drop = sender->kind->on_handshake(sender->session, sender, now_us, data, size);
    else if (size <= FC_MAX_DATAGRAM_BYTES)
        drop = on_feedback(sender, now_us, data, size);
    sender->drops.count[drop]++;
    return drop;
}

int64_t fc_sender_capture_us(const fc_sender *sender, int64_t number)
{
    return sender->origin_us == FC_NEVER || sender->start.probing
               ? FC_NEVER
               : sender->origin_us + fc_format_time_us(&sender->params.format, number);
}

static void order_for_receiver(fc_sender *sender, int64_t now_us, fc_encode_order *order)
{
    const fc_sender_config *config = &sender->config;
    const fc_situation *situation = &sender->situation;
    fc_dependency_tracker *tracker = &sender->pacer.tracker;
    fc_sender_observe(sender, now_us);
    /* Frames that were sized for a wider link would only make those after them late too. */
    double worth_us = fc_slack_us(situation) + (situation->shared_layers ? FC_LATE_ANCHOR_US : 0);
    if (situation->can_refresh &&
        fc_pacer_flush(&sender->pacer, situation->link_kbps * 125 * worth_us / FC_SECOND))
        fc_sender_observe(sender, now_us);
    while ((double)situation->backlog_us >
               fc_slack_us(situation) / 2 + (double)situation->frame_us &&
           fc_pacer_shed(&sender->pacer))
        fc_sender_observe(sender, now_us);
    uint64_t moves = sender->driver.moves;
    fc_driver_decide(&sender->driver, situation, &sender->decision_hooks);
    order->force_key = sender->needs_key |= sender->driver.host.wants_key;
    sender->driver.host.wants_key = false;
    fc_sender_observe(sender, now_us);
    fc_driver_order(&sender->driver, situation, order);
    fc_packet_size_follow_path(&sender->pacer, situation, &sender->mtu_news, &sender->hooks.log);

    order->skip |= sender->receiver_gone;
    bool stalled = situation->stall_us > 2 * situation->frame_us;
    order->stalled =
        stalled && sender->driver.controller->pauses && fc_slack_us(situation) < LONG_SLACK_US;
    /* Where video may not be getting through, offers tell the receiver that the source goes on. */
    bool has_news =
        moves != sender->driver.moves || order->skip || stalled || !situation->has_feedback;
    /* On a narrow path they would take the room of the sound. */
    if (has_news && !sender->audio_budget.narrow_kbps)
        sender->kind->hurry(sender->session);
    order->snr_lost_before = order->snr_layers > 0 ? tracker->refinement_lost_before : 0;
    if (situation->can_refresh) {
        order->lost_count = tracker->lost_count;
        memcpy(order->lost, tracker->lost, sizeof order->lost);
        order->held = config->repair.refresh == FC_REFRESH_RPS ? tracker->held : -1;
    }
}

void fc_sender_order(fc_sender *sender, int64_t now_us, int64_t number, fc_encode_order *order)
{
    const fc_sender_config *config = &sender->config;
    *order = (fc_encode_order){
        .number = number, .skip = true, .force_key = sender->needs_key, .held = -1};
    sender->next_frame = number + 1;
    if (sender->kind->relay)
        sender->kind->relay->order(sender->session, now_us, order);
    else if (fc_sender_is_connected(sender))
        order_for_receiver(sender, now_us, order);
    else
        return;
    order->effort = fc_overuse_detector_effort(&sender->overuse);
    order->scale_percent =
        MAX(config->video.scale_percent * fc_overuse_detector_scale_percent(&sender->overuse) / 100,
            10);
    order->ceiling_kbps = fc_coder_ceiling_kbps(config->control.max_kbps, &config->video);
    sender->last_order = *order;
}

bool fc_sender_order_flush(fc_sender *sender, fc_encode_order *order)
{
    bool sends = sender->kind->relay ? sender->totals.frames > 0 : fc_sender_is_connected(sender);
    if (!sender->params.b_pictures || sender->last_order.flush || !sends)
        return false;
    sender->last_order.flush = true;
    *order = sender->last_order;
    return true;
}

void fc_sender_on_overrun(fc_sender *sender, G_GNUC_UNUSED int64_t now_us)
{
    fc_overuse_detector_on_overrun(&sender->overuse);
}

void fc_sender_finish(fc_sender *sender, int64_t now_us, int64_t frames)
{
    if (sender->finished_us != FC_NEVER)
        return;
    sender->finished_us = now_us;
    sender->params.end_frame = frames;
    if (sender->audio)
        fc_audio_stream_finish(sender->audio, fc_frame_position(&sender->params.format, frames));
    sender->kind->revise(sender->session, now_us);
}

static void send_report(fc_sender *sender, int64_t now_us, bool bye)
{
    const fc_transport_counts *sent = &sender->totals.sent;
    double frames =
        (double)(now_us - sender->origin_us) / FC_SECOND * fc_format_fps(&sender->params.format);
    fc_rtcp rtcp = {.ssrc = sender->params.ssrc,
                    .has_sender_report = true,
                    .sender_report = {.ntp_time = fc_ntp_time(now_us),
                                      .timestamp = fc_sender_timestamp(sender, frames),
                                      .packets = (uint32_t)sent->packets[FC_RTP_VIDEO],
                                      .bytes = (uint32_t)sent->payload_bytes[FC_RTP_VIDEO]},
                    .has_request = sender->answer.feedback,
                    .bye = bye};
    fc_return_path *return_path = &sender->pacer.transport.return_path;
    rtcp.request.limit_bps = (uint32_t)(1000 * fc_return_path_limit_kbps(return_path, now_us));
    return_path->has_news = false;
    uint64_t before = sent->wire_bytes;
    fc_transport_send_rtcp(&sender->pacer.transport, now_us, &rtcp, &sender->driver.strategy.rtx);
    fc_sender_report_audio(sender, now_us, bye);
    sender->totals.report_bytes += sent->wire_bytes - before;
    sender->report_us = bye ? FC_NEVER : now_us + REPORT_INTERVAL_US;
}

/* The last frame's deadline, before which a repair may still be asked for. */
static int64_t end_us(const fc_sender *sender)
{
    return sender->finished_us == FC_NEVER
               ? FC_NEVER
               : sender->finished_us + sender->situation.deadline_us + sender->situation.reorder_us;
}

static int64_t run_probes(fc_sender *sender, int64_t now_us)
{
    fc_pacer *pacer = &sender->pacer;
    const fc_situation *situation = &sender->situation;
    const fc_sent_packet *oldest = fc_sent_history_unanswered(pacer->transport.history, 0);
    if (!oldest || !sender->answer.feedback || sender->receiver_gone)
        return FC_NEVER;
    int64_t overdue_us = oldest->sent_us + oldest->air_us + situation->usual_rtt_us +
                         2 * situation->report_interval_us;
    int64_t gap_us = CLAMP((pacer->sent_us - overdue_us) / 4, FIRST_PROBE_US, SLOWEST_PROBE_US);
    int64_t ready_us = fc_transport_ready_us(&pacer->transport, &sender->driver.strategy.rtx);
    int64_t due_us =
        MAX(MAX(overdue_us, ready_us), pacer->sent_us + MAX(gap_us, situation->report_interval_us));
    if (now_us < due_us)
        return due_us;
    fc_sender_observe(sender, now_us);
    fc_driver_follow_channel(&sender->driver, situation, &sender->decision_hooks);
    /* The first packet that gets through must not need what the outage has swallowed. */
    if (sender->driver.strategy.paused)
        fc_stack_refresh_rohc(pacer->transport.stack);
    fc_pacer_probe(pacer, now_us, &sender->driver.strategy);
    return now_us + gap_us;
}

/* Gives the time of its next step. */
static int64_t run_start_probe(fc_sender *sender, int64_t now_us)
{
    fc_strategy *strategy = &sender->driver.strategy;
    int packets = sender->sends_audio ? FIRST_TRAIN_PACKETS_WITH_AUDIO : FIRST_TRAIN_PACKETS;
    if (now_us >= sender->start.due_us) {
        sender->start.due_us = FC_NEVER;
        fc_sender_observe(sender, now_us);
        fc_strategy_from_config(strategy, &sender->situation);
        fc_physical_choose_rtx(&sender->situation, strategy);
        int size = MIN(FIRST_TRAIN_BYTES / packets, strategy->payload_bytes);
        double air_us =
            packets * fc_phy_air_time_us(&sender->situation.phy, &strategy->rtx.tx, (size_t)size) /
            sender->situation.air_share;
        size = (int)fmax(size * FIRST_TRAIN_AIR_US / fmax(air_us, FIRST_TRAIN_AIR_US), 1);
        fc_pacer_pad(&sender->pacer, packets, size);
        sender->driver.host.first_train_packets = packets;
    }
    const fc_sent_history *history = sender->pacer.transport.history;
    fc_packet_status last = fc_sent_history_status(history, packets - 1);
    int64_t latest_us = sender->start.end_us;
    if (now_us < latest_us &&
        (last == FC_IN_FLIGHT || !sender->situation.measured || sender->pacer.waiting.length))
        return MIN(sender->start.due_us, latest_us);
    sender->start.probing = false;
    int64_t drain_us = fc_sender_prepare_audio(sender, now_us, packets);
    sender->start.end_us = now_us + MIN(drain_us, MAX(latest_us - now_us, 0));
    if (!sender->is_leg)
        sender->driver.origin_us = sender->origin_us = sender->start.end_us + FC_START_LEAD_US;
    sender->kind->revise(sender->session, now_us);
    return now_us;
}

int64_t fc_sender_advance(fc_sender *sender, int64_t now_us)
{
    sender->totals.time_us = now_us;
    if (sender->failure || fc_sender_done(sender)) {
        if (fc_sender_is_connected(sender) && sender->report_us != FC_NEVER)
            send_report(sender, now_us, true);
        return FC_NEVER;
    }
    fc_pacer_count_held_up(&sender->pacer, now_us, &sender->driver.strategy, &sender->situation);
    int64_t wake_us = sender->kind->run(sender->session, sender, now_us);
    if (now_us < end_us(sender))
        wake_us = MIN(wake_us, end_us(sender));
    if (!fc_sender_is_connected(sender))
        return wake_us;
    if (sender->start.probing) {
        int64_t step_us = run_start_probe(sender, now_us);
        wake_us = MIN(wake_us, step_us);
    } else if (!sender->driver.strategy.state[0]) {
        return wake_us;
    }

    int64_t audio_us = fc_sender_run_audio(sender, now_us);
    wake_us = MIN(wake_us, audio_us);
    int64_t packet_us = fc_sender_video_opens_us(sender, now_us);
    if (packet_us <= now_us)
        packet_us =
            fc_pacer_run(&sender->pacer, now_us, &sender->driver.strategy, &sender->situation);
    fc_sender_video_opens_us(sender, now_us);
    if (packet_us == FC_NEVER)
        packet_us = run_probes(sender, now_us);
    if ((now_us >= sender->report_us || sender->pacer.transport.return_path.has_news) &&
        !sender->receiver_gone && sender->driver.strategy.state[0])
        send_report(sender, now_us, false);
    return MIN(wake_us, packet_us);
}

bool fc_sender_done(const fc_sender *sender)
{
    if (sender->finished_us == FC_NEVER)
        return false;
    int64_t past_end_us = sender->totals.time_us - end_us(sender);
    bool end_is_known = sender->kind->is_informed(sender->session);
    if (sender->kind->relay)
        return end_is_known;
    return !fc_sender_is_connected(sender) || sender->receiver_gone ||
           past_end_us >= (end_is_known ? 0 : GOODBYE_WAIT_US);
}

bool fc_sender_failed(const fc_sender *sender, GError **error)
{
    if (sender->failure)
        g_propagate_error(error, g_error_copy(sender->failure));
    return sender->failure;
}
