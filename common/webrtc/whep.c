#include "common/webrtc/whep.h"

#include <gst/app/gstappsrc.h>
#include <gst/video/video.h>
#include <stdatomic.h>

#include "common/runtime/clock.h"
#include "common/runtime/worker.h"
#include "common/webrtc/encoder.h"

/* A browser takes a longer pause for a fault, and asks for key frames. */
#define REPEAT_SECONDS 0.5
/* One viewer on a bad link must not fill everyone's video with key frames. */
#define KEY_GAP_US (500 * FC_MS)
#define SOURCE                                                                                     \
    "appsrc name=end is-live=true format=time min-latency=0 max-bytes=4000000 max-buffers=50 "     \
    "max-time=0 leaky-type=downstream"

typedef struct {
    size_t codec;             /* its row in the table */
    GstAppSrc *video, *sound; /* either may be NULL */
    atomic_bool wants_key;
    bool has_begun;
} viewer;

typedef struct {
    fc_format format;
    fc_picture *picture;
    int64_t shown_us;
    struct {
        bool wanted, key;
        GBytes *frame;
    } codecs[FC_WEBRTC_CODECS];
    GError *error;
} coding;

struct fc_whep {
    struct ev_loop *loop;
    fc_log log;
    int max_viewers;
    fc_signalling *signalling;
    GQueue viewers;
    fc_worker *worker;
    ev_timer repeat;
    fc_format format; /* of the latest picture */
    fc_picture *latest;
    int64_t shown_us, key_us[FC_WEBRTC_CODECS];
    bool wanted; /* the latest picture has yet to be coded */
    bool complained;
    fc_view_encoder *encoders[FC_WEBRTC_CODECS]; /* the worker's */
};

static void encode(void *user, void *job)
{
    const fc_whep *whep = user;
    coding *work = job;
    for (size_t i = 0; i < FC_WEBRTC_CODECS; i++) {
        if (work->codecs[i].wanted)
            work->codecs[i].frame =
                fc_view_encoder_run(whep->encoders[i], &work->format, work->picture,
                                    work->codecs[i].key, work->error ? NULL : &work->error);
    }
}

static void ask_for_latest(fc_whep *whep)
{
    whep->wanted = whep->viewers.length > 0;
    if (!whep->wanted || fc_worker_pending(whep->worker) > 0)
        return;
    coding *work = g_new(coding, 1);
    *work = (coding){whep->format, fc_picture_ref(whep->latest), .shown_us = whep->shown_us};
    for (const GList *node = whep->viewers.head; node; node = node->next) {
        const viewer *one = node->data;
        if (!one->video)
            continue;
        work->codecs[one->codec].wanted = true;
        if (!one->has_begun ||
            (one->wants_key && whep->shown_us - whep->key_us[one->codec] >= KEY_GAP_US)) {
            work->codecs[one->codec].key = true;
            whep->key_us[one->codec] = whep->shown_us;
        }
    }
    whep->wanted = false;
    fc_worker_submit(whep->worker, work);
    ev_timer_again(whep->loop, &whep->repeat);
}

static void push(GstAppSrc *source, GBytes *bytes, int64_t time_us)
{
    GstBuffer *buffer = gst_buffer_new_wrapped_bytes(bytes);
    buffer->pts = (GstClockTime)time_us * GST_USECOND;
    gst_app_src_push_buffer(source, buffer);
}

static void on_encoded(void *user, void *job)
{
    fc_whep *whep = user;
    g_autofree coding *work = job;
    for (const GList *node = whep->viewers.head; node; node = node->next) {
        viewer *one = node->data;
        GBytes *frame = work->codecs[one->codec].frame;
        if (!one->video || !frame || g_bytes_get_size(frame) == 0)
            continue;
        if (work->codecs[one->codec].key) {
            one->has_begun = true;
            one->wants_key = false;
        }
        if (one->has_begun)
            push(one->video, frame, work->shown_us);
    }
    if (work->error && !whep->complained)
        fc_log_warning(&whep->log, "viewers get no pictures: %s", work->error->message);
    whep->complained = work->error != NULL;
    g_clear_error(&work->error);
    for (size_t i = 0; i < FC_WEBRTC_CODECS; i++)
        g_bytes_unref(work->codecs[i].frame);
    fc_picture_unref(work->picture);
    if (whep->wanted)
        ask_for_latest(whep);
}

static void show_latest(fc_whep *whep)
{
    whep->shown_us = fc_clock_us();
    ask_for_latest(whep);
}

static void on_repeat(struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    ev_timer_stop(loop, timer);
    show_latest(timer->data);
}

void fc_whep_show(fc_whep *whep, const fc_format *format, fc_picture *picture)
{
    whep->format = *format;
    fc_picture_unref(whep->latest);
    whep->latest = fc_picture_ref(picture);
    show_latest(whep);
}

void fc_whep_play(fc_whep *whep, const fc_audio_block *block)
{
    g_autoptr(GBytes) samples = g_bytes_new(block->samples, sizeof block->samples);
    for (const GList *node = whep->viewers.head; node; node = node->next) {
        const viewer *one = node->data;
        if (one->sound)
            push(one->sound, samples, block->time_us);
    }
}

/* A PLI or a FIR comes up the pipeline as this event. */
static GstPadProbeReturn on_event(G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, void *user)
{
    if (gst_video_event_is_force_key_unit(gst_pad_probe_info_get_event(info)))
        ((viewer *)user)->wants_key = true;
    return GST_PAD_PROBE_OK;
}

static GstAppSrc *add_source(fc_peer *peer, fc_webrtc_kind kind, GError **error)
{
    g_autofree char *description =
        g_strconcat(SOURCE " caps=", fc_peer_offer(peer)->tracks[kind].codec->payloader, NULL);
    return GST_APP_SRC(fc_peer_add_track(peer, kind, description, error));
}

static void *attach(G_GNUC_UNUSED void *whep, fc_peer *peer, GError **error)
{
    viewer *self = g_new0(viewer, 1);
    const fc_offer *offer = fc_peer_offer(peer);
    /* webrtcbin pairs its pads with the offer's sections in order. */
    for (unsigned i = 0; i < FC_MAX_OFFER_SECTIONS && !*error; i++) {
        const fc_offer_track *track = fc_offer_track_in(offer, i);
        if (track && track->codec->kind == FC_WEBRTC_AUDIO) {
            self->sound = add_source(peer, FC_WEBRTC_AUDIO, error);
        } else if (track) {
            self->codec = (size_t)(track->codec - fc_webrtc_codecs);
            self->video = add_source(peer, FC_WEBRTC_VIDEO, error);
        }
    }
    if (self->video)
        gst_pad_add_probe(GST_BASE_SRC_PAD(self->video), GST_PAD_PROBE_TYPE_EVENT_UPSTREAM,
                          on_event, self, NULL);
    return self;
}

static bool admit(void *user, fc_request *request, size_t sessions)
{
    const fc_whep *whep = user;
    if (sessions < (size_t)whep->max_viewers)
        return true;
    fc_request_refuse(request, 429, "the call takes %d viewers by WHEP; see webrtc.max-viewers",
                      whep->max_viewers);
    return false;
}

static void on_joined(void *user, void *state)
{
    fc_whep *whep = user;
    g_queue_push_tail(&whep->viewers, state);
    show_latest(whep);
}

static void on_left(void *user, void *state)
{
    g_queue_remove(&((fc_whep *)user)->viewers, state);
}

fc_whep *fc_whep_new(const fc_site *site, const fc_config *config, const fc_log *log,
                     GError **error)
{
    static const fc_signalling_role role = {"/whep", "/watch", "watch.html", "viewer", false,
                                            admit,   attach,   on_joined,    on_left,  g_free};
    g_autofree fc_whep *whep = g_new(fc_whep, 1);
    *whep = (fc_whep){site->loop, *log, config->webrtc.max_viewers,
                      .format = {320, 180, .fps_num = 30, .fps_den = 1}};
    whep->signalling = fc_signalling_new(site, config, &role, whep, log, error);
    if (!whep->signalling)
        return NULL;
    for (size_t i = 0; i < FC_WEBRTC_CODECS; i++)
        whep->encoders[i] = fc_view_encoder_new(&fc_webrtc_codecs[i], config->webrtc.max_kbps);
    whep->worker = fc_worker_new(site->loop, &(fc_worker_hooks){"whep", encode, on_encoded, whep});
    whep->latest = fc_picture_new(whep->format.width, whep->format.height);
    ev_timer_init(&whep->repeat, on_repeat, 0, REPEAT_SECONDS);
    whep->repeat.data = whep;
    return g_steal_pointer(&whep);
}

void fc_whep_free(fc_whep *whep)
{
    if (!whep)
        return;
    fc_signalling_free(whep->signalling);
    fc_worker_free(whep->worker);
    ev_timer_stop(whep->loop, &whep->repeat);
    for (size_t i = 0; i < FC_WEBRTC_CODECS; i++)
        fc_view_encoder_free(whep->encoders[i]);
    fc_picture_unref(whep->latest);
    g_free(whep);
}

bool fc_whep_route(fc_whep *whep, fc_request *request)
{
    return fc_signalling_route(whep->signalling, request);
}
