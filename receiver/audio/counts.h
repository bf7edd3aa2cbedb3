/* What has become of a call's sound. */
#pragma once

#include "common/base/histogram.h"
#include "common/base/json.h"

/* Every field is a double, as in fc_totals. */
typedef struct {
    double packets, late_packets, payload_bytes, header_bytes;
    /* Seconds of sound that have been due, by where they came from. */
    double received_s, redundant_s, fec_s, concealed_s;
    double breaks;  /* runs of concealment */
    double splices; /* to follow the delay or the clock */
    double offset_sum_ms, offsets;
} fc_audio_counts;

/* For the sizes of the offsets, in milliseconds. */
fc_histogram *fc_audio_offsets_new(void);

/* Adds the figures under "audio", unless no sound has been due. `offsets` may be NULL. */
void fc_audio_counts_describe(const fc_audio_counts *counts, const fc_histogram *offsets,
                              json_t *object);
