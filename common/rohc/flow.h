/* One context of the compressor: what the decompressor may be taken to know, and what it must still
 * be told. */
#pragma once

#include "common/rohc/feedback.h"
#include "common/rohc/pack.h"
#include "common/rohc/settings.h"
#include "common/rohc/trend.h"

/* How many SNs and packets have gone since something changed. */
typedef struct {
    int32_t sns;
    uint32_t packets;
} fc_rohc_age;

/* All zero but for the CID and the first header is a new flow. */
typedef struct {
    unsigned cid;
    fc_rohc_header last;
    int64_t last_us;
    fc_rohc_trend trend;
    fc_rohc_window window;

    /* The packets of each kind that must still be sent. */
    unsigned irs_due, ir_dyns_due, rtp_updates_due, coverage_updates_due;
    int64_t refresh_us, refresh_gap_us;

    bool optimistic, rejected;
    bool static_confirmed, confirmed;
    fc_rohc_age static_age, change_age;
} fc_rohc_flow;

/* A packet on its way through the compressor. */
typedef struct {
    fc_rohc_header header;
    fc_rohc_payload payload;
    fc_rohc_image image;
    int64_t time_us;
    const fc_rohc_compressor_settings *settings;
    bool expects_feedback;
} fc_rohc_departure;

void fc_rohc_flow_send(fc_rohc_flow *flow, fc_rohc_departure *packet, fc_writer *out,
                       fc_rohc_info *info);
void fc_rohc_flow_hear(fc_rohc_flow *flow, const fc_rohc_feedback *feedback);

/* Takes it that the decompressor knows nothing. */
void fc_rohc_flow_restart(fc_rohc_flow *flow);
/* Sends IR packets for a decompressor that is new, though nothing has changed for the others. */
void fc_rohc_flow_refresh(fc_rohc_flow *flow);
void fc_rohc_flow_leave_optimistic(fc_rohc_flow *flow);
