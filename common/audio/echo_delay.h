/* Finds by how much an echo trails the sound that was played, by their cross-correlation at 4 kHz
 * over about the last second of that sound. */
#pragma once

#include "common/audio/pcm.h"

#define FC_ECHO_DECIMATION 12
#define FC_ECHO_STEPS (FC_BLOCK_SAMPLES / FC_ECHO_DECIMATION) /* in a block */
#define FC_ECHO_LAGS (42 * FC_ECHO_STEPS)

/* Starts zeroed. */
typedef struct {
    float played[FC_ECHO_LAGS + FC_ECHO_STEPS]; /* newest first */
    float correlation[FC_ECHO_LAGS];
    float last_played, last_captured;
    float played_energy, captured_energy;
    int blocks;
} fc_echo_delay;

/* Takes the next block of each. Gives the delay in samples: the `known` one, unless the echo
 * clearly lies more than a few milliseconds from that. */
int fc_echo_delay_update(fc_echo_delay *self, const fc_sample played[FC_BLOCK_SAMPLES],
                         const fc_sample captured[FC_BLOCK_SAMPLES], int known);
