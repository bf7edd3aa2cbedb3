/* A sweep's page: what was run, the table of settings, and the sections that follow. */
#include <inttypes.h>
#include <math.h>

#include "lab/report/audience.h"

#define CHOSEN_DETAILS 6

static const struct {
    const char *key, *heading;
    double factor;
    int decimals;
} columns[] = {
    {"ssim", "SSIM", 1, 4},
    {"per", "PER, %", 100, 2},
    {"delay_p95_ms", "Delay p95, ms", 1, 0},
    {"picture_age_p95_ms", "Picture age p95, ms", 1, 0},
    {"missing_frame_share", "Frames missing, %", 100, 2},
    {"freezes", "Freezes", 1, 2},
    {"video_kbps", "Video, kb/s", 1, 0},
    {"total_kbps", "All sent, kb/s", 1, 0},
    {"air_time_s", "Air time, s", 1, 3},
    {"realizations", "Runs", 1, 0},
};

static bool is_detailed(const fc_sweep_report *report, int index)
{
    for (int i = 0; i < report->detail_count; i++) {
        if (report->details[i] == index)
            return true;
    }
    return false;
}

static void choose(fc_sweep_report *report, int index)
{
    if (report->detail_count < CHOSEN_DETAILS && !is_detailed(report, index))
        report->details[report->detail_count++] = index;
}

/* All of a small sweep. Of a larger one, the best settings and then others from end to end. */
static void choose_details(fc_sweep_report *report)
{
    int count = report->sweep->setting_count;
    const json_t *best = fc_json_get(report->results, "best_settings");
    if (count <= FC_MAX_DETAILS) {
        for (; report->detail_count < count; report->detail_count++)
            report->details[report->detail_count] = report->detail_count;
        return;
    }
    for (size_t i = 0; i < MIN(json_array_size(best), CHOSEN_DETAILS / 2); i++)
        choose(report, (int)json_integer_value(json_array_get(best, i)));
    for (int i = 0, places = CHOSEN_DETAILS - report->detail_count; i < places; i++)
        choose(report, i * (count - 1) / (places - 1));
}

static void add_figures(GString *html, const fc_sweep_report *report, const json_t *row)
{
    const json_t *pairs = fc_json_get(report->results, "psnr_rf");
    const char *receiver = json_string_value(json_object_get(row, "receiver"));
    if (receiver)
        fc_markup(html, "<td class='text'>%s", receiver);
    if (!isnan(fc_json_number(row, "snr_db")))
        fc_markup(html, " <small>%.3g dB</small>", fc_json_number(row, "snr_db"));
    fc_report_add_estimate(html, fc_result_estimate(row, NULL), false);
    for (size_t i = 0; i < json_array_size(pairs); i++)
        fc_report_add_estimate(html, fc_result_estimate(row, json_array_get(pairs, i)), false);
    for (size_t i = 0; i < G_N_ELEMENTS(columns); i++) {
        double value = columns[i].factor * fc_json_number(row, columns[i].key);
        g_string_append(html, "<td>");
        if (!isnan(value))
            g_string_append_printf(html, "%.*f", columns[i].decimals, value);
    }
    g_string_append_c(html, '\n');
}

static void add_row(GString *html, const fc_sweep_report *report, int index, bool each_receiver)
{
    const json_t *row = fc_report_row(report, index);
    bool best = fc_json_array_holds(fc_json_get(report->results, "best_settings"),
                                    fc_json_get(row, "setting"));
    g_string_append(html, best ? "<tr class='best'><td>" : "<tr><td>");
    if (is_detailed(report, index))
        fc_markup(html, "<a href='#setting-%d'>%d</a>", index, index);
    else
        fc_markup(html, "%d", index);
    fc_report_add_values(html, report, index);
    add_figures(html, report, row);
    /* The weakest is the last of them, and is shown first. */
    const json_t *members = json_object_get(row, "receivers");
    size_t count = json_array_size(members);
    for (size_t i = 0; i < (each_receiver ? count : MIN(count, 1)); i++) {
        fc_markup(html, "<tr class='member'><td colspan='%u'>",
                  1 + g_strv_length(report->sweep->differing));
        add_figures(html, report, json_array_get(members, (i + count - 1) % count));
    }
}

/* Of the settings that `indices` lists, or of all for NULL. */
static void add_table(GString *html, const fc_sweep_report *report, const json_t *indices)
{
    const json_t *pairs = fc_json_get(report->results, "psnr_rf");
    fc_report_start_table(html, report);
    if (fc_report_has_audience(report))
        g_string_append(html, "<th class='text'>Receiver");
    g_string_append(html, "<th>Mean PSNR, dB");
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        g_autofree char *name = fc_pair_name(json_array_get(pairs, i));
        fc_markup(html, "<th>%s, dB", name);
    }
    for (size_t i = 0; i < G_N_ELEMENTS(columns); i++)
        fc_markup(html, "<th>%s", columns[i].heading);
    g_string_append(html, "<tbody>\n");
    int count = indices ? (int)json_array_size(indices) : report->sweep->setting_count;
    for (int i = 0; i < count; i++)
        add_row(html, report, indices ? (int)json_integer_value(json_array_get(indices, i)) : i,
                !indices);
    g_string_append(html, "</table></div>\n");
}

static void add_introduction(fc_page *page, const fc_sweep_report *report)
{
    const fc_sweep *sweep = report->sweep;
    g_autofree char *version = fc_value_text(fc_json_get(sweep->manifest, "version"));
    fc_markup(page->html,
              "<p>Settings: %d. Realizations of each: %d, with seeds %" PRId64 " to %" PRId64
              ". Sweep %s, made by Fadecast %s.</p>\n"
              "<p>PSNR(r,f) is the luma PSNR that f%% of the frames reach in each of r%% of the "
              "realizations. Ranges and error bars are 95%% confidence intervals over the "
              "realizations. A bound is open, and its bar dotted, where the runs are too few to "
              "set it.",
              sweep->setting_count, sweep->realizations, fc_sweep_seed(sweep, 0),
              fc_sweep_seed(sweep, sweep->realizations - 1), sweep->id, version);
    double outage_db = fc_json_number(report->results, "outage_db");
    if (isnan(outage_db))
        g_string_append(page->html, " The intervals of means go by the spread of the runs alone, "
                                    "and fail where outages are too rare to have come up.</p>\n");
    else
        fc_markup(page->html,
                  " The intervals of means allow for runs at %g dB that are too rare to have come "
                  "up yet.</p>\n",
                  outage_db);
    if (fc_report_has_audience(report))
        g_string_append(
            page->html,
            "<p>A setting's figures are the mean over its receivers. The weakest is the "
            "one with the lowest mean PSNR in each realization, and the distributions "
            "and frames below are its own.</p>\n");
}

static void add_warnings(fc_page *page, const fc_sweep_report *report)
{
    const fc_sweep *sweep = report->sweep;
    const json_t *notes = fc_json_get(report->results, "notes");
    const char *unfinished = json_string_value(fc_json_get(report->results, "unfinished"));
    if (unfinished)
        fc_page_warn(page, "%s", unfinished);
    double failed = 0;
    for (int i = 0; i < sweep->setting_count; i++)
        failed += fc_json_number(fc_report_row(report, i), "failed");
    if (failed > 0)
        fc_page_warn(page, "%.0f of the runs failed and are left out; runs.csv gives the causes",
                     failed);
    for (size_t i = 0; i < json_array_size(notes); i++)
        fc_markup(page->html, "<p class='warning'>%s.</p>\n",
                  json_string_value(json_array_get(notes, i)));
}

static void add_best(fc_page *page, const fc_sweep_report *report)
{
    const json_t *best = fc_json_get(report->results, "best_settings");
    const json_t *keys = fc_json_get(report->results, "best_for");
    if (!json_array_size(best))
        return;
    g_autofree char *name = fc_pair_name(fc_json_get(report->results, "best"));
    fc_markup(page->html, "<h2>The best %s", name);
    for (size_t i = 0; i < json_array_size(keys); i++) {
        g_autofree char *key = fc_value_text(json_array_get(keys, i));
        fc_markup(page->html, "%s%s", i ? ", " : " for each ", key);
    }
    g_string_append(page->html, "</h2>\n");
    add_table(page->html, report, best);
}

static void add_origin(fc_page *page, const fc_sweep_report *report)
{
    const json_t *settings = fc_json_get(report->results, "settings");
    g_string_append(page->html, "<h2>What was run</h2>\n");
    fc_page_add_fields(page, "The build", fc_json_get(report->results, "build"));
    fc_page_add_fields(page, "Input files", fc_json_get(report->results, "inputs"));
    fc_page_add_fields(page, "The configuration that all settings start from",
                       fc_json_get(report->results, "config"));
    for (int i = 0; i < report->detail_count; i++) {
        g_autofree char *heading = g_strdup_printf("What setting %d changes", report->details[i]);
        fc_page_add_fields(page, heading, json_array_get(settings, (size_t)report->details[i]));
    }
}

bool fc_report_sweep(const fc_sweep_report *report, const char *folder, GError **error)
{
    fc_sweep_report chosen = *report;
    if (!chosen.detail_count)
        choose_details(&chosen);
    g_autofree char *title = fc_value_text(fc_json_get(report->results, "title"));
    g_autoptr(fc_page) page = fc_page_new(title);
    add_introduction(page, &chosen);
    add_warnings(page, &chosen);
    add_best(page, &chosen);
    g_string_append(page->html, "<h2>Results</h2>\n");
    add_table(page->html, &chosen, NULL);
    fc_report_plot_receivers(page, &chosen);
    fc_report_add_gains(page, &chosen);
    fc_report_add_curves(page, &chosen);
    if (!fc_report_add_details(page, &chosen, error))
        return false;
    add_origin(page, &chosen);
    return fc_page_save(page, folder, error);
}
