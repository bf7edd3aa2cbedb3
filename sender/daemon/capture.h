/* Reads the input on a worker, and keeps its frames, numbered, until the coder takes them. */
#pragma once

#include <ev.h>

#include "sender/daemon/input.h"
#include "sender/daemon/timeline.h"

typedef struct {
    /* When a frame is due, or FC_NEVER. A live source's frames get their numbers from this. */
    int64_t (*due_us)(void *user, int64_t number);
    /* A frame has come, or the input has ended. */
    void (*changed)(void *user);
    void *user;
} fc_capture_hooks;

typedef struct fc_capture fc_capture;

/* Borrows the input. */
fc_capture *fc_capture_new(struct ev_loop *loop, const fc_input *input,
                           const fc_capture_hooks *hooks);
void fc_capture_free(fc_capture *capture); /* takes NULL */

/* The time before which the call should not start. */
int64_t fc_capture_start_us(const fc_capture *capture);

/* When the next frame is due, or FC_NEVER. */
int64_t fc_capture_due_us(const fc_capture *capture);
/* Removes that frame. The caller unrefs its picture. */
fc_source_frame fc_capture_take(fc_capture *capture);

/* As fc_timeline_take_audio. */
GBytes *fc_capture_take_audio(fc_capture *capture, int64_t now_us, int64_t *number);

/* Drops frames that have waited for longer than this, as long as a newer one is due. Gives their
 * count. */
int fc_capture_drop_stale(fc_capture *capture, int64_t now_us, int64_t wait_us);

/* Ends the input now, and drops what waits. */
void fc_capture_stop(fc_capture *capture);

/* True when no frame waits and none will come. Where the input failed, it also sets the error. */
bool fc_capture_ended(fc_capture *capture, GError **error);
