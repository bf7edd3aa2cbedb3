/* The two calls' pictures side by side, frame for frame, in the window and in the recording. */
#pragma once

#include <ev.h>

#include "common/io/results.h"
#include "lab/demo/source.h"

typedef struct {
    fc_format format; /* of one call */
    fc_results *results;
    int64_t recorded_frames; /* the recording ends after so many */
    bool window;
    fc_log log;
} fc_demo_screen_setup;

typedef struct fc_demo_screen fc_demo_screen;

fc_demo_screen *fc_demo_screen_new(struct ev_loop *loop, const fc_demo_screen_setup *setup);
void fc_demo_screen_free(fc_demo_screen *screen); /* takes NULL */

void fc_demo_screen_show(fc_demo_screen *screen, int call, fc_picture *picture); /* borrows it */
/* Pairs of pictures so far. */
int64_t fc_demo_screen_frames(const fc_demo_screen *screen);
