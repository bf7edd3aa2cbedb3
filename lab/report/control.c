#include "lab/report/control.h"

enum { STATE, RATE, QUANTISER, SNR, LOSS, PLOT_COUNT };

static const struct {
    const char *name, *title, *y_label;
} kinds[PLOT_COUNT] = {
    [STATE] = {"state", "The controller's state", ""},
    [RATE] = {"rate", "Bit rate", "kb/s"},
    [QUANTISER] = {"quantiser", "Quantiser", "QP"},
    [SNR] = {"snr", "SNR as the sender knew it", "dB"},
    [LOSS] = {"loss", "Packet loss as the sender knew it", "%"},
};

static const struct {
    int plot;
    const char *path, *label;
    double factor;
} curves[] = {
    {RATE, "inputs.sent_kbps", "sent, with headers and repair", 1},
    {RATE, "plan.rate_kbps", "planned for the base layers", 1},
    {QUANTISER, "plan.qp", NULL, 1},
    {SNR, "inputs.channel.snr_db", "latest", 1},
    {SNR, "inputs.channel.mean_snr_db", "mean", 1},
    {LOSS, "inputs.loss", NULL, 100},
};

struct fc_control_plots {
    fc_plot *plots[PLOT_COUNT];
    fc_series *state, *series[G_N_ELEMENTS(curves)];
    int64_t decisions;
};

fc_control_plots *fc_control_plots_new(const char *subject)
{
    fc_control_plots *plots = g_new0(fc_control_plots, 1);
    for (int i = 0; i < PLOT_COUNT; i++) {
        g_autofree char *title = g_strconcat(kinds[i].title, subject, NULL);
        plots->plots[i] = fc_plot_new(title, "Time (s)", kinds[i].y_label);
    }
    plots->state = fc_plot_series(plots->plots[STATE], FC_STROKE_STEPS, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(curves); i++)
        plots->series[i] =
            fc_plot_series(plots->plots[curves[i].plot], FC_STROKE_STEPS, curves[i].label);
    return plots;
}

void fc_control_plots_free(fc_control_plots *plots)
{
    for (int i = 0; plots && i < PLOT_COUNT; i++)
        fc_plot_free(plots->plots[i]);
    g_free(plots);
}

void fc_control_plots_add(fc_control_plots *plots, const json_t *decision)
{
    double time_s = fc_json_number(decision, "time_s");
    const char *state = json_string_value(fc_json_get(decision, "state"));
    plots->decisions++;
    if (state)
        fc_series_add(plots->state, time_s,
                      fc_plot_category(plots->plots[STATE], FC_AXIS_Y, state));
    for (size_t i = 0; i < G_N_ELEMENTS(curves); i++)
        fc_series_add(plots->series[i], time_s,
                      curves[i].factor * fc_json_number(decision, curves[i].path));
}

void fc_control_plots_show(fc_control_plots *plots, fc_page *page, const char *prefix)
{
    fc_plot_sort_rows(plots->plots[STATE]);
    for (int i = 0; plots->decisions > 1 && i < PLOT_COUNT; i++) {
        g_autofree char *name = g_strconcat(prefix, kinds[i].name, NULL);
        fc_page_add_plot(page, name, g_steal_pointer(&plots->plots[i]));
    }
}
