/* Carries a stream of sound from one sample clock to another, as from a microphone to the call or
 * from the call to the speakers. Both sides name times on one further clock. */
#pragma once

#include "common/audio/pcm.h"

typedef struct fc_audio_bridge fc_audio_bridge;

/* It holds the last two seconds. */
fc_audio_bridge *fc_audio_bridge_new(void);
void fc_audio_bridge_free(fc_audio_bridge *self); /* takes NULL */

/* The time is the first sample's. It may jitter; a jump of more than 50 ms is a break. */
void fc_audio_bridge_write(fc_audio_bridge *self, int64_t time_us, const fc_sample *samples,
                           int64_t count);

/* Gives the block that begins at this time; each follows on the last. Where its samples have not
 * come yet it gives false, or, with `gives_up`, puts silence in their place. */
bool fc_audio_bridge_read(fc_audio_bridge *self, int64_t time_us, bool gives_up,
                          fc_sample out[FC_BLOCK_SAMPLES]);
