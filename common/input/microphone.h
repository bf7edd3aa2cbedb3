/* What audio.input names: the default microphone, or a GStreamer source description. Where it fails
 * or ends, the log says so and silence follows. */
#pragma once

#include "common/base/error.h"
#include "common/base/log.h"
#include "common/input/live_audio.h"
#include "common/runtime/echo_canceller.h"

typedef struct fc_microphone fc_microphone;

/* In real time, the sound goes to fc_microphone_live. Otherwise fc_microphone_read takes it. */
fc_microphone *fc_microphone_open(const char *name, bool real_time, const fc_log *log,
                                  GError **error);
void fc_microphone_free(fc_microphone *self); /* takes NULL */

/* In real time, its sound passes the canceller from now on. That must outlive it. */
void fc_microphone_cancel_echo(fc_microphone *self, fc_echo_canceller *canceller);

/* Borrowed; NULL unless it is in real time. */
fc_live_audio *fc_microphone_live(const fc_microphone *self);

/* Blocks for the next samples, which the caller unrefs. */
GBytes *fc_microphone_read(fc_microphone *self, int64_t count);
