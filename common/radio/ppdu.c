#include "common/radio/ppdu.h"

#include <string.h>

#include "common/radio/mapper.h"
#include "common/radio/spacetime.h"

#define OFDM_PREAMBLE_US 16.0
#define OFDM_SERVICE_BITS 16
#define STBC_GUARD_SLOTS 8

/* A sender cannot know how many packets will share a frame. Under load they are more, and cheaper.
 */
#define USUAL_AGGREGATE_WORDS 4.5

static const fc_framing framings[] = {
    [FC_PHY_80211A] = {.header_bytes = 24 + 8,
                       .ack_bytes = 10,
                       .check_bytes = 4,
                       .sifs_us = 16,
                       .difs_us = 34,
                       .slot_us = 9,
                       .cw_min = 15,
                       .cw_max = 1023},
    [FC_PHY_STBC] = {.header_bytes = 2, .ack_bytes = 2, .check_bytes = 2},
    [FC_PHY_NONE] = {0},
};

fc_framing fc_phy_framing(const fc_phy_spec *spec)
{
    fc_framing framing = framings[spec->kind];
    if (spec->kind == FC_PHY_STBC)
        framing.sifs_us = framing.difs_us = STBC_GUARD_SLOTS * fc_slot_us(spec);
    return framing;
}

size_t fc_header_bytes(const fc_phy_spec *spec)
{
    return framings[spec->kind].header_bytes;
}

const fc_mcs *fc_tx_mcs(const fc_phy_spec *spec, const fc_tx *tx)
{
    const fc_mcs_set *set = fc_mcs_set_of(spec);
    return &set->table[MIN(tx->mcs, set->count - 1)];
}

bool fc_is_loaded(const fc_phy_spec *spec, const fc_tx *tx)
{
    if (!spec->bit_loading)
        return false;
    uint16_t total = 0;
    uint8_t most = 0;
    for (int i = 0; i < FC_SUBCARRIERS; i++) {
        total += tx->loading[i];
        most = MAX(most, tx->loading[i]);
    }
    return most <= FC_MAX_SYMBOL_BITS && total == FC_SUBCARRIERS * fc_tx_mcs(spec, tx)->symbol_bits;
}

bool fc_is_aggregated(const fc_phy_spec *spec, const fc_tx *tx)
{
    return spec->aggregates && !tx->retries;
}

void fc_phy_clamp(const fc_phy_spec *spec, fc_tx *tx)
{
    tx->mcs = (uint8_t)MIN(tx->mcs, fc_phy_mcs_count(spec) - 1);
    tx->stream = (uint8_t)MIN(tx->stream, fc_phy_stream_count(spec) - 1);
    tx->retries = MIN(tx->retries, FC_MAX_RETRIES);
    if (!fc_is_loaded(spec, tx))
        memset(tx->loading, 0, sizeof tx->loading);
}

void fc_ppdu_bytes(const fc_phy_spec *spec, const fc_tx *tx, size_t frame_bytes, fc_ppdu *ppdu)
{
    size_t covered = fc_header_bytes(spec) + tx->covered_bytes;
    ppdu->covered_bytes = tx->covered_bytes && covered < frame_bytes ? covered : 0;
    ppdu->check_bytes = framings[spec->kind].check_bytes;
    ppdu->psdu_bytes = (ppdu->covered_bytes ? FC_COVER_BYTES : 0) + frame_bytes + ppdu->check_bytes;
    ppdu->service_bits = spec->kind == FC_PHY_STBC ? 0 : OFDM_SERVICE_BITS;
}

static fc_field lay_out_field(const fc_phy_spec *spec, const fc_mcs *mcs, size_t bits)
{
    const fc_spacetime_code *spacetime = &fc_spacetime_codes[spec->stbc];
    const fc_code *code = mcs->code;
    bool ofdm = spec->kind != FC_PHY_STBC;
    fc_field field = {
        .mcs = mcs,
        .bits = bits + code->family->tail_bits,
        .codeword_bits = (size_t)(ofdm ? spacetime->symbols : spacetime->joint) * mcs->symbol_bits,
    };
    size_t step = ofdm || spec->whole_blocks ? FC_LANES : 1;
    field.codewords =
        step * fc_divide_up(code->family->coded_bits(code, field.bits), step * field.codeword_bits);
    return field;
}

fc_ppdu fc_ppdu_frame(const fc_phy_spec *spec, const fc_tx *tx, size_t frame_bytes)
{
    const fc_spacetime_code *code = &fc_spacetime_codes[spec->stbc];
    const fc_mcs *signalling = fc_mcs_set_of(spec)->signalling;
    bool ofdm = spec->kind != FC_PHY_STBC;
    double slot_us = fc_slot_us(spec);
    /* Each further transmit antenna needs a training symbol of its own. */
    fc_ppdu ppdu = {
        .signal = lay_out_field(spec, signalling, FC_SIGNAL_BITS),
        .preamble_us = ofdm ? OFDM_PREAMBLE_US + (code->antennas - 1) * slot_us
                            : FC_STBC_PILOT_SLOTS * slot_us,
        .block_us = code->slots * slot_us * (ofdm ? 1 : FC_LANES),
    };
    fc_ppdu_bytes(spec, tx, frame_bytes, &ppdu);

    /* An acknowledgement is too short for a word of LDPC, and goes as signalling. */
    bool as_signalling =
        spec->coding == FC_CODING_LDPC && frame_bytes <= framings[spec->kind].ack_bytes;
    ppdu.data = lay_out_field(spec, as_signalling ? signalling : fc_tx_mcs(spec, tx),
                              ppdu.service_bits + 8 * ppdu.psdu_bytes);
    if (!as_signalling && fc_is_loaded(spec, tx))
        ppdu.table = lay_out_field(spec, signalling, (size_t)FC_LOADING_TABLE_BITS);
    return ppdu;
}

double fc_ppdu_time_us(const fc_ppdu *ppdu)
{
    size_t codewords = ppdu->signal.codewords + ppdu->table.codewords + ppdu->data.codewords;
    return ppdu->preamble_us + (double)codewords * ppdu->block_us / FC_LANES;
}

double fc_phy_frame_time_us(const fc_phy_spec *spec, const fc_tx *tx, size_t frame_bytes)
{
    if (spec->kind == FC_PHY_NONE)
        return 0;
    fc_ppdu ppdu = fc_ppdu_frame(spec, tx, frame_bytes);
    return fc_ppdu_time_us(&ppdu);
}

/* 802.11a answers at the highest of 6, 12 and 24 Mb/s that is no faster than the frame. */
fc_tx fc_phy_ack_tx(const fc_phy_spec *spec, const fc_tx *tx)
{
    bool standard = spec->kind == FC_PHY_80211A && spec->coding == FC_CODING_CONVOLUTIONAL;
    return (fc_tx){.mcs = (uint8_t)(standard ? MIN(tx->mcs & ~1, 4) : 0), .stream = tx->stream};
}

double fc_phy_air_time_us(const fc_phy_spec *spec, const fc_tx *tx, size_t payload_bytes)
{
    fc_framing framing = fc_phy_framing(spec);
    double wait_us = framing.difs_us + framing.slot_us * framing.cw_min / 2;
    size_t frame_bytes = framing.header_bytes + payload_bytes;
    if (fc_is_aggregated(spec, tx)) {
        fc_ppdu own;
        fc_ppdu_bytes(spec, tx, frame_bytes, &own);
        size_t word_bits = fc_ldpc_data_bits(fc_tx_mcs(spec, tx)->code);
        size_t usual_bytes = (size_t)(USUAL_AGGREGATE_WORDS * (double)word_bits / 8);
        return (wait_us + fc_phy_frame_time_us(spec, tx, usual_bytes)) *
               (double)fc_subframe_bytes(&own) / (double)usual_bytes;
    }
    double time_us = wait_us + fc_phy_frame_time_us(spec, tx, frame_bytes);
    if (!tx->retries)
        return time_us;
    fc_tx ack = fc_phy_ack_tx(spec, tx);
    return time_us + framing.sifs_us + fc_phy_frame_time_us(spec, &ack, framing.ack_bytes);
}

double fc_phy_retry_wait_us(const fc_phy_spec *spec, int retry)
{
    fc_framing framing = fc_phy_framing(spec);
    int window = MIN((framing.cw_min + 1) << MIN(retry, FC_MAX_RETRIES), framing.cw_max + 1);
    return framing.slot_us * (window - 1 - framing.cw_min) / 2;
}
