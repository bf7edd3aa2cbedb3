#include "common/audio/stretcher.h"

#include <stdlib.h>

enum {
    SLACK = FC_STRETCH_SLACK_US / FC_MS * FC_SAMPLES_PER_MS,
    SHORTEST_PERIOD = 5 * FC_SAMPLES_PER_MS / 2, /* a pitch of 400 Hz */
    LONGEST_PERIOD = 15 * FC_SAMPLES_PER_MS,     /* and of 67 Hz */
    LARGEST_STRETCH = 30 * FC_SAMPLES_PER_MS,
    REST_BLOCKS = 2,
    SEARCH_STRIDE = 2, /* between the samples that are compared */
};

static bool splice_is_due(const fc_stretcher *self, int64_t lag)
{
    return llabs(lag) > SLACK && self->rest_blocks == 0;
}

int64_t fc_stretcher_reach(const fc_stretcher *self, int64_t wanted)
{
    int64_t lag = wanted - self->position;
    if (!self->sounding || lag > LARGEST_STRETCH)
        return wanted + FC_BLOCK_SAMPLES;
    return self->position + FC_BLOCK_SAMPLES +
           (lag > 0 && splice_is_due(self, lag) ? LONGEST_PERIOD : 0);
}

static const fc_sample silence[FC_BLOCK_SAMPLES];

static void cross_fade(const fc_sample *from, const fc_sample *to, fc_sample *out)
{
    for (int i = 0; i < FC_BLOCK_SAMPLES; i++) {
        double share = 0.5 - 0.5 * cos(G_PI * (i + 0.5) / FC_BLOCK_SAMPLES);
        for (int c = 0; c < FC_AUDIO_CHANNELS; c++)
            out[i].channel[c] =
                (int16_t)lrint(from[i].channel[c] * (1 - share) + to[i].channel[c] * share);
    }
}

static int64_t distance(const fc_sample *a, const fc_sample *b)
{
    int64_t sum = 0;
    for (int i = 0; i < FC_BLOCK_SAMPLES; i += SEARCH_STRIDE) {
        for (int c = 0; c < FC_AUDIO_CHANNELS; c++) {
            int64_t difference = a[i].channel[c] - b[i].channel[c];
            sum += difference * difference;
        }
    }
    return sum;
}

/* The shift, forward or back, after which the waveform is most like the next block's. */
static int best_shift(const fc_pcm_ring *ring, int64_t position, int direction)
{
    fc_sample window[FC_BLOCK_SAMPLES + LONGEST_PERIOD];
    int before = direction < 0 ? LONGEST_PERIOD : 0;
    fc_pcm_ring_read(ring, position - before, window, G_N_ELEMENTS(window));
    const fc_sample *here = window + before;
    int best = 0;
    int64_t least = INT64_MAX;
    for (int period = LONGEST_PERIOD; period >= SHORTEST_PERIOD; period--) {
        int shift = direction * period;
        int64_t sum = distance(here, here + shift);
        if (sum < least) {
            least = sum;
            best = shift;
        }
    }
    return best;
}

void fc_stretcher_pause(fc_stretcher *self, const fc_pcm_ring *ring,
                        fc_sample out[FC_BLOCK_SAMPLES])
{
    fc_pcm_ring_read(ring, self->position, out, FC_BLOCK_SAMPLES);
    cross_fade(self->sounding ? out : silence, silence, out);
    self->position += self->sounding ? FC_BLOCK_SAMPLES : 0;
    self->sounding = false;
}

void fc_stretcher_run(fc_stretcher *self, const fc_pcm_ring *ring, int64_t wanted,
                      fc_sample out[FC_BLOCK_SAMPLES])
{
    int64_t lag = wanted - self->position;
    if (lag < (self->sounding ? -LARGEST_STRETCH : -FC_BLOCK_SAMPLES)) {
        fc_stretcher_pause(self, ring, out);
        return;
    }
    int64_t shift = 0;
    if (!self->sounding || lag > LARGEST_STRETCH)
        shift = lag;
    else if (splice_is_due(self, lag))
        shift = best_shift(ring, self->position, lag > 0 ? 1 : -1);
    fc_pcm_ring_read(ring, self->position + shift, out, FC_BLOCK_SAMPLES);
    if (!self->sounding) {
        cross_fade(silence, out, out);
    } else if (shift) {
        fc_sample left[FC_BLOCK_SAMPLES];
        fc_pcm_ring_read(ring, self->position, left, FC_BLOCK_SAMPLES);
        cross_fade(left, out, out);
        self->splices++;
    }
    self->rest_blocks = shift ? REST_BLOCKS : MAX(self->rest_blocks - 1, 0);
    self->position += shift + FC_BLOCK_SAMPLES;
    self->sounding = true;
}
