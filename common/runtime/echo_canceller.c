/* webrtcdsp pairs its two sounds by the running time of one pipeline, but the microphone and the
 * speakers each have their own, and may fail alone. So they are paired here, and a third pipeline
 * without threads gets a block of each at a time. Its filter may span as little as 48 ms, whatever
 * its properties say, so the delay that the devices do not report is found here too. */
#include "common/runtime/echo_canceller.h"

#include <gst/app/gstappsink.h>
#include <gst/audio/audio-format.h>
#include <math.h>
#include <stdlib.h>

#include "common/audio/echo_delay.h"
#include "common/runtime/gstreamer.h"

#define HELD_US (2 * FC_SECOND)
/* An echo cannot be cancelled before its cause, so the played sound is taken this much early. */
#define LEAD_US (20 * FC_MS)
/* The filter must learn the room again after each shift of one sound against the other. So they
 * shift only after a break, or once two devices' clocks have drifted this far apart. */
#define DRIFT_US (15 * FC_MS)
#define BREAK_US (50 * FC_MS)
#define SMOOTHING_BLOCKS 100

#define CAPS "audio/x-raw,format=" GST_AUDIO_NE(S16) ",layout=interleaved,rate=48000,channels=1"
/* The probe is found by a name that is unique in the process. */
#define PIPELINE                                                                                   \
    "webrtcechoprobe name=%s ! fakesink sync=false async=false "                                   \
    "webrtcdsp name=dsp probe=%s gain-control=false ! "                                            \
    "appsink name=exit sync=false async=false"

struct fc_echo_canceller {
    GMutex lock; /* for these two */
    fc_pcm_ring *played;
    int64_t played_offset_us; /* a sample's time, less that of its position */

    /* The capturing thread's. */
    GstElement *pipeline, *exit;
    GstPad *far_entry, *near_entry;
    fc_audio_block captured;
    int filled;
    int64_t blocks;
    int64_t position; /* of the played sound that goes with the next block */
    double drift_us;
    fc_echo_delay estimator;
    int delay_samples; /* of the echo, after `position` */
};

static GstPad *open_entry(GstElement *pipeline, const char *name)
{
    g_autoptr(GstElement) element = gst_bin_get_by_name(GST_BIN(pipeline), name);
    g_autoptr(GstPad) source = gst_element_get_static_pad(element, "src");
    GstPad *entry = gst_element_get_static_pad(element, "sink");
    g_autoptr(GstCaps) caps = gst_caps_from_string(CAPS);
    GstSegment segment;
    gst_segment_init(&segment, GST_FORMAT_TIME);
    gst_pad_send_event(entry, gst_event_new_stream_start(name));
    gst_pad_send_event(entry, gst_event_new_caps(caps));
    gst_pad_send_event(entry, gst_event_new_segment(&segment));
    /* The probe gives nothing until it has been told a latency. */
    gst_pad_send_event(source, gst_event_new_latency(0));
    return entry;
}

static GstElement *start_pipeline(const char *probe, GError **error)
{
    if (!fc_gstreamer_init(error))
        return NULL;
    g_autoptr(GstElementFactory) factory = gst_element_factory_find("webrtcdsp");
    if (!factory) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME,
                    "GStreamer lacks webrtcdsp; install gstreamer1.0-plugins-bad");
        return NULL;
    }
    g_autofree char *description = g_strdup_printf(PIPELINE, probe, probe);
    GstElement *pipeline = fc_gstreamer_parse(description, error);
    if (!pipeline || gst_element_set_state(pipeline, GST_STATE_PLAYING) != GST_STATE_CHANGE_FAILURE)
        return pipeline;
    g_autofree char *complaint = fc_gstreamer_complaint(pipeline);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "webrtcdsp does not start: %s",
                complaint ? complaint : "it gives no cause");
    fc_gstreamer_close(pipeline);
    return NULL;
}

fc_echo_canceller *fc_echo_canceller_new(GError **error)
{
    g_autofree fc_echo_canceller *self = g_new0(fc_echo_canceller, 1);
    g_autofree char *probe = g_strdup_printf("probe%p", (void *)self);
    self->pipeline = start_pipeline(probe, error);
    if (!self->pipeline)
        return NULL;
    self->far_entry = open_entry(self->pipeline, probe);
    self->near_entry = open_entry(self->pipeline, "dsp");
    self->exit = gst_bin_get_by_name(GST_BIN(self->pipeline), "exit");
    self->delay_samples = (int)fc_samples_in(LEAD_US);
    g_mutex_init(&self->lock);
    self->played = fc_pcm_ring_new(HELD_US);
    return g_steal_pointer(&self);
}

void fc_echo_canceller_free(fc_echo_canceller *self)
{
    if (!self)
        return;
    gst_object_unref(self->far_entry);
    gst_object_unref(self->near_entry);
    gst_object_unref(self->exit);
    fc_gstreamer_close(self->pipeline);
    fc_pcm_ring_free(self->played);
    g_mutex_clear(&self->lock);
    g_free(self);
}

void fc_echo_canceller_play(fc_echo_canceller *self, const fc_audio_block *block)
{
    g_mutex_lock(&self->lock);
    int64_t position = fc_pcm_ring_end(self->played);
    int64_t gap_us = block->time_us - self->played_offset_us - fc_samples_us(position);
    if (gap_us > BREAK_US)
        position += fc_samples_in(gap_us);
    self->played_offset_us = block->time_us - fc_samples_us(position);
    fc_pcm_ring_write(self->played, position, block->samples, FC_BLOCK_SAMPLES, 0);
    g_mutex_unlock(&self->lock);
}

static void follow_clocks(fc_echo_canceller *self, int64_t time_us)
{
    int64_t wanted = fc_samples_in(time_us + LEAD_US - self->played_offset_us);
    int64_t error_us = fc_samples_us(wanted - self->position);
    self->drift_us += ((double)error_us - self->drift_us) / SMOOTHING_BLOCKS;
    if (llabs(error_us) <= BREAK_US && fabs(self->drift_us) <= DRIFT_US)
        return;
    self->position = wanted;
    self->drift_us = 0;
    self->estimator = (fc_echo_delay){0};
}

/* Gives the played sound whose echo begins LEAD_US after the captured block does. */
static void read_played(fc_echo_canceller *self, const fc_audio_block *captured,
                        fc_sample out[FC_BLOCK_SAMPLES])
{
    fc_sample undelayed[FC_BLOCK_SAMPLES];
    int64_t shift = MAX(self->delay_samples - fc_samples_in(LEAD_US), 0);
    g_mutex_lock(&self->lock);
    follow_clocks(self, captured->time_us);
    fc_pcm_ring_read(self->played, self->position, undelayed, FC_BLOCK_SAMPLES);
    fc_pcm_ring_read(self->played, self->position - shift, out, FC_BLOCK_SAMPLES);
    g_mutex_unlock(&self->lock);
    self->position += FC_BLOCK_SAMPLES;
    self->delay_samples =
        fc_echo_delay_update(&self->estimator, undelayed, captured->samples, self->delay_samples);
}

static void push_mono(GstPad *entry, int64_t number, const fc_sample samples[FC_BLOCK_SAMPLES])
{
    int16_t mono[FC_BLOCK_SAMPLES];
    for (int i = 0; i < FC_BLOCK_SAMPLES; i++)
        mono[i] = (int16_t)((samples[i].channel[0] + samples[i].channel[1]) / 2);
    GstBuffer *buffer = gst_buffer_new_memdup(mono, sizeof mono);
    GST_BUFFER_DURATION(buffer) = FC_BLOCK_US * GST_USECOND;
    GST_BUFFER_PTS(buffer) = (GstClockTime)number * GST_BUFFER_DURATION(buffer);
    gst_pad_chain(entry, buffer);
}

/* A block that the pipeline does not give back stays as it was captured. */
static void cancel(fc_echo_canceller *self, fc_audio_block *block)
{
    fc_sample played[FC_BLOCK_SAMPLES];
    read_played(self, block, played);
    push_mono(self->far_entry, self->blocks, played);
    push_mono(self->near_entry, self->blocks++, block->samples);
    g_autoptr(GstSample) sample = gst_app_sink_try_pull_sample(GST_APP_SINK(self->exit), 0);
    g_free(fc_gstreamer_complaint(self->pipeline)); /* so that the bus does not grow */
    int16_t mono[FC_BLOCK_SAMPLES];
    if (!sample ||
        gst_buffer_extract(gst_sample_get_buffer(sample), 0, mono, sizeof mono) != sizeof mono)
        return;
    for (int i = 0; i < FC_BLOCK_SAMPLES; i++)
        block->samples[i] = (fc_sample){{mono[i], mono[i]}};
}

void fc_echo_canceller_capture(fc_echo_canceller *self, int64_t time_us, const fc_sample *samples,
                               int64_t count, fc_echo_free_block *give, void *user)
{
    for (int64_t i = 0; i < count; i++) {
        self->captured.samples[self->filled++] = samples[i];
        if (self->filled < FC_BLOCK_SAMPLES)
            continue;
        self->filled = 0;
        self->captured.time_us = time_us + fc_samples_us(i + 1) - FC_BLOCK_US;
        cancel(self, &self->captured);
        give(user, &self->captured);
    }
}
