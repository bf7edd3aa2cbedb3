/* The page of a single call, simulated or real. */
#include <inttypes.h>
#include <math.h>

#include "common/base/units.h"
#include "common/input/source.h"
#include "lab/report/audience.h"
#include "lab/report/call_files.h"
#include "lab/report/control.h"
#include "lab/report/report.h"
#include "receiver/core/summary_line.h"
#include "receiver/quality/record.h"

#define WORST_FRAMES 4
/* The neighbours of a bad frame show the same damage. */
#define WORST_FRAMES_APART 15
#define MISMATCH_DB 0.05

enum { QUALITY, SIZE, DELAY, SHOWN, PLOT_COUNT };

static const struct {
    const char *name, *title, *y_label;
} kinds[PLOT_COUNT] = {
    [QUALITY] = {"frames", "PSNR by frame", "Luma PSNR (dB)"},
    [SIZE] = {"bytes", "Size of each frame as received", "Bytes"},
    [DELAY] = {"delay", "Delay from capture to display", "ms"},
    [SHOWN] = {"shown", "What was shown", ""},
};

static const struct {
    int plot;
    const char *key, *label;
} curves[] = {
    {QUALITY, "psnr_db", "against the reference"},
    {QUALITY, "psnr_estimate_db", "estimated without it"},
    {SIZE, "bytes", NULL},
    {DELAY, "delay_ms", "of the frame"},
    {DELAY, "picture_age_ms", "picture age"},
};

typedef struct {
    int64_t position; /* in the log, and so in the shown video */
    int64_t number;   /* in the source */
    double psnr_db;   /* the estimate, where there was no reference */
    bool measured;
} frame;

typedef struct {
    fc_plot *plots[PLOT_COUNT];
    fc_series *series[G_N_ELEMENTS(curves)], *shown;
    GArray *frames; /* that have a PSNR, and are scored */
    int64_t count, warm_up_count;
} frames_log;

static void clear_log(frames_log *log)
{
    for (int i = 0; i < PLOT_COUNT; i++)
        fc_plot_free(log->plots[i]);
    g_array_unref(log->frames);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(frames_log, clear_log)

static frames_log log_new(void)
{
    frames_log log = {.frames = g_array_new(false, false, sizeof(frame))};
    for (int i = 0; i < PLOT_COUNT; i++)
        log.plots[i] = fc_plot_new(kinds[i].title, "Frame", kinds[i].y_label);
    for (size_t i = 0; i < G_N_ELEMENTS(curves); i++)
        log.series[i] = fc_plot_series(log.plots[curves[i].plot], FC_STROKE_LINE, curves[i].label);
    log.shown = fc_plot_series(log.plots[SHOWN], FC_STROKE_STEPS, NULL);
    for (int kind = FC_SHOWN_REPEATED; kind >= FC_SHOWN_CLEAN; kind--)
        fc_plot_category(log.plots[SHOWN], FC_AXIS_Y, fc_shown_name(kind));
    return log;
}

static void take_frame(void *user, const json_t *record)
{
    frames_log *log = user;
    double x = (double)log->count, psnr_db = fc_json_number(record, "psnr_db");
    const char *shown = json_string_value(fc_json_get(record, "shown"));
    for (size_t i = 0; i < G_N_ELEMENTS(curves); i++)
        fc_series_add(log->series[i], x, fc_json_number(record, curves[i].key));
    if (shown)
        fc_series_add(log->shown, x, fc_plot_category(log->plots[SHOWN], FC_AXIS_Y, shown));
    frame scored = {
        log->count++, (int64_t)fmin(fmax(fc_json_number(record, "frame"), 0), INT32_MAX),
        isnan(psnr_db) ? fc_json_number(record, "psnr_estimate_db") : psnr_db, !isnan(psnr_db)};
    bool warm_up =
        json_is_true(fc_json_get(record, "warm_up")) || fc_json_number(record, "warm_up") > 0;
    log->warm_up_count += warm_up;
    if (!isnan(scored.psnr_db) && !warm_up)
        g_array_append_val(log->frames, scored);
}

static int worst_first(const void *a, const void *b)
{
    double left = ((const frame *)a)->psnr_db, right = ((const frame *)b)->psnr_db;
    return (left > right) - (left < right);
}

static void add_distribution(fc_page *page, const GArray *sorted)
{
    bool measured = sorted->len && g_array_index(sorted, frame, 0).measured;
    fc_plot *plot = fc_plot_new("The PSNR that f% of the frames reach", "f (% of frames)",
                                measured ? "PSNR (dB)" : "Estimated PSNR (dB)");
    fc_series *series = fc_plot_series(plot, FC_STROKE_LINE, NULL);
    for (guint i = 0; i < sorted->len; i++)
        fc_series_add(series, 100.0 * (sorted->len - i) / sorted->len,
                      g_array_index(sorted, frame, i).psnr_db);
    fc_page_add_plot(page, "psnr-against-f", plot);
}

static fc_picture *read_picture(fc_source *video, const char *name, int64_t number, GError **error)
{
    GError *cause = NULL;
    fc_picture *picture =
        fc_source_seek(video, number, &cause) ? fc_source_read(video, &cause) : NULL;
    if (cause)
        g_propagate_error(error, cause);
    else if (!picture)
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "%s ends before frame %" PRId64, name,
                    number);
    return picture;
}

static bool add_worst_frame(fc_page *page, fc_source *const *videos, const frame *worst,
                            GError **error)
{
    g_autoptr(fc_picture) shown =
        read_picture(videos[0], fc_source_name(videos[0]), worst->position, error);
    g_autoptr(fc_picture) source =
        shown ? read_picture(videos[1], fc_source_name(videos[1]), worst->number, error) : NULL;
    if (!source)
        return false;
    if (shown->width != source->width || shown->height != source->height ||
        (worst->measured &&
         fabs(fc_psnr_db(fc_picture_mse(shown, source)) - worst->psnr_db) > MISMATCH_DB))
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s and %s are not the videos of this call: frame %" PRId64
                       " does not score as in the frames log",
                       fc_source_name(videos[0]), fc_source_name(videos[1]), worst->position);
    g_autofree char *caption = g_strdup_printf("Frame %" PRId64 ", %s%.1f dB", worst->position,
                                               worst->measured ? "" : "about ", worst->psnr_db);
    /* The reference describes both, since Y4M names no matrix. */
    fc_page_add_frames(page, caption, fc_source_format(videos[1]), shown, source);
    return true;
}

static bool add_worst_frames(fc_page *page, const fc_call_report *report, const GArray *sorted,
                             GError **error)
{
    g_string_append(page->html, "<h2>The worst frames</h2>\n");
    if (!report->shown) {
        g_string_append(page->html, "<p>Give <code>fadecast report</code> the call's videos, with "
                                    "<code>--shown</code> and <code>--reference</code>.</p>\n");
        return true;
    }
    g_autoptr(fc_source) shown = fc_source_open(report->shown, report->config, false, NULL, error);
    g_autoptr(fc_source) reference =
        shown ? fc_source_open(report->reference, report->config, true, NULL, error) : NULL;
    int64_t taken[WORST_FRAMES];
    for (guint i = 0, count = 0; reference && i < sorted->len && count < WORST_FRAMES; i++) {
        const frame *worst = &g_array_index(sorted, frame, i);
        bool near = false;
        for (guint k = 0; k < count; k++)
            near |= imaxabs(worst->position - taken[k]) < WORST_FRAMES_APART;
        if (near)
            continue;
        taken[count++] = worst->position;
        if (!add_worst_frame(page, (fc_source *[]){shown, reference}, worst, error))
            return false;
    }
    return reference;
}

static bool add_frames(fc_page *page, const fc_call_report *report, const char *path,
                       GError **error)
{
    g_auto(frames_log) log = log_new();
    if (!fc_call_log_read(path, take_frame, &log, error))
        return false;
    g_array_sort(log.frames, worst_first);
    g_string_append(page->html, "<h2>Frames</h2>\n");
    if (log.warm_up_count)
        fc_markup(page->html,
                  "<p>The distribution and the worst frames leave out %" PRId64
                  " frames of warm-up.</p>\n",
                  log.warm_up_count);
    for (int i = 0; i < PLOT_COUNT; i++) {
        fc_page_add_plot(page, kinds[i].name, g_steal_pointer(&log.plots[i]));
        if (i == QUALITY)
            add_distribution(page, log.frames);
    }
    return add_worst_frames(page, report, log.frames, error);
}

static void take_decision(void *plots, const json_t *record)
{
    fc_control_plots_add(plots, record);
}

static bool add_decisions(fc_page *page, const char *path, GError **error)
{
    g_autoptr(fc_control_plots) plots = fc_control_plots_new("");
    if (!fc_call_log_read(path, take_decision, plots, error))
        return false;
    g_string_append(page->html, "<h2>The controller</h2>\n");
    size_t before = page->html->len;
    fc_control_plots_show(plots, page, "");
    if (page->html->len == before)
        g_string_append(page->html, "<p>It never changed its first decision.</p>\n");
    return true;
}

static bool add_summary(fc_page *page, const char *heading, const char *path, GError **error)
{
    json_error_t cause;
    g_autoptr(json_t) summary = json_load_file(path, 0, &cause);
    if (!summary)
        return fc_fail(error, FC_ERROR_USAGE, "%s:%d: %s", path, cause.line, cause.text);
    g_autofree char *line = fc_summary_line(summary);
    if (fc_json_get(summary, "psnr")) {
        fc_markup(page->html, "<p>%s%s.</p>\n",
                  fc_json_get(summary, "audience") ? "The mean of the receivers: " : "", line);
        fc_report_add_receivers(page, summary);
    }
    fc_page_add_fields(page, heading, summary);
    return true;
}

bool fc_report_call(const fc_call_report *report, const char *folder, GError **error)
{
    g_auto(fc_call_files) files = {0};
    if (!fc_call_files_find(report->folder, &files, error))
        return false;
    char *const *path = files.path;
    if (report->shown && !path[FC_CALL_FRAMES])
        return fc_fail(error, FC_ERROR_USAGE, "%s has no frames log to find the worst frames in",
                       report->folder);
    g_autofree char *whole = g_canonicalize_filename(report->folder, NULL);
    g_autofree char *name = g_filename_display_basename(whole);
    g_autofree char *title = g_strconcat("The call in ", name, NULL);
    g_autoptr(fc_page) page = fc_page_new(title);
    return (!path[FC_CALL_SUMMARY] ||
            add_summary(page, "The whole summary", path[FC_CALL_SUMMARY], error)) &&
           (!path[FC_CALL_SENDER_SUMMARY] ||
            add_summary(page, "The sender's summary", path[FC_CALL_SENDER_SUMMARY], error)) &&
           (!path[FC_CALL_FRAMES] || add_frames(page, report, path[FC_CALL_FRAMES], error)) &&
           (!path[FC_CALL_DECISIONS] || add_decisions(page, path[FC_CALL_DECISIONS], error)) &&
           fc_page_save(page, folder, error);
}
