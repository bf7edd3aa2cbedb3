/* Sound that comes by itself, with its own clock, as from a microphone or a browser. One thread
 * pushes it, and another reads it at the call's pace. Times are those of fc_clock_us. */
#pragma once

#include "common/audio/pcm.h"

typedef struct fc_live_audio fc_live_audio;

fc_live_audio *fc_live_audio_new(void);
void fc_live_audio_free(fc_live_audio *self); /* takes NULL */

/* Any number of samples, of which the first was captured at this time. Drift, and jitter of up to
 * 50 ms in the times, are smoothed out. */
void fc_live_audio_push(fc_live_audio *self, int64_t time_us, const fc_sample *samples,
                        int64_t count);

/* Gives the block that begins at this time, or false where it has not come yet. While nothing is
 * pushed, it gives silence up to the present. */
bool fc_live_audio_read(fc_live_audio *self, int64_t time_us, fc_sample out[FC_BLOCK_SAMPLES]);
