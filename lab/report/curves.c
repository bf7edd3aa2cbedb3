/* Quality and gains against an option, and quality against the bit rate. */
#include "lab/report/sections.h"

/* Of each measure. The tables hold the rest. */
#define MAX_PLOTS 6

typedef struct {
    const char *name;
    const char *measure, *stem; /* for people, and of its columns */
    bool by_rate;               /* x is the measured bit rate */
    bool weakest;               /* of an audience, in place of its mean */
} view;

static int setting_of(const json_t *row)
{
    return (int)json_integer_value(json_object_get(row, "setting"));
}

/* The rows of settings that differ in x alone: {label: [row]}. */
static json_t *group_rows(const fc_sweep *sweep, const json_t *rows, const char *x_key)
{
    json_t *groups = json_object();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        g_autofree char *label = fc_sweep_label(sweep, setting_of(row), x_key);
        if (!json_object_get(groups, label))
            json_object_set_new(groups, label, json_array());
        json_array_append(json_object_get(groups, label), row);
    }
    return groups;
}

static void add_group(fc_plot *plot, const fc_sweep *sweep, const view *of, const char *label,
                      const json_t *rows)
{
    const char *x_key = fc_sweep_x(sweep);
    bool numeric = json_is_number(fc_sweep_value(sweep, 0, x_key));
    fc_series *series =
        fc_plot_series(plot, numeric && !of->by_rate ? FC_STROKE_MARKED : FC_STROKE_DOTS, label);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const json_t *value = fc_sweep_value(sweep, setting_of(row), x_key);
        g_autofree char *text = fc_value_text(value);
        double x = of->by_rate ? fc_json_number(row, "video_kbps")
                   : numeric   ? json_number_value(value)
                               : fc_plot_category(plot, FC_AXIS_X, text);
        fc_series_add_estimate(
            series, x, fc_row_estimate(of->weakest ? fc_result_weakest(row) : row, of->stem));
    }
}

static void add_zero_line(fc_plot *plot)
{
    fc_series *line = fc_plot_series(plot, FC_STROKE_FAINT, NULL);
    for (guint i = 0; i + 1 < plot->series->len; i++) {
        const GArray *points = ((const fc_series *)plot->series->pdata[i])->points;
        for (guint k = 0; k < points->len; k++)
            fc_series_add(line, g_array_index(points, fc_point, k).x, 0);
    }
}

static void add_view(fc_page *page, const fc_sweep *sweep, const view *of, json_t *groups,
                     size_t part)
{
    const char *x_key = fc_sweep_x(sweep);
    g_autofree char *title =
        g_strdup_printf("%s against %s", of->measure, of->by_rate ? "bit rate" : x_key);
    g_autofree char *y_label = g_strconcat(of->measure, " (dB)", NULL);
    g_autofree char *name = g_strdup_printf("%s-%zu", of->name, part + 1);
    fc_plot *plot = fc_plot_new(title, of->by_rate ? "Video bit rate (kb/s)" : x_key, y_label);
    plot->dodges = !of->by_rate;
    size_t position = 0;
    const char *label;
    json_t *rows;
    json_object_foreach(groups, label, rows)
    {
        if (position++ / FC_PLOT_COLOURS == part)
            add_group(plot, sweep, of, label, rows);
    }
    if (g_str_has_suffix(of->stem, "_gain"))
        add_zero_line(plot);
    fc_page_add_plot(page, name, plot);
}

static void add_views(fc_page *page, const fc_sweep *sweep, const json_t *rows, const view *views,
                      size_t count)
{
    g_autoptr(json_t) groups = group_rows(sweep, rows, fc_sweep_x(sweep));
    size_t parts = (json_object_size(groups) + FC_PLOT_COLOURS - 1) / FC_PLOT_COLOURS;
    if (parts > MAX_PLOTS)
        fc_markup(page->html, "<p>These are the first %d of %zu curves.</p>\n",
                  MAX_PLOTS * FC_PLOT_COLOURS, json_object_size(groups));
    for (size_t part = 0; part < MIN(parts, MAX_PLOTS); part++) {
        for (size_t i = 0; i < count; i++)
            add_view(page, sweep, &views[i], groups, part);
    }
}

void fc_report_add_curves(fc_page *page, const fc_sweep_report *report)
{
    if (!fc_sweep_x(report->sweep))
        return;
    g_autofree char *name = fc_pair_name(fc_report_pair(report));
    g_autofree char *stem = fc_pair_stem(fc_report_pair(report), "");
    const view views[] = {
        {"mean-psnr", "Mean PSNR", "psnr", false, false},
        {"weakest-psnr", "Mean PSNR of the weakest", "psnr", false, true},
        {"psnr-rf", name, stem, false, false},
        {"mean-psnr-by-rate", "Mean PSNR", "psnr", true, false},
        {"psnr-rf-by-rate", name, stem, true, false},
    };
    g_string_append(page->html, "<h2>Quality across the settings</h2>\n");
    add_views(page, report->sweep, fc_json_get(report->results, "results"), views,
              G_N_ELEMENTS(views));
}

void fc_report_plot_gains(fc_page *page, const fc_sweep_report *report)
{
    static const view views[] = {
        {"mean-gain", "Mean gain in PSNR", "psnr_gain", false, false},
        {"median-gain", "Median gain in PSNR", "psnr_median_gain", false, false},
    };
    if (fc_sweep_x(report->sweep))
        add_views(page, report->sweep, fc_json_get(report->results, "gains"), views,
                  G_N_ELEMENTS(views));
}
