/* The model behind fc_phy_predict_loss, open to the command that fits it to the chain.
 *
 * Errors come as a Poisson process. With a margin of x dB, the mean number in a unit (256 bits, or
 * a word of LDPC) is exp(-slope * x - bend * x^2), without the square where x is below 0. */
#pragma once

#include "common/radio/phy.h"

typedef enum {
    FC_CURVE_THRESHOLD_DB, /* the SNR of a flat channel at which the margin is 0 */
    FC_CURVE_SLOPE,
    FC_CURVE_BEND,
    /* The spread is the mean SNR less the effective one. Each dB of it costs so much margin,
     * and flattens the curve, since such channels differ in ways that the report does not tell. */
    FC_CURVE_SPREAD_COST,
    FC_CURVE_SPREAD_BLUR,
    /* LDPC: margin for each dB by which shortening lowers the code rate, and for its square. */
    FC_CURVE_SHORTENING_GAIN,
    FC_CURVE_SHORTENING_BEND,
    /* Bit loading: a fixed cost, and one for the deviation of the bits' margins. */
    FC_CURVE_LOADING_COST_DB,
    FC_CURVE_LOADING_SPREAD_COST,
    FC_CURVE_LOADING_BLUR,
    FC_CURVE_TERMS,
} fc_curve_term;

typedef struct {
    float terms[FC_CURVE_TERMS];
} fc_curve;

/* All that the model reads of a frame and its channel. */
typedef struct {
    float snr_db, spread_db, shortening_db, units;
    bool loaded;
} fc_exposure;

fc_exposure fc_exposure_of(const fc_phy_spec *spec, const fc_tx *tx, size_t payload_bytes,
                           const fc_csi *csi);

/* The mean number of errors in the frame's data. */
float fc_curve_errors(const fc_curve *curve, const fc_exposure *exposure);
