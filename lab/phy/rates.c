#include "lab/phy/rates.h"

#include <math.h>

#define BER_OF_NOISE 0.5

static const fc_range any_share = {0, 1};

static fc_rate_estimate rate_of(const fc_spread *samples, fc_estimate estimate)
{
    if (samples->count == 0)
        return (fc_rate_estimate){NAN, NAN, NAN, NAN};
    return (fc_rate_estimate){estimate.value, fc_std_error(samples), fmax(estimate.low, 0),
                              fmin(estimate.high, 1)};
}

fc_rate_estimate fc_packet_error_rate(const fc_spread *samples, bool steady)
{
    return rate_of(samples,
                   steady ? fc_estimate_share(round(samples->mean * samples->count), samples->count)
                          : fc_estimate_mean(samples, any_share, any_share));
}

/* On a steady channel the packets with errors show how bad one can be, once there are any. */
fc_rate_estimate fc_bit_error_rate(const fc_spread *samples, bool steady)
{
    fc_range unseen = {0, BER_OF_NOISE};
    if (steady && samples->highest > 0)
        unseen.high = fmin(fc_tails_of(samples).high, BER_OF_NOISE);
    return rate_of(samples, fc_estimate_mean(samples, unseen, any_share));
}
