/* All receivers' pictures in one, for the page, the window and the recording. Two calls stand side
 * by side, frame for frame. Two broadcasts have a row each. */
#pragma once

#include <ev.h>

#include "common/output/results.h"
#include "lab/demo/lineup.h"
#include "receiver/web/dashboard.h"

typedef struct {
    fc_format format; /* of one receiver */
    fc_dashboard *dashboard;
    fc_results *results;
    int64_t recorded_frames; /* the recording ends after so many, or where the line-up changes */
    bool window;
    fc_log log;
} fc_demo_mosaic_setup;

typedef struct fc_demo_mosaic fc_demo_mosaic;

fc_demo_mosaic *fc_demo_mosaic_new(struct ev_loop *loop, const fc_demo_mosaic_setup *setup);
void fc_demo_mosaic_free(fc_demo_mosaic *mosaic); /* takes NULL */

/* Starts anew, with grey tiles. It must come before the first picture. */
void fc_demo_mosaic_arrange(fc_demo_mosaic *mosaic, const fc_demo_lineup *lineup);
/* Tiles count along the first sender's receivers, and then the second's. Borrows the picture. */
void fc_demo_mosaic_show(fc_demo_mosaic *mosaic, int tile, fc_picture *picture);
/* Mosaics since it was arranged. */
int64_t fc_demo_mosaic_frames(const fc_demo_mosaic *mosaic);
/* The line-up in the recording, or NULL while that is empty. */
const fc_demo_lineup *fc_demo_mosaic_recorded(const fc_demo_mosaic *mosaic);
