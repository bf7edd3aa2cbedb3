#include "sender/core/fanout_status.h"

static void append_leg(GString *text, fc_leg *leg, int64_t now_us)
{
    const fc_sender *sender = leg->sender;
    g_string_append_printf(text, "\n  %-21s %s", leg->name, fc_leg_state(leg));
    if (sender->failure) {
        g_string_append_printf(text, ": %s", sender->failure->message);
    } else if (fc_leg_is_ready(leg) && !sender->receiver_gone) {
        g_autofree char *line = fc_sender_status_line(leg->sender, now_us);
        g_string_append_printf(text, "  %s", line);
    }
}

char *fc_fanout_status(void *session, int64_t now_us)
{
    const fc_fanout *fanout = session;
    const fc_shared_stream *stream = &fanout->stream;
    guint active = 0;
    for (guint i = 0; i < fanout->legs->len; i++)
        active += fc_fanout_leg(fanout, i)->active;
    if (!fanout->legs->len)
        return NULL;
    GString *text = g_string_new("");
    g_string_printf(text, "sending to %u of %u receivers", active, fanout->legs->len);
    if (active && stream->rung[0] > 0) {
        g_string_append(text, "  layers up to");
        for (int i = 0; i <= stream->quality_layers; i++)
            g_string_append_printf(text, " %.0f", stream->rung[i] * stream->fps / 125);
        g_string_append(text, " kb/s");
    }
    for (guint i = 0; i < fanout->legs->len; i++)
        append_leg(text, fc_fanout_leg(fanout, i), now_us);
    return g_string_free(text, false);
}

static json_t *row_of(const fc_leg *leg, const char *state)
{
    const fc_sender *sender = leg->sender;
    json_t *row = json_object();
    fc_json_set_text(row, "name", leg->name);
    fc_json_set_text(row, "state", state);
    fc_json_set(row, "error", json_null());
    if (sender->failure)
        fc_json_set_text(row, "error", sender->failure->message);
    fc_json_set_int(row, "frames_withheld", (int64_t)leg->withheld_frames);
    fc_json_set_int(row, "frames_waited", (int64_t)leg->waited_frames);
    static const char *const paths[FC_REQUEST_COUNT] = {"granted.key_frames", "granted.steps_back",
                                                        "granted.snr_restarts"};
    for (fc_request request = 0; request < FC_REQUEST_COUNT; request++)
        fc_json_set_int(row, paths[request], (int64_t)leg->ration.granted[request]);
    json_object_update_new(row, fc_sender_summary(sender));
    json_object_del(row, "format");
    json_object_del(row, "version");
    return row;
}

/* Adds what has crossed the network; what has been coded is counted once, by the fan-out. */
static void add_traffic(fc_sender_totals *sum, fc_drop_counts *drops, const fc_sender_totals *one,
                        const fc_drop_counts *its_drops)
{
    for (int i = 0; i < FC_RTP_STREAM_COUNT; i++) {
        sum->sent.packets[i] += one->sent.packets[i];
        sum->sent.payload_bytes[i] += one->sent.payload_bytes[i];
    }
    sum->sent.wire_bytes += one->sent.wire_bytes;
    sum->sent.padding_bytes += one->sent.padding_bytes;
    sum->sent.air_us += one->sent.air_us;
    sum->feedback_packets += one->feedback_packets;
    sum->feedback_bytes += one->feedback_bytes;
    sum->handshake_bytes += one->handshake_bytes;
    sum->report_bytes += one->report_bytes;
    for (int i = 0; i < FC_DROP_REASON_COUNT; i++)
        drops->count[i] += its_drops->count[i];
}

void fc_fanout_remember(fc_fanout *fanout, const fc_leg *leg)
{
    if (json_array_size(fanout->former_rows) == FC_MAX_LEGS)
        json_array_remove(fanout->former_rows, 0);
    json_array_append_new(fanout->former_rows, row_of(leg, "left"));
    add_traffic(&fanout->sender->totals, &fanout->sender->drops, &leg->sender->totals,
                &leg->sender->drops);
    fanout->sender->connections += leg->sender->connections;
}

json_t *fc_fanout_summary(const void *session)
{
    const fc_fanout *fanout = session;
    g_autofree fc_sender *all = g_memdup2(fanout->sender, sizeof *all);
    json_t *rows = json_copy(fanout->former_rows);
    for (guint i = 0; i < fanout->legs->len; i++) {
        const fc_leg *leg = fc_fanout_leg(fanout, i);
        const fc_sender *one = leg->sender;
        json_array_append_new(rows, row_of(leg, fc_leg_state(leg)));
        add_traffic(&all->totals, &all->drops, &one->totals, &one->drops);
        all->connections += one->connections;
    }
    json_t *summary = fc_sender_own_summary(all);
    fc_json_set(summary, "receivers", rows);
    return summary;
}
