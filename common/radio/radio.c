#include "common/radio/radio.h"

#include <math.h>

#include "common/base/units.h"
#include "common/radio/csi.h"
#include "common/radio/draws.h"
#include "common/radio/fields.h"
#include "common/radio/mapper.h"
#include "common/radio/propagation.h"

#define MAX_EVEN_BITS 6
#define HARD_SCALE 1e12F /* saturates every LLR */

/* 802.11a's long training field has two symbols of 52 subcarriers. Its echoes fit the prefix of 16
 * samples, so smoothing leaves that many unknowns. */
#define OFDM_TRAINING_SAMPLES 104.0
#define OFDM_UNKNOWNS 16.0

#define DB_PER_NEPER (10 / M_LN10)

struct fc_radio {
    fc_phy_spec spec;
    int32_t seed;
    bool signal_errors;
    fc_propagation propagation;
    fc_mapper even[MAX_EVEN_BITS + 1], loaded, pruned;
    fc_coder_space space;
    uint8_t bits[FC_MAX_FIELD_BITS], decoded[FC_MAX_FIELD_BITS];
    uint8_t coded[FC_MAX_CODED_BITS];
    int8_t llrs[FC_MAX_CODED_BITS];
};

/* A frame on its way. */
typedef struct {
    fc_tx tx;
    fc_ppdu ppdu;
    fc_random random;
    int64_t start_us;
    size_t codewords_sent;
} transmission;

bool fc_radio_configure(fc_radio *radio, const fc_config *config, GError **error)
{
    fc_phy_spec spec = fc_phy_spec_of(config);
    const char *fault =
        spec.kind == FC_PHY_NONE ? "link.phy=none has no radio" : fc_phy_spec_fault(&spec);
    if (fault)
        return fc_fail(error, FC_ERROR_USAGE, "%s", fault);
    if (!fc_propagation_configure(&radio->propagation, config, error))
        return false;
    radio->spec = spec;
    radio->seed = config->link.seed;
    radio->signal_errors = config->link.signal_errors;
    radio->space.kernels = radio->propagation.kernels;
    return true;
}

fc_radio *fc_radio_new(const fc_config *config, GError **error)
{
    g_autoptr(fc_radio) radio = g_aligned_alloc0(1, sizeof *radio, _Alignof(fc_radio));
    for (int bits = 1; bits <= MAX_EVEN_BITS; bits++)
        fc_mapper_init_even(&radio->even[bits], bits);
    return fc_radio_configure(radio, config, error) ? g_steal_pointer(&radio) : NULL;
}

void fc_radio_free(fc_radio *radio)
{
    if (radio)
        fc_propagation_clear(&radio->propagation);
    g_aligned_free(radio);
}

double fc_radio_mean_snr_db(const fc_radio *radio, int64_t time_us)
{
    return fc_level_snr_db(&radio->propagation.level, time_us);
}

void fc_radio_set_snr_db(fc_radio *radio, double snr_db)
{
    radio->propagation.level.snr_db = snr_db;
}

void fc_radio_sound(fc_radio *radio, int64_t time_us, fc_csi *csi)
{
    fc_propagation_start(&radio->propagation, time_us, 0,
                         fc_draw_for(radio->seed, FC_DRAW_SOUNDING, time_us).state);
    fc_propagation_csi(&radio->propagation, csi);
}

/* The Cramer-Rao bound on a signal's power from known symbols, as a relative variance. */
static double power_variance(double snr_db, double samples)
{
    /* Where the bound passes 1, the estimate is noise alone, and grows no worse. */
    return fmin(2 / (samples * fc_from_db(snr_db)), 1);
}

void fc_radio_estimate(const fc_radio *radio, int64_t time_us, int stream, fc_csi *csi)
{
    double samples = radio->spec.kind == FC_PHY_STBC ? FC_STBC_PILOT_SLOTS : OFDM_TRAINING_SAMPLES;
    double variance = power_variance(csi->snr_db, samples);
    /* The time domain has estimated the signal from its samples, and takes the noise as known. */
    if (radio->propagation.time_domain) {
        csi->error_db = (float)(DB_PER_NEPER * sqrt(variance));
        return;
    }
    double noise_variance = 1 / (samples * radio->propagation.response.rx_antennas);
    csi->error_db = (float)(DB_PER_NEPER * sqrt(variance + noise_variance));
    fc_random random = fc_draw_for(radio->seed, FC_DRAW_ESTIMATE + stream, time_us);
    fc_csi_shift(csi, csi->error_db * (float)fc_random_normal(&random));
    for (int i = 0; radio->spec.bit_loading && i < FC_SUBCARRIERS; i++) {
        variance = power_variance(csi->subcarrier_snr_db[i], samples / OFDM_UNKNOWNS);
        csi->subcarrier_snr_db[i] +=
            (float)(DB_PER_NEPER * sqrt(variance) * fc_random_normal(&random));
    }
}

/* What the other spatial streams send meanwhile. The code keeps them apart, so any data will do. */
static void fill_with_traffic(fc_random *random, fc_row *row)
{
    static const float levels[] = {(float)-M_SQRT1_2, (float)M_SQRT1_2};
    uint64_t re = fc_random_next(random), im = fc_random_next(random);
    for (int i = 0; i < FC_LANES; i++) {
        row->re[i] = levels[re >> i & 1];
        row->im[i] = levels[im >> i & 1];
    }
}

/* A spatial stream has every symbol of the codeword whose number it gives, modulo the stream count.
 */
static void carry_block(fc_radio *radio, transmission *frame, const fc_mapper *mapper, size_t at)
{
    const fc_kernels *kernels = radio->propagation.kernels;
    const fc_matched *matched = &radio->propagation.matched;
    int symbols = radio->propagation.code->symbols, streams = fc_phy_stream_count(&radio->spec);
    int first = frame->tx.stream;
    float scale = radio->spec.hard ? HARD_SCALE : FC_LLR_SCALE;
    fc_row rows[G_N_ELEMENTS(matched->rows)];
    int8_t planes[2][FC_ROW_PLANE_BYTES];

    const uint8_t *coded = radio->coded + at;
    for (int k = 0; k < symbols; k++) {
        if (k % streams != first) {
            fill_with_traffic(&frame->random, &rows[k]);
            continue;
        }
        fc_mapper_map(mapper, kernels, coded, &rows[k]);
        coded += mapper->order.count;
    }
    fc_propagation_carry(&radio->propagation, rows);
    if (radio->propagation.code->joint == 2) {
        kernels->demap_pair(&mapper->shape, matched, first, scale, (int8_t *)planes);
        kernels->deinterleave(&mapper->order, planes[0], radio->llrs + at);
        kernels->deinterleave(&mapper->order, planes[1], radio->llrs + at + mapper->order.count);
        return;
    }
    for (int k = first; k < symbols; k += streams, at += mapper->order.count) {
        kernels->demap(&mapper->shape, &matched->rows[k], matched->gain, scale, planes[0]);
        kernels->deinterleave(&mapper->order, planes[0], radio->llrs + at);
    }
}

/* Takes radio->bits to radio->decoded. An 802.11a frame is short, and meets one channel. A frame
 * of the STBC radio is long, and the channel moves on from block to block. */
static void carry_field(fc_radio *radio, transmission *frame, const fc_field *field,
                        const fc_mapper *mapper)
{
    const fc_code *code = field->mcs->code;
    fc_field_encode(field, &radio->space, radio->bits, radio->coded);
    for (size_t sent = 0; sent < field->codewords; sent += FC_LANES) {
        size_t lanes = MIN(field->codewords - sent, FC_LANES);
        double elapsed_us = frame->ppdu.preamble_us +
                            (double)frame->codewords_sent * frame->ppdu.block_us / FC_LANES;
        if (radio->spec.kind == FC_PHY_STBC)
            fc_propagation_follow(&radio->propagation, frame->start_us + (int64_t)elapsed_us);
        if (lanes < FC_LANES)
            fc_mapper_prune(mapper, lanes, &radio->pruned);
        carry_block(radio, frame, lanes < FC_LANES ? &radio->pruned : mapper,
                    sent * field->codeword_bits);
        frame->codewords_sent += lanes;
    }
    code->family->decode(code, &radio->space, radio->llrs, field->bits, radio->decoded);
}

/* Any error is fatal, whether the parity shows it or the receiver reads the rest wrongly. */
static bool survives(fc_radio *radio, transmission *frame, const fc_field *field)
{
    if (!radio->signal_errors) {
        frame->codewords_sent += field->codewords;
        return true;
    }
    carry_field(radio, frame, field, &radio->even[field->mcs->symbol_bits]);
    return !memcmp(radio->bits, radio->decoded, field->bits);
}

static bool carry_signalling(fc_radio *radio, transmission *frame)
{
    fc_signal_bits(&frame->ppdu, frame->tx.mcs, radio->bits);
    if (!survives(radio, frame, &frame->ppdu.signal))
        return false;
    if (!frame->ppdu.table.codewords)
        return true;
    fc_table_bits(&frame->ppdu, frame->tx.loading, radio->bits);
    return survives(radio, frame, &frame->ppdu.table);
}

static uint32_t count_raw_errors(const fc_radio *radio, size_t count)
{
    uint32_t errors = 0;
    size_t at = 0;
    for (; at + FC_LANES <= count; at += FC_LANES) {
        uint8_t in_row = 0;
        for (size_t i = 0; i < FC_LANES; i++)
            in_row += (radio->llrs[at + i] > 0) ^ radio->coded[at + i];
        errors += in_row;
    }
    for (; at < count; at++)
        errors += (radio->llrs[at] > 0) ^ radio->coded[at];
    return errors;
}

static void carry_data(fc_radio *radio, transmission *frame, const uint8_t *data,
                       fc_reception *reception)
{
    const fc_ppdu *ppdu = &frame->ppdu;
    const fc_mapper *mapper = &radio->even[ppdu->data.mcs->symbol_bits];
    if (ppdu->table.codewords) {
        fc_mapper_init_loaded(&radio->loaded, frame->tx.loading);
        mapper = &radio->loaded;
    }
    uint8_t psdu[FC_MAX_PSDU_BYTES];
    unsigned seed = 1 + fc_random_below(&frame->random, FC_SCRAMBLER_PERIOD);
    fc_psdu_encode(ppdu, data, psdu);
    fc_data_bits(ppdu, psdu, seed, radio->bits);
    carry_field(radio, frame, &ppdu->data, mapper);
    fc_data_decode(ppdu, radio->decoded, seed, psdu);
    reception->outcome = fc_psdu_decode(ppdu, psdu, reception->data);
    reception->raw_bits = (uint32_t)fc_field_coded_bits(&ppdu->data);
    reception->raw_errors = count_raw_errors(radio, reception->raw_bits);
    fc_propagation_csi(&radio->propagation, &reception->csi);
}

void fc_radio_send(fc_radio *radio, const fc_frame *frame, fc_reception *reception)
{
    g_assert(frame->size >= 1 && frame->size <= FC_MAX_FRAME_BYTES);
    transmission sent = {.tx = frame->tx, .start_us = frame->time_us};
    fc_phy_clamp(&radio->spec, &sent.tx);
    sent.ppdu = fc_ppdu_frame(&radio->spec, &sent.tx, frame->size);
    sent.random = fc_draw_for(radio->seed, FC_DRAW_FRAME + 2 * sent.tx.stream + frame->reverse,
                              frame->time_us);

    int64_t end_us = frame->time_us + (int64_t)fc_ppdu_time_us(&sent.ppdu);
    if (fc_level_has_outage(&radio->propagation.level, frame->time_us, end_us)) {
        reception->outcome = FC_FRAME_OUTAGE;
        return;
    }
    fc_propagation_start(&radio->propagation, frame->time_us, sent.tx.stream,
                         fc_random_next(&sent.random));
    if (carry_signalling(radio, &sent))
        carry_data(radio, &sent, frame->data, reception);
    else
        reception->outcome = FC_FRAME_BAD_SIGNAL;
}
