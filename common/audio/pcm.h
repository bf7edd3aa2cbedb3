/* Sound as Fadecast handles it everywhere: 16-bit stereo PCM at 48 kHz. A position counts samples;
 * in a call, position 0 is the capture of frame 0. */
#pragma once

#include <glib.h>
#include <stdbool.h>

#include "common/base/units.h"
#include "common/video/picture.h"

#define FC_AUDIO_HZ 48000
#define FC_AUDIO_CHANNELS 2
#define FC_SAMPLES_PER_MS 48

#define FC_BLOCK_SAMPLES 480
#define FC_BLOCK_US (10 * FC_MS)

typedef struct {
    int16_t channel[FC_AUDIO_CHANNELS];
} fc_sample;

typedef struct {
    int64_t time_us; /* at which its first sample is to be heard, on the driver's clock */
    fc_sample samples[FC_BLOCK_SAMPLES];
} fc_audio_block;

static inline int64_t fc_samples_in(int64_t time_us)
{
    return time_us / FC_MS * FC_SAMPLES_PER_MS + time_us % FC_MS * FC_SAMPLES_PER_MS / FC_MS;
}

static inline int64_t fc_samples_us(int64_t samples)
{
    return samples / FC_SAMPLES_PER_MS * FC_MS +
           samples % FC_SAMPLES_PER_MS * FC_MS / FC_SAMPLES_PER_MS;
}

/* The position at which a source frame is captured. */
static inline int64_t fc_frame_position(const fc_format *format, int64_t number)
{
    return fc_samples_in(fc_format_time_us(format, number));
}

/* The latest samples of a stream, by position. Where the stream breaks, the step dies away over a
 * few milliseconds, so that it makes no click. */
typedef struct fc_pcm_ring fc_pcm_ring;

fc_pcm_ring *fc_pcm_ring_new(int64_t capacity_us);
void fc_pcm_ring_free(fc_pcm_ring *ring); /* takes NULL */

/* One past the last sample. */
int64_t fc_pcm_ring_end(const fc_pcm_ring *ring);

/* Forgets all, and goes on from this position. */
void fc_pcm_ring_reset(fc_pcm_ring *ring, int64_t position);

/* Adds samples. If their position is within `tolerance` of the end, they follow it. Otherwise a gap
 * becomes silence, and what lies before the end is left out. */
void fc_pcm_ring_write(fc_pcm_ring *ring, int64_t position, const fc_sample *samples, int64_t count,
                       int64_t tolerance);

/* Adds silence up to this position. */
void fc_pcm_ring_pad(fc_pcm_ring *ring, int64_t position);

/* The next samples will not follow from the last, whatever their position. */
void fc_pcm_ring_break(fc_pcm_ring *ring);

/* What the ring does not hold reads as silence. */
void fc_pcm_ring_read(const fc_pcm_ring *ring, int64_t position, fc_sample *out, int64_t count);
/* The same, for the caller to unref. */
GBytes *fc_pcm_ring_copy(const fc_pcm_ring *ring, int64_t position, int64_t count);
