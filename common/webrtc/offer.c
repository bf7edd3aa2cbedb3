#include "common/webrtc/offer.h"

#include "common/webrtc/jsep.h"

#define TOKEN "[A-Za-z0-9_.+-]"
#define ICE_CHARACTER "[A-Za-z0-9+/=_#-]"
#define NUMBER "[0-9]{1,10}"
#define PROFILE "UDP/TLS/RTP/SAVPF"
#define MAX_SOURCES 4 /* SSRCs of one section */
#define MAX_FORMATS 128
#define MAX_LINES 2000

#define refuse(error, status, ...) (g_set_error(error, FC_OFFER_ERROR, status, __VA_ARGS__), false)

static const char *const kind_names[FC_WEBRTC_KINDS] = {"video", "audio"};

/* The section's attribute, or else the session's. */
static const char *attribute(const fc_offer *offer, const GstSDPMedia *media, const char *key)
{
    const char *value = gst_sdp_media_get_attribute_val(media, key);
    return value ? value : gst_sdp_message_get_attribute_val(offer->whole, key);
}

/* The section's format of this index, or -1 for one that RTP cannot have beside RTCP (RFC 5761). */
static int payload_type_at(const GstSDPMedia *media, unsigned index)
{
    guint64 type;
    return g_ascii_string_to_unsigned(gst_sdp_media_get_format(media, index), 10, 0, 127, &type,
                                      NULL) &&
                   (type < 64 || type > 95)
               ? (int)type
               : -1;
}

static bool has_encoding(const GstSDPMedia *media, int type, const char *name, int clock_hz)
{
    const char *map = fc_jsep_format_attribute(media, "rtpmap", type);
    g_autofree char *wanted = g_strdup_printf("%s/%d", name, clock_hz);
    size_t length = strlen(wanted);
    return map && g_ascii_strncasecmp(map, wanted, length) == 0 && strchr("/", map[length]);
}

static bool has_parameter(const GstSDPMedia *media, int type, const char *parameter)
{
    g_autofree char *pattern = g_strdup_printf("(.*;)? *%s *(;.*)?", parameter);
    return fc_jsep_matches(fc_jsep_format_attribute(media, "fmtp", type), pattern);
}

/* Viewers are sent Constrained Baseline. VP9's other profiles are not 8-bit 4:2:0. */
static bool suits(const fc_offer *offer, const GstSDPMedia *media, int type,
                  const fc_webrtc_codec *codec)
{
    bool publishes = offer->terms.publishes;
    if (!(publishes || codec->encoder) || !has_encoding(media, type, codec->name, codec->clock_hz))
        return false;
    if (codec->id == AV_CODEC_ID_H264)
        return has_parameter(media, type, "packetization-mode=1") &&
               (publishes || has_parameter(media, type, "profile-level-id=42[0-9a-f]{4}"));
    return codec->id != AV_CODEC_ID_VP9 || !has_parameter(media, type, "profile-id=[1-9]");
}

static bool has_direction(const fc_offer *offer, const GstSDPMedia *media)
{
    return !attribute(offer, media, "inactive") &&
           !attribute(offer, media, offer->terms.publishes ? "recvonly" : "sendonly");
}

static bool is_open(const fc_offer *offer, const GstSDPMedia *media, fc_webrtc_kind kind)
{
    return strcmp(media->media, kind_names[kind]) == 0 && has_direction(offer, media) &&
           (media->port || gst_sdp_media_get_attribute_val(media, "bundle-only"));
}

static void choose_codec(fc_offer *offer, unsigned section, fc_webrtc_kind kind)
{
    const GstSDPMedia *media = gst_sdp_message_get_media(offer->whole, section);
    const fc_offer_track *video = &offer->tracks[FC_WEBRTC_VIDEO];
    for (const fc_webrtc_codec *codec = fc_webrtc_codecs;
         codec < fc_webrtc_codecs + FC_WEBRTC_CODECS; codec++) {
        for (unsigned i = 0; codec->kind == kind && i < gst_sdp_media_formats_len(media); i++) {
            int type = payload_type_at(media, i);
            if (type >= 0 && !(video->codec && video->payload_type == type) &&
                suits(offer, media, type, codec)) {
                offer->tracks[kind] = (fc_offer_track){codec, section, type};
                return;
            }
        }
    }
}

static bool choose_tracks(fc_offer *offer, GError **error)
{
    bool publishes = offer->terms.publishes, has_video = false;
    for (fc_webrtc_kind kind = 0; kind < (offer->terms.sound ? FC_WEBRTC_KINDS : 1); kind++) {
        for (unsigned i = 0; i < gst_sdp_message_medias_len(offer->whole); i++) {
            if (offer->tracks[kind].codec ||
                !is_open(offer, gst_sdp_message_get_media(offer->whole, i), kind))
                continue;
            has_video |= kind == FC_WEBRTC_VIDEO;
            choose_codec(offer, i, kind);
        }
    }
    if (!has_video && !publishes && offer->tracks[FC_WEBRTC_AUDIO].codec)
        return true;
    if (!has_video)
        return refuse(error, 422, "the offer %s no video", publishes ? "sends" : "asks for");
    return offer->tracks[FC_WEBRTC_VIDEO].codec ||
           refuse(error, 422, "the offer has no video codec that is supported: %s",
                  publishes ? "H.264 with packetization-mode=1, VP8 or VP9"
                            : "H.264 Baseline with packetization-mode=1, or VP8");
}

/* GStreamer's parser takes any text for SDP. */
static bool check_lines(const char *text, size_t size, GError **error)
{
    if (size < 4 || memcmp(text, "v=0", 3) != 0 || memchr(text, 0, size))
        return refuse(error, 400, "the offer is not SDP, which is text that starts with v=0");
    int number = 1;
    for (const char *line = text, *end = text + size; line < end; number++) {
        const char *next = memchr(line, '\n', (size_t)(end - line));
        next = next ? next + 1 : end;
        bool blank = *line == '\n' || *line == '\r';
        if (!blank && (next - line < 2 || !g_ascii_islower(line[0]) || line[1] != '='))
            return refuse(error, 400, "line %d of the offer is not of the form x=value", number);
        if (number > MAX_LINES)
            return refuse(error, 400, "the offer has over %d lines", MAX_LINES);
        line = next;
    }
    return true;
}

const char *fc_offer_mid(const fc_offer *offer, unsigned section)
{
    return gst_sdp_media_get_attribute_val(gst_sdp_message_get_media(offer->whole, section), "mid");
}

/* All of this comes back in the answer. */
static bool check_sections(const fc_offer *offer, GError **error)
{
    unsigned count = gst_sdp_message_medias_len(offer->whole);
    if (count > FC_MAX_OFFER_SECTIONS)
        return refuse(error, 400, "the offer has over %d media sections", FC_MAX_OFFER_SECTIONS);
    for (unsigned i = 0; i < count; i++) {
        const GstSDPMedia *media = gst_sdp_message_get_media(offer->whole, i);
        unsigned formats = gst_sdp_media_formats_len(media);
        if (!fc_jsep_matches(media->media, TOKEN "{1,32}") ||
            !fc_jsep_matches(media->proto, "[A-Z/]{1,32}") || formats == 0 ||
            formats > MAX_FORMATS ||
            !fc_jsep_matches(gst_sdp_media_get_format(media, 0), TOKEN "{1,32}"))
            return refuse(error, 400, "m= line %u of the offer is malformed", i + 1);
        bool unique = fc_jsep_matches(fc_offer_mid(offer, i), TOKEN "{1,16}");
        for (unsigned before = 0; unique && before < i; before++)
            unique = strcmp(fc_offer_mid(offer, i), fc_offer_mid(offer, before)) != 0;
        if (!unique)
            return refuse(error, 400,
                          "media section %u of the offer has no a=mid of its own, of up to 16 "
                          "letters or digits",
                          i + 1);
    }
    return true;
}

/* The section whose transport the others share: the first in a=group:BUNDLE (RFC 9143). */
static const GstSDPMedia *find_transport(const fc_offer *offer, GError **error)
{
    const char *group;
    for (unsigned i = 0; (group = gst_sdp_message_get_attribute_val_n(offer->whole, "group", i)) &&
                         !g_str_has_prefix(group, "BUNDLE ");)
        i++;
    g_auto(GStrv) mids = g_strsplit(group ? group + strlen("BUNDLE ") : "", " ", -1);
    const GstSDPMedia *tagged = NULL;
    for (unsigned i = 0; mids[0] && i < gst_sdp_message_medias_len(offer->whole); i++) {
        if (strcmp(mids[0], fc_offer_mid(offer, i)) == 0)
            tagged = gst_sdp_message_get_media(offer->whole, i);
    }
    for (const fc_offer_track *track = offer->tracks; track < offer->tracks + FC_WEBRTC_KINDS;
         track++) {
        if (track->codec &&
            !g_strv_contains((const char *const *)mids, fc_offer_mid(offer, track->section)))
            tagged = NULL;
    }
    if (!tagged)
        g_set_error(error, FC_OFFER_ERROR, 422,
                    "the offer must have its media in one a=group:BUNDLE");
    return tagged;
}

static bool read_fingerprint(fc_offer *offer, const char *line)
{
    static const struct {
        const char *pattern;
        GChecksumType hash;
    } kinds[] = {{"sha-256 [0-9a-f]{2}(:[0-9a-f]{2}){31}", G_CHECKSUM_SHA256},
                 {"sha-384 [0-9a-f]{2}(:[0-9a-f]{2}){47}", G_CHECKSUM_SHA384},
                 {"sha-512 [0-9a-f]{2}(:[0-9a-f]{2}){63}", G_CHECKSUM_SHA512}};
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++) {
        if (!fc_jsep_matches(line, kinds[i].pattern))
            continue;
        g_autofree char *lower = g_ascii_strdown(strchr(line, ' ') + 1, -1);
        g_auto(GStrv) bytes = g_strsplit(lower, ":", -1);
        offer->hash = kinds[i].hash;
        offer->fingerprint = g_strjoinv("", bytes);
    }
    return offer->fingerprint != NULL;
}

static bool check_transport(fc_offer *offer, const GstSDPMedia *media, GError **error)
{
    const char *setup = attribute(offer, media, "setup");
    if (!fc_jsep_matches(attribute(offer, media, "ice-ufrag"), ICE_CHARACTER "{4,256}") ||
        !fc_jsep_matches(attribute(offer, media, "ice-pwd"), ICE_CHARACTER "{22,256}"))
        return refuse(error, 400, "the offer's a=ice-ufrag or a=ice-pwd is missing or malformed");
    if (!read_fingerprint(offer, attribute(offer, media, "fingerprint")))
        return refuse(error, 400, "the offer has no a=fingerprint in SHA-256, SHA-384 or SHA-512");
    if (g_strcmp0(setup, "actpass") != 0 && g_strcmp0(setup, "active") != 0 &&
        g_strcmp0(setup, "passive") != 0)
        return refuse(error, 400, "the offer's a=setup is missing or malformed");
    return !gst_sdp_message_get_attribute_val(offer->whole, "ice-lite") ||
           refuse(error, 422, "the offer is ICE-lite, and a client must run full ICE");
}

static int find_rtx(const fc_offer *offer, const GstSDPMedia *media, const fc_offer_track *track)
{
    const fc_offer_track *audio = &offer->tracks[FC_WEBRTC_AUDIO];
    g_autofree char *original = g_strdup_printf("apt=%d", track->payload_type);
    for (unsigned i = 0; track != audio && i < gst_sdp_media_formats_len(media); i++) {
        int type = payload_type_at(media, i);
        if (type >= 0 && !(audio->codec && audio->payload_type == type) &&
            has_encoding(media, type, "rtx", track->codec->clock_hz) &&
            has_parameter(media, type, original))
            return type;
    }
    return -1;
}

static void write_codec(const fc_offer *offer, const GstSDPMedia *media,
                        const fc_offer_track *track, int rtx)
{
    GString *out = offer->reduced;
    const fc_webrtc_codec *codec = track->codec;
    int type = track->payload_type;
    g_string_append_printf(out, "a=rtpmap:%d %s/%d%s\r\n", type, codec->name, codec->clock_hz,
                           codec->kind == FC_WEBRTC_AUDIO ? "/2" : "");
    g_autofree char *feedback = g_strdup_printf("%d (nack|nack pli|ccm fir%s)\\z", type,
                                                offer->terms.publishes ? "|transport-cc" : "");
    fc_jsep_copy(out, media, "rtcp-fb", feedback, 4);
    if (rtx >= 0)
        g_string_append_printf(out, "a=rtpmap:%d rtx/%d\r\na=fmtp:%d apt=%d\r\n", rtx,
                               codec->clock_hz, rtx, type);
    if (!offer->terms.publishes)
        return;
    fc_jsep_copy(out, media, "extmap", "([1-9]|1[0-4]) urn:ietf:params:rtp-hdrext:sdes:mid\\z", 1);
    fc_jsep_copy(out, media, "extmap",
                 "([1-9]|1[0-4]) "
                 "http://www\\.ietf\\.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01\\z",
                 1);
    fc_jsep_copy(out, media, "ssrc-group", "FID " NUMBER " " NUMBER "\\z", 1);
    fc_jsep_copy(out, media, "ssrc", NUMBER " cname:[A-Za-z0-9+/{}_-]{1,64}", MAX_SOURCES);
}

static void write_section(const fc_offer *offer, const fc_offer_track *track,
                          const GstSDPMedia *transport, bool first)
{
    static const char *const shared[] = {"ice-ufrag", "ice-pwd", "fingerprint", "setup"};
    const GstSDPMedia *media = gst_sdp_message_get_media(offer->whole, track->section);
    GString *out = offer->reduced;
    int rtx = find_rtx(offer, media, track);
    g_string_append_printf(out, "m=%s 9 " PROFILE " %d", media->media, track->payload_type);
    if (rtx >= 0)
        g_string_append_printf(out, " %d", rtx);
    g_string_append_printf(out, "\r\nc=IN IP4 0.0.0.0\r\na=mid:%s\r\na=%s\r\na=rtcp-mux\r\n",
                           fc_offer_mid(offer, track->section),
                           offer->terms.publishes ? "sendonly" : "recvonly");
    for (size_t i = 0; i < G_N_ELEMENTS(shared); i++)
        g_string_append_printf(out, "a=%s:%s\r\n", shared[i],
                               attribute(offer, transport, shared[i]));
    if (gst_sdp_media_get_attribute_val(media, "rtcp-rsize"))
        g_string_append(out, "a=rtcp-rsize\r\n");
    write_codec(offer, media, track, rtx);
    /* A name in place of an address would be looked up. */
    if (first && offer->terms.keeps_candidates)
        fc_jsep_copy(out, transport, "candidate",
                     "[A-Za-z0-9+/]{1,32} 1 (udp|UDP) " NUMBER
                     " ([0-9]{1,3}(\\.[0-9]{1,3}){3}|[0-9a-f]{1,4}:[0-9a-f:]{1,34}) [0-9]{1,5} typ "
                     "(host|srflx|relay)",
                     FC_MAX_OFFER_CANDIDATES);
}

const fc_offer_track *fc_offer_track_in(const fc_offer *offer, unsigned section)
{
    for (const fc_offer_track *track = offer->tracks; track < offer->tracks + FC_WEBRTC_KINDS;
         track++) {
        if (track->codec && track->section == section)
            return track;
    }
    return NULL;
}

static void reduce(const fc_offer *offer, const GstSDPMedia *transport)
{
    unsigned count = gst_sdp_message_medias_len(offer->whole);
    g_string_append(offer->reduced, FC_JSEP_OPENING);
    for (unsigned i = 0; i < count; i++) {
        if (fc_offer_track_in(offer, i))
            g_string_append_printf(offer->reduced, " %s", fc_offer_mid(offer, i));
    }
    g_string_append(offer->reduced, "\r\n");
    for (unsigned i = 0, written = 0; i < count; i++) {
        if (fc_offer_track_in(offer, i))
            write_section(offer, fc_offer_track_in(offer, i), transport, written++ == 0);
    }
}

fc_offer *fc_offer_parse(const char *text, size_t size, const fc_offer_terms *terms, GError **error)
{
    if (!check_lines(text, size, error))
        return NULL;
    g_autoptr(fc_offer) offer = g_new0(fc_offer, 1);
    offer->terms = *terms;
    offer->reduced = g_string_new("");
    gst_sdp_message_new(&offer->whole);
    g_autofree char *ended =
        g_strndup(text, size); /* the parser looks at the byte after the last */
    gst_sdp_message_parse_buffer((const guint8 *)ended, (guint)size, offer->whole);
    if (!check_sections(offer, error) || !choose_tracks(offer, error))
        return NULL;
    const GstSDPMedia *transport = find_transport(offer, error);
    if (!transport || !check_transport(offer, transport, error))
        return NULL;
    offer->tagged = transport;
    reduce(offer, transport);
    return g_steal_pointer(&offer);
}

void fc_offer_free(fc_offer *offer)
{
    if (!offer)
        return;
    gst_sdp_message_free(offer->whole);
    g_string_free(offer->reduced, true);
    g_free(offer->fingerprint);
    g_free(offer);
}
