/* What the sound takes of the link. It is served first, and the video gets the rest. */
#pragma once

#include "sender/allocate/strategy.h"

typedef struct {
    int step; /* on the ladder of rates; 0 is the highest */
    int64_t revised_us, held_since_us;
    int kbps; /* of Opus */
    int packet_ms;
    fc_protection protection;
    double repair_kbps; /* the most for redundant frames */

    double wire_kbps; /* on the path, with headers and redundancy */
    double air_share; /* of the call's own air time */
    bool crowds_out_video;

    /* On a narrow path, where a packet of sound must not wait long behind the video; else 0. */
    int video_payload_bytes;
    double narrow_kbps; /* for all that is sent */
} fc_audio_budget;

/* Takes the situation of the whole link, the MCS of the video's base layer, and the rate that
 * redundant frames have had of late. */
void fc_audio_budget_revise(fc_audio_budget *budget, const fc_situation *situation, int base_mcs,
                            double redundant_kbps);

/* A queue on the path would delay the sound too, so on a narrow one the video waits at the sender.
 * The gate models that queue by a leaky bucket. It starts as zeros. */
typedef struct {
    int64_t empty_us;
    uint64_t counted_bytes;
    bool closed;
} fc_video_gate;

/* Takes the running count of all bytes sent. Gives the time before which no video may leave. */
int64_t fc_video_gate_opens_us(fc_video_gate *gate, const fc_audio_budget *budget, int64_t now_us,
                               uint64_t sent_bytes);

/* Turns the situation of the whole link into that of the video. */
void fc_audio_budget_deduct(const fc_audio_budget *budget, fc_situation *situation);
