/* The sound of one of the demo's calls, on its way to the sender and from the receiver. It travels
 * as PCM in loopback datagrams, which, unlike bytes in a pipe, are timed by their arrival. */
#pragma once

#include "common/audio/pcm.h"
#include "common/runtime/udp.h"

typedef struct fc_demo_voice fc_demo_voice;

/* `heard` borrows each block that the receiver plays. */
fc_demo_voice *fc_demo_voice_new(struct ev_loop *loop,
                                 void (*heard)(void *user, const fc_audio_block *block), void *user,
                                 GError **error);
void fc_demo_voice_free(fc_demo_voice *voice); /* takes NULL */

/* Where the sender takes fc_samples. */
const fc_address *fc_demo_voice_entry(const fc_demo_voice *voice);

/* The flags that set the sender's audio.input and the receiver's audio.output; the caller frees
 * them. */
char *fc_demo_voice_sender_flag(const fc_demo_voice *voice);
char *fc_demo_voice_receiver_flag(const fc_demo_voice *voice);
