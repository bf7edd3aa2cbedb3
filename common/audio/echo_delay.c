#include "common/audio/echo_delay.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DECAY 0.99f           /* for each block */
#define SILENT_ENERGY 4000.0f /* of a block */
#define LEAST_BLOCKS 30
#define LEAST_COEFFICIENT 0.2f
#define TOLERANCE_SAMPLES (8 * FC_SAMPLES_PER_MS)
#define CLEARLY 1.5f /* times the correlation near the known delay */

/* Newest first. The differences have a flatter spectrum than speech, and so a sharper peak. Gives
 * their energy. */
static float decimate(const fc_sample *samples, float *last, float out[FC_ECHO_STEPS])
{
    float energy = 0;
    for (int step = FC_ECHO_STEPS - 1; step >= 0; step--) {
        int sum = 0;
        for (int i = 0; i < FC_ECHO_DECIMATION; i++, samples++)
            sum += samples->channel[0] + samples->channel[1];
        float mean = (float)sum / (FC_ECHO_DECIMATION * FC_AUDIO_CHANNELS);
        out[step] = mean - *last;
        *last = mean;
        energy += out[step] * out[step];
    }
    return energy;
}

static void correlate(float *restrict correlation, const float *restrict played,
                      const float *restrict captured)
{
    for (int lag = 0; lag < FC_ECHO_LAGS; lag++) {
        float sum = 0;
        for (int step = 0; step < FC_ECHO_STEPS; step++)
            sum += captured[step] * played[lag + step];
        correlation[lag] = DECAY * correlation[lag] + sum;
    }
}

static int choose(const fc_echo_delay *self, int known)
{
    int best = 0;
    float near_known = 0;
    for (int lag = 0; lag < FC_ECHO_LAGS; lag++) {
        float size = fabsf(self->correlation[lag]);
        best = size > fabsf(self->correlation[best]) ? lag : best;
        if (abs(lag * FC_ECHO_DECIMATION - known) <= TOLERANCE_SAMPLES)
            near_known = MAX(near_known, size);
    }
    float peak = fabsf(self->correlation[best]);
    bool clear = peak > CLEARLY * near_known &&
                 peak > LEAST_COEFFICIENT * sqrtf(self->played_energy * self->captured_energy);
    return clear ? best * FC_ECHO_DECIMATION : known;
}

int fc_echo_delay_update(fc_echo_delay *self, const fc_sample played[FC_BLOCK_SAMPLES],
                         const fc_sample captured[FC_BLOCK_SAMPLES], int known)
{
    float heard[FC_ECHO_STEPS];
    memmove(self->played + FC_ECHO_STEPS, self->played, sizeof self->correlation);
    float played_energy = decimate(played, &self->last_played, self->played);
    float captured_energy = decimate(captured, &self->last_captured, heard);
    if (played_energy < SILENT_ENERGY)
        return known;
    correlate(self->correlation, self->played, heard);
    self->played_energy = DECAY * self->played_energy + played_energy;
    self->captured_energy = DECAY * self->captured_energy + captured_energy;
    self->blocks = MIN(self->blocks + 1, LEAST_BLOCKS);
    return self->blocks < LEAST_BLOCKS ? known : choose(self, known);
}
