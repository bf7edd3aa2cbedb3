#include "common/program/socket_watch.h"

#define WARNING_INTERVAL_US (10 * FC_SECOND)

static bool is_short(const fc_udp_stats *stats)
{
    return stats->receive_buffer_bytes < stats->wanted_buffer_bytes;
}

static char *how_to_enlarge(const fc_udp_stats *stats)
{
    return is_short(stats)
               ? g_strdup_printf("run \"sysctl -w net.core.rmem_max=%d\" as root, and restart",
                                 stats->wanted_buffer_bytes)
               : g_strdup("free the CPU, or raise call.socket-buffer-kb");
}

void fc_socket_watch_check(fc_socket_watch *watch, int64_t now_us, const fc_udp_stats *stats,
                           const fc_log *log)
{
    uint64_t unread = stats->receive_drops - watch->told.receive_drops;
    uint64_t unsent = stats->send_drops - watch->told.send_drops;
    uint64_t refused = stats->send_errors - watch->told.send_errors;
    bool new_cause = stats->send_errno != watch->told.send_errno;
    if (now_us < watch->next_warning_us || !(unread || unsent || new_cause))
        return;
    if (unread) {
        g_autofree char *cure = how_to_enlarge(stats);
        fc_log_warning(log,
                       "this host, not the network, dropped %" G_GUINT64_FORMAT
                       " datagrams: they overflowed the socket's buffer of %d KiB; %s",
                       unread, stats->receive_buffer_bytes / 1024, cure);
    }
    if (unsent)
        fc_log_warning(log,
                       "this host, not the network, dropped %" G_GUINT64_FORMAT
                       " datagrams: its interface does not send them fast enough; lower the rate "
                       "(control.max-kbps), or give the interface a longer queue",
                       unsent);
    if (new_cause)
        fc_log_warning(log,
                       "this host would not send %" G_GUINT64_FORMAT
                       " datagrams: %s; check its routes and its firewall",
                       refused, g_strerror(stats->send_errno));
    watch->told = *stats;
    watch->next_warning_us = now_us + WARNING_INTERVAL_US;
}

void fc_socket_check_buffer(const fc_udp_stats *stats, const fc_log *log, GLogLevelFlags level)
{
    if (!is_short(stats))
        return;
    g_autofree char *cure = how_to_enlarge(stats);
    fc_log_printf(log, level,
                  "the socket's buffer is %d KiB, not the %d asked for, and may overflow at high "
                  "rates; %s",
                  stats->receive_buffer_bytes / 1024, stats->wanted_buffer_bytes / 1024, cure);
}

json_t *fc_socket_summary(const fc_udp_stats *stats)
{
    json_t *summary = json_object();
    fc_json_set_int(summary, "drops.receive_buffer", (int64_t)stats->receive_drops);
    fc_json_set_int(summary, "drops.send_queue", (int64_t)stats->send_drops);
    fc_json_set_int(summary, "drops.send_error", (int64_t)stats->send_errors);
    fc_json_set_int(summary, "receive_buffer_bytes", stats->receive_buffer_bytes);
    return summary;
}
