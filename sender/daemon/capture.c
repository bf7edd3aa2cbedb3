#include "sender/daemon/capture.h"

#include "common/runtime/clock.h"
#include "common/runtime/worker.h"

typedef struct {
    fc_picture *picture;
    GBytes *audio;
    int64_t arrival_us;
    GError *error;
} reading;

struct fc_capture {
    const fc_input *input;
    fc_capture_hooks hooks;
    fc_worker *reader; /* NULL for a recording */
    fc_timeline *timeline;
    int64_t recorded_frames; /* those given to the timeline */
    bool ended;
    GError *error;
};

static void end(fc_capture *capture)
{
    capture->ended = true;
    fc_timeline_end(capture->timeline);
    if (capture->input->source)
        fc_source_interrupt(capture->input->source);
}

static void refill(fc_capture *capture)
{
    while (!capture->ended && !capture->reader && fc_timeline_room(capture->timeline) > 0) {
        if (capture->recorded_frames++ < capture->input->recorded_frames)
            fc_timeline_add(capture->timeline, 0, NULL, NULL);
        else
            end(capture);
    }
    while (!capture->ended && capture->reader &&
           (int)fc_worker_pending(capture->reader) < fc_timeline_room(capture->timeline))
        fc_worker_submit(capture->reader, g_new0(reading, 1));
}

static void read_frame(void *user, void *job)
{
    const fc_capture *capture = user;
    reading *frame = job;
    frame->picture = fc_source_read(capture->input->source, &frame->error);
    if (frame->picture && capture->input->has_audio && !capture->input->live_audio)
        frame->audio = fc_source_read_audio(capture->input->source);
    frame->arrival_us = fc_clock_us();
}

static void on_read(void *user, void *job)
{
    fc_capture *capture = user;
    g_autofree reading *frame = job;
    g_autoptr(fc_picture) picture = frame->picture;
    g_autoptr(GBytes) audio = frame->audio;
    g_autoptr(GError) error = frame->error;
    if (capture->ended)
        return;
    if (picture) {
        fc_timeline_add(capture->timeline, frame->arrival_us, g_steal_pointer(&picture),
                        g_steal_pointer(&audio));
    } else {
        capture->error = g_steal_pointer(&error);
        end(capture);
    }
    refill(capture);
    capture->hooks.changed(capture->hooks.user);
}

fc_capture *fc_capture_new(struct ev_loop *loop, const fc_input *input,
                           const fc_capture_hooks *hooks)
{
    fc_capture *capture = g_new0(fc_capture, 1);
    fc_timeline_setup setup = {.timing = FC_TIMING_FILE,
                               .format = input->format,
                               .log = input->log,
                               .due_us = hooks->due_us,
                               .user = hooks->user};
    capture->input = input;
    capture->hooks = *hooks;
    if (input->source) {
        const char *name = fc_source_name(input->source);
        setup.name = g_str_equal(name, "-") ? "standard input" : name;
        setup.timing = fc_source_timing(input->source);
        capture->reader =
            fc_worker_new(loop, &(fc_worker_hooks){"capture", read_frame, on_read, capture});
    }
    capture->timeline = fc_timeline_new(&setup, fc_clock_us());
    refill(capture);
    return capture;
}

void fc_capture_free(fc_capture *capture)
{
    if (!capture)
        return;
    end(capture);
    fc_worker_free(capture->reader);
    fc_timeline_free(capture->timeline);
    g_clear_error(&capture->error);
    g_free(capture);
}

int64_t fc_capture_start_us(const fc_capture *capture)
{
    return fc_timeline_start_us(capture->timeline);
}

int64_t fc_capture_due_us(const fc_capture *capture)
{
    return fc_timeline_due_us(capture->timeline);
}

fc_source_frame fc_capture_take(fc_capture *capture)
{
    fc_source_frame first = fc_timeline_take(capture->timeline, fc_clock_us());
    refill(capture);
    return first;
}

GBytes *fc_capture_take_audio(fc_capture *capture, int64_t now_us, int64_t *number)
{
    return fc_timeline_take_audio(capture->timeline, now_us, number);
}

int fc_capture_drop_stale(fc_capture *capture, int64_t now_us, int64_t wait_us)
{
    int dropped = 0;
    for (int count; (count = fc_timeline_drop_stale(capture->timeline, now_us, wait_us)) > 0;) {
        dropped += count;
        refill(capture);
    }
    return dropped;
}

void fc_capture_stop(fc_capture *capture)
{
    end(capture);
    while (!fc_timeline_is_empty(capture->timeline))
        fc_picture_unref(fc_capture_take(capture).picture);
}

bool fc_capture_ended(fc_capture *capture, GError **error)
{
    /* A failed camera is reported even while its frames wait for a call. */
    if (capture->error && fc_capture_due_us(capture) == FC_NEVER)
        fc_capture_stop(capture);
    if (!capture->ended || !fc_timeline_is_empty(capture->timeline))
        return false;
    if (capture->error)
        g_propagate_error(error, g_steal_pointer(&capture->error));
    return true;
}
