#include "receiver/web/metrics.h"

typedef struct {
    const char *name; /* a counter's ends in _total */
    const char *path;
    double scale;      /* to Prometheus's base units */
    const char *label; /* where the path holds an object: the label that takes its keys */
    const char *help;
} metric;

static const metric metrics[] = {
    {"calls_total", "status.calls", 1, NULL, "Calls that have started."},
    {"frames_total", "summary.shown", 1, "shown", "Frames shown, by what stood on the screen."},
    {"cpu_late_frames_total", "summary.cpu_late_frames", 1, NULL, "Frames late for want of CPU."},
    {"freezes_total", "summary.freezes", 1, NULL, "Times that the picture stood still."},
    {"freeze_seconds_total", "summary.freeze_ms.total", 1e-3, NULL, "Time spent in freezes."},
    {"packets_total", "summary.packets", 1, "kind",
     "RTP packets. Kinds overlap: do not add them up."},
    {"due_packets_total", "summary.packets.due", 1, NULL, "Video packets whose deadline has come."},
    {"packets_missing_before_repair_total", "summary.packets.missing_before_repair", 1, NULL,
     "Those of them that did not arrive."},
    {"packets_missing_after_repair_total", "summary.packets.missing_after_repair", 1, NULL,
     "Those that FEC and RTX did not bring either."},
    {"rejected_datagrams_total", "status.rejected", 1, "cause", "Datagrams that were refused."},
    {"all_rejected_datagrams_total", "status.rejected.total", 1, NULL,
     "Their sum over the causes."},
    {"packets_lost_in_hosts_total", "summary.packets.lost_in_hosts", 1, NULL,
     "Due video packets that a socket of either end dropped or held up."},
    {"socket_drops_total", "status.socket.drops", 1, "cause", "Datagrams that this host dropped."},
    {"socket_buffer_bytes", "status.socket.receive_buffer_bytes", 1, NULL, "The receive buffer."},
    {"snr_db", "status.channel.mean_snr_db", 1, NULL, "Mean SNR as the receiver measures it."},
    {"psnr_db", "status.psnr_db", 1, NULL, "Luma PSNR over the last second."},
    {"psnr_estimate_db", "status.psnr_estimate_db", 1, NULL, "The same without the reference."},
    {"ssim", "status.ssim", 1, NULL, "SSIM over the last second."},
    {"delay_seconds", "status.delay_ms", 1e-3, NULL, "Capture to display, over the last second."},
    {"picture_age_seconds", "status.picture_age_ms", 1e-3, NULL,
     "Capture of the shown picture's newest data to display, over the last second."},
    {"deadline_seconds", "status.deadline_ms", 1e-3, NULL, "The play-out deadline in force."},
    {"missing_frame_ratio", "status.missing_frame_share", 1, NULL,
     "Frames of which nothing came in time, over the last second."},
    {"loss_ratio", "status.loss", 1, "stage", "Video packets missing over the last second."},
    {"rate_bits_per_second", "status.rate_kbps", 1e3, "part", "Rates over the last second."},
    {"received_bits_per_second", "status.rate_kbps.total", 1e3, NULL, "All that arrived in it."},
    {"layer_bits_per_second", "status.rate_kbps.layers", 1e3, "layer", "The video's, by layer."},
    {"header_bytes", "status.header_bytes.mean", 1, NULL, "Mean IP, UDP and RTP header size."},
    {"audio_seconds_total", "summary.audio.duration_s", 1, NULL, "Sound that has been due."},
    {"audio_concealed_seconds_total", "summary.audio.concealed_s", 1, NULL,
     "That part of it which nothing brought in time."},
    {"audio_repaired_seconds_total", "summary.audio.repaired_s", 1, "by",
     "That part which redundant frames or in-band FEC brought."},
    {"audio_loss_ratio", "status.audio.loss", 1, NULL,
     "Sound whose own packet was not in time, over the last second."},
    {"audio_offset_seconds", "status.audio.offset_ms.mean", 1e-3, NULL,
     "By how much the sound trails the picture, over the last second."},
    {"feedback_age_seconds", "status.sender.feedback_age_ms", 1e-3, NULL,
     "Age of the sender's latest feedback, when it last said."},
    {"round_trip_seconds", "status.sender.rtt_ms", 1e-3, NULL, "The sender's round-trip time."},
};

static void append_label(GString *out, char opening, const char *label, const char *value)
{
    g_string_append_printf(out, "%c%s=\"", opening, label);
    for (; value && *value; value++) {
        if (strchr("\\\"\n", *value))
            g_string_append_c(out, '\\');
        g_string_append_c(out, *value == '\n' ? 'n' : *value);
    }
    g_string_append_c(out, '"');
}

static void open_family(GString *out, const char *name, const char *help)
{
    g_string_append_printf(out, "# HELP fadecast_%s %s\n# TYPE fadecast_%s %s\n", name, help, name,
                           g_str_has_suffix(name, "_total") ? "counter" : "gauge");
}

static const char *text_at(const json_t *report, const char *path)
{
    return json_string_value(fc_json_get(report, path));
}

static void open_sample(GString *out, const char *name, const json_t *report)
{
    g_string_append_printf(out, "fadecast_%s", name);
    append_label(out, '{', "call", text_at(report, "name"));
}

/* A value that is not known has no sample. */
static void append_sample(GString *out, const metric *kind, const json_t *report, const char *key,
                          const json_t *value)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    if (!json_is_number(value))
        return;
    open_sample(out, kind->name, report);
    if (key)
        append_label(out, ',', kind->label, key);
    g_ascii_formatd(number, sizeof number, "%.12g", json_number_value(value) * kind->scale);
    g_string_append_printf(out, "} %s\n", number);
}

/* Such a value, as a sum of the others, must not be a sample among them. */
static bool has_own_metric(const metric *kind, const char *key)
{
    g_autofree char *path = g_strconcat(kind->path, ".", key, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(metrics); i++)
        if (strcmp(metrics[i].path, path) == 0)
            return true;
    return false;
}

static void append_samples(GString *out, const metric *kind, const json_t *report, bool totals)
{
    json_t *found = fc_json_get(report, kind->path);
    const char *key;
    json_t *value;
    if (!kind->label) {
        append_sample(out, kind, report, NULL, found);
        return;
    }
    json_object_foreach(found, key, value)
    {
        if (!has_own_metric(kind, key) || (totals && strcmp(key, "total") == 0))
            append_sample(out, kind, report, key, value);
    }
}

static void append_state(GString *out, const json_t *report)
{
    open_sample(out, "call_info", report);
    append_label(out, ',', "state", text_at(report, "status.state"));
    append_label(out, ',', "source", text_at(report, "status.source.name"));
    append_label(out, ',', "controller", text_at(report, "status.sender.controller"));
    append_label(out, ',', "controller_state", text_at(report, "status.sender.state"));
    g_string_append(out, "} 1\n");
}

char *fc_metrics_text(const json_t *reports, bool totals)
{
    GString *out = g_string_new("");
    open_family(out, "call_info", "The call's state, its source and its controller.");
    for (size_t call = 0; call < json_array_size(reports); call++)
        append_state(out, json_array_get(reports, call));
    for (size_t i = 0; i < G_N_ELEMENTS(metrics); i++) {
        open_family(out, metrics[i].name, metrics[i].help);
        for (size_t call = 0; call < json_array_size(reports); call++)
            append_samples(out, &metrics[i], json_array_get(reports, call), totals);
    }
    return g_string_free(out, false);
}
