#include "sender/daemon/audio_feed.h"

#define POLL_US (FC_BLOCK_US / 2)
#define STALE_US FC_SECOND

static int64_t feed_live(fc_audio_feed *self, fc_live_audio *live, int64_t origin_us,
                         int64_t now_us)
{
    self->live_position = MAX(self->live_position, fc_samples_in(now_us - origin_us - STALE_US));
    fc_sample block[FC_BLOCK_SAMPLES];
    while (fc_live_audio_read(live, origin_us + fc_samples_us(self->live_position), block)) {
        self->write(self->user, self->live_position, block, FC_BLOCK_SAMPLES);
        self->live_position += FC_BLOCK_SAMPLES;
    }
    return MAX(origin_us + fc_samples_us(self->live_position + FC_BLOCK_SAMPLES), now_us + POLL_US);
}

int64_t fc_audio_feed_run(fc_audio_feed *self, const fc_input *input, fc_capture *capture,
                          int64_t origin_us, int64_t now_us)
{
    if (!input->has_audio || origin_us == FC_NEVER)
        return FC_NEVER;
    if (input->live_audio)
        return feed_live(self, input->live_audio, origin_us, now_us);
    int64_t number;
    for (GBytes *audio; (audio = fc_capture_take_audio(capture, now_us, &number));
         g_bytes_unref(audio)) {
        size_t size;
        const fc_sample *samples = g_bytes_get_data(audio, &size);
        self->write(self->user, fc_frame_position(&input->format, number), samples,
                    (int64_t)(size / sizeof *samples));
    }
    return FC_NEVER;
}
