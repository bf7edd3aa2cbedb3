#include "lab/phy/page.h"

#include <math.h>

#include "lab/report/page.h"

/* Of each measure. */
#define MAX_PLOTS 8

typedef struct {
    const char *field, *name, *title, *y_label;
    bool logarithmic;
    double factor;
} view;

static const view views[] = {
    {"per", "per", "Packet error rate against SNR", "PER", true, 1},
    {"throughput_kbps", "throughput", "Throughput against SNR", "Throughput (Mb/s)", false, 1e-3},
    {"ber", "ber", "Bit error rate after decoding", "BER", true, 1},
    {"raw_ber", "raw-ber", "Bit error rate before decoding", "Raw BER", true, 1},
};

/* The records that differ in their SNR alone: {label: [record]}. */
static json_t *group_records(const json_t *records)
{
    json_t *curves = json_object();
    for (size_t i = 0; i < json_array_size(records); i++) {
        json_t *record = json_array_get(records, i);
        g_autofree char *label =
            g_strdup_printf("mode %s, %.0f bytes", json_string_value(fc_json_get(record, "mode")),
                            fc_json_number(record, "psdu_bytes"));
        if (!json_object_get(curves, label))
            json_object_set_new(curves, label, json_array());
        json_array_append(json_object_get(curves, label), record);
    }
    return curves;
}

static void add_curve(fc_plot *plot, const view *of, const char *label, const json_t *records)
{
    fc_series *series = fc_plot_series(plot, FC_STROKE_MARKED, label);
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i), *rate = fc_json_get(record, of->field);
        fc_series_add_estimate(series, fc_json_number(record, "snr_db"),
                               (fc_estimate){of->factor * fc_json_number(rate, "mean"),
                                             of->factor * fc_json_number(rate, "ci95_low"),
                                             of->factor * fc_json_number(rate, "ci95_high")});
    }
}

static void add_view(fc_page *page, const view *of, json_t *curves, size_t part)
{
    fc_plot *plot = fc_plot_new(of->title, "Mean SNR (dB)", of->y_label);
    plot->logarithmic = of->logarithmic;
    size_t position = 0;
    const char *label;
    json_t *records;
    json_object_foreach(curves, label, records)
    {
        if (position++ / FC_PLOT_COLOURS == part)
            add_curve(plot, of, label, records);
    }
    g_autofree char *name = g_strdup_printf("%s-%zu", of->name, part + 1);
    fc_page_add_plot(page, name, plot);
}

bool fc_phy_report(const fc_config *config, const json_t *records, const char *folder,
                   GError **error)
{
    g_autoptr(json_t) options = fc_config_to_json(config);
    g_autofree char *title = g_strdup_printf(
        "The radio: %s over %s", json_string_value(fc_json_get(options, "link.phy")),
        json_string_value(fc_json_get(options, "link.channel")));
    g_autoptr(fc_page) page = fc_page_new(title);
    g_autoptr(json_t) curves = group_records(records);
    size_t parts = (json_object_size(curves) + FC_PLOT_COLOURS - 1) / FC_PLOT_COLOURS;
    const json_t *first = json_array_get(records, 0);
    fc_markup(page->html,
              "<p>Each point is of %.0f realizations with %.0f packets each. Bars are 95%% "
              "intervals, and a dotted one reaches down to zero. A rate without any error has no "
              "point, but may have an arrow that hangs from its upper bound.</p>\n",
              fc_json_number(first, "realizations"), fc_json_number(first, "packets_each"));
    if (parts > MAX_PLOTS)
        fc_page_warn(page, "the plots show the first %d of %zu curves", MAX_PLOTS * FC_PLOT_COLOURS,
                     json_object_size(curves));
    for (size_t part = 0; part < MIN(parts, MAX_PLOTS); part++) {
        for (size_t i = 0; i < G_N_ELEMENTS(views); i++)
            add_view(page, &views[i], curves, part);
    }
    fc_page_add_fields(page, "The link's options", fc_json_get(options, "link"));
    return fc_page_save(page, folder, error);
}
