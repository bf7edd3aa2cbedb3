#include "common/radio/predict.h"

#include <math.h>

#include "common/radio/mapper.h"
#include "common/radio/ppdu.h"

#define UNIT_BITS 256.0F
#define MAX_EXPONENT 30.0F
#define DB_PER_NEPER ((float)(10 / M_LN10))

/* Signalling that has this much margin is not worth a look. */
#define SAFE_SIGNALLING_DB 10.0F

#include "common/radio/curves.def"

/* Roughly the SNR that a coded constellation of so many bits needs above BPSK. */
static const float need_db[FC_MAX_SYMBOL_BITS + 1] = {0, 0, 3, 6.6F, 9, 12.2F, 14.3F, 17.4F};

static const fc_curve *curves_of(const fc_phy_spec *spec)
{
    if (spec->kind == FC_PHY_STBC)
        return spec->hard ? rcpc_hard : rcpc_soft;
    if (spec->coding == FC_CODING_LDPC)
        return ldpc_soft;
    return spec->hard ? ofdm_hard : ofdm_soft;
}

static void expose_evenly(const fc_csi *csi, int symbol_bits, fc_exposure *exposure)
{
    static const fc_modulation nearest[] = {FC_BPSK,  FC_BPSK,  FC_QPSK, FC_QAM16,
                                            FC_QAM16, FC_QAM64, FC_QAM64};
    float spread_db = csi->snr_db - csi->effective_snr_db[nearest[symbol_bits]];
    exposure->spread_db = MAX(spread_db, 0);
    exposure->snr_db = csi->snr_db - spread_db + exposure->spread_db;
}

/* The mean and the deviation of the bits' margins, as an SNR for the MCS's own constellation. */
static void expose_loaded(const fc_csi *csi, const uint8_t *loading, int symbol_bits,
                          fc_exposure *exposure)
{
    enum { WAYS = 4 }; /* separate sums, which the CPU can overlap */
    float sums[WAYS] = {0}, squares[WAYS] = {0};
    uint8_t used = 0;
    for (int i = 0; i < FC_SUBCARRIERS; i++)
        used += loading[i] > 0;
    for (int at = 0; at < FC_SUBCARRIERS; at += WAYS) {
        for (int way = 0; way < WAYS; way++) {
            int bits = loading[at + way];
            float margin_db = csi->subcarrier_snr_db[at + way] - need_db[bits];
            sums[way] += (float)bits * margin_db;
            squares[way] += (float)bits * margin_db * margin_db;
        }
    }
    float share = 1.0F / (float)(FC_SUBCARRIERS * symbol_bits);
    float mean_db = share * (sums[0] + sums[1] + sums[2] + sums[3]);
    float variance =
        share * (squares[0] + squares[1] + squares[2] + squares[3]) - mean_db * mean_db;
    exposure->spread_db = sqrtf(MAX(variance, 0));
    exposure->snr_db =
        mean_db + need_db[symbol_bits] + DB_PER_NEPER * logf((float)FC_SUBCARRIERS / (float)used);
}

/* Of `bits` in the field, the first `needed` must be right. */
static void expose_words(const fc_code *code, size_t bits, size_t needed, fc_exposure *exposure)
{
    size_t full = fc_ldpc_data_bits(code), words = fc_divide_up(bits, full);
    float fill = (float)bits / (float)(words * full), rate = (float)full / FC_LDPC_WORD_BITS;
    exposure->units = (float)fc_divide_up(needed * words, bits);
    exposure->shortening_db = DB_PER_NEPER * logf(rate + (1 - rate) / fill);
}

fc_exposure fc_exposure_of(const fc_phy_spec *spec, const fc_tx *tx, size_t payload_bytes,
                           const fc_csi *csi)
{
    const fc_mcs *mcs = fc_tx_mcs(spec, tx);
    fc_ppdu ppdu;
    fc_ppdu_bytes(spec, tx, fc_header_bytes(spec) + payload_bytes, &ppdu);
    size_t bits = ppdu.service_bits + 8 * ppdu.psdu_bytes, needed = bits;
    if (ppdu.covered_bytes)
        needed = ppdu.service_bits + 8 * (FC_COVER_BYTES + ppdu.covered_bytes);

    fc_exposure exposure = {.units = (float)needed / UNIT_BITS, .loaded = fc_is_loaded(spec, tx)};
    /* In an aggregate the words are all but full, and a packet needs each one that it touches. */
    if (fc_is_aggregated(spec, tx))
        exposure.units = 1 + (float)needed / (float)fc_ldpc_data_bits(mcs->code);
    else if (mcs->code->family == &fc_ldpc)
        expose_words(mcs->code, bits, needed, &exposure);
    if (exposure.loaded)
        expose_loaded(csi, tx->loading, mcs->symbol_bits, &exposure);
    else
        expose_evenly(csi, mcs->symbol_bits, &exposure);
    return exposure;
}

float fc_curve_errors(const fc_curve *curve, const fc_exposure *exposure)
{
    const float *term = curve->terms;
    float spread_db = exposure->spread_db, shortening_db = exposure->shortening_db;
    float margin_db = exposure->snr_db - term[FC_CURVE_THRESHOLD_DB] +
                      shortening_db * (term[FC_CURVE_SHORTENING_GAIN] +
                                       shortening_db * term[FC_CURVE_SHORTENING_BEND]);
    if (exposure->loaded)
        margin_db -=
            term[FC_CURVE_LOADING_COST_DB] + spread_db * term[FC_CURVE_LOADING_SPREAD_COST];
    else
        margin_db -= spread_db * term[FC_CURVE_SPREAD_COST];
    margin_db /=
        1 + spread_db * term[exposure->loaded ? FC_CURVE_LOADING_BLUR : FC_CURVE_SPREAD_BLUR];
    float exponent = -margin_db * (term[FC_CURVE_SLOPE] + term[FC_CURVE_BEND] * MAX(margin_db, 0));
    if (exponent < -MAX_EXPONENT)
        return 0;
    return exposure->units * expf(exponent < MAX_EXPONENT ? exponent : MAX_EXPONENT);
}

/* With LDPC the radio signals in BPSK at rate 1/4: the first RCPC MCS, at half the power. */
static float signalling_errors(const fc_phy_spec *spec, const fc_csi *csi, float offset_db,
                               bool loaded)
{
    bool ldpc = spec->coding == FC_CODING_LDPC;
    const fc_curve *curve = ldpc ? rcpc_soft : curves_of(spec);
    fc_exposure exposure = {.units = (FC_SIGNAL_BITS + (loaded ? FC_LOADING_TABLE_BITS : 0)) /
                                     UNIT_BITS};
    expose_evenly(csi, spec->kind == FC_PHY_STBC ? 2 : 1, &exposure);
    exposure.snr_db += offset_db + (ldpc ? need_db[2] : 0);
    if (exposure.snr_db - exposure.spread_db > SAFE_SIGNALLING_DB)
        return 0;
    return fc_curve_errors(curve, &exposure);
}

double fc_phy_predict_loss(const fc_phy_spec *spec, const fc_tx *tx, size_t payload_bytes,
                           const fc_csi *csi, double offset_db)
{
    if (spec->kind == FC_PHY_NONE)
        return 0;
    const fc_curve *curve = curves_of(spec) + (fc_tx_mcs(spec, tx) - fc_mcs_set_of(spec)->table);
    fc_exposure exposure = fc_exposure_of(spec, tx, payload_bytes, csi);
    exposure.snr_db += (float)offset_db;
    float errors = fc_curve_errors(curve, &exposure) +
                   signalling_errors(spec, csi, (float)offset_db, exposure.loaded);
    if (errors < 1e-3F)
        return errors;
    return errors < MAX_EXPONENT ? 1 - expf(-errors) : 1;
}
