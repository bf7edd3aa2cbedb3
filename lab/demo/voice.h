/* The sound of the demo's calls, on its way to a sender and from a receiver. It travels as PCM in
 * loopback datagrams, which, unlike bytes in a pipe, are timed by their arrival. */
#pragma once

#include "common/audio/pcm.h"
#include "common/runtime/udp.h"

/* Finds a port at which a sender can take fc_samples. Gives that sender's audio.input for the
 * caller to free, or NULL. */
char *fc_demo_voice_entry(struct ev_loop *loop, fc_address *entry, GError **error);

typedef struct fc_demo_ear fc_demo_ear;

/* `heard` borrows each block that the receiver plays. */
fc_demo_ear *fc_demo_ear_new(struct ev_loop *loop,
                             void (*heard)(void *user, const fc_audio_block *block), void *user,
                             GError **error);
void fc_demo_ear_free(fc_demo_ear *ear); /* takes NULL */

/* The flag that sets the receiver's audio.output; the caller frees it. */
char *fc_demo_ear_flag(const fc_demo_ear *ear);
