#include "common/webrtc/peer.h"

#include <openssl/pem.h>
#include <stdatomic.h>

#include "common/runtime/clock.h"
#include "common/runtime/gstreamer.h"
#include "common/webrtc/answer.h"

/* How long a missing packet is waited for. Packets that come in order do not wait. A lost picture
 * costs a key frame, while sound that waits would miss the call's deadline. */
#define VIDEO_PATIENCE_MS 200
#define SOUND_PATIENCE_MS 70
#define REPORT_GAP_MS 20
#define SESSION_BITS_PER_S 4e6 /* of which RTCP may take 5% */
#define GATHER_PATIENCE_US (3 * FC_SECOND)
#define GATHER_POLL_US (5 * FC_MS)
#define MTU_BYTES 1200

/* These few parts of libgstwebrtc's stable interface are repeated here, and its types are found at
 * run time, because Debian's package of its headers depends on all of OpenCV. */
typedef struct {
    int type;
    GstSDPMessage *sdp;
} session_description;
enum { SDP_TYPE_OFFER = 1, DIRECTION_SENDONLY = 2, GATHERING_COMPLETE = 2 };
enum { STATE_CONNECTED = 2, STATE_FAILED = 4, STATE_CLOSED = 5 };
#define DESCRIPTION_TYPE g_type_from_name("GstWebRTCSessionDescription")

struct fc_peer {
    const fc_offer *offer;
    GstElement *pipeline, *webrtcbin;
    GstElement *tracks[FC_WEBRTC_KINDS];
    atomic_int state;
    atomic_bool trusted, impostor;
    _Atomic int64_t heard_us;
};

bool fc_peer_check_plugins(GError **error)
{
    static const char *const needed[][2] = {
        {"appsrc", "gstreamer1.0-plugins-base"},   {"opusdec", "gstreamer1.0-plugins-base"},
        {"rtpbin", "gstreamer1.0-plugins-good"},   {"rtph264pay", "gstreamer1.0-plugins-good"},
        {"webrtcbin", "gstreamer1.0-plugins-bad"}, {"dtlssrtpdec", "gstreamer1.0-plugins-bad"},
        {"srtpdec", "gstreamer1.0-plugins-bad"},   {"nicesrc", "gstreamer1.0-nice"},
    };
    if (!fc_gstreamer_init(error))
        return false;
    for (size_t i = 0; i < G_N_ELEMENTS(needed); i++) {
        g_autoptr(GstElementFactory) factory = gst_element_factory_find(needed[i][0]);
        if (!factory)
            return fc_fail(error, FC_ERROR_RUNTIME,
                           "WebRTC needs GStreamer's %s; install the Debian package %s",
                           needed[i][0], needed[i][1]);
    }
    return true;
}

/* webrtcbin takes any certificate, so the check of RFC 8122 is ours. */
static void on_certificate(GObject *decoder, G_GNUC_UNUSED GParamSpec *property, void *user)
{
    fc_peer *peer = user;
    g_autofree char *pem = NULL;
    g_object_get(decoder, "peer-pem", &pem, NULL);
    if (!pem)
        return;
    BIO *text = BIO_new_mem_buf(pem, -1);
    unsigned char *der = NULL;
    long size = 0;
    PEM_bytes_read_bio(&der, &size, NULL, PEM_STRING_X509, text, NULL, NULL);
    g_autofree char *sum = g_compute_checksum_for_data(peer->offer->hash, der, (size_t)size);
    OPENSSL_free(der);
    BIO_free(text);
    peer->trusted = strcmp(sum, peer->offer->fingerprint) == 0;
    peer->impostor = !peer->trusted;
}

static void on_element(G_GNUC_UNUSED GstBin *pipeline, G_GNUC_UNUSED GstBin *bin,
                       GstElement *element, void *peer)
{
    if (strcmp(G_OBJECT_TYPE_NAME(element), "GstDtlsDec") == 0)
        g_signal_connect(element, "notify::peer-pem", G_CALLBACK(on_certificate), peer);
}

static void on_state(GObject *webrtcbin, G_GNUC_UNUSED GParamSpec *property, void *user)
{
    int state;
    g_object_get(webrtcbin, "connection-state", &state, NULL);
    ((fc_peer *)user)->state = state;
}

static void on_rtcp(G_GNUC_UNUSED GObject *rtpbin, G_GNUC_UNUSED guint session,
                    G_GNUC_UNUSED guint ssrc, void *user)
{
    ((fc_peer *)user)->heard_us = fc_clock_us();
}

static GstPadProbeReturn on_media(G_GNUC_UNUSED GstPad *pad, G_GNUC_UNUSED GstPadProbeInfo *info,
                                  void *user)
{
    fc_peer *peer = user;
    if (!peer->trusted || !gst_pad_is_linked(pad))
        return GST_PAD_PROBE_DROP;
    peer->heard_us = fc_clock_us();
    return GST_PAD_PROBE_OK;
}

static void on_transceiver(G_GNUC_UNUSED GObject *webrtcbin, GObject *transceiver,
                           G_GNUC_UNUSED void *user)
{
    g_object_set(transceiver, "do-nack", TRUE, NULL);
}

static GstPadProbeReturn on_first_packet(GstPad *pad, GstPadProbeInfo *info, void *user)
{
    const fc_offer_track *sound = &((fc_peer *)user)->offer->tracks[FC_WEBRTC_AUDIO];
    uint8_t marker_and_type = 0;
    gst_buffer_extract(gst_pad_probe_info_get_buffer(info), 1, &marker_and_type, 1);
    if (sound->codec && (marker_and_type & 0x7f) == sound->payload_type)
        g_object_set(GST_PAD_PARENT(pad), "latency", SOUND_PATIENCE_MS, NULL);
    return GST_PAD_PROBE_REMOVE;
}

static void on_jitter_buffer(G_GNUC_UNUSED GObject *rtpbin, GstElement *buffer,
                             G_GNUC_UNUSED guint session, G_GNUC_UNUSED guint ssrc, void *peer)
{
    g_autoptr(GstPad) sink = gst_element_get_static_pad(buffer, "sink");
    gst_pad_add_probe(sink, GST_PAD_PROBE_TYPE_BUFFER, on_first_packet, peer, NULL);
    /* Otherwise each pause of the publisher's counts as a loss, and a long one costs a key frame.
     */
    g_object_set(buffer, "rtx-next-seqnum", FALSE, NULL);
}

static void on_pad(G_GNUC_UNUSED GObject *webrtcbin, GstPad *pad, void *user)
{
    fc_peer *peer = user;
    if (!GST_PAD_IS_SRC(pad))
        return;
    gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER | GST_PAD_PROBE_TYPE_BUFFER_LIST, on_media,
                      peer, NULL);
    g_autoptr(GObject) transceiver = NULL;
    g_autofree char *mid = NULL;
    g_object_get(pad, "transceiver", &transceiver, NULL);
    g_object_get(transceiver, "mid", &mid, NULL);
    for (fc_webrtc_kind kind = 0; kind < FC_WEBRTC_KINDS; kind++) {
        if (!peer->tracks[kind] ||
            g_strcmp0(mid, fc_offer_mid(peer->offer, peer->offer->tracks[kind].section)) != 0)
            continue;
        g_autoptr(GstPad) sink = gst_element_get_static_pad(peer->tracks[kind], "sink");
        gst_pad_link(pad, sink);
    }
}

fc_peer *fc_peer_new(const fc_offer *offer, const fc_ice *ice, const fc_address *reached,
                     GError **error)
{
    if (!fc_peer_check_plugins(error))
        return NULL;
    GstElement *webrtcbin = gst_element_factory_make("webrtcbin", NULL);
    if (!webrtcbin) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "GStreamer cannot load webrtcbin");
        return NULL;
    }
    fc_peer *peer = g_new0(fc_peer, 1);
    peer->offer = offer;
    peer->webrtcbin = webrtcbin;
    peer->pipeline = gst_object_ref_sink(gst_pipeline_new(NULL));
    /* Buffers' times are then those of fc_clock_us. */
    g_autoptr(GstClock) clock = gst_system_clock_obtain();
    gst_pipeline_use_clock(GST_PIPELINE(peer->pipeline), clock);
    gst_element_set_start_time(peer->pipeline, GST_CLOCK_TIME_NONE);
    gst_element_set_base_time(peer->pipeline, 0);
    gst_bin_add(GST_BIN(peer->pipeline), webrtcbin);
    gst_util_set_object_arg(G_OBJECT(webrtcbin), "bundle-policy", "max-bundle");
    g_object_set(webrtcbin, "latency", VIDEO_PATIENCE_MS, NULL);
    fc_ice_apply(ice, webrtcbin, reached);
    g_autoptr(GstElement) rtpbin = gst_bin_get_by_name(GST_BIN(webrtcbin), "rtpbin");
    /* Sender reports go by the buffers' own times. The default needs the pipeline's latency, and
     * without it gives timestamps that make a browser hold its pictures back ever longer. */
    g_object_set(rtpbin, "rtcp-sync-send-time", FALSE, NULL);
    g_signal_connect(rtpbin, "on-ssrc-active", G_CALLBACK(on_rtcp), peer);
    g_signal_connect(rtpbin, "new-jitterbuffer", G_CALLBACK(on_jitter_buffer), peer);
    g_signal_connect(peer->pipeline, "deep-element-added", G_CALLBACK(on_element), peer);
    g_signal_connect(webrtcbin, "notify::connection-state", G_CALLBACK(on_state), peer);
    g_signal_connect(webrtcbin, "on-new-transceiver", G_CALLBACK(on_transceiver), peer);
    g_signal_connect(webrtcbin, "pad-added", G_CALLBACK(on_pad), peer);
    return peer;
}

void fc_peer_free(fc_peer *peer)
{
    if (!peer)
        return;
    fc_gstreamer_close(peer->pipeline);
    g_free(peer);
}

static char *rtp_caps(const fc_offer_track *track, uint32_t ssrc)
{
    bool is_video = track->codec->kind == FC_WEBRTC_VIDEO;
    return g_strdup_printf(
        "application/x-rtp,media=%s,encoding-name=%s,clock-rate=%d,payload=%d,ssrc=(uint)%u%s",
        is_video ? "video" : "audio", track->codec->name, track->codec->clock_hz,
        track->payload_type, ssrc, is_video ? "" : ",encoding-params=(string)2");
}

static void feed_webrtcbin(const fc_peer *peer, GstElement *track, const char *caps_text)
{
    g_autoptr(GstPad) source = gst_element_get_static_pad(track, "src");
    g_autoptr(GstPad) sink = gst_element_request_pad_simple(peer->webrtcbin, "sink_%u");
    g_autoptr(GstCaps) caps = gst_caps_from_string(caps_text);
    g_autoptr(GObject) transceiver = NULL;
    g_object_get(sink, "transceiver", &transceiver, NULL);
    g_object_set(transceiver, "direction", DIRECTION_SENDONLY, "codec-preferences", caps, "do-nack",
                 TRUE, NULL);
    gst_pad_link(source, sink);
}

GstElement *fc_peer_add_track(fc_peer *peer, fc_webrtc_kind kind, const char *description,
                              GError **error)
{
    const fc_offer_track *track = &peer->offer->tracks[kind];
    bool publishes = peer->offer->terms.publishes;
    uint32_t ssrc = (uint32_t)g_random_int_range(1, INT32_MAX);
    g_autofree char *caps = rtp_caps(track, ssrc);
    g_autofree char *whole =
        publishes ? g_strdup(description)
                  : g_strdup_printf("%s pt=%d ssrc=%u mtu=%d ! capsfilter caps=\"%s\"", description,
                                    track->payload_type, ssrc, MTU_BYTES, caps);
    GstElement *bin =
        gst_parse_bin_from_description_full(whole, TRUE, NULL, GST_PARSE_FLAG_FATAL_ERRORS, error);
    if (!bin)
        return NULL;
    gst_bin_add(GST_BIN(peer->pipeline), bin);
    peer->tracks[kind] = bin;
    if (!publishes)
        feed_webrtcbin(peer, bin, caps);
    g_autoptr(GstElement) end = gst_bin_get_by_name(GST_BIN(bin), "end");
    return end;
}

/* Gives webrtcbin's reply, which may be empty, or NULL. */
static GstStructure *ask(const fc_peer *peer, const char *action, const void *argument,
                         GError **error)
{
    g_autoptr(GstPromise) promise = gst_promise_new();
    g_signal_emit_by_name(peer->webrtcbin, action, argument, promise);
    const GstStructure *reply = gst_promise_wait(promise) == GST_PROMISE_RESULT_REPLIED
                                    ? gst_promise_get_reply(promise)
                                    : NULL;
    g_autoptr(GError) cause = NULL;
    if (!reply || !gst_structure_get(reply, "error", G_TYPE_ERROR, &cause, NULL))
        return reply ? gst_structure_copy(reply) : gst_structure_new_empty("reply");
    g_set_error(error, FC_OFFER_ERROR, 422, "GStreamer cannot answer the offer: %s",
                cause->message);
    return NULL;
}

static bool negotiate(const fc_peer *peer, GError **error)
{
    g_autoptr(GstSDPMessage) sdp = NULL;
    gst_sdp_message_new_from_text(peer->offer->reduced->str, &sdp);
    g_autoptr(GstStructure) taken =
        ask(peer, "set-remote-description", &(session_description){SDP_TYPE_OFFER, sdp}, error);
    g_autoptr(GstStructure) made = taken ? ask(peer, "create-answer", NULL, error) : NULL;
    if (!made)
        return false;
    const GValue *answer = gst_structure_get_value(made, "answer");
    if (!answer)
        return fc_fail(error, FC_ERROR_RUNTIME, "GStreamer gives no answer");
    fc_answer_add_extensions(((session_description *)g_value_get_boxed(answer))->sdp, sdp);
    g_autoptr(GstStructure) set =
        ask(peer, "set-local-description", g_value_get_boxed(answer), error);
    return set != NULL;
}

/* RFC 4585 allows one early packet between two reports, and transport-wide feedback uses it up. A
 * NACK then waits for the next report, so those must come often. */
static void hasten_reports(const fc_peer *peer)
{
    g_autoptr(GstElement) rtpbin = gst_bin_get_by_name(GST_BIN(peer->webrtcbin), "rtpbin");
    g_autoptr(GObject) session = NULL;
    g_signal_emit_by_name(rtpbin, "get-internal-session", 0U, &session);
    if (session)
        g_object_set(session, "bandwidth", SESSION_BITS_PER_S, "rtcp-min-interval",
                     (guint64)(REPORT_GAP_MS * GST_MSECOND), NULL);
}

/* A server that does not answer costs only its own candidates. */
static void wait_for_candidates(const fc_peer *peer)
{
    int state = 0;
    for (int64_t limit_us = fc_clock_us() + GATHER_PATIENCE_US;
         state != GATHERING_COMPLETE && fc_clock_us() < limit_us;) {
        g_usleep(GATHER_POLL_US);
        g_object_get(peer->webrtcbin, "ice-gathering-state", &state, NULL);
    }
}

char *fc_peer_answer(fc_peer *peer, GError **error)
{
    if (gst_element_set_state(peer->pipeline, GST_STATE_PLAYING) == GST_STATE_CHANGE_FAILURE) {
        g_autofree char *complaint = fc_gstreamer_complaint(peer->pipeline);
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "WebRTC does not start: %s",
                    complaint ? complaint : "GStreamer gives no cause");
        return NULL;
    }
    if (!negotiate(peer, error))
        return NULL;
    if (peer->offer->terms.publishes)
        hasten_reports(peer);
    wait_for_candidates(peer);
    session_description *local = NULL;
    g_object_get(peer->webrtcbin, "local-description", &local, NULL);
    g_autofree char *answer = fc_answer_complete(local->sdp, peer->offer);
    g_boxed_free(DESCRIPTION_TYPE, local);
    peer->heard_us = fc_clock_us();
    if (strstr(answer, "\na=candidate:"))
        return g_steal_pointer(&answer);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME,
                "no UDP port is free for the media; see webrtc.ports");
    return NULL;
}

const fc_offer *fc_peer_offer(const fc_peer *peer)
{
    return peer->offer;
}

bool fc_peer_is_connected(const fc_peer *peer)
{
    return peer->trusted && peer->state == STATE_CONNECTED;
}

int64_t fc_peer_heard_us(const fc_peer *peer)
{
    return peer->heard_us;
}

char *fc_peer_failure(fc_peer *peer)
{
    if (peer->impostor)
        return g_strdup("its certificate is not the one that its offer named");
    if (peer->state == STATE_FAILED)
        return g_strdup("ICE or DTLS has failed");
    if (peer->state == STATE_CLOSED)
        return g_strdup("it has closed the connection");
    return fc_gstreamer_complaint(peer->pipeline);
}
