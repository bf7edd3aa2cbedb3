#include "common/audio/pcm.h"

#include <stdlib.h>

#define STEP_DECAY 0.98F /* for each sample: a time constant of 1 ms */

struct fc_pcm_ring {
    int64_t capacity, start, end;
    bool broken;
    float step[FC_AUDIO_CHANNELS]; /* what is left of the last break's */
    fc_sample samples[];
};

fc_pcm_ring *fc_pcm_ring_new(int64_t capacity_us)
{
    int64_t capacity = fc_samples_in(capacity_us);
    fc_pcm_ring *ring = g_malloc0(sizeof *ring + (size_t)capacity * sizeof(fc_sample));
    ring->capacity = capacity;
    return ring;
}

void fc_pcm_ring_free(fc_pcm_ring *ring)
{
    g_free(ring);
}

int64_t fc_pcm_ring_end(const fc_pcm_ring *ring)
{
    return ring->end;
}

void fc_pcm_ring_reset(fc_pcm_ring *ring, int64_t position)
{
    ring->start = ring->end = position;
    ring->broken = true;
}

void fc_pcm_ring_break(fc_pcm_ring *ring)
{
    ring->broken = true;
}

static int64_t index_of(const fc_pcm_ring *ring, int64_t position)
{
    int64_t index = position % ring->capacity;
    return index < 0 ? index + ring->capacity : index;
}

void fc_pcm_ring_read(const fc_pcm_ring *ring, int64_t position, fc_sample *out, int64_t count)
{
    int64_t index = index_of(ring, position);
    for (int64_t i = 0; i < count; i++, position++) {
        out[i] =
            position >= ring->start && position < ring->end ? ring->samples[index] : (fc_sample){0};
        index = index + 1 < ring->capacity ? index + 1 : 0;
    }
}

GBytes *fc_pcm_ring_copy(const fc_pcm_ring *ring, int64_t position, int64_t count)
{
    fc_sample *samples = g_new(fc_sample, (size_t)count);
    fc_pcm_ring_read(ring, position, samples, count);
    return g_bytes_new_take(samples, (size_t)count * sizeof *samples);
}

static fc_sample smooth(fc_pcm_ring *ring, fc_sample sample)
{
    for (int c = 0; c < FC_AUDIO_CHANNELS; c++) {
        if (fabsf(ring->step[c]) < 1)
            continue;
        float value = (float)sample.channel[c] + ring->step[c];
        sample.channel[c] = (int16_t)CLAMP(value, INT16_MIN, INT16_MAX);
        ring->step[c] *= STEP_DECAY;
    }
    return sample;
}

/* Without samples, it adds silence. */
static void append(fc_pcm_ring *ring, const fc_sample *samples, int64_t count)
{
    if (count <= 0)
        return;
    if (ring->broken) {
        fc_sample last;
        fc_pcm_ring_read(ring, ring->end - 1, &last, 1);
        for (int c = 0; c < FC_AUDIO_CHANNELS; c++)
            ring->step[c] = (float)(last.channel[c] - (samples ? samples->channel[c] : 0));
        ring->broken = false;
    }
    int64_t index = index_of(ring, ring->end);
    for (int64_t i = 0; i < count; i++) {
        ring->samples[index] = smooth(ring, samples ? samples[i] : (fc_sample){0});
        index = index + 1 < ring->capacity ? index + 1 : 0;
    }
    ring->end += count;
    ring->start = MAX(ring->start, ring->end - ring->capacity);
}

void fc_pcm_ring_pad(fc_pcm_ring *ring, int64_t position)
{
    if (position <= ring->end)
        return;
    if (position - ring->end > ring->capacity)
        fc_pcm_ring_reset(ring, position);
    ring->broken = true;
    append(ring, NULL, position - ring->end);
    ring->broken = true;
}

void fc_pcm_ring_write(fc_pcm_ring *ring, int64_t position, const fc_sample *samples, int64_t count,
                       int64_t tolerance)
{
    int64_t overlap = 0;
    if (llabs(position - ring->end) > tolerance) {
        fc_pcm_ring_pad(ring, position);
        overlap = ring->end - position;
        ring->broken = true;
    }
    if (overlap < count)
        append(ring, samples + overlap, count - overlap);
}
