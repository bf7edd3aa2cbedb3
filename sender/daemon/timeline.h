/* Keeps an input's frames until they are due, and gives them their numbers. A file's are numbered
 * in turn. Any other frame that comes late takes the number of its time of arrival, which leaves a
 * gap, and a live input's backlog is dropped. It owns no clock. */
#pragma once

#include "common/base/log.h"
#include "common/input/timing.h"
#include "common/video/picture.h"

typedef struct {
    fc_timing timing;
    fc_format format;
    const char *name; /* borrowed, for the log */
    fc_log log;
    /* When the frame of a number is due, or FC_NEVER before the call. */
    int64_t (*due_us)(void *user, int64_t number);
    void *user;
} fc_timeline_setup;

typedef struct {
    int64_t number;
    fc_picture *picture; /* NULL for a recording */
} fc_source_frame;

typedef struct fc_timeline fc_timeline;

fc_timeline *fc_timeline_new(const fc_timeline_setup *setup, int64_t now_us);
void fc_timeline_free(fc_timeline *timeline);

/* How many more frames may be read now. */
int fc_timeline_room(const fc_timeline *timeline);
/* Takes the picture, and its sound, which may be NULL. */
void fc_timeline_add(fc_timeline *timeline, int64_t arrival_us, fc_picture *picture, GBytes *audio);
/* No more will come. */
void fc_timeline_end(fc_timeline *timeline);
bool fc_timeline_is_empty(const fc_timeline *timeline);

/* The call should not start before this time, by which a pipe's pace has shown. */
int64_t fc_timeline_start_us(const fc_timeline *timeline);

/* When the next frame is due, or FC_NEVER. While the input is idle, that is its last picture
 * again, a few times a second, so that a receiver can join and losses are mended. */
int64_t fc_timeline_due_us(const fc_timeline *timeline);
/* Removes that frame. The caller unrefs its picture. */
fc_source_frame fc_timeline_take(fc_timeline *timeline, int64_t now_us);

/* Removes the sound of the first frame that is due and still has it, and sets that frame's number.
 * The caller unrefs it. So the sound does not wait for the coder. */
GBytes *fc_timeline_take_audio(fc_timeline *timeline, int64_t now_us, int64_t *number);

/* Drops frames that have been due for longer than this, as long as a newer one is due. Gives their
 * count. */
int fc_timeline_drop_stale(fc_timeline *timeline, int64_t now_us, int64_t wait_us);
