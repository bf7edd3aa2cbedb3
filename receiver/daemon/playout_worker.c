#include "receiver/daemon/playout_worker.h"

#include "common/runtime/timer.h"
#include "common/runtime/worker.h"
#include "receiver/daemon/arrival_recorder.h"
#include "receiver/daemon/frames_log.h"
#include "receiver/daemon/reference.h"

/* Each is a time after a frame's deadline. */
#define LATE_US (10 * FC_MS)
#define HURRY_US (100 * FC_MS)
#define GIVE_UP_US (3 * FC_SECOND) /* its data goes undecoded, which bounds the queue */

#define REFERENCE_PATIENCE_US FC_SECOND
#define REPAIR_PATIENCE_US FC_SECOND /* after the last order */

typedef struct {
    fc_playout *playout;
    bool starved;
    fc_picture *picture;
    int64_t ordered_us;
    int64_t cost_us; /* until it was ready, with the waits for the worker and for the loop */
} showing;

struct fc_playout_worker {
    fc_playout_worker_setup setup;
    fc_presenter *presenter;
    fc_reference *reference;
    fc_results *results;
    fc_worker *decoder;
    fc_timer *timer;
    fc_arrival_recorder *recorder; /* NULL where it is not wanted */
    fc_timer *recorder_timer;
    GQueue ready; /* of showing, waiting for their deadlines */
};

static void decode(void *user, void *item)
{
    const fc_playout_worker *self = user;
    showing *job = item;
    fc_playout *playout = job->playout;
    int64_t behind_us = fc_clock_us() - playout->record.deadline_us;
    g_autoptr(fc_picture) source = NULL;
    if (behind_us > GIVE_UP_US)
        g_array_set_size(playout->frames, 0);
    else if (self->reference)
        source = fc_reference_get(self->reference, playout, REFERENCE_PATIENCE_US);

    job->picture = fc_presenter_show(self->presenter, playout, source, behind_us > HURRY_US);
    fc_results_add_audio(self->results, playout->audio, playout->audio_lead_us);
    fc_results_write_picture(self->results, &playout->format, job->picture);
    if (self->reference)
        fc_reference_check(self->reference, &playout->record);
}

static void show(fc_playout_worker *self, showing *job)
{
    fc_frame_record *record = &job->playout->record;
    record->shown_us =
        job->playout->held_back ? record->deadline_us : MAX(fc_clock_us(), record->deadline_us);
    record->cpu_late = job->starved || record->shown_us > record->deadline_us + LATE_US;
    fc_frames_log_add(self->results, record);
    self->setup.shown(self->setup.user, job->playout, job->picture, job->cost_us);
    fc_picture_unref(job->picture);
    fc_playout_free(job->playout);
    g_free(job);
}

static void show_due(void *user)
{
    fc_playout_worker *self = user;
    const showing *first;
    while ((first = g_queue_peek_head(&self->ready)) &&
           first->playout->record.deadline_us <= fc_clock_us())
        show(self, g_queue_pop_head(&self->ready));
    fc_timer_set(self->timer, first ? first->playout->record.deadline_us : FC_NEVER);
}

static void on_decoded(void *user, void *item)
{
    fc_playout_worker *self = user;
    showing *job = item;
    job->cost_us = job->playout->held_back ? 0 : fc_clock_us() - job->ordered_us;
    g_queue_push_tail(&self->ready, job);
    show_due(self);
}

static void flush_recorder(void *user)
{
    const fc_playout_worker *self = user;
    fc_arrival_recorder_flush(self->recorder);
}

static bool start(fc_playout_worker *self, struct ev_loop *loop, GError **error)
{
    const fc_playout_worker_setup *setup = &self->setup;
    if (setup->reference) {
        self->reference = fc_reference_open(setup->reference, setup->config, &setup->log, error);
        if (!self->reference)
            return false;
    }
    self->presenter = fc_presenter_new(&setup->log, error);
    self->timer = self->presenter ? fc_timer_new(loop, show_due, self, error) : NULL;
    self->recorder_timer = self->timer ? fc_timer_new(loop, flush_recorder, self, error) : NULL;
    if (!self->recorder_timer)
        return false;
    self->decoder = fc_worker_new(loop, &(fc_worker_hooks){"decoder", decode, on_decoded, self});
    return true;
}

fc_playout_worker *fc_playout_worker_new(struct ev_loop *loop, const fc_playout_worker_setup *setup,
                                         GError **error)
{
    fc_playout_worker *self = g_new0(fc_playout_worker, 1);
    self->setup = *setup;
    if (!start(self, loop, error))
        g_clear_pointer(&self, fc_playout_worker_free);
    return self;
}

void fc_playout_worker_free(fc_playout_worker *self)
{
    if (!self)
        return;
    fc_worker_free(self->decoder);
    while (self->ready.length)
        show(self, g_queue_pop_head(&self->ready));
    fc_timer_free(self->timer);
    fc_timer_free(self->recorder_timer);
    fc_arrival_recorder_free(self->recorder);
    g_clear_pointer(&self->presenter, fc_presenter_free);
    fc_reference_free(self->reference);
    g_free(self);
}

void fc_playout_worker_record_to(fc_playout_worker *self, fc_results *results)
{
    self->results = results;
    fc_frames_log_begin(results);
    if (fc_results_path(results, FC_RESULT_BITSTREAM))
        self->recorder = fc_arrival_recorder_new(results);
}

void fc_playout_worker_order(fc_playout_worker *self, fc_playout *playout, bool starved)
{
    if (self->recorder) {
        fc_arrival_recorder_take(self->recorder, playout);
        fc_timer_set(self->recorder_timer, fc_clock_us() + REPAIR_PATIENCE_US);
    }
    showing *job = g_new(showing, 1);
    *job = (showing){.playout = playout, .starved = starved, .ordered_us = fc_clock_us()};
    fc_worker_submit(self->decoder, job);
}
