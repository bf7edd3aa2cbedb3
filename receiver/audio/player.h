/* Plays a call's sound with its picture. It gives the sound twice: as an unbroken run of blocks on
 * the receiver's clock, stretched to follow the play-out delay and the sender's clock, and
 * unstretched with each frame, for recordings. */
#pragma once

#include "common/session/params.h"
#include "receiver/audio/buffer.h"

/* How long before it is to be heard a block is given, unless the driver needs more. */
#define FC_AUDIO_LEAD_US (10 * FC_MS)

typedef struct {
    const fc_session_params *params; /* borrowed, as are the next two */
    fc_audio_counts *counts;
    fc_histogram *offsets;
    int64_t lead_us;
    void (*play)(void *user, const fc_audio_block *block); /* may be NULL */
    void *user;
} fc_audio_player_setup;

/* The call's times, which move. */
typedef struct {
    int64_t now_us;
    int64_t origin_us;   /* the capture of frame 0 */
    int64_t deadline_us; /* from capture to display */
} fc_audio_times;

typedef struct fc_audio_player fc_audio_player;

fc_audio_player *fc_audio_player_new(const fc_audio_player_setup *setup);
void fc_audio_player_free(fc_audio_player *self); /* takes NULL */

/* False where the packet is malformed. */
bool fc_audio_player_on_packet(fc_audio_player *self, const fc_audio_times *times,
                               const fc_rtp *rtp);

/* The deadline with which the recent packets would have been in time, bearing with so much jitter
 * at most; 0 before the first. */
int64_t fc_audio_player_need_us(const fc_audio_player *self, int64_t most_jitter_us);

/* For each frame as it is played, with its time from capture to display. Gives the samples that no
 * earlier frame took, up to this frame's end, for the caller to unref, and sets the time of the
 * first against the frame's. */
GBytes *fc_audio_player_on_frame(fc_audio_player *self, int64_t number, int64_t delay_us,
                                 int64_t *lead_us);

/* Gives the blocks that are due, and the time of the next. */
int64_t fc_audio_player_advance(fc_audio_player *self, const fc_audio_times *times);

/* The call is over: gives what is left of the last frame's sound, and fades out. */
void fc_audio_player_finish(fc_audio_player *self);
