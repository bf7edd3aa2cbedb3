/* Clock recovery: when, on our clock, a third party's frame of a given media time arrives if
 * nothing delays it. That is a line under the recent arrivals. Its slope is a median, which steps
 * in the delay do not move, and it rests on the earliest arrival of the last second. */
#pragma once

#include <stdint.h>

#define FC_SENDER_CLOCK_SLOTS 16

typedef struct {
    int64_t media_us, arrived_us;
} fc_clock_sample;

typedef struct {
    double slope; /* our time for each unit of the sender's; above 1 for a slow sender */
    int64_t count, slot_end_us;
    fc_clock_sample slots[FC_SENDER_CLOCK_SLOTS]; /* the earliest of each stretch of arrivals */
} fc_sender_clock;

/* Media time 0 arrived now. */
void fc_sender_clock_init(fc_sender_clock *clock, int64_t now_us);
void fc_sender_clock_add(fc_sender_clock *clock, int64_t now_us, int64_t media_us);

int64_t fc_sender_clock_time_us(const fc_sender_clock *clock, int64_t media_us);

/* Steers play-out towards that line. Takes the time at which a frame was reckoned to be captured,
 * and gives the same for the next, which is `frame_us` later at `media_us`. Play-out that is ahead
 * by more than `buffer_us` only waits for frames, so that part is made up at once. */
int64_t fc_sender_clock_steer(const fc_sender_clock *clock, int64_t capture_us, int64_t media_us,
                              int64_t frame_us, int64_t buffer_us);
