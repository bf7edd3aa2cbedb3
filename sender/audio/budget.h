/* What the sound takes of the link. It is served first, and the video gets the rest. */
#pragma once

#include "sender/allocate/strategy.h"

typedef struct {
    int step; /* on the ladder of rates; 0 is the highest */
    int64_t held_since_us;
    int kbps; /* of Opus */
    int packet_ms;
    fc_protection protection;
    double repair_kbps; /* the most for redundant frames */

    double wire_kbps; /* on the path, with headers and redundancy */
    double air_share; /* of the call's own air time */

    /* On a narrow path, where a packet of sound must not wait long behind the video; else 0. */
    int video_payload_bytes;
    int64_t video_queue_us;
} fc_audio_budget;

/* Takes the situation of the whole link, and the rate that redundant frames have had of late. */
void fc_audio_budget_revise(fc_audio_budget *budget, const fc_situation *situation,
                            double redundant_kbps);

/* Turns the situation of the whole link into that of the video. */
void fc_audio_budget_deduct(const fc_audio_budget *budget, fc_situation *situation);
