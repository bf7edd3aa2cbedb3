/* GCC's probe cluster: a few packets at a chosen pace, whose arrivals show if the path takes it. */
#pragma once

#include "sender/estimate/sent_history.h"

typedef struct {
    double kbps; /* 0 while there is no probe */
    int packets, padding_bytes;
    int64_t first_place; /* in the sent-packet history */
    int64_t begun_us;
} fc_gcc_probe;

fc_gcc_probe fc_gcc_probe_begin(const fc_sent_history *history, int64_t now_us, double kbps,
                                int payload_bytes);
/* How many of its packets are yet to leave. */
int fc_gcc_probe_unsent(const fc_gcc_probe *probe, const fc_sent_history *history);
/* Whether feedback has told of all its packets, or has taken too long. */
bool fc_gcc_probe_is_over(const fc_gcc_probe *probe, const fc_sent_history *history,
                          int64_t now_us);
/* The rate that the path took, or 0 where too few packets arrived to tell. */
double fc_gcc_probe_result_kbps(const fc_gcc_probe *probe, const fc_sent_history *history);
