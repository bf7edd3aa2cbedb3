/* The sound's jitter buffer and decoder. It gives the source's samples by their positions, without
 * a gap: what does not come in time is rebuilt by in-band FEC or concealed. */
#pragma once

#include "common/rtp/opus.h"
#include "receiver/audio/counts.h"

/* Frames further ahead of the decoder than this, about 10 s, are dropped. */
#define FC_AUDIO_BUFFER_SLOTS 512

typedef struct fc_audio_buffer fc_audio_buffer;

/* Decoding starts at `position`, and `held_us` of samples are kept. Borrows the counts. */
fc_audio_buffer *fc_audio_buffer_new(int64_t position, int64_t held_us, fc_audio_counts *counts);
void fc_audio_buffer_free(fc_audio_buffer *self);

/* Files a packet's frames. The position, its timestamp's, begins a slot. */
void fc_audio_buffer_add(fc_audio_buffer *self, int64_t position, const fc_red *red);

/* Decodes up to this position. Without `is_due`, it stops at a frame that is missing. */
void fc_audio_buffer_decode(fc_audio_buffer *self, int64_t until, bool is_due);

/* Borrowed. */
const fc_pcm_ring *fc_audio_buffer_samples(const fc_audio_buffer *self);
