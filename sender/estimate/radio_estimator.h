/* What feedback tells of the radio: its channel, and its part in each packet's fate. */
#pragma once

#include "common/rtp/report.h"
#include "sender/estimate/radio_queue.h"
#include "sender/estimate/shape_memory.h"
#include "sender/estimate/situation.h"

/* Starts as zeros. */
typedef struct {
    bool has_channel;
    fc_channel_report channel;
    int64_t first_channel_us, channel_us;
    fc_shape_memory shape;
    fc_csi worst; /* of late: losses are reported only once the fade that caused them is over */
    int64_t worst_until_us;
    int64_t report_us;
    double gaps, gap_us; /* between reports: how many there were, and what a long one is */
    bool was_silent;     /* reports were missing before the latest */
    fc_radio_queue queue;
    uint16_t wasted_frames; /* as last reported */
    /* Since the report before the latest: */
    struct {
        double wasted, expected, packets, forecast_packets;
    } round;
    double correction_db;
    int64_t corrected_us;
} fc_radio_estimator;

/* For each report, before its packets. The situation is still as it was before the report. */
void fc_radio_estimator_on_report(fc_radio_estimator *estimator, const fc_situation *situation,
                                  const fc_report *report);

/* Takes each settled packet once, in order, and corrects its air_us. Gives true where the radio may
 * have lost or held up the packet, so that its fate says nothing about the path. */
bool fc_radio_estimator_on_packet(fc_radio_estimator *estimator, const fc_situation *situation,
                                  fc_sent_packet *sent);

/* Brings the situation's channel up to its now_us. */
void fc_radio_estimator_describe(const fc_radio_estimator *estimator, fc_situation *situation);
