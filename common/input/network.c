#include "common/input/network.h"

#include <dlfcn.h>
#include <libavutil/avstring.h>
#include <netdb.h>
#include <string.h>
#include <syslog.h>
#include <unistd.h>

#include "common/runtime/clock.h"

#define CONNECT_PATIENCE_US (10 * FC_SECOND)
#define SRT_REFUSAL_US (2 * FC_SECOND) /* libsrt waits 3 s for an answer */
#define MAX_SPOOLED_BYTES (INT64_C(4) << 30)
/* What a server's redirection or playlist may lead to: no file. */
#define WEB "http,https,tcp,tls,crypto,httpproxy"

typedef struct {
    const char *name;
    const char *protocols; /* that libavformat may use for it */
    const char *options;
    fc_timing timing;
    /* The silence after which the connection counts as dead. It is long where hanging up may end
     * the other side, and 0 where the protocol notices by itself. */
    int timeout_s;
    bool has_files; /* a length or a duration marks a video that ends */
    bool has_tls;
} scheme;

#define RTSP_OPTIONS "rtsp_flags=prefer_tcp,allowed_media_types=video"
#define UDP_OPTIONS "overrun_nonfatal=1,buffer_size=4194304"

static const scheme schemes[] = {
    {"rtsp", "tcp,udp,rtp", RTSP_OPTIONS, FC_TIMING_STREAM, 5, true, false},
    {"rtsps", "tcp,tls,udp,rtp", RTSP_OPTIONS, FC_TIMING_STREAM, 5, true, false},
    {"srt", "srt", "", FC_TIMING_STREAM, 0, false, false},
    {"udp", "udp", UDP_OPTIONS, FC_TIMING_STREAM, 5, false, false},
    {"rtp", "rtp,udp", "", FC_TIMING_STREAM, 5, false, false},
    {"tcp", "tcp", "", FC_TIMING_STREAM, 30, false, false},
    {"rtmp", "rtmp,tcp", "", FC_TIMING_STREAM, 30, false, false},
    {"rtmps", "rtmps,tcp,tls", "", FC_TIMING_STREAM, 30, false, true},
    {"http", WEB, "", FC_TIMING_UNKNOWN, 30, true, false},
    {"https", WEB, "", FC_TIMING_UNKNOWN, 30, true, true},
};

struct fc_network {
    fc_feed *feed;
    const scheme *scheme;
    char *url;
    AVIOContext *bytes;              /* of an HTTP address; the container opens the others */
    int64_t patience_us, renewed_us; /* a patience of 0 has no end */
};

fc_network *fc_network_new(fc_feed *feed)
{
    fc_network *network = g_new0(fc_network, 1);
    size_t length = strcspn(feed->name, ":");
    g_autofree char *name = g_ascii_strdown(feed->name, (gssize)length);
    network->feed = feed;
    network->url = g_strconcat(name, feed->name + length, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(schemes); i++) {
        if (g_str_equal(schemes[i].name, name))
            network->scheme = &schemes[i];
    }
    return network;
}

void fc_network_free(fc_network *network)
{
    if (!network)
        return;
    avio_closep(&network->bytes);
    g_free(network->url);
    g_free(network);
}

void fc_network_renew(fc_network *network)
{
    network->renewed_us = fc_clock_us();
}

static bool has_timed_out(const fc_network *network)
{
    return network->patience_us && fc_clock_us() - network->renewed_us > network->patience_us;
}

static int must_stop(void *user)
{
    const fc_network *network = user;
    return network->feed->interrupted || has_timed_out(network);
}

static bool check_address(const fc_network *network, GError **error)
{
    if (!network->scheme) {
        g_autoptr(GString) names = g_string_new("");
        for (size_t i = 0; i < G_N_ELEMENTS(schemes); i++)
            g_string_append_printf(names, "%s%s", i ? ", " : "", schemes[i].name);
        return fc_fail(error, FC_ERROR_USAGE, "an address must start with one of %s", names->str);
    }
    /* Else a part of the password would be taken for the host, and be looked up. */
    if (!g_regex_match_simple("^\\w+://([^/?#]*@)?(\\[[^]/?#]*\\]|[^:@/?#]*)(:\\d{1,5})?([/?#]|$)",
                              network->url, G_REGEX_RAW, 0))
        return fc_fail(error, FC_ERROR_USAGE,
                       "its host or port is malformed; in a password, write / ? and # as %%2F %%3F "
                       "and %%23");
    return true;
}

/* A refusal and silence have one code, but a refusal comes at once. */
static const char *explain_srt_error(const fc_network *network)
{
    if (g_regex_match_simple("[?&](mode=(?!caller)|\\w*timeout=)", network->url, G_REGEX_RAW, 0))
        return "nobody answers, or the stream ID or the passphrase (of 10 to 79 bytes) is refused";
    return fc_clock_us() - network->renewed_us < SRT_REFUSAL_US
               ? "the call is refused, most likely for its passphrase (of 10 to 79 bytes) or its "
                 "stream ID"
               : "nobody answers";
}

/* libavformat has one code for a failed look-up and for a failed handshake. */
static const char *explain_io_error(const fc_network *network)
{
    char host[NI_MAXHOST];
    struct addrinfo *found = NULL;
    av_url_split(NULL, 0, NULL, 0, host, sizeof host, NULL, NULL, 0, network->url);
    if (*host && getaddrinfo(host, NULL, NULL, &found) != 0)
        return "its host's name does not resolve";
    g_clear_pointer(&found, freeaddrinfo);
    if (network->scheme->has_tls && network->feed->options.verify_tls)
        return "the TLS handshake failed; a self-signed certificate needs input.verify-tls=off";
    return g_str_equal(network->scheme->name, "srt") ? explain_srt_error(network)
                                                     : "the connection failed";
}

static bool is_web(const fc_network *network)
{
    return g_str_has_prefix(network->url, "http");
}

/* A server that is starting gives most of these too. An RTSP server says "not found" until the
 * camera publishes to it. */
static bool may_pass(const fc_network *network, int code)
{
    return code != AVERROR_HTTP_UNAUTHORIZED && code != AVERROR_HTTP_FORBIDDEN &&
           code != AVERROR_PROTOCOL_NOT_FOUND && code != AVERROR(EINVAL) &&
           code != AVERROR(EADDRINUSE) && code != AVERROR(EFBIG) && code != AVERROR(ENOSPC) &&
           (!is_web(network) || (code != AVERROR_HTTP_NOT_FOUND && code != AVERROR_INVALIDDATA));
}

static void set_error(const fc_network *network, int code, bool connecting, GError **error)
{
    g_autofree char *cause = NULL;
    if (has_timed_out(network))
        cause = g_strdup_printf("no picture has come for %.3g s",
                                (double)network->patience_us / FC_SECOND);
    else if (code == AVERROR_HTTP_UNAUTHORIZED)
        cause = g_strdup("the user name or password is refused (401)");
    else if (code == AVERROR_INVALIDDATA)
        cause = g_strdup("it sends no video of any known kind");
    else if (code == AVERROR_EOF || (code == AVERROR(EIO) && !connecting))
        cause = g_strdup("the connection was closed");
    else
        cause = g_strdup(code == AVERROR(EIO) ? explain_io_error(network) : av_err2str(code));
    if (has_timed_out(network) || !connecting || may_pass(network, code))
        g_set_error_literal(error, FC_SOURCE_AWAY, 0, cause);
    else
        g_set_error_literal(error, FC_ERROR, FC_ERROR_RUNTIME, cause);
}

void fc_network_explain(const fc_network *network, int code, GError **error)
{
    if (!network->feed->interrupted &&
        (network->feed->reconnects || has_timed_out(network) || code != AVERROR_EOF))
        set_error(network, code, false, error);
}

/* Copies the download to a temporary file, and reads on from there. */
static int spool(fc_network *network)
{
    g_autofree char *path = NULL;
    int fd = g_file_open_tmp("fadecast-XXXXXX", &path, NULL);
    if (fd < 0)
        return AVERROR(EACCES);
    AVIOContext *copy = NULL;
    int code = avio_open(&copy, path, AVIO_FLAG_READ);
    unlink(path);
    uint8_t chunk[65536];
    while (code >= 0 && (code = avio_read(network->bytes, chunk, sizeof chunk)) > 0) {
        fc_network_renew(network);
        if (write(fd, chunk, (size_t)code) != code)
            code = AVERROR(ENOSPC);
    }
    close(fd);
    avio_closep(&network->bytes);
    network->bytes = copy;
    return code == AVERROR_EOF ? 0 : code;
}

/* An MP4's index is usually at its end, and not every server takes ranges. */
static int open_web(fc_network *network, AVFormatContext *container, AVDictionary *settings)
{
    AVDictionary *options = NULL;
    av_dict_copy(&options, settings, 0);
    int code = avio_open2(&network->bytes, network->url, AVIO_FLAG_READ,
                          &container->interrupt_callback, &options);
    av_dict_free(&options);
    if (code >= 0)
        code =
            av_probe_input_buffer2(network->bytes, &container->iformat, network->url, NULL, 0, 0);
    if (code >= 0 && !network->bytes->seekable && av_match_name("mp4", container->iformat->name)) {
        int64_t size = avio_size(network->bytes);
        code = size > MAX_SPOOLED_BYTES ? AVERROR(EFBIG) : size > 0 ? spool(network) : 0;
    }
    container->pb = network->bytes;
    return code;
}

static AVFormatContext *open_url(fc_network *network, GError **error)
{
    AVDictionary *options = NULL;
    av_dict_parse_string(&options, network->scheme->options, "=", ",", 0);
    av_dict_set(&options, "protocol_whitelist", network->scheme->protocols, 0);
    av_dict_set_int(&options, "tls_verify", network->feed->options.verify_tls, 0);
    fc_feed_suggest_rate(network->feed, &options);
    AVFormatContext *container = avformat_alloc_context();
    container->interrupt_callback = (AVIOInterruptCB){must_stop, network};
    int code = is_web(network) ? open_web(network, container, options) : 0;
    if (code >= 0)
        code = avformat_open_input(&container, network->url, NULL, &options);
    av_dict_free(&options);
    if (code >= 0)
        return container;
    avformat_free_context(container);
    set_error(network, code, true, error);
    return NULL;
}

static bool is_format(const AVFormatContext *container, const char *names)
{
    return av_match_name(container->iformat->name, names);
}

static void find_timing(const fc_network *network, const AVFormatContext *container)
{
    fc_feed *feed = network->feed;
    bool is_mjpeg = is_format(container, "mpjpeg,mjpeg,jpeg_pipe");
    bool is_playlist = is_format(container, "hls,dash");
    bool has_length = container->pb && avio_size(container->pb) > 0 && !is_playlist &&
                      !is_format(container, "mpjpeg");
    bool ends = network->scheme->has_files && (has_length || container->duration > 0);
    feed->reconnects = !ends;
    feed->timing = network->scheme->timing;
    if (is_playlist || has_length)
        feed->timing = FC_TIMING_DOWNLOAD;
    else if (is_mjpeg)
        feed->timing = FC_TIMING_CAMERA; /* it has no times */
}

/* libsrt writes to standard error by itself, at each attempt. FFmpeg may be built without it. */
static void silence_srt(void)
{
    void (*set_level)(int level);
    *(void **)&set_level = dlsym(RTLD_DEFAULT, "srt_setloglevel");
    if (set_level)
        set_level(LOG_CRIT);
}

AVFormatContext *fc_network_connect(fc_network *network, GError **error)
{
    if (!check_address(network, error))
        return NULL;
    double timeout_s = network->feed->options.timeout_s;
    int64_t timeout_us =
        (int64_t)((timeout_s > 0 ? timeout_s : network->scheme->timeout_s) * FC_SECOND);
    network->patience_us = CONNECT_PATIENCE_US;
    silence_srt();
    fc_network_renew(network);
    AVFormatContext *container = open_url(network, error);
    if (!container)
        return NULL;
    network->patience_us = timeout_us;
    fc_network_renew(network);
    find_timing(network, container);
    return container;
}
