#include "common/webrtc/whip.h"

#include <gst/app/gstappsink.h>
#include <gst/video/video.h>
#include <libavcodec/avcodec.h>
#include <stdatomic.h>

#include "common/runtime/clock.h"
#include "common/video/picture.h"

/* A publisher that has sent no picture for this long gives way to the next. */
#define YIELD_US FC_SECOND
#define MAX_SOUND_AGE_US (120 * FC_MS)
#define KEY_REQUEST_GAP_US (500 * FC_MS)
/* Those that are connecting, beside the one that publishes. */
#define MAX_SESSIONS 4
#define SINK "appsink name=end sync=false async=false enable-last-sample=false"
/* What a decoder that cannot keep up may have before it. */
#define QUEUE "queue leaky=downstream max-size-buffers=30 max-size-time=0 max-size-bytes=8000000"

typedef struct {
    fc_whip *whip;
    AVCodecContext *decoder;
    AVPacket *packet;
    AVFrame *frame;
    int64_t key_asked_us;
    bool complained;
} publisher;

struct fc_whip {
    fc_whip_setup setup;
    fc_signalling_role role;
    fc_signalling *signalling;
    publisher *_Atomic current;
    _Atomic int64_t picture_us;
};

static void ask_for_key(publisher *self, GstAppSink *sink)
{
    if (fc_clock_us() - self->key_asked_us < KEY_REQUEST_GAP_US)
        return;
    self->key_asked_us = fc_clock_us();
    gst_element_send_event(GST_ELEMENT(sink), gst_video_event_new_upstream_force_key_unit(
                                                  GST_CLOCK_TIME_NONE, FALSE, 0));
}

static int decode(publisher *self, GstBuffer *buffer)
{
    fc_whip *whip = self->whip;
    int status = av_new_packet(self->packet, (int)gst_buffer_get_size(buffer));
    if (status < 0)
        return status;
    gst_buffer_extract(buffer, 0, self->packet->data, (size_t)self->packet->size);
    status = avcodec_send_packet(self->decoder, self->packet);
    av_packet_unref(self->packet);
    while (status >= 0 && (status = avcodec_receive_frame(self->decoder, self->frame)) >= 0) {
        if (self->frame->decode_error_flags)
            return AVERROR_INVALIDDATA;
        if (whip->current && whip->current != self)
            continue;
        whip->picture_us = fc_clock_us();
        whip->setup.picture(whip->setup.user, self->frame);
    }
    return status == AVERROR(EAGAIN) ? 0 : status;
}

static GstFlowReturn on_coded_picture(GstAppSink *sink, void *user)
{
    publisher *self = user;
    g_autoptr(GstSample) sample = gst_app_sink_pull_sample(sink);
    if (!sample)
        return GST_FLOW_OK;
    GstBuffer *buffer = gst_sample_get_buffer(sample);
    int status = decode(self, buffer);
    if (status < 0 && !self->complained)
        fc_log_warning(
            &self->whip->setup.log,
            "a picture from the publisher is damaged or over %dx%d, so a key frame is asked for",
            FC_MAX_SIDE, FC_MAX_SHORT_SIDE);
    self->complained |= status < 0;
    if (status < 0 || (GST_BUFFER_IS_DISCONT(buffer) &&
                       GST_BUFFER_FLAG_IS_SET(buffer, GST_BUFFER_FLAG_DELTA_UNIT)))
        ask_for_key(self, sink);
    return GST_FLOW_OK;
}

static bool attach_video(publisher *self, fc_peer *peer, GError **error)
{
    const fc_webrtc_codec *codec = fc_peer_offer(peer)->tracks[FC_WEBRTC_VIDEO].codec;
    self->decoder = avcodec_alloc_context3(avcodec_find_decoder(codec->id));
    self->packet = av_packet_alloc();
    self->frame = av_frame_alloc();
    if (!self->decoder || !self->packet || !self->frame)
        g_error("out of memory");
    self->decoder->max_pixels = (int64_t)FC_MAX_SIDE * FC_MAX_SHORT_SIDE;
    if (avcodec_open2(self->decoder, NULL, NULL) < 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "libavcodec cannot decode %s", codec->name);
    g_autofree char *description = g_strconcat(codec->depayloader, " ! " QUEUE " ! " SINK, NULL);
    GstElement *sink = fc_peer_add_track(peer, FC_WEBRTC_VIDEO, description, error);
    if (sink)
        gst_app_sink_set_callbacks(
            GST_APP_SINK(sink), &(GstAppSinkCallbacks){.new_sample = on_coded_picture}, self, NULL);
    return sink != NULL;
}

/* The buffer's time is its arrival, less the jitter. Pictures count from their arrival too. */
static GstFlowReturn on_sound(GstAppSink *sink, void *user)
{
    const publisher *self = user;
    const fc_whip *whip = self->whip;
    g_autoptr(GstSample) sample = gst_app_sink_pull_sample(sink);
    GstBuffer *buffer = sample ? gst_sample_get_buffer(sample) : NULL;
    GstMapInfo map;
    if (!buffer || whip->current != self || !gst_buffer_map(buffer, &map, GST_MAP_READ))
        return GST_FLOW_OK;
    int64_t count = (int64_t)(map.size / sizeof(fc_sample)), now_us = fc_clock_us();
    int64_t arrival_us =
        CLAMP((int64_t)(buffer->pts / GST_USECOND), now_us - MAX_SOUND_AGE_US, now_us);
    whip->setup.sound(whip->setup.user, arrival_us - fc_samples_us(count),
                      (const fc_sample *)map.data, count);
    gst_buffer_unmap(buffer, &map);
    return GST_FLOW_OK;
}

static void attach_sound(publisher *self, fc_peer *peer, GError **error)
{
    const fc_webrtc_codec *codec = fc_peer_offer(peer)->tracks[FC_WEBRTC_AUDIO].codec;
    if (!codec)
        return;
    g_autofree char *description = g_strconcat(codec->depayloader, " ! " SINK, NULL);
    GstElement *sink = fc_peer_add_track(peer, FC_WEBRTC_AUDIO, description, error);
    if (sink)
        gst_app_sink_set_callbacks(GST_APP_SINK(sink),
                                   &(GstAppSinkCallbacks){.new_sample = on_sound}, self, NULL);
}

static void *attach(void *whip, fc_peer *peer, GError **error)
{
    publisher *self = g_new0(publisher, 1);
    self->whip = whip;
    if (attach_video(self, peer, error))
        attach_sound(self, peer, error);
    return self;
}

static void release(void *state)
{
    g_autofree publisher *self = state;
    avcodec_free_context(&self->decoder);
    av_packet_free(&self->packet);
    av_frame_free(&self->frame);
}

static bool admit(void *user, fc_request *request, size_t sessions)
{
    const fc_whip *whip = user;
    if (whip->current && fc_clock_us() - whip->picture_us < YIELD_US)
        fc_request_refuse(request, 409,
                          "someone else is publishing, and the call takes one at a time");
    else if (sessions >= MAX_SESSIONS)
        fc_request_refuse(request, 429, "%d publishers are trying to connect already",
                          MAX_SESSIONS);
    else
        return true;
    return false;
}

static void on_joined(void *user, void *state)
{
    fc_whip *whip = user;
    fc_signalling_keep_only(whip->signalling, state, "another has taken its place");
    whip->current = state;
    whip->picture_us = fc_clock_us();
}

static void on_left(void *user, G_GNUC_UNUSED void *state)
{
    ((fc_whip *)user)->current = NULL;
}

fc_whip *fc_whip_new(const fc_site *site, const fc_config *config, const fc_whip_setup *setup,
                     GError **error)
{
    g_autofree fc_whip *whip = g_new0(fc_whip, 1);
    whip->setup = *setup;
    whip->role =
        (fc_signalling_role){"/whip", setup->page_path, "publish.html", "publisher", true,
                             admit,   attach,           on_joined,      on_left,     release};
    whip->signalling = fc_signalling_new(site, config, &whip->role, whip, &setup->log, error);
    return whip->signalling ? g_steal_pointer(&whip) : NULL;
}

void fc_whip_free(fc_whip *whip)
{
    if (whip)
        fc_signalling_free(whip->signalling);
    g_free(whip);
}

bool fc_whip_route(fc_whip *whip, fc_request *request)
{
    return fc_signalling_route(whip->signalling, request);
}

bool fc_whip_has_publisher(const fc_whip *whip)
{
    return whip->current != NULL;
}
