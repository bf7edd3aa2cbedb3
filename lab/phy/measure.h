/* Monte Carlo error rates (PER and BER) of the bit-true radio over independent draws of the
 * channel. */
#pragma once

#include "common/radio/radio.h"
#include "lab/phy/rates.h"

#define FC_PHY_MAX_COUNT 100000000 /* of realizations, and of packets in each */

typedef struct {
    int mcs;
    size_t psdu_bytes; /* more than the check's bytes */
    double snr_db;
    int realizations, packets;
} fc_phy_point;

typedef struct {
    fc_rate_estimate per;
    fc_rate_estimate ber, raw_ber; /* after and before decoding, in frames whose SIGNAL arrived */
    double predicted_per;
    /* Of PSDUs on all spatial streams, if none were lost, with spaces and back-off and without
     * ACKs. */
    double lossless_kbps;
    /* The PER of single realizations. */
    double per_min, per_p10, per_p50, per_p90, per_max;
    double share_no_loss, share_over_10pct;
    uint64_t lost, signal_errors;
} fc_phy_result;

/* Whether the configuration has a schedule, trace or handovers, which a measurement leaves out. */
bool fc_phy_has_timeline(const fc_config *config);

/* Bit loading, where the radio has it, knows each realization exactly. */
bool fc_phy_measure(const fc_config *config, const fc_phy_point *point, fc_phy_result *result,
                    GError **error);
