/* The sender's status line and summary. */
#include "build-info.h"

#include "sender/core/sender.h"
#include "sender/core/state.h"

#define SUMMARY_FORMAT 1

static double kbps(uint64_t bytes, int64_t time_us)
{
    return time_us > 0 ? (double)bytes * 8 * FC_MS / (double)time_us : 0;
}

char *fc_sender_status_line(fc_sender *sender, int64_t now_us)
{
    if (sender->kind->relay)
        return sender->kind->relay->status(sender->session, now_us);
    if (!fc_sender_is_connected(sender) || sender->receiver_gone || sender->start.probing)
        return g_strdup("calling the receiver");
    const fc_sender_totals *now = &sender->totals;
    const fc_sender_totals *then = &sender->totals_at_status;
    const fc_strategy *strategy = &sender->driver.strategy;
    int64_t elapsed_us = now_us - MAX(then->time_us, sender->origin_us);
    GString *line = g_string_new("");
    g_string_printf(line, "%3.0f s", (double)(now_us - sender->origin_us) / FC_SECOND);
    static const char *const names[FC_RTP_STREAM_COUNT] = {"video", "parity", "resent", "sound"};
    for (int i = 0; i < (sender->sends_audio ? FC_RTP_STREAM_COUNT : FC_RTP_VIDEO_STREAMS); i++)
        g_string_append_printf(
            line, "  %s %4.0f", names[i],
            kbps(now->sent.payload_bytes[i] - then->sent.payload_bytes[i], elapsed_us));
    g_autofree char *far_end =
        sender->kind->audience_text
            ? sender->kind->audience_text(sender->session)
            : g_strdup_printf("round trip %3.0f ms", (double)sender->situation.rtt_us / FC_MS);
    g_string_append_printf(line, " kb/s  QP %2d  %s", sender->last_qp, far_end);
    if (sender->answer.phy.kind != FC_PHY_NONE)
        g_string_append_printf(
            line, "  mode %s",
            fc_phy_mcs_info(&sender->answer.phy, strategy->layer[FC_LAYER_T0].tx.mcs).name);
    g_string_append_printf(line, "  %s: %s", sender->driver.controller->name, strategy->state);
    sender->totals_at_status = *now;
    sender->totals_at_status.time_us = now_us;
    return g_string_free(line, false);
}

static void add_rates(json_t *summary, const fc_codec_kind *codec, const fc_sender_totals *totals,
                      int64_t time_us)
{
    const struct {
        const char *path;
        uint64_t bytes;
    } rates[] = {
        {"rate_kbps.total", totals->sent.wire_bytes},
        {"rate_kbps.video", totals->sent.payload_bytes[FC_RTP_VIDEO]},
        {"rate_kbps.parity", totals->sent.payload_bytes[FC_RTP_FEC]},
        {"rate_kbps.resent", totals->sent.payload_bytes[FC_RTP_RTX]},
        {"rate_kbps.padding", totals->sent.padding_bytes},
        {"side_information_kbps.frame_tags",
         totals->sent.packets[FC_RTP_VIDEO] * FC_RTP_EXTENSION_BYTES},
        {"side_information_kbps.features", totals->reduced_ref_bytes},
        {"side_information_kbps.sender_reports", totals->report_bytes},
        {"side_information_kbps.setup", totals->handshake_bytes},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(rates); i++)
        fc_json_set_real(summary, rates[i].path, kbps(rates[i].bytes, time_us));
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const char *name = codec->layer_name(layer);
        g_autofree char *path = g_strconcat("rate_kbps.layers.", name, NULL);
        if (name)
            fc_json_set_real(summary, path, kbps(totals->layer_bytes[layer], time_us));
    }
}

static void add_mtu(json_t *summary, const fc_sender *sender)
{
    const fc_path_mtu *mtu = fc_sender_is_connected(sender)
                                 ? fc_sent_history_mtu(sender->pacer.transport.history)
                                 : &(fc_path_mtu){0};
    fc_json_set(summary, "mtu.bytes",
                mtu->too_big_bytes ? json_integer(mtu->limit_bytes) : json_null());
    fc_json_set_int(summary, "mtu.payload_bytes", sender->situation.max_payload_bytes);
    fc_json_set_int(summary, "mtu.fallbacks", (int64_t)mtu->fallbacks);
    fc_json_set_int(summary, "mtu.black_holes", (int64_t)sender->mtu_news.black_holes);
}

json_t *fc_sender_summary(const fc_sender *sender)
{
    return sender->kind->relay ? sender->kind->relay->summary(sender->session)
                               : fc_sender_own_summary(sender);
}

json_t *fc_sender_own_summary(const fc_sender *sender)
{
    const fc_sender_totals *totals = &sender->totals;
    int64_t frames = MAX(sender->params.end_frame, sender->next_frame);
    int64_t time_us = fc_format_time_us(&sender->params.format, frames);
    json_t *summary = json_object();
    fc_json_set_int(summary, "format", SUMMARY_FORMAT);
    fc_json_set_text(summary, "version", PACKAGE_VERSION);
    fc_json_set_int(summary, "frames", frames);
    fc_json_set_real(summary, "duration_s", (double)time_us / FC_SECOND);
    fc_json_set_text(summary, "control.mode", sender->driver.controller->name);
    fc_json_set_text(summary, "control.state", sender->driver.strategy.state);
    const struct {
        const char *path;
        uint64_t count;
    } counts[] = {
        {"coded_frames", totals->frames},
        {"key_frames", totals->key_frames},
        {"steps_back", totals->rps_frames},
        {"frames_given_up", sender->pacer.tracker.given_up},
        {"frames_skipped_for_link", sender->driver.skipped_frames},
        {"cpu_dropped_frames", sender->overuse.total_overruns},
        {"connections", sender->connections},
        {"control.decisions", sender->driver.decisions},
        {"control.moves", sender->driver.moves},
        {"packets.video", totals->sent.packets[FC_RTP_VIDEO]},
        {"packets.parity", totals->sent.packets[FC_RTP_FEC]},
        {"packets.resent", totals->sent.packets[FC_RTP_RTX]},
        {"packets.shed", sender->pacer.shed_packets},
        {"packets.feedback", totals->feedback_packets},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(counts); i++)
        fc_json_set_int(summary, counts[i].path, (int64_t)counts[i].count);
    fc_external_summarize(&sender->driver.host.counts, summary);
    double coded = totals->frames ? (double)totals->frames : NAN;
    fc_json_set_real(summary, "qp.mean", totals->qp_sum / coded);
    fc_json_set_real(summary, "encoded_psnr.mean", totals->psnr_sum_db / coded);
    fc_json_set_real(summary, "expected_mse.mean", totals->expected_mse_sum / coded);
    fc_json_set_real(summary, "air_time_s", totals->sent.air_us / FC_SECOND);
    add_rates(summary, fc_codec_kind_of(sender->params.codec), totals, time_us);
    add_mtu(summary, sender);
    if (sender->sends_audio)
        fc_audio_stream_summarise(sender->audio, summary);
    fc_json_set(summary, "forward_secrecy",
                sender->connections ? json_boolean(sender->forward_secrecy) : json_null());
    if (sender->kind->summarize)
        sender->kind->summarize(sender->session, summary);
    fc_json_set(summary, "rejected", fc_drop_counts_summary(&sender->drops));
    return summary;
}
