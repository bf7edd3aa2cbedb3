/* Speech for the demo's own footage, made at run time by espeak-ng. */
#pragma once

#include "common/base/log.h"

/* Blocks while it writes the speech into the folder. Gives an audio.input that repeats it, for the
 * caller to free; or NULL, once it has logged why. */
char *fc_demo_speech_make(const char *folder, const fc_log *log);
