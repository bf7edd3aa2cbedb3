/* The receiver's running totals, and the same over the last second. */
#pragma once

#include "common/video/unit.h"
#include "receiver/audio/counts.h"

/* Every field is a double, so that totals subtract as an array. */
typedef struct {
    double seconds;
    double packets;      /* RTP packets of all RTP streams that arrived */
    double header_bytes; /* their IP, UDP and RTP headers, as they crossed the medium */
    double wire_bytes;   /* everything that arrived through the medium */
    double layer_bytes[FC_CODEC_COUNT][FC_LAYER_COUNT];
    double fec_bytes, rtx_bytes;
    double feedback_bytes, feedback_packets, nacks, picture_requests;

    double video_due, missing_before_repair, missing_after_repair; /* packets, at their deadlines */
    double rebuilt, rtx, late, damaged, malformed;

    double frames, clean_frames, missing_frames, scored_frames;
    double psnr_sum_db, ssim_sum, estimate_sum_db, estimated_frames, delay_sum_ms,
        picture_age_sum_ms;

    fc_audio_counts audio;
} fc_totals;

#define FC_METER_MARKS 11

/* Starts as zeros. */
typedef struct {
    fc_totals totals;
    fc_totals marks[FC_METER_MARKS];
    uint64_t mark_count;
} fc_meter;

/* Lets time pass. */
void fc_meter_run(fc_meter *meter, int64_t elapsed_us);

fc_totals fc_meter_last_second(const fc_meter *meter);

/* A count of bytes as a rate over the totals' time. */
double fc_totals_kbps(const fc_totals *totals, double bytes);
