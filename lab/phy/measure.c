#include "lab/phy/measure.h"

#include "common/base/histogram.h"
#include "common/base/random.h"
#include "common/base/units.h"
#include "common/radio/fading.h"

/* A realization is one block of block fading. Its packets start a microsecond apart, which gives
 * each its own noise. */
#define REALIZATION_US (10000 * FC_SECOND)

enum { PER, BER, RAW_BER, RATES };

typedef struct {
    fc_radio *radio;
    fc_phy_spec spec;
    fc_random random;
    bool packets_independent;
    fc_spread rates[RATES];
    double predicted, air_us;
    fc_phy_result *result;
} measurement;

static double share_of_wrong_bits(const uint8_t *sent, const uint8_t *received, size_t size)
{
    int wrong = 0;
    for (size_t i = 0; i < size; i++)
        wrong += __builtin_popcount(sent[i] ^ received[i]);
    return wrong / (8.0 * (double)size);
}

static void send_packet(measurement *run, const fc_frame *frame, fc_spread *rates)
{
    fc_reception reception;
    fc_radio_send(run->radio, frame, &reception);
    bool lost = reception.outcome != FC_FRAME_OK;
    fc_spread_add(&rates[PER], lost);
    run->result->lost += lost;
    if (reception.outcome == FC_FRAME_BAD_SIGNAL) {
        run->result->signal_errors++;
        return;
    }
    fc_spread_add(&rates[BER],
                  lost ? share_of_wrong_bits(frame->data, reception.data, frame->size) : 0);
    fc_spread_add(&rates[RAW_BER], (double)reception.raw_errors / reception.raw_bits);
}

/* Gives the realization's PER. */
static double run_realization(measurement *run, const fc_phy_point *point, int index)
{
    fc_framing framing = fc_phy_framing(&run->spec);
    uint8_t data[FC_MAX_FRAME_BYTES];
    fc_frame frame = {
        .time_us = index * REALIZATION_US + REALIZATION_US / 2,
        .tx = {.mcs = (uint8_t)point->mcs,
               .stream = (uint8_t)(index % fc_phy_stream_count(&run->spec))},
        .data = data,
        .size = point->psdu_bytes - framing.check_bytes,
    };
    for (size_t i = 0; i < frame.size; i++)
        data[i] = (uint8_t)fc_random_next(&run->random);
    fc_csi csi;
    fc_radio_sound(run->radio, frame.time_us, &csi);
    fc_phy_load_bits(&run->spec, &csi, &frame.tx);
    run->predicted += fc_phy_predict_loss(
        &run->spec, &frame.tx, frame.size - MIN(frame.size, framing.header_bytes), &csi, 0);
    run->air_us += framing.difs_us + framing.slot_us * framing.cw_min / 2 +
                   fc_phy_frame_time_us(&run->spec, &frame.tx, frame.size);

    uint64_t lost_before = run->result->lost;
    fc_spread own[RATES] = {0};
    for (int packet = 0; packet < point->packets; packet++, frame.time_us++)
        send_packet(run, &frame, run->packets_independent ? run->rates : own);
    for (int rate = 0; rate < RATES; rate++) {
        if (own[rate].count > 0)
            fc_spread_add(&run->rates[rate], own[rate].mean);
    }
    return (double)(run->result->lost - lost_before) / point->packets;
}

static void run_realizations(measurement *run, const fc_phy_point *point)
{
    fc_phy_result *result = run->result;
    fc_histogram *spread = fc_histogram_new(0, 1, 1.0 / MIN(point->packets, 100000));
    int clean = 0, poor = 0;
    for (int index = 0; index < point->realizations; index++) {
        double per = run_realization(run, point, index);
        fc_histogram_add(spread, per);
        clean += per == 0;
        poor += per > 0.1;
    }
    result->share_no_loss = (double)clean / point->realizations;
    result->share_over_10pct = (double)poor / point->realizations;
    result->per_min = fc_histogram_reached_by(spread, 1);
    result->per_p10 = fc_histogram_quantile(spread, 0.1);
    result->per_p50 = fc_histogram_quantile(spread, 0.5);
    result->per_p90 = fc_histogram_quantile(spread, 0.9);
    result->per_max = fc_histogram_quantile(spread, 1);
    fc_histogram_free(spread);
}

bool fc_phy_has_timeline(const fc_config *config)
{
    return *config->link.snr_schedule || *config->link.snr_trace ||
           config->link.handover_every_s > 0;
}

static fc_radio *new_radio(const fc_config *config, double snr_db, GError **error)
{
    fc_config held = *config;
    held.link.snr_db = snr_db;
    held.link.fading = FC_FADING_BLOCK;
    held.link.coherence_ms = (double)REALIZATION_US / FC_MS;
    held.link.shadowing_coherence_ms = held.link.coherence_ms / 2;
    held.link.snr_schedule[0] = held.link.snr_trace[0] = '\0';
    held.link.handover_every_s = 0;
    return fc_radio_new(&held, error);
}

bool fc_phy_measure(const fc_config *config, const fc_phy_point *point, fc_phy_result *result,
                    GError **error)
{
    g_autoptr(fc_radio) radio = new_radio(config, point->snr_db, error);
    if (!radio)
        return false;
    *result = (fc_phy_result){0};
    measurement run = {
        .radio = radio,
        .spec = fc_phy_spec_of(config),
        .random = fc_random_stream((uint64_t)config->link.seed, 0),
        .packets_independent =
            config->link.channel == FC_CHANNEL_AWGN && config->link.shadowing_db == 0,
        .result = result,
    };
    run_realizations(&run, point);
    result->per = fc_packet_error_rate(&run.rates[PER], run.packets_independent);
    result->ber = fc_bit_error_rate(&run.rates[BER], run.packets_independent);
    result->raw_ber = fc_bit_error_rate(&run.rates[RAW_BER], run.packets_independent);
    result->predicted_per = run.predicted / point->realizations;
    result->lossless_kbps = fc_phy_stream_count(&run.spec) * 8000.0 * (double)point->psdu_bytes *
                            point->realizations / run.air_us;
    return true;
}
