#include "sender/controllers/gcc_rate.h"

#include <math.h>

#include "common/base/units.h"

#define WINDOW_US (750 * FC_MS)
#define LEAST_WINDOW_PACKETS 20
#define FIRST_ESTIMATE_PACKETS 10

#define BACK_OFF 0.85
#define GROWTH_PER_SECOND 1.08
#define MOST_OVER_ACKED 1.5
#define LEAST_ROOM_KBPS 10.0
#define LEAST_RISE_KBPS_PER_SECOND 4.0
#define DETECTION_US (100 * FC_MS)
#define CAPACITY_WEIGHT 0.05
#define LEAST_SPREAD 0.4 /* the variance over the mean, in kb/s */
#define MOST_SPREAD 2.5

#define LOW_LOSS 0.02
#define HIGH_LOSS 0.1
#define LOSS_INTERVAL_US FC_SECOND
#define LEAST_LOSS_PACKETS 20

#define AT(window, place) ((window)->packets[(place) % FC_GCC_WINDOW_PACKETS])

void fc_gcc_throughput_add(fc_gcc_throughput *window, const fc_sent_packet *arrived)
{
    AT(window, window->end).sent_us = arrived->sent_us;
    AT(window, window->end).arrived_us = arrived->arrived_us;
    AT(window, window->end).bytes = arrived->bytes;
    window->end++;
    window->begin = MAX(window->begin, window->end - FC_GCC_WINDOW_PACKETS);
    while (window->end - window->begin > LEAST_WINDOW_PACKETS &&
           arrived->arrived_us - AT(window, window->begin).arrived_us > WINDOW_US)
        window->begin++;
}

/* The longest gap counts as the second longest, so that one stall is not taken for a slow link. */
double fc_gcc_throughput_kbps(const fc_gcc_throughput *window)
{
    if (window->end - window->begin < FIRST_ESTIMATE_PACKETS)
        return 0;
    int64_t longest_us = 0, second_us = 0, bytes = 0;
    for (int64_t at = window->begin + 1; at < window->end; at++) {
        int64_t gap_us = AT(window, at).arrived_us - AT(window, at - 1).arrived_us;
        second_us = MAX(second_us, MIN(gap_us, longest_us));
        longest_us = MAX(longest_us, gap_us);
        bytes += AT(window, at).bytes;
    }
    int64_t arriving_us = AT(window, window->end - 1).arrived_us -
                          AT(window, window->begin).arrived_us - longest_us + second_us;
    int64_t sending_us = AT(window, window->end - 1).sent_us - AT(window, window->begin).sent_us;
    return (double)bytes * 8 * FC_MS / (double)MAX(MAX(arriving_us, sending_us), FC_MS);
}

static double capacity_margin_kbps(const fc_gcc_aimd *aimd)
{
    return 3 * sqrt(aimd->capacity_spread * aimd->capacity_kbps);
}

static void note_capacity(fc_gcc_aimd *aimd, double acked_kbps)
{
    if (!aimd->capacity_kbps || acked_kbps < aimd->capacity_kbps - capacity_margin_kbps(aimd))
        aimd->capacity_kbps = acked_kbps;
    aimd->capacity_kbps += CAPACITY_WEIGHT * (acked_kbps - aimd->capacity_kbps);
    double spread = pow(acked_kbps - aimd->capacity_kbps, 2) / fmax(aimd->capacity_kbps, 1);
    spread = aimd->capacity_spread + CAPACITY_WEIGHT * (spread - aimd->capacity_spread);
    aimd->capacity_spread = CLAMP(spread, LEAST_SPREAD, MOST_SPREAD);
}

static void decrease(fc_gcc_aimd *aimd, int64_t now_us, int64_t rtt_us, double acked_kbps)
{
    bool is_due = now_us - aimd->changed_us >= CLAMP(rtt_us, 10 * FC_MS, 200 * FC_MS);
    if (!is_due && acked_kbps >= aimd->kbps / 2)
        return;
    double kbps = BACK_OFF * acked_kbps;
    if (kbps > aimd->kbps && aimd->capacity_kbps)
        kbps = BACK_OFF * aimd->capacity_kbps;
    aimd->kbps = fmin(aimd->kbps, kbps);
    note_capacity(aimd, acked_kbps);
    aimd->changed_us = now_us;
}

/* Near the capacity: half a packet for each time that it takes to see the effect. */
static double additive_kbps_per_second(double kbps, int64_t rtt_us)
{
    double frame_kbit = kbps / 30, packet_kbit = frame_kbit / ceil(frame_kbit / (1.2 * 8));
    return fmax(packet_kbit / 2 * FC_SECOND / (double)(rtt_us + DETECTION_US),
                LEAST_RISE_KBPS_PER_SECOND);
}

static void increase(fc_gcc_aimd *aimd, int64_t now_us, int64_t rtt_us, double acked_kbps)
{
    double elapsed_s = aimd->rising ? fmin((double)(now_us - aimd->changed_us) / FC_SECOND, 1) : 0;
    if (acked_kbps > aimd->capacity_kbps + capacity_margin_kbps(aimd))
        aimd->capacity_kbps = 0;
    double kbps = aimd->capacity_kbps
                      ? aimd->kbps + elapsed_s * additive_kbps_per_second(aimd->kbps, rtt_us)
                      : aimd->kbps * pow(GROWTH_PER_SECOND, elapsed_s);
    aimd->kbps = fmax(aimd->kbps, fmin(kbps, MOST_OVER_ACKED * acked_kbps + LEAST_ROOM_KBPS));
    aimd->changed_us = now_us;
}

void fc_gcc_aimd_update(fc_gcc_aimd *aimd, int64_t now_us, int64_t rtt_us, fc_gcc_usage usage,
                        double acked_kbps)
{
    if (acked_kbps <= 0)
        return;
    if (usage == FC_GCC_OVERUSE)
        decrease(aimd, now_us, rtt_us, acked_kbps);
    else if (usage == FC_GCC_NORMAL)
        increase(aimd, now_us, rtt_us, acked_kbps);
    aimd->rising = usage == FC_GCC_NORMAL;
}

void fc_gcc_loss_rule_add(fc_gcc_loss_rule *rule, bool lost)
{
    rule->packets++;
    rule->lost += lost;
}

void fc_gcc_loss_rule_update(fc_gcc_loss_rule *rule, int64_t now_us)
{
    if (!rule->updated_us)
        rule->updated_us = rule->counted_us = now_us;
    if (now_us - rule->counted_us >= LOSS_INTERVAL_US && rule->packets >= LEAST_LOSS_PACKETS) {
        rule->loss = (double)rule->lost / rule->packets;
        rule->packets = rule->lost = 0;
        rule->counted_us = now_us;
        if (rule->loss > HIGH_LOSS)
            rule->kbps *= 1 - rule->loss / 2;
    }
    double elapsed_s = fmin((double)(now_us - rule->updated_us) / FC_SECOND, 1);
    if (rule->loss <= LOW_LOSS)
        rule->kbps *= pow(GROWTH_PER_SECOND, elapsed_s);
    rule->updated_us = now_us;
}
