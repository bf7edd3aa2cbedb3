/* Time-scale modification by waveform similarity overlap-add (WSOLA). It reads a stream in blocks
 * and keeps near a wanted position that moves unevenly, without clicks or a change of pitch. */
#pragma once

#include "common/audio/pcm.h"

/* Within this of the wanted position, the samples pass untouched. */
#define FC_STRETCH_SLACK_US (8 * FC_MS)

/* Starts as zeros, but for the position before which there is nothing to play. */
typedef struct {
    int64_t position; /* of the next sample */
    bool sounding;    /* else it gives silence until the wanted position has caught up */
    int rest_blocks;  /* before the next splice */
    uint64_t splices;
} fc_stretcher;

/* The position up to which the next block may read. */
int64_t fc_stretcher_reach(const fc_stretcher *self, int64_t wanted);

/* A small error is made up by leaving out or repeating a pitch period, a large one by a cross-fade
 * to the wanted position or by a pause. */
void fc_stretcher_run(fc_stretcher *self, const fc_pcm_ring *ring, int64_t wanted,
                      fc_sample out[FC_BLOCK_SAMPLES]);

/* Gives a block that fades to silence. */
void fc_stretcher_pause(fc_stretcher *self, const fc_pcm_ring *ring,
                        fc_sample out[FC_BLOCK_SAMPLES]);
