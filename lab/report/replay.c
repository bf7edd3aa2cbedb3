/* A sweep keeps neither pictures nor decisions. Runs repeat exactly, so the report makes again the
 * few that it shows. */
#include <inttypes.h>

#include "lab/report/control.h"
#include "lab/report/sections.h"
#include "lab/sweep/runner.h"

typedef struct {
    fc_format format;
    fc_frame_record record;
    fc_picture *shown, *source;
    fc_control_plots *control;
} observer;

static void clear_observer(observer *self)
{
    fc_picture_unref(self->shown);
    fc_picture_unref(self->source);
    fc_control_plots_free(self->control);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(observer, clear_observer)

static void on_shown(void *user, const fc_format *format, const fc_frame_record *record,
                     fc_picture *shown, fc_picture *source)
{
    observer *self = user;
    if (!source || (self->shown && !(record->psnr_db < self->record.psnr_db)))
        return;
    fc_picture_unref(self->shown);
    fc_picture_unref(self->source);
    self->format = *format;
    self->record = *record;
    self->shown = fc_picture_ref(shown);
    self->source = fc_picture_ref(source);
}

static void on_decision(void *user, const json_t *record)
{
    fc_control_plots_add(((observer *)user)->control, record);
}

static bool replay(const fc_sweep_report *report, fc_runner *runner, int64_t run, observer *self,
                   GError **error)
{
    g_autoptr(json_t) kept = fc_journals_read(report->journals, run, error);
    const fc_run_observer hooks = {on_shown, self->control ? on_decision : NULL, self,
                                   (int)json_integer_value(json_object_get(kept, "weakest"))};
    g_autoptr(json_t) made = kept ? fc_runner_run(runner, run, &hooks, error) : NULL;
    if (!made)
        return false;
    return (self->shown && json_equal(fc_json_get(fc_record_weakest(kept), "frames"),
                                      fc_json_get(fc_record_weakest(made), "frames"))) ||
           fc_fail(
               error, FC_ERROR_RUNTIME,
               "a run now gives other results, so a clip, a library or the program has changed");
}

bool fc_report_add_replays(fc_page *page, const fc_sweep_report *report, const fc_replay *replays,
                           int count, GError **error)
{
    const fc_sweep *sweep = report->sweep;
    g_autoptr(fc_runner) runner = fc_runner_new(sweep, report->clips_folder);
    for (int i = 0; i < count; i++) {
        int64_t run = replays[i].run, seed = fc_sweep_seed(sweep, run);
        g_autofree char *subject = g_strdup_printf(", seed %" PRId64, seed);
        g_auto(observer) self = {.control = i ? NULL : fc_control_plots_new(subject)};
        if (!replay(report, runner, run, &self, error))
            return false;
        g_autofree char *prefix =
            g_strdup_printf("setting-%" PRId64 "-", run / sweep->realizations);
        if (self.control)
            fc_control_plots_show(self.control, page, prefix);
        g_autofree char *caption = g_strdup_printf(
            "The worst frame of %s: frame %" PRId64 " with seed %" PRId64 ", %s, %.1f dB",
            replays[i].role, self.record.number, seed, fc_shown_name(self.record.shown),
            self.record.psnr_db);
        fc_page_add_frames(page, caption, &self.format, self.shown, self.source);
    }
    return true;
}
