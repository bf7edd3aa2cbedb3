/* What audio.output names: the default speakers, or a GStreamer sink description. They open with
 * the first sound, on a worker. Where they fail, the log says so and the call goes on. */
#pragma once

#include <ev.h>

#include "common/audio/pcm.h"
#include "common/base/log.h"
#include "common/config/config.h"
#include "common/runtime/echo_canceller.h"

/* How long before it is to be heard they need a block. */
#define FC_SPEAKERS_LEAD_US (50 * FC_MS)

typedef struct fc_speakers fc_speakers;

/* NULL where the options ask for none. */
fc_speakers *fc_speakers_new(struct ev_loop *loop, const fc_audio_options *options, bool has_window,
                             const fc_log *log);
void fc_speakers_free(fc_speakers *self); /* takes NULL */

/* Before the first block: the canceller, which must outlive them, gets all that they play. */
void fc_speakers_cancel_echo(fc_speakers *self, fc_echo_canceller *canceller);

/* Copies the block. It is lost where a second of them waits. */
void fc_speakers_play(fc_speakers *self, const fc_audio_block *block);
