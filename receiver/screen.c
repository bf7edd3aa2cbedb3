#include "receiver/screen.h"

#include "common/io/timer.h"
#include "common/io/worker.h"
#include "receiver/frames_log.h"
#include "receiver/reference.h"

/* Each is a time after a frame's deadline. */
#define LATE_US (10 * FC_MS)
#define HURRY_US (100 * FC_MS)
#define GIVE_UP_US (3 * FC_SECOND) /* its data goes undecoded, which bounds the queue */

#define REFERENCE_PATIENCE_US FC_SECOND

typedef struct {
    fc_playout *playout;
    bool starved;
    fc_picture *picture;
    int64_t ordered_us;
    int64_t cost_us; /* until it was ready, with the waits for the worker and for the loop */
} showing;

struct fc_screen {
    fc_screen_setup setup;
    fc_presenter *presenter;
    fc_reference *reference;
    fc_results *results;
    fc_worker *decoder;
    fc_timer *timer;
    GQueue ready; /* of showing, waiting for their deadlines */
};

static void decode(void *user, void *item)
{
    const fc_screen *screen = user;
    showing *job = item;
    fc_playout *playout = job->playout;
    int64_t behind_us = fc_clock_us() - playout->record.deadline_us;
    g_autoptr(fc_picture) source = NULL;
    if (behind_us > GIVE_UP_US)
        g_array_set_size(playout->frames, 0);
    else if (screen->reference)
        source = fc_reference_get(screen->reference, playout, REFERENCE_PATIENCE_US);

    job->picture = fc_presenter_show(screen->presenter, playout, source, behind_us > HURRY_US);
    fc_results_write_picture(screen->results, &playout->format, job->picture);
    if (screen->reference)
        fc_reference_check(screen->reference, &playout->record);
}

static void show(fc_screen *screen, showing *job)
{
    fc_frame_record *record = &job->playout->record;
    record->shown_us =
        job->playout->held_back ? record->deadline_us : MAX(fc_clock_us(), record->deadline_us);
    record->cpu_late = job->starved || record->shown_us > record->deadline_us + LATE_US;
    fc_frames_log_add(screen->results, record);
    screen->setup.shown(screen->setup.user, job->playout, job->picture, job->cost_us);
    fc_picture_unref(job->picture);
    fc_playout_free(job->playout);
    g_free(job);
}

static void show_due(void *user)
{
    fc_screen *screen = user;
    const showing *first;
    while ((first = g_queue_peek_head(&screen->ready)) &&
           first->playout->record.deadline_us <= fc_clock_us())
        show(screen, g_queue_pop_head(&screen->ready));
    fc_timer_set(screen->timer, first ? first->playout->record.deadline_us : FC_NEVER);
}

static void on_decoded(void *user, void *item)
{
    fc_screen *screen = user;
    showing *job = item;
    job->cost_us = job->playout->held_back ? 0 : fc_clock_us() - job->ordered_us;
    g_queue_push_tail(&screen->ready, job);
    show_due(screen);
}

static bool start(fc_screen *screen, struct ev_loop *loop, GError **error)
{
    const fc_screen_setup *setup = &screen->setup;
    if (setup->reference) {
        screen->reference = fc_reference_open(setup->reference, setup->config, &setup->log, error);
        if (!screen->reference)
            return false;
    }
    screen->presenter = fc_presenter_new(setup->config, error);
    screen->timer = screen->presenter ? fc_timer_new(loop, show_due, screen, error) : NULL;
    if (!screen->timer)
        return false;
    screen->decoder =
        fc_worker_new(loop, &(fc_worker_hooks){"decoder", decode, on_decoded, screen});
    return true;
}

fc_screen *fc_screen_new(struct ev_loop *loop, const fc_screen_setup *setup, GError **error)
{
    fc_screen *screen = g_new0(fc_screen, 1);
    screen->setup = *setup;
    if (!start(screen, loop, error))
        g_clear_pointer(&screen, fc_screen_free);
    return screen;
}

void fc_screen_free(fc_screen *screen)
{
    if (!screen)
        return;
    fc_worker_free(screen->decoder);
    while (screen->ready.length)
        show(screen, g_queue_pop_head(&screen->ready));
    fc_timer_free(screen->timer);
    g_clear_pointer(&screen->presenter, fc_presenter_free);
    fc_reference_free(screen->reference);
    g_free(screen);
}

void fc_screen_record_to(fc_screen *screen, fc_results *results)
{
    screen->results = results;
    fc_frames_log_begin(results);
}

void fc_screen_order(fc_screen *screen, fc_playout *playout, bool starved)
{
    showing *job = g_new(showing, 1);
    *job = (showing){.playout = playout, .starved = starved, .ordered_us = fc_clock_us()};
    fc_worker_submit(screen->decoder, job);
}
