/* All that lies between the mapper and the demapper: antennas, channel, noise and combining. */
#pragma once

#include "common/radio/level.h"
#include "common/radio/phy.h"
#include "common/radio/waveform.h"

typedef struct {
    const fc_kernels *kernels;
    const fc_spacetime_code *code;
    bool time_domain;
    fc_level level;
    fc_fading fading;

    /* The fading at one tick, and its state at a mean SNR of 0 dB. */
    int64_t tick;
    fc_response response;
    fc_csi unit_csi;

    double snr_db, snr;
    fc_noise noise;
    fc_waveform waveform;
    fc_matched matched; /* the result of fc_propagation_carry */
} fc_propagation;

/* For a zeroed fc_propagation, or to change one. On failure nothing changes. */
bool fc_propagation_configure(fc_propagation *propagation, const fc_config *config, GError **error);
void fc_propagation_clear(fc_propagation *propagation);

/* Starts a frame, whose noise is the sequence `noise_key`. */
void fc_propagation_start(fc_propagation *propagation, int64_t time_us, int stream,
                          uint64_t noise_key);

/* Moves the channel on within a frame; not in the time domain. */
void fc_propagation_follow(fc_propagation *propagation, int64_t time_us);

/* Sends a block: code->symbols rows, which it may change. */
void fc_propagation_carry(fc_propagation *propagation, fc_row *symbols);

/* The channel as the frame has last shown it. */
void fc_propagation_csi(const fc_propagation *propagation, fc_csi *csi);

/* Independent draws of a kind of channel at a mean SNR of 0 dB, with its usual profile. */
void fc_propagation_sample(const fc_phy_spec *phy, fc_channel channel, int32_t seed, int count,
                           fc_csi *draws);
