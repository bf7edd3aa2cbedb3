#include "lab/demo/show.h"

#include <unistd.h>

#include "common/runtime/service.h"
#include "common/runtime/worker.h"
#include "common/web/guard.h"
#include "lab/demo/camera.h"
#include "lab/demo/mosaic.h"
#include "lab/demo/pair.h"
#include "lab/demo/speech.h"
#include "lab/demo/text.h"

#define UNATTENDED_SECONDS 20
#define START_PATIENCE_SECONDS 10
#define STOP_PATIENCE_SECONDS 10

typedef enum { PREPARING, STARTING, CALLING, RUNNING, STOPPING } phase;

typedef struct {
    fc_demo_show show;     /* with the baseline of the moment */
    bool changed_baseline; /* since the calls began */
    struct ev_loop *loop;
    ev_timer each_second;
    phase phase;
    int phase_s; /* seconds in it */
    int running_s;
    bool staying;
    GError *error;

    char *folder, *token, *speech;
    fc_demo_source *source;
    fc_demo_camera *camera;
    fc_results *results;
    fc_demo_mosaic *mosaic;
    fc_dashboard *dashboard;
    fc_demo_site site;
    const fc_demo_lineup *lineup;
    fc_demo_pair *pair;
} demo;

/* Takes the text. */
static void print(const demo *self, char *text)
{
    fc_output_write(self->show.terminal, g_bytes_new_take(text, strlen(text)));
}

static void enter(demo *self, phase next)
{
    self->phase = next;
    self->phase_s = 0;
    ev_now_update(self->loop);
    ev_timer_again(self->loop, &self->each_second);
}

/* Where the first cause of failure goes. */
static GError **first_error(demo *self)
{
    return self->error ? NULL : &self->error;
}

static void stop(demo *self)
{
    if (self->dashboard)
        fc_stage_hold(fc_dashboard_stage(self->dashboard));
    if (self->phase != STOPPING) {
        fc_demo_pair_stop(self->pair);
        enter(self, STOPPING);
    }
    if (!fc_demo_pair_is_running(self->pair))
        ev_break(self->loop, EVBREAK_ALL);
}

static void on_signal(void *user)
{
    demo *self = user;
    if (self->phase == PREPARING) {
        /* The input may be waiting for data, and nothing else has begun. */
        fc_demo_remove_folder(self->folder);
        _exit(0);
    }
    stop(self);
}

/* Scenes with steps are for the calls, so during the broadcasts they go on waiting. */
static void run_clock(demo *self)
{
    enter(self, RUNNING);
    if (!self->lineup->is_broadcast &&
        !fc_stage_release(fc_dashboard_stage(self->dashboard), &self->error))
        stop(self);
}

static void begin_calls(demo *self)
{
    const fc_format *format = fc_demo_source_format(self->source);
    const fc_demo_source *source = fc_demo_camera_source(self->camera);
    const char *url = fc_dashboard_url(self->dashboard);
    g_autofree char *name =
        g_filename_display_basename(fc_demo_source_name(source ? source : self->source));
    print(self, g_strdup_printf("Two %s carry %s (%dx%d at %.4g fps) %s.\n", self->lineup->noun,
                                name, format->width, format->height, fc_format_fps(format),
                                self->lineup->where));
    if (self->running_s == 0)
        fc_dashboard_warn_if_moved(self->dashboard, &self->show.log);
    if (url && self->running_s == 0)
        print(self, g_strdup_printf("Watch and steer them at %s\n", url));
    enter(self, CALLING);
    fc_demo_pair_begin(self->pair, &self->error);
}

static void on_changed(void *user)
{
    demo *self = user;
    /* A daemon that is stopped while it starts has not failed. */
    bool ended =
        fc_demo_pair_has_ended(self->pair, self->phase == STOPPING ? NULL : first_error(self));
    if (self->phase == STARTING && !ended && fc_demo_pair_is_ready(self->pair))
        begin_calls(self);
    if (ended || self->error)
        stop(self);
}

static const fc_demo_lineup *wanted_lineup(const demo *self)
{
    return fc_stage_is_standing(fc_dashboard_stage(self->dashboard)) ? &fc_demo_broadcasts
                                                                     : &fc_demo_calls;
}

static void on_shown(void *user, int tile, fc_picture *picture)
{
    demo *self = user;
    fc_demo_mosaic_show(self->mosaic, tile, picture);
    if (self->phase == CALLING && fc_demo_mosaic_frames(self->mosaic) > 0)
        run_clock(self);
}

/* At first, and anew for another source or line-up. */
static bool start_calls(demo *self, GError **error)
{
    const fc_config *config = &self->show.cli->config;
    fc_stage_hold(fc_dashboard_stage(self->dashboard));
    enter(self, STARTING);
    g_clear_pointer(&self->pair, fc_demo_pair_free);
    bool switched = fc_demo_camera_switch(self->camera, error);
    fc_demo_source *camera = fc_demo_camera_source(self->camera);
    self->lineup = wanted_lineup(self);
    self->changed_baseline = false;
    fc_demo_pair_setup setup = {.site = &self->site,
                                .config = config,
                                .lineup = self->lineup,
                                .baseline = self->show.baseline,
                                .source = camera ? camera : self->source,
                                .dashboard = self->dashboard,
                                .shown = on_shown,
                                .changed = on_changed,
                                .user = self};
    for (int i = 0; i < FC_DEMO_CALLS; i++)
        setup.sounds[i] = camera ? fc_demo_camera_sound(self->camera, i) : self->speech;
    self->pair = fc_demo_pair_new(&setup);
    fc_demo_mosaic_arrange(self->mosaic, self->lineup);
    return switched && fc_demo_pair_prepare(self->pair, error);
}

static bool is_time_up(demo *self)
{
    if (self->show.seconds != FC_DEMO_UNTIL_UNATTENDED)
        return self->show.seconds > 0 && self->running_s >= self->show.seconds;
    if (!self->staying &&
        (fc_demo_camera_source(self->camera) || fc_dashboard_is_attended(self->dashboard))) {
        self->staying = true;
        print(self, g_strdup("The page is in use, so the demo runs until Ctrl-C.\n"));
    }
    return !self->staying && self->running_s >= UNATTENDED_SECONDS;
}

static void on_second(struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    demo *self = timer->data;
    self->phase_s++;
    if (self->phase == STOPPING && self->phase_s >= STOP_PATIENCE_SECONDS) {
        g_set_error(first_error(self), FC_ERROR, FC_ERROR_RUNTIME, "a daemon would not end");
        ev_break(loop, EVBREAK_ALL);
    } else if (self->phase > PREPARING && self->phase < STOPPING &&
               (fc_demo_camera_has_changed(self->camera) || self->lineup != wanted_lineup(self))) {
        if (!start_calls(self, &self->error))
            stop(self);
    } else if (self->phase == CALLING && self->phase_s >= START_PATIENCE_SECONDS) {
        run_clock(self);
    } else if (self->phase == RUNNING) {
        g_autoptr(json_t) statuses = fc_demo_pair_statuses(self->pair);
        print(self, fc_demo_status_line(self->lineup, self->show.baseline->name, ++self->running_s,
                                        statuses));
        if (!fc_results_check(self->results, &self->error) ||
            !fc_demo_source_check(self->source, &self->error) || is_time_up(self))
            stop(self);
    }
}

static bool open_outputs(demo *self, GError **error)
{
    const fc_format *format = fc_demo_source_format(self->source);
    const fc_results_setup wanted = {.paths = self->show.paths,
                                     .cli = self->show.cli,
                                     .inputs = {self->show.input},
                                     .real_time = true,
                                     .log = self->show.log};
    self->results = fc_results_open(&wanted, error);
    if (!self->results)
        return false;
    const fc_demo_mosaic_setup mosaic = {.format = *format,
                                         .dashboard = self->dashboard,
                                         .results = self->results,
                                         .recorded_frames =
                                             (int64_t)(UNATTENDED_SECONDS * fc_format_fps(format)),
                                         .window = self->show.window,
                                         .log = self->show.log};
    self->mosaic = fc_demo_mosaic_new(self->loop, &mosaic);
    return true;
}

/* A live source cannot be put aside and taken up again. */
static bool offer_camera(demo *self, GError **error)
{
    if (!fc_dashboard_url(self->dashboard) || fc_demo_source_is_live(self->source))
        return true;
    const fc_demo_camera_setup setup = {self->dashboard, fc_demo_source_format(self->source),
                                        self->show.log};
    self->camera = fc_demo_camera_new(&setup, &self->show.cli->config, error);
    return self->camera != NULL;
}

static json_t *present_baseline(void *user)
{
    return fc_demo_baseline_describe(((const demo *)user)->show.baseline);
}

/* During the broadcasts it waits for the calls. */
static bool choose_baseline(void *user, const char *name, GError **error)
{
    demo *self = user;
    const fc_demo_baseline *baseline = fc_demo_baseline_find(name, error);
    bool changes = !self->lineup->is_broadcast && baseline != self->show.baseline;
    if (!baseline || (changes && !fc_demo_pair_set_baseline(self->pair, baseline, error)))
        return false;
    self->changed_baseline |= changes;
    self->show.baseline = baseline;
    return true;
}

static bool prepare_calls(demo *self, GError **error)
{
    const fc_dashboard_setup page = {
        .config = &self->show.cli->config, .calls_change = true, .log = self->show.log};
    self->site = (fc_demo_site){self->loop, self->folder, self->token, self->show.log};
    self->dashboard = fc_dashboard_new(self->loop, &page, error);
    if (!self->dashboard)
        return false;
    const fc_web_baselines baselines = {fc_demo_baselines_describe, present_baseline,
                                        choose_baseline, self};
    fc_dashboard_offer_baselines(self->dashboard, &baselines);
    fc_stage *stage = fc_dashboard_stage(self->dashboard);
    fc_stage_offer_standing(stage, "broadcast", "Broadcast",
                            "One transmission for a near, a middle and a far receiver, with no way "
                            "back. Turn UEP off and on. A second click ends it.");
    fc_stage_hold(stage);
    return offer_camera(self, error) &&
           (!self->show.scene || fc_stage_play(stage, self->show.scene, error)) &&
           open_outputs(self, error) && start_calls(self, error);
}

static void open_source(void *user, G_GNUC_UNUSED void *job)
{
    demo *self = user;
    self->source = fc_demo_source_open(self->show.input, &self->show.cli->config, self->folder,
                                       &self->show.log, &self->error);
    const fc_audio_options *audio = &self->show.cli->config.audio;
    if (self->source && !self->show.input && audio->enabled && !*audio->input)
        self->speech = fc_demo_speech_make(self->folder, &self->show.log);
}

static void on_source_open(void *user, G_GNUC_UNUSED void *job)
{
    demo *self = user;
    enter(self, STARTING);
    if (!self->source || !prepare_calls(self, &self->error))
        stop(self);
}

static void report(demo *self)
{
    g_autoptr(json_t) summaries = fc_demo_pair_summaries(self->pair);
    const char *baseline = self->changed_baseline ? "mixed" : self->show.baseline->name;
    if (json_is_object(json_object_get(summaries, "fixed")))
        fc_json_set_text(summaries, "fixed.baseline", baseline);
    fc_results_write_summary(self->results, summaries, true);
    const fc_demo_lineup *recorded = fc_demo_mosaic_recorded(self->mosaic);
    const char *video = fc_results_path(self->results, FC_RESULT_VIDEO);
    if (fc_demo_mosaic_frames(self->mosaic) > 0)
        print(self, fc_demo_summary_table(self->lineup, baseline, summaries));
    if (recorded && video)
        print(self,
              g_strdup_printf("\nThe received video, %s, is in %s\n", recorded->order, video));
}

static void run(demo *self)
{
    fc_service *signals =
        fc_service_start(self->loop, &(fc_service_hooks){on_signal, on_signal, self});
    ev_timer_init(&self->each_second, on_second, 0, 1);
    self->each_second.data = self;
    self->folder = g_dir_make_tmp("fadecast-demo-XXXXXX", &self->error);
    self->token = self->folder ? fc_token_generate(&self->error) : NULL;
    if (self->token && fc_demo_prepare_folder(self->folder, self->token, &self->error)) {
        fc_worker *opener = fc_worker_new(
            self->loop, &(fc_worker_hooks){"source", open_source, on_source_open, self});
        fc_worker_submit(opener, self);
        ev_run(self->loop, 0);
        fc_worker_free(opener);
    }
    if (self->pair)
        report(self);
    fc_demo_pair_free(self->pair);
    fc_demo_camera_free(self->camera);
    fc_dashboard_free(self->dashboard);
    fc_demo_mosaic_free(self->mosaic);
    fc_demo_source_free(self->source);
    fc_results_close(self->results, &self->error);
    fc_demo_remove_folder(self->folder);
    fc_service_free(signals);
}

GError *fc_demo_run(const fc_demo_show *show)
{
    demo self = {.show = *show, .loop = ev_loop_new(EVFLAG_AUTO)};
    run(&self);
    ev_loop_destroy(self.loop);
    g_free(self.folder);
    g_free(self.token);
    g_free(self.speech);
    return self.error;
}
