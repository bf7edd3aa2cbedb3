/* All that lies between the mapper and the demapper: antennas, channel, noise and combining. */
#pragma once

#include "common/radio/level.h"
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
    fc_matched matched; /* the result of fc_air_carry */
} fc_air;

/* For a zeroed fc_air, or to change one. On failure nothing changes. */
bool fc_air_configure(fc_air *air, const fc_config *config, GError **error);
void fc_air_clear(fc_air *air);

/* Starts a frame, whose noise is the sequence `noise_key`. */
void fc_air_start(fc_air *air, int64_t time_us, uint64_t noise_key);

/* Moves the channel on within a frame; not in the time domain. */
void fc_air_follow(fc_air *air, int64_t time_us);

/* Sends a block: code->symbols rows, which it may change. */
void fc_air_carry(fc_air *air, fc_row *symbols);

/* The channel as the frame has last shown it. */
void fc_air_csi(const fc_air *air, fc_csi *csi);
