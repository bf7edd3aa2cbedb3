/* Small-scale fading: a tapped delay line with independent Rayleigh taps between each pair of
 * antennas, which follow Clarke's model or block fading. */
#pragma once

#include <complex.h>

#include "common/radio/kernels.h"

#define FC_SAMPLE_NS 50.0
#define FC_MAX_TAPS 201 /* ten times the widest delay spread, in samples */

typedef struct {
    int32_t seed;
    bool still;
    fc_fading_kind kind;
    double coherence_us;
    int taps;
    double delay_ns[FC_MAX_TAPS], power[FC_MAX_TAPS]; /* the powers sum to 1 */
    fc_row phases[FC_MAX_TAPS];                       /* of each tap in each lane */
} fc_fading;

/* The STBC radio is far narrower than any profile's coherence bandwidth, and sees one tap. */
void fc_fading_init(fc_fading *fading, const fc_config *config);

/* The channel holds still within a tick: a block, 1/128 of the coherence time, or the frame that
 * starts at this time on this spatial stream. */
int64_t fc_fading_tick(const fc_fading *fading, int64_t time_us, int stream);

void fc_fading_taps(const fc_fading *fading, int64_t tick, int rx, int tx, float complex *taps);

/* The same taps as a gain on each data subcarrier. */
void fc_fading_response(const fc_fading *fading, int64_t tick, int rx, int tx, fc_row *response);
