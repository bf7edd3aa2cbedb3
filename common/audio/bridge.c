#include "common/audio/bridge.h"

#include <stdlib.h>

#include "common/audio/stretcher.h"

#define HELD_US (2 * FC_SECOND)
#define BREAK_US (50 * FC_MS)
#define SMOOTHING_SAMPLES FC_AUDIO_HZ

struct fc_audio_bridge {
    fc_pcm_ring *ring;
    fc_stretcher stretcher;
    double offset_us; /* a sample's time, less that of its position */
    bool flowing;     /* the last samples in the ring were written, not made up */
};

fc_audio_bridge *fc_audio_bridge_new(void)
{
    fc_audio_bridge *self = g_new0(fc_audio_bridge, 1);
    self->ring = fc_pcm_ring_new(HELD_US);
    self->stretcher.position = INT64_MIN / 2;
    fc_pcm_ring_reset(self->ring, self->stretcher.position);
    return self;
}

void fc_audio_bridge_free(fc_audio_bridge *self)
{
    if (self)
        fc_pcm_ring_free(self->ring);
    g_free(self);
}

static int64_t position_at(const fc_audio_bridge *self, int64_t time_us)
{
    return fc_samples_in(time_us - llround(self->offset_us));
}

void fc_audio_bridge_write(fc_audio_bridge *self, int64_t time_us, const fc_sample *samples,
                           int64_t count)
{
    int64_t position = position_at(self, time_us);
    int64_t error = position - fc_pcm_ring_end(self->ring);
    if (self->flowing && llabs(error) <= fc_samples_in(BREAK_US)) {
        self->offset_us +=
            (double)fc_samples_us(error) * fmin((double)count / SMOOTHING_SAMPLES, 1);
        position -= error;
    }
    fc_pcm_ring_write(self->ring, position, samples, count, 0);
    self->flowing = position + count == fc_pcm_ring_end(self->ring);
}

bool fc_audio_bridge_read(fc_audio_bridge *self, int64_t time_us, bool gives_up,
                          fc_sample out[FC_BLOCK_SAMPLES])
{
    int64_t wanted = position_at(self, time_us);
    int64_t reach = fc_stretcher_reach(&self->stretcher, wanted);
    if (reach > fc_pcm_ring_end(self->ring)) {
        if (!gives_up)
            return false;
        fc_pcm_ring_pad(self->ring, reach);
        self->flowing = false;
    }
    fc_stretcher_run(&self->stretcher, self->ring, wanted, out);
    return true;
}
