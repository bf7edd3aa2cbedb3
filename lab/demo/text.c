#include "lab/demo/text.h"

#include <math.h>
#include <stdbool.h>

static void append_figure(GString *out, double value, int width, int digits, const char *unit)
{
    if (isfinite(value))
        g_string_append_printf(out, "%*.*f%s", width, digits, value, unit);
    else
        g_string_append_printf(out, "%*s%s", width, "-", unit);
}

static void append_call(GString *line, const char *name, const json_t *status)
{
    double psnr_db = fc_json_number(status, "psnr_db");
    bool measured = isfinite(psnr_db);
    g_string_append_printf(line, " | %s PSNR%s", name, measured ? " " : "~");
    append_figure(line, measured ? psnr_db : fc_json_number(status, "psnr_estimate_db"), 4, 1,
                  " dB");
    append_figure(line, fc_json_number(status, "rate_kbps.video"), 5, 0, " kb/s");
    append_figure(line, 100 * fc_json_number(status, "clean_share"), 4, 0, "% intact");
}

static void append_audience(GString *line, const fc_demo_party *party, int count,
                            const json_t *statuses)
{
    g_string_append_printf(line, " | %s PSNR", party->name);
    for (const fc_demo_place *place = party->places; place < party->places + count; place++) {
        const json_t *status = json_object_get(statuses, place->name);
        double psnr_db = fc_json_number(status, "psnr_db");
        double estimate_db = fc_json_number(status, "psnr_estimate_db");
        bool estimated = !isfinite(psnr_db) && isfinite(estimate_db);
        g_string_append_printf(line, " %s%s", place->name + strlen(party->name) + 1,
                               estimated ? "~" : " ");
        append_figure(line, estimated ? estimate_db : psnr_db, 4, 1, "");
    }
}

char *fc_demo_status_line(const fc_demo_lineup *lineup, const char *baseline, double time_s,
                          const json_t *statuses)
{
    const fc_demo_party *parties = lineup->parties;
    GString *line = g_string_new("");
    g_string_printf(line, "%3.0f s", time_s);
    if (!lineup->is_broadcast) {
        const json_t *first = json_object_get(statuses, parties->name);
        g_string_append(line, "  SNR ");
        append_figure(line, fc_json_number(first, "channel.mean_snr_db"), 4, 1, " dB");
    }
    for (const fc_demo_party *party = parties; party < parties + FC_DEMO_CALLS; party++) {
        if (lineup->is_broadcast)
            append_audience(line, party, lineup->receivers, statuses);
        else
            append_call(line, party->is_baseline ? baseline : party->name,
                        json_object_get(statuses, party->name));
    }
    return g_string_free(g_string_append_c(line, '\n'), false);
}

/* The same receiver of each sender. */
static void append_pair(GString *table, const fc_demo_lineup *lineup, const char *baseline,
                        int place, const json_t *summaries)
{
    static const struct {
        const char *label, *path;
        double scale;
        int digits;
    } rows[] = {
        {"Frames", "frames", 1, 0},
        {"Intact frames", "shown.clean", 1, 0},
        {"Mean PSNR, dB", "psnr.mean", 1, 1},
        {"PSNR reached by 90% of frames, dB", "psnr.f90", 1, 1},
        {"PSNR estimated without the source, dB", "psnr_estimate.mean", 1, 1},
        {"Mean SSIM", "ssim.mean", 1, 3},
        {"Freezes", "freezes", 1, 0},
        {"Time frozen, s", "freeze_ms.total", 1e-3, 1},
        {"Video received, kb/s", "rate_kbps.video", 1, 0},
        {"Delay, 95th percentile, ms", "delay_ms.p95", 1, 0},
        {"Picture age, 95th percentile, ms", "picture_age_ms.p95", 1, 0},
        {"Sound concealed, s", "audio.concealed_s", 1, 2},
        {"Frames late for want of CPU", "cpu_late_frames", 1, 0},
    };
    const char *names[] = {lineup->parties[0].places[place].name,
                           lineup->parties[1].places[place].name};
    int width = lineup->is_broadcast ? 16 : 12;
    g_string_append_printf(table, "\n%-38s%*s%*s\n", "Summary", width, names[0], width,
                           lineup->parties[1].is_baseline ? baseline : names[1]);
    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        double left = fc_json_number(json_object_get(summaries, names[0]), rows[i].path);
        double right = fc_json_number(json_object_get(summaries, names[1]), rows[i].path);
        if (isnan(left) && isnan(right))
            continue;
        g_string_append_printf(table, "%-38s", rows[i].label);
        append_figure(table, left * rows[i].scale, width, rows[i].digits, "");
        append_figure(table, right * rows[i].scale, width, rows[i].digits, "\n");
    }
}

char *fc_demo_summary_table(const fc_demo_lineup *lineup, const char *baseline,
                            const json_t *summaries)
{
    GString *table = g_string_new("");
    for (int place = 0; place < lineup->receivers; place++)
        append_pair(table, lineup, baseline, place, summaries);
    return g_string_free(table, false);
}
