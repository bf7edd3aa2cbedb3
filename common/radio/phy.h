/* What a sender may know of the radio: its MCSs (modulation and coding schemes), their air time and
 * their expected losses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/config/config.h"
#include "common/packet/tx_vector.h"

/* The radio's fixed properties, which the sender learns in the handshake. */
typedef struct {
    fc_phy_kind kind;
    fc_coding coding;
    fc_stbc stbc; /* never auto */
    uint8_t rx_antennas;
    bool hard; /* hard decisions */
    bool bit_loading;
    uint16_t symbol_rate_ksps; /* STBC time slots */
    bool whole_blocks;         /* the STBC radio of version 0.1, which pads to 48 codewords */
    bool aggregates;           /* packets without retries share frames, and so words of LDPC */
} fc_phy_spec;

typedef struct {
    char name[24];    /* as users write it: "36", "16qam-8/12" */
    double code_rate; /* information bits for each coded bit */
    double rate_kbps; /* of one spatial stream, with all the air time and no overhead */
} fc_mcs_info;

fc_phy_spec fc_phy_spec_of(const fc_config *config);
bool fc_phy_spec_valid(const fc_phy_spec *spec);

/* MCSs are sorted by rate, so MCS 0 is the most robust. FC_PHY_NONE has one MCS and one spatial
 * stream. */
int fc_phy_mcs_count(const fc_phy_spec *spec);
fc_mcs_info fc_phy_mcs_info(const fc_phy_spec *spec, int mcs);
int fc_phy_mcs_find(const fc_phy_spec *spec, const char *name); /* -1 where there is none */

/* Spatial streams run side by side, each with the whole of the air time. */
int fc_phy_stream_count(const fc_phy_spec *spec);

/* The mean time for which a first attempt at a frame of this payload holds its spatial stream:
 * every header, space, back-off and, with retries, the acknowledgement. Where packets
 * share frames, it is this one's part of a usual frame. 0 for FC_PHY_NONE. */
double fc_phy_air_time_us(const fc_phy_spec *spec, const fc_tx *tx, size_t payload_bytes);

/* By how much the mean back-off before a retry, counted from 1, exceeds a first attempt's. */
double fc_phy_retry_wait_us(const fc_phy_spec *spec, int retry);

/* The chance that one attempt fails, where the channel is `offset_db` better than in `csi`. It is
 * cheap, comes from curves measured on the bit-true chain, and never decides a loss. */
double fc_phy_predict_loss(const fc_phy_spec *spec, const fc_tx *tx, size_t payload_bytes,
                           const fc_csi *csi, double offset_db);

/* Fills tx->loading for tx->mcs with the greatest margin on this channel, where the radio has bit
 * loading. The rate stays that of the MCS. */
void fc_phy_load_bits(const fc_phy_spec *spec, const fc_csi *csi, fc_tx *tx);
