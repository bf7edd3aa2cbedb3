/* Takes out of a microphone's sound what the speakers beside it have played: acoustic echo
 * cancellation (AEC) by GStreamer's webrtcdsp. One thread may play while another captures. All
 * times are those of a first sample, on fc_clock_us. */
#pragma once

#include "common/audio/pcm.h"
#include "common/base/error.h"

typedef struct fc_echo_canceller fc_echo_canceller;

/* An error names the package of a missing plug-in. */
fc_echo_canceller *fc_echo_canceller_new(GError **error);
void fc_echo_canceller_free(fc_echo_canceller *self); /* takes NULL */

/* What the speakers are about to play, sample for sample. */
void fc_echo_canceller_play(fc_echo_canceller *self, const fc_audio_block *block);

typedef void fc_echo_free_block(void *user, const fc_audio_block *block);

/* Takes the microphone's next samples, and gives each block that they complete, in mono on both
 * channels. */
void fc_echo_canceller_capture(fc_echo_canceller *self, int64_t time_us, const fc_sample *samples,
                               int64_t count, fc_echo_free_block *give, void *user);
