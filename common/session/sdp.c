#include "common/session/sdp.h"

#include <gst/sdp/sdp.h>
#include <string.h>

#include "common/base/text.h"
#include "common/rtp/codec.h"
#include "common/rtp/h264.h"
#include "common/rtp/opus.h"

#define SESSION_NAME "Fadecast"
#define MAX_PAYLOAD_TYPE 127
#define MULTICAST_PREFIX 0xe

static char *describe_audio(const fc_sdp *sdp, const char *key)
{
    uint32_t ssrc = sdp->ssrc + FC_RTP_AUDIO;
    if (!sdp->audio_port)
        return g_strdup("");
    return g_strdup_printf("m=audio %u RTP/SAVP %d\r\n"
                           "a=rtpmap:%d opus/%d/2\r\n"
                           "a=fmtp:%d sprop-stereo=1\r\n"
                           "a=ssrc:%u cname:%08x\r\n"
                           "a=crypto:1 " FC_SDES_SUITE " inline:%s\r\n",
                           sdp->audio_port, FC_OPUS_TYPE, FC_OPUS_TYPE, FC_AUDIO_HZ, FC_OPUS_TYPE,
                           ssrc, sdp->ssrc, key);
}

char *fc_sdp_encode(const fc_sdp *sdp)
{
    const char *family = strchr(sdp->host, ':') ? "IP6" : "IP4";
    /* An IPv4 group needs its TTL, which is the system's default. */
    uint64_t first_octet = strchr(sdp->host, ':') ? 0 : g_ascii_strtoull(sdp->host, NULL, 10);
    const char *ttl = first_octet >> 4 == MULTICAST_PREFIX ? "/1" : "";
    g_autofree char *key = g_base64_encode(sdp->keys.master[0], FC_SRTP_MASTER_BYTES);
    char fps[G_ASCII_DTOSTR_BUF_SIZE];
    int type = sdp->payload_type;
    const fc_codec_kind *codec = fc_codec_kind_of(sdp->codec);
    g_autofree char *parameters = codec->format_parameters(sdp->profile_level_id);
    g_autofree char *audio = describe_audio(sdp, key);
    return g_strdup_printf("v=0\r\n"
                           "o=- 0 0 IN %s %s\r\n"
                           "s=" SESSION_NAME "\r\n"
                           "c=IN %s %s%s\r\n"
                           "t=0 0\r\n"
                           "m=video %u RTP/SAVP %d\r\n"
                           "a=rtpmap:%d %s/%d\r\n"
                           "a=fmtp:%d %s\r\n"
                           "a=extmap:%d " FC_TAG_EXTENSION_URI "\r\n"
                           "a=framerate:%s\r\n"
                           "a=ssrc:%u cname:%08x\r\n"
                           "a=crypto:1 " FC_SDES_SUITE " inline:%s\r\n%s",
                           family, sdp->host, family, sdp->host, ttl, sdp->port, type, type,
                           codec->encoding, FC_RTP_CLOCK_HZ, type, parameters, FC_TAG_EXTENSION_ID,
                           g_ascii_formatd(fps, sizeof fps, "%.6g", sdp->fps), sdp->ssrc, sdp->ssrc,
                           key, audio);
}

/* The payload type that an rtpmap gives the codec, or -1. */
static int find_type(const GstSDPMedia *media, fc_codec codec)
{
    g_autofree char *name = g_strconcat(" ", fc_codec_kind_of(codec)->encoding, "/", NULL);
    const char *map;
    for (guint i = 0; (map = gst_sdp_media_get_attribute_val_n(media, "rtpmap", i)); i++) {
        char *end = NULL;
        uint64_t type = g_ascii_strtoull(map, &end, 10);
        if (type <= MAX_PAYLOAD_TYPE && !g_ascii_strncasecmp(end, name, strlen(name)))
            return (int)type;
    }
    return -1;
}

static bool read_key(fc_sdp *sdp, const GstSDPMedia *media, GError **error)
{
    const char *crypto;
    for (guint i = 0; (crypto = gst_sdp_media_get_attribute_val_n(media, "crypto", i)); i++) {
        if (!fc_sdes_decode(&sdp->keys, crypto, error))
            return false;
        if (sdp->keys.count)
            return sdp->encrypted = true;
    }
    if (gst_sdp_media_get_attribute_val(media, "crypto") ||
        (media->proto && strstr(media->proto, "SAVP")))
        return fc_fail(error, FC_ERROR_USAGE, "no a=crypto line gives a key for " FC_SDES_SUITE);
    return true;
}

static bool read_parameter_sets(fc_sdp *sdp, const GstSDPMedia *media, GError **error)
{
    const char *format;
    for (guint i = 0; (format = gst_sdp_media_get_attribute_val_n(media, "fmtp", i)); i++)
        if (g_ascii_strtoull(format, NULL, 10) == sdp->payload_type)
            break;
    const char *list = format ? strstr(format, "sprop-parameter-sets=") : NULL;
    if (format && strstr(format, "packetization-mode=2"))
        return fc_fail(error, FC_ERROR_USAGE,
                       "interleaved packetization (mode 2) is not supported");
    if (!list)
        return true;
    list = strchr(list, '=') + 1;
    g_autofree char *text = g_strndup(list, strcspn(list, "; "));
    g_auto(GStrv) sets = g_strsplit(text, ",", -1);
    fc_writer writer = {.data = sdp->sets, .size = sizeof sdp->sets};
    fc_write_u8(&writer, FC_STAP_A);
    for (char **set = sets; *set; set++) {
        size_t size;
        g_autofree uint8_t *nal = g_base64_decode(*set, &size);
        if (size)
            fc_write_u16(&writer, (uint16_t)size);
        fc_write_bytes(&writer, nal, size);
    }
    sdp->sets_size = writer.at;
    return !writer.failed ||
           fc_fail(error, FC_ERROR_USAGE, "sprop-parameter-sets is longer than %zu bytes",
                   sizeof sdp->sets);
}

/* The media's attributes of a name, and then the session's; NULL ends them. */
static const char *attribute(const GstSDPMessage *message, const GstSDPMedia *media,
                             const char *name, guint index)
{
    guint own = 0;
    while (gst_sdp_media_get_attribute_val_n(media, name, own))
        own++;
    return index < own ? gst_sdp_media_get_attribute_val_n(media, name, index)
                       : gst_sdp_message_get_attribute_val_n(message, name, index - own);
}

static char **words_of(const char *value)
{
    g_autofree char *stripped = g_strstrip(g_strdup(value));
    return g_regex_split_simple("\\s+", stripped, G_REGEX_RAW, 0);
}

/* Descriptions that older Fadecast senders wrote map no extension, though the packets have ours. */
static uint8_t find_tag_id(const GstSDPMessage *message, const GstSDPMedia *media)
{
    const char *map;
    for (guint i = 0; (map = attribute(message, media, "extmap", i)); i++) {
        g_auto(GStrv) words = words_of(map);
        uint64_t id = g_ascii_strtoull(map, NULL, 10);
        if (g_strv_length(words) >= 2 && !strcmp(words[1], FC_TAG_EXTENSION_URI) &&
            id <= FC_MAX_EXTENSION_ID)
            return (uint8_t)id;
    }
    bool ours = !attribute(message, media, "extmap", 0) &&
                !g_strcmp0(gst_sdp_message_get_session_name(message), SESSION_NAME);
    return ours ? FC_TAG_EXTENSION_ID : 0;
}

/* MODE IN FAMILY GROUP SOURCE... The first line for the group counts. */
static bool read_filter(fc_sdp *sdp, const GstSDPMessage *message, const GstSDPMedia *media,
                        GError **error)
{
    enum { MODE, GROUP = 3, SOURCES };
    fc_source_filter *filter = &sdp->filter;
    const char *line;
    for (guint i = 0; !filter->count && (line = attribute(message, media, "source-filter", i));
         i++) {
        g_auto(GStrv) words = words_of(line);
        guint count = g_strv_length(words);
        if (count <= SOURCES || count > SOURCES + FC_MAX_SDP_SOURCES ||
            (strcmp(words[MODE], "incl") != 0 && strcmp(words[MODE], "excl") != 0))
            return fc_fail(error, FC_ERROR_USAGE,
                           "a=source-filter must be like \"incl IN IP4 GROUP SOURCE\", with up to "
                           "%d sources",
                           FC_MAX_SDP_SOURCES);
        if (strcmp(words[GROUP], "*") != 0 && g_ascii_strcasecmp(words[GROUP], sdp->host) != 0)
            continue;
        filter->excludes = !strcmp(words[MODE], "excl");
        for (char **source = words + SOURCES; *source; source++)
            g_strlcpy(filter->sources[filter->count++], *source, FC_MAX_HOST_BYTES);
    }
    return true;
}

static bool read_media(fc_sdp *sdp, const GstSDPMessage *message, const GstSDPMedia *media,
                       GError **error)
{
    const GstSDPConnection *connection = gst_sdp_media_connections_len(media)
                                             ? gst_sdp_media_get_connection(media, 0)
                                             : gst_sdp_message_get_connection(message);
    if (connection->address)
        g_strlcpy(sdp->host, connection->address, sizeof sdp->host);
    if (media->port > UINT16_MAX)
        return fc_fail(error, FC_ERROR_USAGE, "%u is not a port", media->port);
    sdp->port = (uint16_t)media->port;
    const char *fps = gst_sdp_media_get_attribute_val(media, "framerate");
    if (fps && !fc_parse_real(fps, &sdp->fps, error))
        return false;
    if (fps && (sdp->fps < 1 || sdp->fps > FC_MAX_FPS))
        return fc_fail(error, FC_ERROR_USAGE, "a=framerate is outside the range 1 to %d",
                       FC_MAX_FPS);
    sdp->tag_id = find_tag_id(message, media);
    return read_filter(sdp, message, media, error) && read_key(sdp, media, error) &&
           read_parameter_sets(sdp, media, error);
}

bool fc_sdp_decode(fc_sdp *sdp, char *const *lines, GError **error)
{
    *sdp = (fc_sdp){0};
    g_autofree char *text = g_strjoinv("\n", (char **)lines);
    if (strlen(text) > FC_MAX_SDP_BYTES)
        return fc_fail(error, FC_ERROR_USAGE, "it is longer than %d bytes", FC_MAX_SDP_BYTES);
    fc_rtp_init();
    g_autoptr(GstSDPMessage) message = NULL;
    gst_sdp_message_new(&message);
    if (*text)
        gst_sdp_message_parse_buffer((const guint8 *)text, (guint)strlen(text), message);
    for (int codec = 0; codec < FC_CODEC_COUNT; codec++) {
        for (guint i = 0; i < gst_sdp_message_medias_len(message); i++) {
            const GstSDPMedia *media = gst_sdp_message_get_media(message, i);
            int type = find_type(media, codec);
            sdp->codec = codec;
            sdp->payload_type = (uint8_t)type;
            if (type >= 0)
                return read_media(sdp, message, media, error);
        }
    }
    return fc_fail(error, FC_ERROR_USAGE, "it describes no H.264 stream (m=video with a=rtpmap)");
}

bool fc_sdp_load(fc_sdp *sdp, const char *path, const fc_log *log, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    if (!lines)
        return false;
    if (!fc_sdp_decode(sdp, lines, error)) {
        g_prefix_error(error, "%s: ", path);
        return false;
    }
    if (sdp->encrypted)
        fc_key_check_private(path, log);
    else
        fc_log_warning(log, "%s has no key, so anyone who can reach the port can send video", path);
    return true;
}

void fc_sdp_keys(const fc_sdp *sdp, fc_call_keys *keys)
{
    *keys = (fc_call_keys){0};
    for (int direction = 0; direction < FC_DIRECTION_COUNT; direction++)
        memcpy(keys->srtp[direction], sdp->keys.master[0], FC_SRTP_MASTER_BYTES);
}
