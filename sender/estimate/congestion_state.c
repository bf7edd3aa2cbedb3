#include "sender/estimate/congestion_state.h"

double fc_congestion_untested_kbps(const fc_congestion *congestion)
{
    const fc_capacity_filter *capacity = &congestion->capacity;
    double leap = fc_capacity_filter_is_bounded(capacity) ? FC_LEAP_TO_A_BOTTLENECK : FC_BLIND_LEAP;
    return fmin(fmin(fc_capacity_filter_kbps(capacity), leap * congestion->proven_kbps),
                congestion->allowance_kbps);
}

double fc_congestion_span_us(const fc_congestion *congestion, double least_us)
{
    return least_us + FC_DELAY_MEMORY_JITTERS * congestion->delay.jitter_us;
}

double fc_congestion_delivered_kbps(const fc_congestion *congestion)
{
    double kbps = fc_delivery_rate_kbps(&congestion->delivery,
                                        fc_congestion_span_us(congestion, FC_DELIVERY_US));
    return kbps ? fmax(kbps, FC_LEAST_KBPS) : fc_congestion_untested_kbps(congestion);
}

double fc_congestion_own_queue_us(const fc_congestion *congestion)
{
    double flows = congestion->contended
                       ? congestion->widest_kbps / fc_congestion_untested_kbps(congestion)
                       : 1;
    return fc_delay_filter_own_queue_us(&congestion->delay) -
           CLAMP(flows - FC_FEW_FLOWS, 0, FC_MOST_RIVALS) * FC_RIVAL_QUEUE_US;
}
