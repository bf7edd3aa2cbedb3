/* Hands the input's sound to the core: that which came with the frames, or that of a live source.
 */
#pragma once

#include "sender/daemon/capture.h"

typedef struct {
    /* As fc_sender_on_audio. */
    void (*write)(void *user, int64_t position, const fc_sample *samples, int64_t count);
    void *user;
    int64_t live_position; /* of the next block; starts as 0 */
} fc_audio_feed;

/* `origin_us` is the capture of frame 0, or FC_NEVER. Gives the time at which to look again. */
int64_t fc_audio_feed_run(fc_audio_feed *self, const fc_input *input, fc_capture *capture,
                          int64_t origin_us, int64_t now_us);
