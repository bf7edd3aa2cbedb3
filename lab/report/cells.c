/* What the tables of a sweep's page share. */
#include <math.h>

#include "lab/report/sections.h"

void fc_report_start_table(GString *html, const fc_sweep_report *report)
{
    g_string_append(html, "<div class='scroll'><table><thead><tr><th>Setting");
    for (char **key = report->sweep->differing; *key; key++)
        fc_markup(html, "<th class='text'>%s", *key);
}

void fc_report_add_values(GString *html, const fc_sweep_report *report, int index)
{
    for (char **key = report->sweep->differing; *key; key++) {
        g_autofree char *text = fc_value_text(fc_sweep_value(report->sweep, index, *key));
        fc_markup(html, "<td class='text'>%s", text);
    }
}

void fc_report_add_estimate(GString *html, fc_estimate estimate, bool is_gain)
{
    g_autofree char *interval = fc_interval_text(estimate, is_gain);
    g_string_append(html, "<td>");
    if (!isnan(estimate.value))
        fc_markup(html, is_gain ? "%+.2f <small>%s</small>" : "%.2f <small>%s</small>",
                  estimate.value, interval);
}
