#include "lab/report/audience.h"

#include <math.h>

#include "lab/simulate/audience.h"
#include "lab/simulate/audience_summary.h"

static const struct {
    const char *path, *heading;
    double factor;
    int decimals;
} columns[] = {
    {"frames", "Frames", 1, 0},
    {"psnr.mean", "Mean PSNR, dB", 1, 2},
    {"psnr.f90", "Reached by 90%, dB", 1, 2},
    {"ssim.mean", "SSIM", 1, 4},
    {"loss.before_repair", "Loss, %", 100, 2},
    {"loss.after_repair", "After repair, %", 100, 2},
    {"missing_frame_share", "Frames missing, %", 100, 2},
    {"picture_age_ms.p95", "Picture age p95, ms", 1, 0},
    {"freezes", "Freezes", 1, 1},
    {"rate_kbps.video", "Video, kb/s", 1, 0},
};

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static void add_row(GString *html, const char *style, const char *name, const char *note,
                    const json_t *summary)
{
    fc_markup(html, "<tr class='%s'><td class='text'>%s<td class='text'>%s", style, name, note);
    for (size_t i = 0; i < G_N_ELEMENTS(columns); i++) {
        double value = columns[i].factor * fc_json_number(summary, columns[i].path);
        g_string_append(html, "<td>");
        if (!isnan(value))
            g_string_append_printf(html, "%.*f", columns[i].decimals, value);
    }
    g_string_append_c(html, '\n');
}

static bool is_receiver(const char *name)
{
    return !g_str_equal(name, FC_AUDIENCE_MEAN) && !g_str_equal(name, FC_AUDIENCE_WEAKEST);
}

/* Whether SNRs tell the receivers apart. */
static bool snrs_differ(const json_t *rows, const char *name_key)
{
    double lowest_db = INFINITY, highest_db = -INFINITY;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        double snr_db = fc_json_number(row, "snr_db");
        if (isnan(snr_db) && is_receiver(text_at(row, name_key)))
            return false;
        lowest_db = fmin(lowest_db, snr_db);
        highest_db = fmax(highest_db, snr_db);
    }
    return highest_db > lowest_db;
}

typedef enum { BY_SNR, BY_NAME, BY_PLACE } abscissa;

static fc_plot *new_plot(abscissa by)
{
    static const char *const labels[] = {"SNR (dB)", "Receiver",
                                         "Receiver, by its place in the list"};
    return fc_plot_new("Mean PSNR of each receiver", labels[by], "Luma PSNR (dB)");
}

static abscissa abscissa_for(const json_t *rows, const char *name_key)
{
    if (snrs_differ(rows, name_key))
        return BY_SNR;
    return json_array_size(rows) <= FC_MAX_CATEGORIES ? BY_NAME : BY_PLACE;
}

static double x_of(fc_plot *plot, abscissa by, const json_t *row, const char *name, size_t place)
{
    if (by == BY_NAME)
        return fc_plot_category(plot, FC_AXIS_X, name);
    return by == BY_SNR ? fc_json_number(row, "snr_db") : (double)place + 1;
}

static void plot_summaries(fc_page *page, const json_t *receivers)
{
    abscissa by = abscissa_for(receivers, "name");
    fc_plot *plot = new_plot(by);
    fc_series *series = fc_plot_series(plot, FC_STROKE_DOTS, NULL);
    for (size_t i = 0; i < json_array_size(receivers); i++) {
        const json_t *row = json_array_get(receivers, i);
        fc_series_add(series, x_of(plot, by, row, text_at(row, "name"), i),
                      fc_json_number(row, "psnr.mean"));
    }
    fc_page_add_plot(page, "receivers", plot);
}

void fc_report_add_receivers(fc_page *page, const json_t *summary)
{
    const json_t *receivers = json_object_get(summary, "receivers");
    const json_t *weakest = fc_audience_weakest(receivers);
    if (!weakest)
        return;
    GString *html = page->html;
    g_string_append(html, "<h2>Receivers</h2>\n<div class='scroll'><table><thead><tr>"
                          "<th class='text'>Receiver<th class='text'>Settings");
    for (size_t i = 0; i < G_N_ELEMENTS(columns); i++)
        fc_markup(html, "<th>%s", columns[i].heading);
    g_string_append(html, "<tbody>\n");
    add_row(html, "total", FC_AUDIENCE_MEAN, "", summary);
    add_row(html, "total", FC_AUDIENCE_WEAKEST, text_at(weakest, "name"), weakest);
    for (size_t i = 0; i < json_array_size(receivers); i++) {
        const json_t *receiver = json_array_get(receivers, i);
        g_autofree char *settings = fc_shortened(text_at(receiver, "settings"), 48);
        add_row(html, "", text_at(receiver, "name"), settings, receiver);
    }
    g_string_append(html, "</table></div>\n");
    plot_summaries(page, receivers);
}

void fc_report_plot_receivers(fc_page *page, const fc_sweep_report *report)
{
    abscissa by = BY_SNR;
    for (int i = 0; i < report->detail_count; i++) {
        const json_t *rows =
            json_object_get(fc_report_row(report, report->details[i]), "receivers");
        by = rows ? MAX(by, abscissa_for(rows, "receiver")) : by;
    }
    fc_plot *plot = new_plot(by);
    for (int i = 0; i < report->detail_count; i++) {
        const json_t *rows =
            json_object_get(fc_report_row(report, report->details[i]), "receivers");
        g_autofree char *label = fc_sweep_label(report->sweep, report->details[i], NULL);
        fc_series *series =
            fc_plot_series(plot, by == BY_SNR ? FC_STROKE_MARKED : FC_STROKE_DOTS, label);
        for (size_t k = 0; k < json_array_size(rows); k++) {
            const json_t *row = json_array_get(rows, k);
            const char *name = text_at(row, "receiver");
            if (is_receiver(name))
                fc_series_add_estimate(series, x_of(plot, by, row, name, k),
                                       fc_result_estimate(row, NULL));
        }
    }
    fc_page_add_plot(page, "receivers", plot);
}
