#include "common/input/microphone.h"

#include <gst/app/gstappsink.h>
#include <stdatomic.h>
#include <string.h>

#include "common/runtime/audio_device.h"
#include "common/runtime/clock.h"

#define POLL_US (20 * FC_MS)
#define PATIENCE_US (5 * FC_SECOND)

struct fc_microphone {
    fc_log log;
    GstElement *pipeline;
    GstAppSink *sink;
    atomic_bool ended;
    fc_live_audio *live;
    fc_echo_canceller *_Atomic canceller;
    GThread *thread;
    GByteArray *unread;
};

/* NULL once it has ended. */
static GstSample *wait_for_sample(fc_microphone *self)
{
    int64_t notice_us = fc_clock_us() + PATIENCE_US;
    while (!self->ended) {
        GstSample *sample = gst_app_sink_try_pull_sample(self->sink, POLL_US * GST_USECOND);
        if (sample)
            return sample;
        g_autofree char *complaint = fc_gstreamer_complaint(self->pipeline);
        bool at_end = complaint || gst_app_sink_is_eos(self->sink);
        if (!at_end && fc_clock_us() < notice_us)
            continue;
        fc_log_warning(&self->log, "audio.input: %s; the call goes on in silence",
                       complaint ? complaint
                       : at_end  ? "it has ended"
                                 : "it gives no sound");
        notice_us = FC_NEVER;
        if (at_end || !self->live)
            self->ended = true;
    }
    return NULL;
}

/* By the pipeline's own clock, which is free of this thread's delays. */
static int64_t capture_us(const fc_microphone *self, GstSample *sample, int64_t count)
{
    GstClockTime now = gst_element_get_current_running_time(self->pipeline);
    GstClockTime then = gst_segment_to_running_time(gst_sample_get_segment(sample), GST_FORMAT_TIME,
                                                    GST_BUFFER_PTS(gst_sample_get_buffer(sample)));
    bool timed = GST_CLOCK_TIME_IS_VALID(now) && GST_CLOCK_TIME_IS_VALID(then);
    return fc_clock_us() -
           (timed ? GST_TIME_AS_USECONDS(GST_CLOCK_DIFF(then, now)) : fc_samples_us(count));
}

static void push_block(void *live, const fc_audio_block *block)
{
    fc_live_audio_push(live, block->time_us, block->samples, FC_BLOCK_SAMPLES);
}

static void push(fc_microphone *self, int64_t time_us, const fc_sample *samples, int64_t count)
{
    if (self->canceller)
        fc_echo_canceller_capture(self->canceller, time_us, samples, count, push_block, self->live);
    else
        fc_live_audio_push(self->live, time_us, samples, count);
}

static bool take_sample(fc_microphone *self)
{
    g_autoptr(GstSample) sample = wait_for_sample(self);
    GstBuffer *buffer = sample ? gst_sample_get_buffer(sample) : NULL;
    GstMapInfo map;
    if (!buffer || !gst_buffer_map(buffer, &map, GST_MAP_READ))
        return false;
    int64_t count = (int64_t)(map.size / sizeof(fc_sample));
    if (self->live)
        push(self, capture_us(self, sample, count), (const fc_sample *)map.data, count);
    else
        g_byte_array_append(self->unread, map.data, (guint)map.size);
    gst_buffer_unmap(buffer, &map);
    return true;
}

static void *capture(void *self)
{
    while (take_sample(self))
        continue;
    return NULL;
}

fc_microphone *fc_microphone_open(const char *name, bool real_time, const fc_log *log,
                                  GError **error)
{
    bool is_live = false;
    GstElement *pipeline = fc_audio_device_open(
        FC_AUDIO_SOURCE, g_str_equal(name, "mic") ? NULL : name, &is_live, error);
    if (!pipeline)
        return NULL;
    fc_microphone *self = g_new0(fc_microphone, 1);
    self->log = *log;
    self->pipeline = pipeline;
    self->sink = GST_APP_SINK(gst_bin_get_by_name(GST_BIN(pipeline), FC_AUDIO_END));
    self->unread = g_byte_array_new();
    g_object_set(self->sink, "sync", real_time && !is_live, NULL);
    gst_element_set_state(pipeline, GST_STATE_PLAYING);
    if (real_time) {
        self->live = fc_live_audio_new();
        self->thread = g_thread_new("microphone", capture, self);
    }
    return self;
}

void fc_microphone_free(fc_microphone *self)
{
    if (!self)
        return;
    self->ended = true;
    if (self->thread)
        g_thread_join(self->thread);
    gst_object_unref(self->sink);
    fc_gstreamer_close(self->pipeline);
    fc_live_audio_free(self->live);
    g_byte_array_unref(self->unread);
    g_free(self);
}

void fc_microphone_cancel_echo(fc_microphone *self, fc_echo_canceller *canceller)
{
    self->canceller = canceller;
}

fc_live_audio *fc_microphone_live(const fc_microphone *self)
{
    return self->live;
}

GBytes *fc_microphone_read(fc_microphone *self, int64_t count)
{
    size_t size = (size_t)count * sizeof(fc_sample);
    while (self->unread->len < size && take_sample(self))
        continue;
    guint had = (guint)MIN(self->unread->len, size);
    uint8_t *samples = g_malloc0(size);
    if (had)
        memcpy(samples, self->unread->data, had);
    g_byte_array_remove_range(self->unread, 0, had);
    return g_bytes_new_take(samples, size);
}
