/* The sound of a call at the sender: it keeps the captured samples, and codes and sends each packet
 * as soon as its last sample is due. Coding one takes a fraction of a millisecond. */
#pragma once

#include "common/audio/pcm.h"
#include "sender/audio/budget.h"
#include "sender/protect/pacer.h"

typedef struct fc_audio_stream fc_audio_stream;

/* With `plain`, packets hold Opus alone, as third-party players need. */
fc_audio_stream *fc_audio_stream_new(const fc_session_params *params, bool plain);
void fc_audio_stream_free(fc_audio_stream *self); /* takes NULL */

/* Starts afresh for a new receiver, at this position. */
void fc_audio_stream_restart(fc_audio_stream *self, int64_t position);

/* See fc_sender_on_audio. */
void fc_audio_stream_write(fc_audio_stream *self, int64_t position, const fc_sample *samples,
                           int64_t count);

/* The source has ended at this position. */
void fc_audio_stream_finish(fc_audio_stream *self, int64_t position);

/* When the next packet is due, or FC_NEVER while its samples are missing. `origin_us` is the time
 * of position 0. */
int64_t fc_audio_stream_due_us(const fc_audio_stream *self, int64_t origin_us);

/* Takes the situation of the whole link, and revises the budget where that is due. */
const fc_audio_budget *fc_audio_stream_plan(fc_audio_stream *self, const fc_situation *situation,
                                            const fc_strategy *strategy);

/* Sends the packet that is due, ahead of all that waits in the pacer. One that is far too late for
 * any receiver is left out. */
void fc_audio_stream_send(fc_audio_stream *self, const fc_situation *situation, int64_t origin_us,
                          fc_pacer *pacer, const fc_strategy *strategy);

/* Adds its figures under "audio". */
void fc_audio_stream_summarise(const fc_audio_stream *self, json_t *summary);
