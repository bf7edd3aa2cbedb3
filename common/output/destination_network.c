/* udp://, rtp:// and srt:// through libavformat. No trouble with the peer is a failure: it is
 * reported once, and the connection is tried again. */
#include <libavformat/avformat.h>
#include <libavutil/parseutils.h>
#include <stdatomic.h>
#include <string.h>

#include "common/base/redact.h"
#include "common/output/destination_kinds.h"
#include "common/runtime/clock.h"

#define RETRY_US FC_SECOND
#define LAST_WRITES_US FC_SECOND /* once the output closes */
#define TS_DATAGRAM_BYTES (7 * 188)
#define RTP_HEADER_BYTES 12
#define SRT_SHORTEST_PASSPHRASE 10
#define SRT_LONGEST_PASSPHRASE 79

typedef struct {
    fc_destination base;
    char *url;
    AVIOContext *connection;
    int64_t retry_us;
    int reported; /* the cause that the user has last heard of */
    _Atomic int64_t closing_us;
} network_destination;

static bool has_scheme(const char *url, const char *scheme)
{
    return g_ascii_strncasecmp(url, scheme, strlen(scheme)) == 0;
}

static bool check_url(const char *url, GError **error)
{
    char scheme[16], host[256], passphrase[2 * SRT_LONGEST_PASSPHRASE];
    int port;
    av_url_split(scheme, sizeof scheme, NULL, 0, host, sizeof host, &port, NULL, 0, url);
    if (!g_strv_contains((const char *[]){"udp", "rtp", "srt", NULL}, scheme))
        return fc_fail(error, FC_ERROR_USAGE, "an address begins with udp://, rtp:// or srt://");
    const char *query = strchr(url, '?');
    bool listens = has_scheme(url, "srt:") && query && strstr(query, "mode=listener");
    if (port < 1 || port > UINT16_MAX || (!host[0] && !listens))
        return fc_fail(error, FC_ERROR_USAGE, "the address needs a HOST:PORT");
    if (query && av_find_info_tag(passphrase, sizeof passphrase, "passphrase", query)) {
        size_t length = strlen(passphrase);
        if (!has_scheme(url, "srt:"))
            return fc_fail(error, FC_ERROR_USAGE, "only srt:// can encrypt");
        if (length < SRT_SHORTEST_PASSPHRASE || length > SRT_LONGEST_PASSPHRASE)
            return fc_fail(error, FC_ERROR_USAGE, "SRT takes a passphrase of %d to %d characters",
                           SRT_SHORTEST_PASSPHRASE, SRT_LONGEST_PASSPHRASE);
    }
    return avio_find_protocol_name(url) ||
           fc_fail(error, FC_ERROR_USAGE, "this libavformat was built without %s", scheme);
}

bool fc_destination_check_url(const char *url, GError **error)
{
    if (check_url(url, error))
        return true;
    g_autofree char *shown = fc_redact(url);
    g_prefix_error(error, "cannot forward to %s: ", shown);
    return false;
}

static int is_interrupted(void *user)
{
    network_destination *self = user;
    return fc_clock_us() - (self->base.is_open ? LAST_WRITES_US : 0) >= self->closing_us;
}

static void report(network_destination *self, const char *what, int cause)
{
    self->retry_us = fc_clock_us() + RETRY_US;
    if (cause != self->reported && self->closing_us == FC_NEVER)
        fc_destination_warn(&self->base, "%s %s (%s); the call goes on, and so do the attempts",
                            what, self->base.name, av_err2str(cause));
    self->reported = cause;
}

/* An SRT listener waits here for its peer. */
static bool begin(fc_destination *base, G_GNUC_UNUSED GError **error)
{
    network_destination *self = (network_destination *)base;
    if (fc_clock_us() < self->retry_us || is_interrupted(self))
        return true;
    AVDictionary *options = NULL;
    bool is_rtp = has_scheme(self->url, "rtp:");
    av_dict_set_int(&options, "pkt_size", TS_DATAGRAM_BYTES + is_rtp * RTP_HEADER_BYTES, 0);
    int status = avio_open2(&self->connection, self->url, AVIO_FLAG_WRITE,
                            &(AVIOInterruptCB){is_interrupted, self}, &options);
    av_dict_free(&options);
    base->is_open = status >= 0;
    if (base->is_open)
        base->packet_bytes = self->connection->max_packet_size;
    else
        report(self, "cannot connect to", status);
    return true;
}

static bool end(fc_destination *base, G_GNUC_UNUSED GError **error)
{
    avio_closep(&((network_destination *)base)->connection);
    base->is_open = false;
    return true;
}

static bool send_packet(fc_destination *base, const uint8_t *data, size_t size, GError **error)
{
    network_destination *self = (network_destination *)base;
    avio_write(self->connection, data, (int)size);
    avio_flush(self->connection);
    if (self->connection->error >= 0) {
        self->reported = 0;
        return true;
    }
    report(self, "lost the peer at", self->connection->error);
    return end(base, error);
}

static void idle(fc_destination *base)
{
    if (!base->is_open)
        begin(base, NULL);
}

static void cancel(fc_destination *base)
{
    ((network_destination *)base)->closing_us = fc_clock_us();
}

static void clear(fc_destination *base)
{
    g_free(((network_destination *)base)->url);
}

fc_destination *fc_destination_network(const char *url, const fc_destination_setup *setup)
{
    static const fc_destination_kind kind = {.begin = begin,
                                             .write = send_packet,
                                             .end = end,
                                             .clear = clear,
                                             .idle = idle,
                                             .cancel = cancel};
    av_log_set_level(AV_LOG_QUIET); /* its messages would show the passphrase */
    g_autofree char *shown = fc_redact(url);
    network_destination *self = fc_destination_alloc(sizeof *self, &kind, shown, setup);
    self->url = g_strdup(url);
    self->closing_us = FC_NEVER;
    self->base.is_live = true;
    return &self->base;
}
