/* The receiver's status and summary, as JSON and as a line of text. */
#include "build-info.h"

#include "common/rtp/codec.h"
#include "receiver/core/receiver.h"
#include "receiver/core/state.h"

#define SUMMARY_FORMAT 1

static double ratio(double part, double whole)
{
    return whole > 0 ? part / whole : NAN;
}

/* H.264's layers are always listed, and another codec's where it has been in use. Gives their
 * bytes. */
static double add_layers(json_t *object, const fc_totals *totals, fc_codec codec)
{
    const double *bytes = totals->layer_bytes[codec];
    double sum = 0;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        sum += bytes[layer];
    for (int layer = 0; layer < FC_LAYER_COUNT && (sum > 0 || codec == FC_CODEC_H264); layer++) {
        const char *name = fc_codec_kind_of(codec)->layer_name(layer);
        g_autofree char *path = g_strconcat("rate_kbps.layers.", name, NULL);
        if (name)
            fc_json_set_real(object, path, fc_totals_kbps(totals, bytes[layer]));
    }
    return sum;
}

static void add_traffic(json_t *object, const fc_totals *totals)
{
    double video_bytes = 0;
    for (int codec = 0; codec < FC_CODEC_COUNT; codec++)
        video_bytes += add_layers(object, totals, codec);
    fc_json_set_real(object, "rate_kbps.total", fc_totals_kbps(totals, totals->wire_bytes));
    fc_json_set_real(object, "rate_kbps.video", fc_totals_kbps(totals, video_bytes));
    fc_json_set_real(object, "rate_kbps.parity", fc_totals_kbps(totals, totals->fec_bytes));
    fc_json_set_real(object, "rate_kbps.resent", fc_totals_kbps(totals, totals->rtx_bytes));
    fc_json_set_real(object, "rate_kbps.headers", fc_totals_kbps(totals, totals->header_bytes));
    fc_json_set_real(object, "rate_kbps.feedback", fc_totals_kbps(totals, totals->feedback_bytes));
    fc_json_set_real(object, "header_bytes.mean", ratio(totals->header_bytes, totals->packets));
}

static void add_loss(json_t *object, const fc_totals *totals, const fc_call *call)
{
    double due = !call || fc_call_knows_loss(call) ? totals->video_due : NAN;
    fc_json_set_real(object, "loss.before_repair", ratio(totals->missing_before_repair, due));
    fc_json_set_real(object, "loss.after_repair", ratio(totals->missing_after_repair, due));
}

static void add_source(json_t *object, const fc_session_params *params)
{
    fc_json_set_text(object, "source.name", params->source_name);
    fc_json_set_int(object, "source.width", params->format.width);
    fc_json_set_int(object, "source.height", params->format.height);
    fc_json_set_real(object, "source.fps", fc_format_fps(&params->format));
    if (params->codec != FC_CODEC_H264)
        fc_json_set_text(object, "source.codec", fc_codec_kind_of(params->codec)->name);
    if (params->b_pictures)
        fc_json_set(object, "source.b_pictures", json_true());
}

static void add_broadcast(json_t *object, const fc_call *call)
{
    if (call->kind->is_broadcast)
        fc_json_set_int(object, "broadcast.first_frame", call->params.first_frame);
}

static void add_channel(json_t *status, const fc_call *call, int64_t now_us)
{
    fc_channel_report channel;
    if (!fc_channel_estimator_report(&call->feedback.channel, now_us, &channel))
        return;
    json_t *subcarriers = json_array();
    for (int i = 0; i < FC_SUBCARRIERS; i++)
        json_array_append_new(subcarriers,
                              json_real(round(channel.latest.subcarrier_snr_db[i] * 10.0) / 10));
    fc_json_set_real(status, "channel.snr_db", channel.latest.snr_db);
    fc_json_set_real(status, "channel.mean_snr_db", channel.mean_snr_db);
    fc_json_set_real(status, "channel.spread_db", channel.spread_db);
    fc_json_set_real(status, "channel.coherence_ms", channel.coherence_ms);
    fc_json_set_real(status, "channel.age_ms", channel.age_ms);
    fc_json_set(status, "channel.subcarrier_snr_db", subcarriers);
}

static void add_sender(json_t *status, const fc_call *call, int64_t now_us)
{
    static const char *const rohc_modes[] = {FC_ROHC_CHOICES(FC_CHOICE_NAME)};
    const fc_sender_view *view = &call->sender;
    const fc_phy_spec *phy = &call->host->answer.phy;
    fc_json_set_text(status, "sender.controller", view->controller);
    fc_json_set_text(status, "sender.state", view->state);
    fc_json_set_text(status, "sender.reason", view->reason);
    if (phy->kind != FC_PHY_NONE && view->mcs < fc_phy_mcs_count(phy))
        fc_json_set_text(status, "sender.mode", fc_phy_mcs_info(phy, view->mcs).name);
    fc_json_set_int(status, "sender.qp", view->qp);
    fc_json_set(status, "sender.unequal", json_boolean(view->unequal));
    fc_json_set(status, "sender.protects_alike", json_boolean(view->protects_alike));
    fc_json_set_text(status, "sender.rohc", rohc_modes[call->params.rohc_mode]);
    fc_json_set_int(status, "sender.feedback_age_ms", view->feedback_age_ms);
    fc_json_set_int(status, "sender.rtt_ms", view->rtt_ms);
    fc_json_set_text(status, "sender.remote", call->params.remote_keys);
    fc_json_set_int(status, "sender.age_ms", (now_us - call->offered_us) / FC_MS);
}

json_t *fc_receiver_status(const fc_receiver *receiver, int64_t now_us)
{
    const fc_call *call = receiver->call;
    bool started = call && call->jitter_buffer;
    json_t *status = json_object();
    fc_json_set_text(status, "state",
                     !started                ? "waiting"
                     : fc_call_is_over(call) ? "ended"
                                             : "active");
    fc_json_set_int(status, "calls", receiver->host.calls);
    fc_json_set_int(status, "frames", receiver->shown);
    fc_json_set_real(status, "time_s", receiver->host.meter.totals.seconds);
    fc_json_set(status, "rejected", fc_drop_counts_summary(&receiver->host.drops));
    if (!started)
        return status;

    fc_totals recent = fc_meter_last_second(&receiver->host.meter);
    fc_json_set_real(status, "psnr_db", ratio(recent.psnr_sum_db, recent.scored_frames));
    fc_json_set_real(status, "ssim", ratio(recent.ssim_sum, recent.scored_frames));
    fc_json_set_real(status, "psnr_estimate_db",
                     ratio(recent.estimate_sum_db, recent.estimated_frames));
    fc_json_set_real(status, "delay_ms", ratio(recent.delay_sum_ms, recent.frames));
    fc_json_set_real(status, "picture_age_ms", ratio(recent.picture_age_sum_ms, recent.frames));
    fc_json_set_real(status, "deadline_ms",
                     receiver->shown ? (double)receiver->shown_deadline_us / FC_MS : NAN);
    fc_json_set_real(status, "clean_share", ratio(recent.clean_frames, recent.frames));
    add_traffic(status, &recent);
    add_loss(status, &recent, call);
    fc_json_set_real(status, "missing_frame_share", ratio(recent.missing_frames, recent.frames));
    fc_audio_counts_describe(&recent.audio, NULL, status);
    add_source(status, &call->params);
    add_broadcast(status, call);
    add_channel(status, call, now_us);
    add_sender(status, call, now_us);
    return status;
}

/* Numbers that are not known are left out. */
static void append_number(GString *line, const char *label, double value, int digits,
                          const char *unit)
{
    if (isfinite(value))
        g_string_append_printf(line, "%s%*.*f%s", label, digits ? 4 : 5, digits, value, unit);
}

char *fc_receiver_status_line(const json_t *status)
{
    const char *state = json_string_value(fc_json_get(status, "state"));
    if (g_strcmp0(state, "active") != 0)
        return g_strdup("waiting for a sender");
    GString *line = g_string_new("");
    g_string_printf(line, "%3.0f s", fc_json_number(status, "time_s"));
    double psnr_db = fc_json_number(status, "psnr_db");
    append_number(line, "  SNR ", fc_json_number(status, "channel.mean_snr_db"), 1, " dB");
    append_number(line, " ", fc_json_number(status, "rate_kbps.video"), 0, " kb/s");
    append_number(line, "  loss ", 100 * fc_json_number(status, "loss.before_repair"), 1, "%");
    append_number(line, ", repaired to ", 100 * fc_json_number(status, "loss.after_repair"), 1,
                  "%");
    double missing_share = fc_json_number(status, "missing_frame_share");
    if (missing_share > 0)
        append_number(line, "  frames missing ", 100 * missing_share, 1, "%");
    double concealed_share = fc_json_number(status, "audio.concealed_share");
    if (concealed_share > 0)
        append_number(line, "  sound concealed ", 100 * concealed_share, 1, "%");
    if (isfinite(psnr_db))
        append_number(line, "  PSNR ", psnr_db, 1, " dB");
    else
        append_number(line, "  PSNR about ", fc_json_number(status, "psnr_estimate_db"), 1, " dB");
    const char *controller = json_string_value(fc_json_get(status, "sender.controller"));
    const char *sender_state = json_string_value(fc_json_get(status, "sender.state"));
    if (controller && *controller)
        g_string_append_printf(line, "  %s: %s", controller, sender_state);
    return g_string_free(line, false);
}

json_t *fc_receiver_summary(const fc_receiver *receiver, json_t *medium)
{
    const fc_totals *totals = &receiver->host.meter.totals;
    json_t *summary = json_object();
    fc_json_set_int(summary, "format", SUMMARY_FORMAT);
    fc_json_set_text(summary, "version", PACKAGE_VERSION);
    json_object_update_new(summary, fc_scorecard_summary(receiver->scorecard));
    fc_json_set_real(summary, "duration_s", totals->seconds);
    fc_json_set_int(summary, "calls", receiver->host.calls);
    fc_json_set(summary, "forward_secrecy",
                receiver->call ? json_boolean(receiver->forward_secrecy) : json_null());
    add_traffic(summary, totals);
    add_loss(summary, totals, receiver->call);
    fc_audio_counts_describe(&totals->audio, receiver->host.audio_offsets, summary);
    const struct {
        const char *path;
        double count;
    } counts[] = {
        {"packets.received", totals->packets},
        {"packets.rebuilt", totals->rebuilt},
        {"packets.resent", totals->rtx},
        {"packets.late", totals->late},
        {"packets.damaged", totals->damaged},
        {"packets.malformed", totals->malformed},
        {"packets.due", totals->video_due},
        {"packets.missing_before_repair", totals->missing_before_repair},
        {"packets.missing_after_repair", totals->missing_after_repair},
        {"packets.lost_in_hosts", receiver->host_drops.missing},
        {"feedback.packets", totals->feedback_packets},
        {"feedback.bytes", totals->feedback_bytes},
        {"feedback.with_nacks", totals->nacks},
        {"feedback.picture_requests", totals->picture_requests},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(counts); i++)
        fc_json_set_int(summary, counts[i].path, (int64_t)counts[i].count);
    fc_json_set(summary, "rejected", fc_drop_counts_summary(&receiver->host.drops));
    if (receiver->call) {
        add_source(summary, &receiver->call->params);
        add_broadcast(summary, receiver->call);
        fc_json_set(summary, "rohc", fc_stack_summary(receiver->call->stack));
    }
    fc_json_set(summary, "link", medium ? medium : json_null());
    return summary;
}
