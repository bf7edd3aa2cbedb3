/* Judges from the arrival of its frames whether an input is live, and how much of their wait in
 * our queue serves no purpose. As in CoDel, that is the least wait over a window: bursts need a
 * queue, but a queue that never empties is only delay. It owns no clock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/input/timing.h"

typedef struct {
    fc_timing timing; /* an unknown one becomes a stream or a download */
    bool judges;      /* it began as unknown, and has not proved to be a download */
    double frame_us;
    int64_t start_us, arrival_us;
    int64_t frames;
    int64_t bursts;
    /* The most that the video's time has been ahead of the clock, at the start or while live. */
    int64_t live_lead_us;

    /* The window under way. It runs from the first frame of one burst to that of another. */
    struct {
        int64_t start_us, lead_us;
        int bursts;
        int64_t least_wait_us, longest_gap_us;
    } window;
    int64_t gaps_us[2]; /* the longest in each of the last two windows */

    /* Containers such as Matroska come in blocks, with lulls between them. */
    struct {
        int64_t first_lead_us, last_lead_us; /* of the one under way */
        int64_t end_us, end_lead_us;         /* of the one before; end_us is FC_NEVER without it */
    } block;
    int64_t block_us; /* the delay that such blocks add, where they keep to real time; else 0 */
} fc_pace;

void fc_pace_init(fc_pace *pace, fc_timing timing, double fps, int64_t now_us);

bool fc_pace_is_live(const fc_pace *pace);

/* A frame has come that will wait so long for its turn, or FC_NEVER before the call. Gives the
 * wait that is needless; the caller drops frames to be rid of it. */
int64_t fc_pace_on_frame(fc_pace *pace, int64_t now_us, int64_t wait_us);

/* A frame's time has passed, for which the input had no picture. */
void fc_pace_on_gap(fc_pace *pace);

/* The queue is full. */
void fc_pace_on_full(fc_pace *pace);
