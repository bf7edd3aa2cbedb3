#include "common/webrtc/answer.h"

#include "common/webrtc/jsep.h"

void fc_answer_add_extensions(GstSDPMessage *answer, const GstSDPMessage *reduced)
{
    for (unsigned i = 0;
         i < MIN(gst_sdp_message_medias_len(answer), gst_sdp_message_medias_len(reduced)); i++) {
        GstSDPMedia *media = &g_array_index(answer->medias, GstSDPMedia, i);
        const GstSDPMedia *offered = gst_sdp_message_get_media(reduced, i);
        if (gst_sdp_media_get_attribute_val(media, "extmap"))
            continue;
        const char *extension;
        for (unsigned n = 0; (extension = gst_sdp_media_get_attribute_val_n(offered, "extmap", n));
             n++)
            gst_sdp_media_add_attribute(media, "extmap", extension);
        if (gst_sdp_media_get_attribute_val(offered, "rtcp-rsize") &&
            !gst_sdp_media_get_attribute_val(media, "rtcp-rsize"))
            gst_sdp_media_add_attribute(media, "rtcp-rsize", "");
    }
}

/* webrtcbin saw no format parameters, so they are ours to answer. */
static void write_parameters(const fc_offer *offer, const fc_offer_track *track, GString *out)
{
    const GstSDPMedia *media = gst_sdp_message_get_media(offer->whole, track->section);
    g_string_append_printf(out, "a=fmtp:%d ", track->payload_type);
    if (track->codec->id == AV_CODEC_ID_OPUS) {
        g_string_append(out, offer->terms.publishes ? "minptime=10\r\n"
                                                    : "minptime=10;sprop-stereo=1\r\n");
        return;
    }
    if (track->codec->id == AV_CODEC_ID_H264) {
        const char *profile = strcasestr(
            fc_jsep_format_attribute(media, "fmtp", track->payload_type), "profile-level-id=");
        g_autofree char *id = profile ? g_strndup(strchr(profile, '=') + 1, 6) : NULL;
        g_string_append_printf(
            out, "level-asymmetry-allowed=1;packetization-mode=1;profile-level-id=%s;",
            fc_jsep_matches(id, "[0-9a-f]{6}") ? id : "42e01f");
    }
    /* libwebrtc would otherwise start at 300 kb/s, with a smaller picture. */
    g_string_append_printf(out, "x-google-start-bitrate=%d\r\n", offer->terms.max_kbps / 2);
}

static void write_answered(const fc_offer *offer, const fc_offer_track *track,
                           const GstSDPMedia *answered, GString *out)
{
    GstSDPMedia *media;
    gst_sdp_media_copy(answered, &media);
    if (offer->terms.publishes && track->codec->kind == FC_WEBRTC_VIDEO)
        gst_sdp_media_add_bandwidth(media, GST_SDP_BWTYPE_AS, (guint)offer->terms.max_kbps);
    g_autofree char *own = g_strdup_printf("%d ", track->payload_type);
    for (unsigned i = gst_sdp_media_attributes_len(media); i-- > 0;) {
        const GstSDPAttribute *line = gst_sdp_media_get_attribute(media, i);
        if (strcmp(line->key, "fmtp") == 0 && g_str_has_prefix(line->value, own))
            gst_sdp_media_remove_attribute(media, i);
    }
    g_autofree char *text = gst_sdp_media_as_text(media);
    gst_sdp_media_free(media);
    g_string_append(out, text);
    write_parameters(offer, track, out);
}

/* Browsers cannot have the section refused whose transport the others share, so that one stays in
 * the bundle, inactive. */
static void write_unused(const fc_offer *offer, unsigned section, const GstSDPMedia *transport,
                         GString *out)
{
    static const char *const shared[] = {"ice-ufrag", "ice-pwd", "fingerprint", "setup",
                                         "candidate"};
    const GstSDPMedia *media = gst_sdp_message_get_media(offer->whole, section);
    const char *format = gst_sdp_media_get_format(media, 0);
    bool stays = media == offer->tagged;
    g_string_append_printf(out, "m=%s %d %s %s\r\nc=IN IP4 0.0.0.0\r\na=mid:%s\r\na=inactive\r\n",
                           media->media, stays ? 9 : 0, media->proto, format,
                           fc_offer_mid(offer, section));
    if (!stays)
        return;
    g_autofree char *quoted = g_regex_escape_string(format, -1);
    g_autofree char *own = g_strconcat(quoted, " [ -~]{1,200}", NULL);
    fc_jsep_copy(out, media, "rtpmap", own, 1);
    fc_jsep_copy(out, media, "fmtp", own, 1);
    g_string_append(out, "a=rtcp-mux\r\n");
    for (size_t i = 0; i < G_N_ELEMENTS(shared); i++)
        fc_jsep_copy(out, transport, shared[i], ".*", INT_MAX);
}

char *fc_answer_complete(const GstSDPMessage *answer, const fc_offer *offer)
{
    unsigned count = gst_sdp_message_medias_len(offer->whole);
    GString *out = g_string_new(FC_JSEP_OPENING);
    g_string_append_printf(out, " %s", gst_sdp_media_get_attribute_val(offer->tagged, "mid"));
    for (unsigned i = 0; i < count; i++) {
        if (fc_offer_track_in(offer, i) &&
            gst_sdp_message_get_media(offer->whole, i) != offer->tagged)
            g_string_append_printf(out, " %s", fc_offer_mid(offer, i));
    }
    g_string_append(out, "\r\n");
    for (unsigned i = 0, answered = 0; i < count; i++) {
        if (fc_offer_track_in(offer, i) && answered < gst_sdp_message_medias_len(answer))
            write_answered(offer, fc_offer_track_in(offer, i),
                           gst_sdp_message_get_media(answer, answered++), out);
        else
            write_unused(offer, i, gst_sdp_message_get_media(answer, 0), out);
    }
    return g_string_free(out, false);
}
