/* How the realizations and the frames of a few settings are distributed. */
#include <math.h>

#include "lab/report/sections.h"
#include "lab/sweep/runner.h"

/* The realizations that are drawn frame by frame. */
#define TRACES 50
/* Against f, PSNR(r,f) is taken at each even percentage. */
#define F_STEPS 50

enum { PER, BY_R, BY_F, MEAN_BY_FRAME, OVERLAY_COUNT };

typedef struct {
    double psnr_db;
    int runs; /* a receiver that joins late lacks the first frames */
} frame_sum;

typedef struct {
    int index;
    GArray *pers;
    GArray *reached;             /* at the report's f, for each run */
    GArray *reached_at[F_STEPS]; /* likewise */
    GArray *frame_sums;          /* of frame_sum */
    fc_plot *by_frame;
    int64_t worst_run; /* it has the worst frame */
    double worst_db;
    GArray *runs; /* that succeeded */
} detail;

static void clear_detail(void *element)
{
    detail *self = element;
    GArray *arrays[] = {self->pers, self->reached, self->frame_sums, self->runs};
    for (size_t i = 0; i < G_N_ELEMENTS(arrays); i++)
        g_array_unref(arrays[i]);
    for (int i = 0; i < F_STEPS; i++)
        g_array_unref(self->reached_at[i]);
    fc_plot_free(self->by_frame);
}

static detail detail_new(int index)
{
    g_autofree char *title = g_strdup_printf("PSNR by frame, setting %d", index);
    detail self = {.index = index,
                   .pers = fc_samples_new(),
                   .reached = fc_samples_new(),
                   .frame_sums = g_array_new(false, true, sizeof(frame_sum)),
                   .by_frame = fc_plot_new(title, "Frame", "Luma PSNR (dB)"),
                   .worst_db = INFINITY,
                   .runs = g_array_new(false, false, sizeof(int64_t))};
    for (int i = 0; i < F_STEPS; i++)
        self.reached_at[i] = fc_samples_new();
    return self;
}

static double f_at(int step)
{
    return 100.0 * (step + 1) / F_STEPS;
}

static void add_frames(detail *self, const json_t *record)
{
    const json_t *psnrs = fc_json_get(record, "frames.psnr_db");
    json_int_t told = json_integer_value(json_object_get(record, "first_frame"));
    size_t first = (size_t)CLAMP(told, 0, FC_MAX_RUN_FRAMES);
    const char *label = self->runs->len ? NULL : "realizations, at most " G_STRINGIFY(TRACES);
    fc_series *trace =
        self->runs->len < TRACES ? fc_plot_series(self->by_frame, FC_STROKE_FAINT, label) : NULL;
    g_array_set_size(self->frame_sums, MAX(self->frame_sums->len, first + json_array_size(psnrs)));
    for (size_t frame = 0; frame < json_array_size(psnrs); frame++) {
        double psnr_db = json_number_value(json_array_get(psnrs, frame));
        frame_sum *sum = &g_array_index(self->frame_sums, frame_sum, first + frame);
        sum->psnr_db += psnr_db;
        sum->runs++;
        if (trace)
            fc_series_add(trace, (double)(first + frame), psnr_db);
    }
}

static void add_run(detail *self, int64_t run, const json_t *record, double f)
{
    g_autoptr(GArray) psnrs = fc_record_psnrs(record);
    if (!psnrs->len)
        return;
    add_frames(self, record);
    g_array_append_val(self->runs, run);
    fc_samples_add(self->pers, 100 * fc_json_number(record, "per"));
    fc_samples_add(self->reached, fc_reached_by(psnrs, f));
    for (int i = 0; i < F_STEPS; i++)
        fc_samples_add(self->reached_at[i], fc_reached_by(psnrs, f_at(i)));
    if (fc_reached_by(psnrs, 100) < self->worst_db) {
        self->worst_db = fc_reached_by(psnrs, 100);
        self->worst_run = run;
    }
}

static bool gather(detail *self, const fc_sweep_report *report, GError **error)
{
    int64_t first = (int64_t)self->index * report->sweep->realizations;
    for (int64_t run = first; run < first + report->sweep->realizations; run++) {
        if (!fc_journals_has(report->journals, run))
            continue;
        g_autoptr(json_t) record = fc_journals_read(report->journals, run, error);
        if (!record)
            return false;
        add_run(self, run, fc_record_weakest(record), fc_json_number(fc_report_pair(report), "f"));
    }
    return true;
}

static void add_mean(fc_plot *plot, const detail *self, const char *label)
{
    fc_series *series = fc_plot_series(plot, FC_STROKE_LINE, label);
    for (guint frame = 0; frame < self->frame_sums->len; frame++) {
        const frame_sum *sum = &g_array_index(self->frame_sums, frame_sum, frame);
        fc_series_add(series, frame, sum->runs ? sum->psnr_db / sum->runs : NAN);
    }
}

static GArray *sorted_copy(GArray *samples)
{
    GArray *copy = g_array_copy(samples);
    fc_samples_sort(copy);
    return copy;
}

static void overlay(fc_plot *const *plots, const detail *self, const char *label, double r)
{
    fc_series *series = fc_plot_series(plots[PER], FC_STROKE_STEPS, label);
    g_autoptr(GArray) pers = sorted_copy(self->pers);
    for (guint below = 0; pers->len && below <= pers->len; below++)
        fc_series_add(series, g_array_index(pers, double, pers->len - MAX(below, 1)),
                      100.0 * below / pers->len);

    series = fc_plot_series(plots[BY_R], FC_STROKE_STEPS, label);
    g_autoptr(GArray) reached = sorted_copy(self->reached);
    for (guint above = 0; reached->len && above <= reached->len; above++)
        fc_series_add(series, 100.0 * above / reached->len,
                      g_array_index(reached, double, MIN(above, reached->len - 1)));

    series = fc_plot_series(plots[BY_F], FC_STROKE_LINE, label);
    for (int i = 0; i < F_STEPS; i++) {
        fc_samples_sort(self->reached_at[i]);
        fc_series_add(series, f_at(i), fc_reached_by(self->reached_at[i], r));
    }
    add_mean(plots[MEAN_BY_FRAME], self, label);
}

static void add_overlays(fc_page *page, const fc_sweep_report *report, const GArray *details)
{
    static const char *const names[OVERLAY_COUNT] = {"per", "psnr-against-r", "psnr-against-f",
                                                     "mean-psnr-by-frame"};
    double r = fc_json_number(fc_report_pair(report), "r");
    g_autofree char *by_r =
        g_strdup_printf("PSNR(r,%g) against r", fc_json_number(fc_report_pair(report), "f"));
    g_autofree char *by_f = g_strdup_printf("PSNR(%g,f) against f", r);
    fc_plot *const plots[OVERLAY_COUNT] = {
        [PER] = fc_plot_new("Distribution of the packet error rate", "PER (%)",
                            "Realizations at or below it (%)"),
        [BY_R] = fc_plot_new(by_r, "r (% of realizations)", "PSNR (dB)"),
        [BY_F] = fc_plot_new(by_f, "f (% of frames)", "PSNR (dB)"),
        [MEAN_BY_FRAME] = fc_plot_new("Mean PSNR by frame", "Frame", "Luma PSNR (dB)"),
    };
    for (guint i = 0; i < details->len; i++) {
        const detail *self = &g_array_index(details, detail, i);
        g_autofree char *label = fc_sweep_label(report->sweep, self->index, NULL);
        overlay(plots, self, label, r);
    }
    g_string_append(page->html, "<h2>Distributions</h2>\n");
    if ((int)details->len < report->sweep->setting_count)
        fc_markup(page->html,
                  "<p>These are %u of the %d settings. <code>fadecast report --detail N</code> "
                  "chooses others.</p>\n",
                  details->len, report->sweep->setting_count);
    for (int i = 0; i < OVERLAY_COUNT; i++)
        fc_page_add_plot(page, names[i], plots[i]);
}

/* The first run whose frames give the setting's PSNR(r,f). */
static int64_t deciding_run(const detail *self, double r)
{
    g_autoptr(GArray) sorted = sorted_copy(self->reached);
    double psnr_db = fc_reached_by(sorted, r);
    guint at = 0;
    while (g_array_index(self->reached, double, at) != psnr_db)
        at++;
    return g_array_index(self->runs, int64_t, at);
}

static void add_setting(fc_page *page, const fc_sweep_report *report, detail *self, bool *replays)
{
    g_autofree char *label = fc_sweep_label(report->sweep, self->index, NULL);
    g_autofree char *name = g_strdup_printf("setting-%d-frames", self->index);
    fc_markup(page->html, "<h2 id='setting-%d'>Setting %d%s%s</h2>\n", self->index, self->index,
              *label ? ": " : "", label);
    add_mean(self->by_frame, self, "mean of all");
    fc_page_add_plot(page, name, g_steal_pointer(&self->by_frame));
    if (!*replays || !self->runs->len)
        return;
    g_autofree char *pair = fc_pair_name(fc_report_pair(report));
    g_autofree char *role = g_strconcat("the realization that sets ", pair, NULL);
    const fc_replay wanted[] = {
        {deciding_run(self, fc_json_number(fc_report_pair(report), "r")), role},
        {self->worst_run, "all realizations"},
    };
    g_autoptr(GError) error = NULL;
    *replays =
        fc_report_add_replays(page, report, wanted, wanted[0].run == wanted[1].run ? 1 : 2, &error);
    if (!*replays)
        fc_page_warn(page, "the worst frames and the controller are left out: %s", error->message);
}

bool fc_report_add_details(fc_page *page, const fc_sweep_report *report, GError **error)
{
    g_autoptr(GArray) details = g_array_new(false, false, sizeof(detail));
    g_array_set_clear_func(details, clear_detail);
    for (int i = 0; i < report->detail_count; i++) {
        detail fresh = detail_new(report->details[i]);
        g_array_append_val(details, fresh);
        if (!gather(&g_array_index(details, detail, i), report, error))
            return false;
    }
    add_overlays(page, report, details);
    bool replays = !report->no_replay;
    for (guint i = 0; i < details->len; i++)
        add_setting(page, report, &g_array_index(details, detail, i), &replays);
    return true;
}
