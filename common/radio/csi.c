#include "common/radio/csi.h"

#include <math.h>

#define LEAST_GAIN 1e-9F
#define MAX_NEWTON_STEPS 20

/* -ln of the Bhattacharyya bound on a coded bit, where each modulation's usual codes give out. */
static const float working_point[FC_MODULATION_COUNT] = {1.4F, 1.7F, 1.9F, 2.1F};

static float to_db(float ratio)
{
    return logf(ratio) * (float)(10 / M_LN10);
}

/* The exponential effective SNR, taken at the level where the channel would just carry the
 * modulation: it finds the scale at which mean(exp(-scale * gain)) = exp(-point). The result then
 * moves dB for dB with the channel. Newton's method rises to the root from any scale below it. */
static float working_scale(const float *gains, float point, float scale)
{
    for (int step = 0; step < MAX_NEWTON_STEPS; step++) {
        float sum = 0, slope = 0;
        for (int i = 0; i < FC_LANES; i++) {
            float term = expf(-MIN(scale * gains[i], 50));
            sum += term;
            slope += term * gains[i];
        }
        float rise = (logf(sum / FC_LANES) + point) * sum / slope;
        scale += rise;
        if (rise < 0.02F * scale)
            break;
    }
    return scale;
}

void fc_csi_measure(const fc_matched *matched, fc_csi *csi)
{
    float gains[FC_LANES], total = 0;
    for (int i = 0; i < FC_LANES; i++) {
        float cross = fabsf(matched->cross[i]);
        gains[i] = fmaxf(matched->gain[i] + (i % 2 ? -cross : cross), LEAST_GAIN);
        csi->subcarrier_snr_db[i] = to_db(gains[i]);
        total += gains[i];
    }
    float effective = total / FC_LANES;
    csi->snr_db = to_db(effective);
    csi->error_db = 0;
    for (int modulation = 0; modulation < FC_MODULATION_COUNT; modulation++) {
        float point = working_point[modulation];
        effective = point / working_scale(gains, point, point / effective);
        csi->effective_snr_db[modulation] = to_db(effective);
    }
}

void fc_csi_forget(const fc_phy_spec *spec, fc_csi *csi, float share)
{
    /* Cross term over gain in Rayleigh fading, by receive antennas, matched at a loss of 2%. */
    static const float usual_cross[] = {0.63F, 0.43F, 0.34F, 0.29F};
    if (spec->stbc != FC_STBC_QUASI_ORTHOGONAL)
        return;
    fc_matched matched;
    for (int i = 0; i < FC_LANES; i++) {
        matched.gain[i] = 1;
        matched.cross[i] = usual_cross[CLAMP(spec->rx_antennas, 1, G_N_ELEMENTS(usual_cross)) - 1];
    }
    fc_csi usual;
    fc_csi_measure(&matched, &usual);
    for (int modulation = 0; modulation < FC_MODULATION_COUNT; modulation++) {
        float *effective_db = &csi->effective_snr_db[modulation];
        *effective_db += share * (csi->snr_db + usual.effective_snr_db[modulation] - *effective_db);
    }
}

void fc_csi_shift(fc_csi *csi, float offset_db)
{
    csi->snr_db += offset_db;
    for (int modulation = 0; modulation < FC_MODULATION_COUNT; modulation++)
        csi->effective_snr_db[modulation] += offset_db;
    for (int i = 0; i < FC_SUBCARRIERS; i++)
        csi->subcarrier_snr_db[i] += offset_db;
}
