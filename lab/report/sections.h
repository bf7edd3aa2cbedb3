/* The parts of a sweep's page. */
#pragma once

#include "lab/report/page.h"
#include "lab/report/report.h"
#include "lab/sweep/tables.h"

static inline const json_t *fc_report_row(const fc_sweep_report *report, int index)
{
    return json_array_get(fc_json_get(report->results, "results"), (size_t)index);
}

static inline bool fc_report_has_audience(const fc_sweep_report *report)
{
    return json_object_get(fc_report_row(report, 0), "receiver");
}

/* The r and f that plots and choices go by. */
static inline const json_t *fc_report_pair(const fc_sweep_report *report)
{
    return json_array_get(fc_json_get(report->results, "psnr_rf"), 0);
}

/* The start of a table's heading, and the cells under it that tell one setting from the others. */
void fc_report_start_table(GString *html, const fc_sweep_report *report);
void fc_report_add_values(GString *html, const fc_sweep_report *report, int index);
void fc_report_add_estimate(GString *html, fc_estimate estimate, bool is_gain);

/* Each setting against its reference: a table, and then the plots. */
void fc_report_add_gains(fc_page *page, const fc_sweep_report *report);
void fc_report_plot_gains(fc_page *page, const fc_sweep_report *report);

/* Quality against the plan's x and against the bit rate, for all settings. */
void fc_report_add_curves(fc_page *page, const fc_sweep_report *report);

/* The distributions and the frames of the settings in `details`. */
bool fc_report_add_details(fc_page *page, const fc_sweep_report *report, GError **error);

/* Makes these runs of one setting again, for their worst frames and the first one's controller. */
typedef struct {
    int64_t run;
    const char *role; /* "the worst realization" */
} fc_replay;

bool fc_report_add_replays(fc_page *page, const fc_sweep_report *report, const fc_replay *replays,
                           int count, GError **error);
