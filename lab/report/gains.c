/* Each setting against its reference, as a table. */
#include <math.h>

#include "lab/report/sections.h"
#include "lab/sweep/reference.h"

static void add_heading(GString *html, const fc_sweep_report *report)
{
    const json_t *pairs = fc_json_get(report->results, "psnr_rf");
    fc_report_start_table(html, report);
    g_string_append(html, "<th>Over<th>Rate sent<th>Air time<th>Mean gain, dB<th>Std. error"
                          "<th>Median gain, dB<th>Wins");
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        g_autofree char *name = fc_pair_name(pair);
        fc_markup(html, "<th>Median gain of what %g%% of frames reach, dB<th>Gain in %s, dB",
                  fc_json_number(pair, "f"), name);
    }
    g_string_append(html, "<tbody>\n");
}

static void add_number(GString *html, const char *sign, double value)
{
    g_string_append(html, "<td>");
    if (!isnan(value))
        fc_markup(html, "%s%.2f", sign, value);
}

static void add_row(GString *html, const fc_sweep_report *report, const json_t *row)
{
    const json_t *pairs = fc_json_get(report->results, "psnr_rf");
    int index = (int)json_integer_value(fc_json_get(row, "setting"));
    fc_markup(html, "<tr><td>%d", index);
    fc_report_add_values(html, report, index);
    fc_markup(html, "<td>%.0f", fc_json_number(row, "reference"));
    add_number(html, "×", fc_json_number(row, "total_kbps_ratio"));
    add_number(html, "×", fc_json_number(row, "air_time_ratio"));
    fc_report_add_estimate(html, fc_row_estimate(row, "psnr_gain"), true);
    add_number(html, "", fc_json_number(row, "psnr_gain_std_error_db"));
    fc_report_add_estimate(html, fc_row_estimate(row, "psnr_median_gain"), true);
    fc_markup(html, "<td>%.0f of %.0f", fc_json_number(row, "wins"), fc_json_number(row, "seeds"));
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        g_autofree char *reached = fc_reached_gain_stem(json_array_get(pairs, i));
        g_autofree char *stem = fc_pair_stem(json_array_get(pairs, i), "_gain");
        fc_report_add_estimate(html, fc_row_estimate(row, reached), true);
        fc_report_add_estimate(html, fc_row_estimate(row, stem), true);
    }
    g_string_append_c(html, '\n');
}

void fc_report_add_gains(fc_page *page, const fc_sweep_report *report)
{
    const json_t *rows = fc_json_get(report->results, "gains");
    if (!json_array_size(rows))
        return;
    g_autofree char *reference = fc_sweep_reference_text(fc_json_get(report->results, "reference"));
    fc_markup(page->html,
              "<h2>Gains over %s</h2>\n"
              "<p>Each setting meets its reference seed by seed, and the intervals of the means "
              "and medians are paired. A gain is worth only as much as the rate and air time "
              "beside it are equal. <code>fadecast report --against</code> chooses another "
              "reference.</p>\n",
              reference);
    add_heading(page->html, report);
    for (size_t i = 0; i < json_array_size(rows); i++)
        add_row(page->html, report, json_array_get(rows, i));
    g_string_append(page->html, "</table></div>\n");
    fc_report_plot_gains(page, report);
}
