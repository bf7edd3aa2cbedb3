/* Quality against an option and against the bit rate. */
#include "lab/report/sections.h"

/* Of each measure. The tables hold the rest. */
#define MAX_PLOTS 6

static const char *choose_x(const fc_sweep_report *report)
{
    const fc_sweep *sweep = report->sweep;
    const char *const *differing = (const char *const *)sweep->differing;
    const char *wanted = json_string_value(fc_json_get(sweep->manifest, "x"));
    for (int i = 1; wanted && i < sweep->setting_count; i++) {
        if (!json_equal(fc_sweep_value(sweep, 0, wanted), fc_sweep_value(sweep, i, wanted)))
            return wanted;
    }
    if (g_strv_contains(differing, "link.snr-db"))
        return "link.snr-db";
    const char *last = NULL;
    for (const char *const *key = differing; *key; key++) {
        if (json_is_number(fc_sweep_value(sweep, 0, *key)))
            return *key;
        last = *key;
    }
    return last;
}

/* The settings that differ in x alone: {label: [index]}. */
static json_t *group_settings(const fc_sweep *sweep, const char *x_key)
{
    json_t *groups = json_object();
    for (int i = 0; i < sweep->setting_count; i++) {
        g_autofree char *label = fc_sweep_label(sweep, i, x_key);
        if (!json_object_get(groups, label))
            json_object_set_new(groups, label, json_array());
        json_array_append_new(json_object_get(groups, label), json_integer(i));
    }
    return groups;
}

typedef struct {
    const fc_sweep_report *report;
    const char *x_key;  /* that the groups vary */
    const json_t *pair; /* NULL for the mean PSNR */
    bool by_rate;       /* x is the measured bit rate */
    const char *name;
    bool weakest; /* of an audience, in place of its mean */
} view;

static void add_group(fc_plot *plot, const view *of, const char *label, const json_t *indices)
{
    const fc_sweep *sweep = of->report->sweep;
    bool numeric = json_is_number(fc_sweep_value(sweep, 0, of->x_key));
    fc_series *series =
        fc_plot_series(plot, numeric && !of->by_rate ? FC_STROKE_MARKED : FC_STROKE_DOTS, label);
    for (size_t i = 0; i < json_array_size(indices); i++) {
        int index = (int)json_integer_value(json_array_get(indices, i));
        const json_t *row = fc_report_row(of->report, index);
        const json_t *value = fc_sweep_value(sweep, index, of->x_key);
        g_autofree char *text = fc_value_text(value);
        double x = of->by_rate ? fc_json_number(row, "video_kbps")
                   : numeric   ? json_number_value(value)
                               : fc_plot_category(plot, FC_AXIS_X, text);
        fc_series_add_estimate(
            series, x, fc_result_estimate(of->weakest ? fc_result_weakest(row) : row, of->pair));
    }
}

static void add_view(fc_page *page, const view *of, json_t *groups, size_t part)
{
    g_autofree char *measure =
        of->pair ? fc_pair_name(of->pair)
                 : g_strdup(of->weakest ? "Mean PSNR of the weakest" : "Mean PSNR");
    g_autofree char *title =
        g_strdup_printf("%s against %s", measure, of->by_rate ? "bit rate" : of->x_key);
    g_autofree char *y_label = g_strconcat(measure, " (dB)", NULL);
    g_autofree char *name = g_strdup_printf("%s-%zu", of->name, part + 1);
    fc_plot *plot = fc_plot_new(title, of->by_rate ? "Video bit rate (kb/s)" : of->x_key, y_label);
    size_t position = 0;
    const char *label;
    json_t *indices;
    json_object_foreach(groups, label, indices)
    {
        if (position++ / FC_PLOT_COLOURS == part)
            add_group(plot, of, label, indices);
    }
    fc_page_add_plot(page, name, plot);
}

void fc_report_add_curves(fc_page *page, const fc_sweep_report *report)
{
    const char *x_key = choose_x(report);
    if (!x_key)
        return;
    g_autoptr(json_t) groups = group_settings(report->sweep, x_key);
    size_t parts = (json_object_size(groups) + FC_PLOT_COLOURS - 1) / FC_PLOT_COLOURS;
    const view views[] = {
        {report, x_key, NULL, false, "mean-psnr", false},
        {report, x_key, NULL, false, "weakest-psnr", true},
        {report, x_key, fc_report_pair(report), false, "psnr-rf", false},
        {report, x_key, NULL, true, "mean-psnr-by-rate", false},
        {report, x_key, fc_report_pair(report), true, "psnr-rf-by-rate", false},
    };
    g_string_append(page->html, "<h2>Quality across the settings</h2>\n");
    if (parts > MAX_PLOTS)
        fc_markup(page->html, "<p>These are the first %d of %zu curves.</p>\n",
                  MAX_PLOTS * FC_PLOT_COLOURS, json_object_size(groups));
    for (size_t part = 0; part < MIN(parts, MAX_PLOTS); part++) {
        for (size_t i = 0; i < G_N_ELEMENTS(views); i++)
            add_view(page, &views[i], groups, part);
    }
}
