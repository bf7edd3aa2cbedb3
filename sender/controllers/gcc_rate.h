/* GCC's rates: what is acknowledged, the delay-based AIMD, and the loss-based rule. Each struct
 * starts as zeros, but for its `kbps`. */
#pragma once

#include "sender/controllers/gcc_trendline.h"

#define FC_GCC_WINDOW_PACKETS 500

typedef struct {
    struct {
        int64_t sent_us, arrived_us;
        int bytes;
    } packets[FC_GCC_WINDOW_PACKETS];
    int64_t begin, end;
} fc_gcc_throughput;

void fc_gcc_throughput_add(fc_gcc_throughput *window, const fc_sent_packet *arrived);
/* 0 until enough packets have arrived. */
double fc_gcc_throughput_kbps(const fc_gcc_throughput *window);

typedef struct {
    double kbps;
    bool rising;
    int64_t changed_us;
    double capacity_kbps; /* the mean throughput at overuse; 0 where the link has changed since */
    double capacity_spread;
} fc_gcc_aimd;

void fc_gcc_aimd_update(fc_gcc_aimd *aimd, int64_t now_us, int64_t rtt_us, fc_gcc_usage usage,
                        double acked_kbps);

typedef struct {
    double kbps;
    double loss; /* in the last whole interval */
    int packets, lost;
    int64_t counted_us, updated_us;
} fc_gcc_loss_rule;

void fc_gcc_loss_rule_add(fc_gcc_loss_rule *rule, bool lost);
void fc_gcc_loss_rule_update(fc_gcc_loss_rule *rule, int64_t now_us);
