/* All that the sender knows of the path, the radio and the video: what controllers decide on. */
#pragma once

#include "common/base/units.h"
#include "common/config/sender_config.h"
#include "common/radio/phy.h"
#include "common/rtp/codec.h"
#include "common/rtp/report.h"
#include "common/video/reorder.h"
#include "sender/estimate/audience.h"
#include "sender/estimate/source_model.h"

/* Below this, headers take most of a packet. */
#define FC_LEAST_PAYLOAD_BYTES 100

typedef struct {
    int64_t now_us;
    const fc_sender_config *config;
    fc_codec codec;
    fc_format format;
    int64_t frame_us; /* between source frames */

    /* The link, as the handshake told it. */
    fc_phy_spec phy;
    int64_t deadline_us; /* from capture to display, less the next */
    int64_t reorder_us;  /* for which a B picture may wait to be coded; 0 without them */
    int shared_layers;   /* the temporal layers of a stream that other receivers get too, or 0 */
    bool has_feedback, can_retransmit, can_refresh;
    double overhead_bytes; /* that headers add to each packet */
    int max_payload_bytes; /* that the user and the path's MTU allow */

    /* The path, as feedback shows it. */
    bool measured;      /* false until feedback has told of a packet */
    int64_t silence_us; /* since the last feedback */
    int64_t report_interval_us;
    int64_t rtt_us;            /* without queues */
    int64_t usual_rtt_us;      /* with them */
    int64_t transit_us;        /* from sending to decoded, without queues */
    int64_t stall_us;          /* how long overdue the news of the oldest unanswered packet is */
    int64_t standing_queue_us; /* the least queueing delay of late */
    int64_t queue_us;          /* that a packet sent now will meet */
    int64_t backlog_us;        /* that, and the sender's own queue */
    double path_kbps;          /* what the path can be trusted to carry */
    double link_kbps;          /* the same, or what the radio carries if that is less */
    double capacity_kbps;      /* of its bottleneck, as trains show it */
    int64_t jitter_us;
    double max_kbps; /* what the user allows */
    double sent_kbps;
    double loss, burst; /* that neither queues nor fades explain; mean packets in a row */
    double recent_loss; /* of any cause, over about half a second */

    double air_share; /* that other stations leave to the call */
    bool has_channel;
    fc_channel_report channel;
    double snr_correction_db; /* that makes predicted losses agree with those observed */
    double report_gap_us;     /* a long one between reports; 0 without a radio */
    bool retries_unseen;      /* the receiver does not count wasted frames */
    double silent_reports;    /* the time since the last report, in usual gaps between them */

    /* Where has_feedback is false: the receivers that report now and then, as in a broadcast. */
    fc_audience audience;

    /* Running sums over the frames that the receiver has shown. */
    struct {
        double frames;
        double received_db; /* its estimate of PSNR */
        double encoded_db;  /* the PSNR that they would have had without loss */
    } quality;

    fc_source_model source;
} fc_situation;

/* The temporal layers, where the controllers have no say in them; else 0. */
static inline int fc_fixed_temporal_layers(const fc_situation *situation)
{
    if (situation->shared_layers)
        return situation->shared_layers;
    return situation->reorder_us ? FC_B_LEVELS : situation->source.recorded_layers;
}
