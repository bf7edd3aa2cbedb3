#include "common/radio/air.h"

#include "common/base/units.h"
#include "common/radio/csi.h"

#define NO_TICK INT64_MIN
#define DOMAIN_TIME 1 /* link.domain */
/* An estimate that is mostly noise shows no subcarrier below this share of the noise. */
#define LEAST_ESTIMATE 0.05F

static bool check_domain(const fc_config *config, const fc_phy_spec *spec, GError **error)
{
    if (config->link.domain != DOMAIN_TIME)
        return true;
    if (spec->kind != FC_PHY_80211A)
        return fc_fail(
            error, FC_ERROR_USAGE,
            "link.domain=time needs link.phy=80211a: the stbc link has no OFDM waveform");
    if (spec->stbc != FC_STBC_NONE)
        return fc_fail(error, FC_ERROR_USAGE,
                       "link.domain=time needs link.stbc=none: 802.11a's preamble trains one "
                       "transmit antenna");
    return true;
}

bool fc_air_configure(fc_air *air, const fc_config *config, GError **error)
{
    fc_phy_spec spec = fc_phy_spec_of(config);
    fc_level level;
    if (!check_domain(config, &spec, error) || !fc_level_init(&level, config, error))
        return false;
    fc_level_clear(&air->level);
    air->level = level;
    air->kernels = air->waveform.kernels = fc_kernels_for((fc_cpu)config->link.cpu);
    air->code = &fc_spacetime_codes[spec.stbc];
    air->time_domain = config->link.domain == DOMAIN_TIME;
    air->response.rx_antennas = air->waveform.estimate.rx_antennas = spec.rx_antennas;
    air->waveform.noise = &air->noise;
    air->tick = NO_TICK;
    fc_fading_init(&air->fading, config);
    return true;
}

void fc_air_clear(fc_air *air)
{
    fc_level_clear(&air->level);
}

static void fade(fc_air *air, int64_t tick)
{
    air->tick = tick;
    for (int rx = 0; rx < air->response.rx_antennas; rx++) {
        for (int tx = 0; tx < air->code->antennas; tx++)
            fc_fading_response(&air->fading, tick, rx, tx, &air->response.paths[rx][tx]);
    }
    fc_spacetime_gains(air->code, &air->response, 1, &air->matched);
    fc_csi_measure(&air->matched, &air->unit_csi);
}

void fc_air_follow(fc_air *air, int64_t time_us)
{
    int64_t tick = fc_fading_tick(&air->fading, time_us);
    double snr_db = fc_level_snr_db(&air->level, time_us);
    if (tick == air->tick && snr_db == air->snr_db)
        return;
    if (tick != air->tick)
        fade(air, tick);
    air->snr_db = snr_db;
    air->snr = fc_from_db(snr_db);
    fc_spacetime_gains(air->code, &air->response, air->snr, &air->matched);
}

void fc_air_start(fc_air *air, int64_t time_us, uint64_t noise_key)
{
    air->noise = (fc_noise){.key = noise_key};
    if (!air->time_domain) {
        fc_air_follow(air, time_us);
        return;
    }
    fc_waveform_set_channel(&air->waveform, &air->fading, fc_fading_tick(&air->fading, time_us),
                            fc_from_db(fc_level_snr_db(&air->level, time_us)));
    fc_waveform_train(&air->waveform, &air->matched);
}

void fc_air_carry(fc_air *air, fc_row *symbols)
{
    if (air->time_domain)
        fc_waveform_carry(&air->waveform, symbols, &air->matched);
    else
        fc_spacetime_carry(air->code, air->kernels, &air->response, air->snr, &air->noise, symbols,
                           &air->matched);
}

void fc_air_csi(const fc_air *air, fc_csi *csi)
{
    if (!air->time_domain) {
        *csi = air->unit_csi;
        fc_csi_shift(csi, (float)air->snr_db);
        return;
    }
    fc_matched unbiased = air->matched;
    float bias = (float)air->response.rx_antennas * FC_ESTIMATE_NOISE / (1 + FC_ESTIMATE_NOISE);
    for (int i = 0; i < FC_LANES; i++)
        unbiased.gain[i] = fmaxf(unbiased.gain[i] - bias, LEAST_ESTIMATE);
    fc_csi_measure(&unbiased, csi);
}
