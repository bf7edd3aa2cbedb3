/* Tells the operator of datagrams that this host's own socket dropped, and what to do about it. */
#pragma once

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/runtime/udp.h"

/* Starts as zeros. */
typedef struct {
    fc_udp_stats told;
    int64_t next_warning_us;
} fc_socket_watch;

/* Warns of the drops since the last warning, at most every 10 s. */
void fc_socket_watch_check(fc_socket_watch *watch, int64_t now_us, const fc_udp_stats *stats,
                           const fc_log *log);

/* Says so, at this level, where the system granted a smaller receive buffer than was asked for. */
void fc_socket_check_buffer(const fc_udp_stats *stats, const fc_log *log, GLogLevelFlags level);

json_t *fc_socket_summary(const fc_udp_stats *stats);
