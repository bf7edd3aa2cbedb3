#include "common/input/live_audio.h"

#include "common/audio/bridge.h"
#include "common/runtime/clock.h"

#define IDLE_US (150 * FC_MS)

struct fc_live_audio {
    GMutex lock;
    fc_audio_bridge *bridge;
    int64_t pushed_us;
};

fc_live_audio *fc_live_audio_new(void)
{
    fc_live_audio *self = g_new0(fc_live_audio, 1);
    g_mutex_init(&self->lock);
    self->bridge = fc_audio_bridge_new();
    return self;
}

void fc_live_audio_free(fc_live_audio *self)
{
    if (!self)
        return;
    fc_audio_bridge_free(self->bridge);
    g_mutex_clear(&self->lock);
    g_free(self);
}

void fc_live_audio_push(fc_live_audio *self, int64_t time_us, const fc_sample *samples,
                        int64_t count)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&self->lock);
    self->pushed_us = fc_clock_us();
    fc_audio_bridge_write(self->bridge, time_us, samples, count);
}

bool fc_live_audio_read(fc_live_audio *self, int64_t time_us, fc_sample out[FC_BLOCK_SAMPLES])
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&self->lock);
    int64_t now_us = fc_clock_us();
    return time_us + FC_BLOCK_US <= now_us &&
           fc_audio_bridge_read(self->bridge, time_us, now_us - self->pushed_us > IDLE_US, out);
}
