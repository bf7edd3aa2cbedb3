#include "sender/daemon/pace.h"

#include <stdlib.h>

#include "common/base/units.h"

#define WINDOW_US (400 * FC_MS)
#define WINDOW_BURSTS 4
/* A frame begins a burst where this share of an interval has passed since the one before. */
#define BURST_GAP 0.25
/* How far a live input's speed may be from real time, over a window. */
#define SPEED_TOLERANCE 0.1
/* A live input can be ahead of the clock only by what had piled up before we began to read. One
 * that gains this much more is a file. */
#define FILE_GAIN_US FC_SECOND
#define BACKLOG_US FC_SECOND /* time to read that pile */
/* An input that is slower than real time keeps its frames for a call that starts this soon. */
#define SLOW_START_US (3 * FC_SECOND)
#define LULL_US (250 * FC_MS)
#define NO_GAP_KNOWN_US (3600 * FC_SECOND)

void fc_pace_init(fc_pace *pace, fc_timing timing, double fps, int64_t now_us)
{
    *pace = (fc_pace){.timing = timing,
                      .judges = timing == FC_TIMING_UNKNOWN,
                      .frame_us = FC_SECOND / fps,
                      .start_us = now_us,
                      .arrival_us = now_us,
                      .live_lead_us = INT64_MIN / 2,
                      .gaps_us = {NO_GAP_KNOWN_US, NO_GAP_KNOWN_US},
                      .block.end_us = FC_NEVER};
}

bool fc_pace_is_live(const fc_pace *pace)
{
    return pace->timing >= FC_TIMING_STREAM;
}

void fc_pace_on_gap(fc_pace *pace)
{
    pace->frames++;
}

static void judge_as_file(fc_pace *pace)
{
    pace->timing = FC_TIMING_DOWNLOAD;
    pace->judges = false;
}

void fc_pace_on_full(fc_pace *pace)
{
    if (pace->timing == FC_TIMING_UNKNOWN)
        judge_as_file(pace);
}

/* The longest that a frame needs to wait, going by the usual bursts. One stall does not count. */
static int64_t useful_wait_us(const fc_pace *pace)
{
    return MIN(pace->gaps_us[0], pace->gaps_us[1]) * 3 / 2 + (int64_t)pace->frame_us;
}

static void begin_window(fc_pace *pace, int64_t now_us, int64_t lead_us)
{
    pace->window.start_us = now_us;
    pace->window.lead_us = lead_us;
    pace->window.bursts = 0;
    pace->window.least_wait_us = FC_NEVER;
    pace->window.longest_gap_us = 0;
}

/* Gives the least wait where a window ends, and else 0. */
static int64_t on_burst(fc_pace *pace, int64_t now_us, int64_t lead_us, int64_t wait_us)
{
    if (++pace->bursts <= 2 || now_us - pace->start_us < BACKLOG_US)
        pace->live_lead_us = MAX(pace->live_lead_us, lead_us);
    int64_t length_us = now_us - pace->window.start_us;
    double gain = (double)(lead_us - pace->window.lead_us) / (double)MAX(length_us, WINDOW_US);
    if (pace->bursts == 1 || (pace->judges && gain > SPEED_TOLERANCE)) {
        begin_window(pace, now_us, lead_us);
        return 0;
    }
    pace->window.least_wait_us = MIN(pace->window.least_wait_us, wait_us);
    pace->window.longest_gap_us = MAX(pace->window.longest_gap_us, now_us - pace->arrival_us);
    if (++pace->window.bursts < WINDOW_BURSTS || length_us < WINDOW_US)
        return 0;

    bool waits_for_call = wait_us == FC_NEVER && now_us - pace->start_us > SLOW_START_US;
    if (pace->judges && (gain > -SPEED_TOLERANCE || waits_for_call)) {
        pace->timing = FC_TIMING_STREAM;
        pace->live_lead_us = MAX(pace->live_lead_us, lead_us);
    }
    int64_t least_wait_us = pace->window.least_wait_us;
    pace->gaps_us[1] = pace->gaps_us[0];
    pace->gaps_us[0] = pace->window.longest_gap_us;
    begin_window(pace, now_us, lead_us);
    return least_wait_us == FC_NEVER ? 0 : least_wait_us;
}

/* The last frame of a live input's block is always fresh, whatever the block's length. Gives
 * whether the block that has ended shows this input to be live. */
static bool on_lull(fc_pace *pace, int64_t lead_us)
{
    int64_t end_lead_us = pace->block.last_lead_us;
    int64_t length_us = end_lead_us - pace->block.first_lead_us;
    bool keeps_time = pace->block.end_us != FC_NEVER && length_us >= LULL_US &&
                      (double)llabs(end_lead_us - pace->block.end_lead_us) <=
                          SPEED_TOLERANCE * (double)(pace->arrival_us - pace->block.end_us);
    pace->block.first_lead_us = lead_us;
    pace->block.end_us = pace->arrival_us;
    pace->block.end_lead_us = end_lead_us;
    pace->block_us = keeps_time ? length_us : 0;
    if (!keeps_time || pace->timing != FC_TIMING_UNKNOWN)
        return false;
    pace->timing = FC_TIMING_STREAM;
    pace->live_lead_us = MAX(pace->live_lead_us, end_lead_us);
    return true;
}

int64_t fc_pace_on_frame(fc_pace *pace, int64_t now_us, int64_t wait_us)
{
    int64_t lead_us =
        (int64_t)((double)pace->frames++ * pace->frame_us) - (now_us - pace->start_us);
    bool begins_burst = (double)(now_us - pace->arrival_us) > BURST_GAP * pace->frame_us;
    int64_t needless_us = begins_burst ? on_burst(pace, now_us, lead_us, wait_us) : 0;
    bool turns_live =
        pace->frames > 1 && now_us - pace->arrival_us >= LULL_US && on_lull(pace, lead_us);
    pace->block.last_lead_us = lead_us;
    pace->arrival_us = now_us;
    int64_t allowed_us = FILE_GAIN_US + (begins_burst ? 0 : useful_wait_us(pace));
    if (pace->judges && pace->bursts > 0 && lead_us > pace->live_lead_us + allowed_us)
        judge_as_file(pace);
    if (!fc_pace_is_live(pace) || wait_us == FC_NEVER)
        return 0;
    if (pace->timing == FC_TIMING_CAMERA || turns_live || wait_us > useful_wait_us(pace)) {
        pace->window.least_wait_us = FC_NEVER;
        return wait_us;
    }
    return needless_us;
}
