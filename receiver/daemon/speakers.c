#include "receiver/daemon/speakers.h"

#include <gst/app/gstappsrc.h>
#include <stdlib.h>

#include "common/audio/bridge.h"
#include "common/runtime/audio_device.h"
#include "common/runtime/clock.h"
#include "common/runtime/worker.h"

#define MAX_PENDING (FC_SECOND / FC_BLOCK_US)
#define BREAK_US (100 * FC_MS)
#define SMOOTHING_BLOCKS 100
#define DRAIN_US FC_SECOND

struct fc_speakers {
    fc_log log;
    char *description; /* NULL for the default device */
    fc_worker *worker;
    fc_echo_canceller *canceller; /* or NULL */

    /* The worker's. The pipeline runs on the device's clock, and gets blocks without a gap. */
    GstElement *pipeline, *entry;
    bool failed;
    fc_audio_bridge *bridge;
    int64_t ahead_us;   /* by which a block is stamped early, for the pipeline's latency */
    double offset_us;   /* our clock less the pipeline's running time */
    int64_t running_us; /* of the next block */
};

static bool open_device(fc_speakers *self, GError **error)
{
    bool is_live;
    self->pipeline = fc_audio_device_open(FC_AUDIO_SINK, self->description, &is_live, error);
    if (!self->pipeline)
        return false;
    self->entry = gst_bin_get_by_name(GST_BIN(self->pipeline), FC_AUDIO_END);
    gst_element_set_state(self->pipeline, GST_STATE_PLAYING);
    return true;
}

static void close_device(fc_speakers *self)
{
    gst_clear_object(&self->entry);
    g_clear_pointer(&self->pipeline, fc_gstreamer_close);
}

/* The sink knows its latency only once it has had sound. */
static void learn_latency(fc_speakers *self)
{
    g_autoptr(GstQuery) query = gst_query_new_latency();
    GstClockTime latency = 0;
    if (gst_element_query(self->pipeline, query))
        gst_query_parse_latency(query, NULL, &latency, NULL);
    self->ahead_us = MIN((int64_t)GST_TIME_AS_USECONDS(latency), FC_SPEAKERS_LEAD_US - FC_BLOCK_US);
}

static void compare_clocks(fc_speakers *self)
{
    GstClockTime running = gst_element_get_current_running_time(self->pipeline);
    int64_t running_us =
        GST_CLOCK_TIME_IS_VALID(running) ? (int64_t)GST_TIME_AS_USECONDS(running) : 0;
    double error_us = (double)(fc_clock_us() - running_us) - self->offset_us;
    self->offset_us += fabs(error_us) > BREAK_US ? error_us : error_us / SMOOTHING_BLOCKS;
}

static void push(fc_speakers *self, const fc_audio_block *block)
{
    fc_audio_bridge_write(self->bridge, block->time_us, block->samples, FC_BLOCK_SAMPLES);
    compare_clocks(self);
    if (self->running_us % FC_SECOND < FC_BLOCK_US || !self->ahead_us)
        learn_latency(self);
    int64_t shift_us = llround(self->offset_us) + self->ahead_us;
    if (llabs(self->running_us + shift_us - block->time_us) > BREAK_US)
        self->running_us = MAX(block->time_us - shift_us, 0);
    fc_audio_block out;
    for (; fc_audio_bridge_read(self->bridge, self->running_us + shift_us, false, out.samples);
         self->running_us += FC_BLOCK_US) {
        out.time_us = self->running_us + shift_us;
        if (self->canceller)
            fc_echo_canceller_play(self->canceller, &out);
        GstBuffer *buffer = gst_buffer_new_memdup(out.samples, sizeof out.samples);
        GST_BUFFER_PTS(buffer) = (GstClockTime)self->running_us * GST_USECOND;
        GST_BUFFER_DURATION(buffer) = FC_BLOCK_US * GST_USECOND;
        gst_app_src_push_buffer(GST_APP_SRC(self->entry), buffer);
    }
}

static void play(void *user, void *block)
{
    fc_speakers *self = user;
    g_autoptr(GError) error = NULL;
    if (self->failed)
        return;
    if (self->pipeline || open_device(self, &error))
        push(self, block);
    g_autofree char *complaint =
        error ? g_strdup(error->message) : fc_gstreamer_complaint(self->pipeline);
    if (!complaint)
        return;
    fc_log_warning(&self->log, "audio.output: %s; the call goes on unheard", complaint);
    self->failed = true;
    close_device(self);
}

static void on_played(G_GNUC_UNUSED void *user, void *block)
{
    g_free(block);
}

fc_speakers *fc_speakers_new(struct ev_loop *loop, const fc_audio_options *options, bool has_window,
                             const fc_log *log)
{
    const char *name = options->output;
    bool is_auto = !*name || g_str_equal(name, "auto");
    if (!options->enabled || g_str_equal(name, "none") || (is_auto && !has_window))
        return NULL;
    fc_speakers *self = g_new0(fc_speakers, 1);
    self->log = *log;
    self->description = is_auto || g_str_equal(name, "speakers") ? NULL : g_strdup(name);
    self->bridge = fc_audio_bridge_new();
    self->worker = fc_worker_new(loop, &(fc_worker_hooks){"speakers", play, on_played, self});
    return self;
}

/* So that the last sound is heard, and a description that writes a file finishes it. */
static void drain(fc_speakers *self)
{
    gst_app_src_end_of_stream(GST_APP_SRC(self->entry));
    g_autoptr(GstBus) bus = gst_element_get_bus(self->pipeline);
    G_GNUC_UNUSED g_autoptr(GstMessage) last = gst_bus_timed_pop_filtered(
        bus, DRAIN_US * GST_USECOND, (GstMessageType)(GST_MESSAGE_EOS | GST_MESSAGE_ERROR));
}

void fc_speakers_free(fc_speakers *self)
{
    if (!self)
        return;
    fc_worker_free(self->worker);
    if (self->pipeline)
        drain(self);
    close_device(self);
    fc_audio_bridge_free(self->bridge);
    g_free(self->description);
    g_free(self);
}

void fc_speakers_cancel_echo(fc_speakers *self, fc_echo_canceller *canceller)
{
    self->canceller = canceller;
}

void fc_speakers_play(fc_speakers *self, const fc_audio_block *block)
{
    if (fc_worker_pending(self->worker) < MAX_PENDING)
        fc_worker_submit(self->worker, g_memdup2(block, sizeof *block));
}
