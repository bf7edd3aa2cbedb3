#include "common/radio/propagation.h"

#include "common/base/units.h"
#include "common/radio/csi.h"
#include "common/radio/dispatch.h"

#define NO_TICK INT64_MIN
/* An estimate that is mostly noise shows no subcarrier below this share of the noise. */
#define LEAST_ESTIMATE 0.05F

static bool check_domain(const fc_config *config, const fc_phy_spec *spec, GError **error)
{
    if (config->link.domain != FC_DOMAIN_TIME)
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

bool fc_propagation_configure(fc_propagation *propagation, const fc_config *config, GError **error)
{
    fc_phy_spec spec = fc_phy_spec_of(config);
    fc_level level;
    if (!check_domain(config, &spec, error) || !fc_level_init(&level, config, error))
        return false;
    fc_level_clear(&propagation->level);
    propagation->level = level;
    propagation->kernels = propagation->waveform.kernels = fc_kernels_for(config->link.cpu);
    propagation->code = &fc_spacetime_codes[spec.stbc];
    propagation->time_domain = config->link.domain == FC_DOMAIN_TIME;
    propagation->response.rx_antennas = propagation->waveform.estimate.rx_antennas =
        spec.rx_antennas;
    propagation->waveform.noise = &propagation->noise;
    propagation->tick = NO_TICK;
    fc_fading_init(&propagation->fading, config);
    return true;
}

void fc_propagation_clear(fc_propagation *propagation)
{
    fc_level_clear(&propagation->level);
}

static void fade(fc_propagation *propagation, int64_t tick)
{
    propagation->tick = tick;
    for (int rx = 0; rx < propagation->response.rx_antennas; rx++) {
        for (int tx = 0; tx < propagation->code->antennas; tx++)
            fc_fading_response(&propagation->fading, tick, rx, tx,
                               &propagation->response.paths[rx][tx]);
    }
    fc_spacetime_gains(propagation->code, &propagation->response, 1, &propagation->matched);
    fc_csi_measure(&propagation->matched, &propagation->unit_csi);
}

static void move_to(fc_propagation *propagation, int64_t time_us, int64_t tick)
{
    double snr_db = fc_level_snr_db(&propagation->level, time_us);
    if (tick == propagation->tick && snr_db == propagation->snr_db)
        return;
    if (tick != propagation->tick)
        fade(propagation, tick);
    propagation->snr_db = snr_db;
    propagation->snr = fc_from_db(snr_db);
    fc_spacetime_gains(propagation->code, &propagation->response, propagation->snr,
                       &propagation->matched);
}

void fc_propagation_follow(fc_propagation *propagation, int64_t time_us)
{
    const fc_fading *fading = &propagation->fading;
    move_to(propagation, time_us,
            fading->kind == FC_FADING_PACKET ? propagation->tick
                                             : fc_fading_tick(fading, time_us, 0));
}

void fc_propagation_start(fc_propagation *propagation, int64_t time_us, int stream,
                          uint64_t noise_key)
{
    int64_t tick = fc_fading_tick(&propagation->fading, time_us, stream);
    propagation->noise = (fc_noise){.key = noise_key};
    if (!propagation->time_domain) {
        move_to(propagation, time_us, tick);
        return;
    }
    double snr_db = fc_level_snr_db(&propagation->level, time_us);
    if (tick != propagation->tick || snr_db != propagation->snr_db)
        fc_waveform_set_channel(&propagation->waveform, &propagation->fading, tick,
                                fc_from_db(snr_db));
    propagation->tick = tick;
    propagation->snr_db = snr_db;
    fc_waveform_train(&propagation->waveform, &propagation->matched);
}

void fc_propagation_carry(fc_propagation *propagation, fc_row *symbols)
{
    if (propagation->time_domain)
        fc_waveform_carry(&propagation->waveform, symbols, &propagation->matched);
    else
        fc_spacetime_carry(propagation->code, propagation->kernels, &propagation->response,
                           propagation->snr, &propagation->noise, symbols, &propagation->matched);
}

void fc_propagation_csi(const fc_propagation *propagation, fc_csi *csi)
{
    if (!propagation->time_domain) {
        *csi = propagation->unit_csi;
        fc_csi_shift(csi, (float)propagation->snr_db);
        return;
    }
    fc_matched unbiased = propagation->matched;
    float bias =
        (float)propagation->response.rx_antennas * FC_ESTIMATE_NOISE / (1 + FC_ESTIMATE_NOISE);
    for (int i = 0; i < FC_LANES; i++)
        unbiased.gain[i] = fmaxf(unbiased.gain[i] - bias, LEAST_ESTIMATE);
    fc_csi_measure(&unbiased, csi);
}

void fc_propagation_sample(const fc_phy_spec *phy, fc_channel channel, int32_t seed, int count,
                           fc_csi *draws)
{
    g_autofree fc_config *config = g_new(fc_config, 1);
    fc_config_init(config);
    config->link.phy = phy->kind;
    config->link.stbc = phy->stbc;
    config->link.rx_antennas = phy->rx_antennas;
    config->link.channel = channel;
    config->link.fading = FC_FADING_BLOCK;
    config->link.coherence_ms = 1;
    config->link.snr_db = 0;
    config->link.seed = seed;
    g_autofree fc_propagation *propagation = g_new0(fc_propagation, 1);
    bool valid = fc_propagation_configure(propagation, config, NULL);
    g_assert(valid);
    for (int i = 0; i < count; i++) {
        fc_propagation_start(propagation, i * FC_MS, 0, 0);
        fc_propagation_csi(propagation, &draws[i]);
    }
    fc_propagation_clear(propagation);
}
