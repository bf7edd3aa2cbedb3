#include "common/input/published.h"

#include "common/runtime/clock.h"
#include "common/video/letterbox.h"

#define POLL_US (20 * FC_MS)
#define GRACE_FRAMES 0.75
#define MAX_WAITING_PICTURES 2

struct fc_published {
    GAsyncQueue *frames;

    /* The reader's. */
    fc_format format;
    fc_converter *converter;
    fc_log log;
    int published_width, published_height;
    fc_picture *last;
    int64_t due_us; /* of the next picture */
};

static void free_frame(void *frame)
{
    av_frame_free(&(AVFrame *){frame});
}

fc_published *fc_published_new(const fc_format *format, fc_converter *converter, const fc_log *log)
{
    fc_published *self = g_new(fc_published, 1);
    *self = (fc_published){g_async_queue_new_full(free_frame), *format, converter, .log = *log};
    return self;
}

void fc_published_free(fc_published *self)
{
    if (!self)
        return;
    g_async_queue_unref(self->frames);
    fc_picture_unref(self->last);
    g_free(self);
}

void fc_published_put(fc_published *self, const AVFrame *frame)
{
    AVFrame *copy = av_frame_clone(frame);
    if (g_async_queue_length(self->frames) >= MAX_WAITING_PICTURES)
        free_frame(g_async_queue_try_pop(self->frames));
    if (copy)
        g_async_queue_push(self->frames, copy);
}

static fc_picture *convert(fc_published *self, const AVFrame *frame, GError **error)
{
    fc_format *format = &self->format;
    if (!fc_check_size(frame->width, frame->height, error))
        return NULL;
    format->width = format->width ? format->width : frame->width;
    format->height = format->height ? format->height : frame->height;
    AVFrame *boxed = fc_frame_letterboxed(frame, format->width, format->height, error);
    fc_picture *picture =
        boxed ? fc_converter_run(self->converter, boxed, (fc_orientation){0}, error) : NULL;
    av_frame_free(&boxed);
    return picture;
}

/* A picture that cannot be used is the publisher's fault, and ends nothing. */
static fc_picture *take(fc_published *self, const AVFrame *frame)
{
    const fc_format *format = &self->format;
    g_autoptr(GError) error = NULL;
    fc_picture *picture = convert(self, frame, &error);
    if (frame->width == self->published_width && frame->height == self->published_height)
        return picture;
    if (error)
        fc_log_warning(&self->log, "the publisher's pictures are skipped: %s", error->message);
    else if (self->published_width || frame->width != format->width ||
             frame->height != format->height)
        fc_log_info(&self->log, "the publisher sends %dx%d; the call stays at %dx%d", frame->width,
                    frame->height, format->width, format->height);
    self->published_width = frame->width;
    self->published_height = frame->height;
    return picture;
}

/* Where the publisher is slower than the call, or gone, its last picture fills the gaps. Otherwise
 * the receiver would count them as frames that the link has lost. */
fc_picture *fc_published_read(fc_published *self, const atomic_bool *interrupted)
{
    int64_t frame_us = fc_format_time_us(&self->format, 1);
    int64_t limit_us =
        self->last ? self->due_us + (int64_t)(GRACE_FRAMES * (double)frame_us) : FC_NEVER;
    fc_picture *picture = NULL;
    do {
        if (*interrupted)
            return NULL;
        int64_t wait_us = limit_us - fc_clock_us();
        AVFrame *frame =
            g_async_queue_timeout_pop(self->frames, (guint64)CLAMP(wait_us, 0, POLL_US));
        picture = frame ? take(self, frame) : NULL;
        av_frame_free(&frame);
    } while (!picture && fc_clock_us() < limit_us);
    int64_t now_us = fc_clock_us();
    self->due_us = CLAMP(self->due_us, now_us - frame_us, now_us) + frame_us;
    if (picture) {
        fc_picture_unref(self->last);
        self->last = picture;
    }
    /* The same object again would stand for a gap that has been waited through. */
    return picture ? fc_picture_ref(picture) : fc_picture_copy(self->last);
}
