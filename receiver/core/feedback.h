/* RTCP feedback: what the receiver tells the sender, how often, and at which MCS. */
#pragma once

#include "common/packet/packet.h"
#include "common/session/params.h"
#include "receiver/core/channel_estimator.h"
#include "receiver/core/load_meter.h"
#include "receiver/repair/arrival_log.h"
#include "receiver/repair/jitter_buffer.h"

typedef struct {
    uint32_t ssrc; /* the first after the call's streams */
    fc_arrival_log logs[FC_RTP_STREAM_COUNT];
    fc_channel_estimator channel;
    fc_load_meter load;
    double excess_share; /* of the air, that reports take beyond their budget */
    fc_quality_report quality;
    int64_t sent_us, news_us, compound_us, picture_request_us;
    int64_t interval_us;
    /* Reports have a budget on the return path and on the air. */
    fc_feedback_request request;
    bool has_request;        /* so the sender also understands reports that leave out repeats */
    int64_t cost_us;         /* the time in which the budget pays for the last report */
    int64_t paid_us;         /* when it will have paid for them all */
    int64_t broken_since_us; /* frames have been arriving that cannot be decoded; or FC_NEVER */
    int64_t held;
    bool wants_key; /* for a recording; the next report asks for it */
    int64_t next_key_request_us;
    uint8_t key_requests;
    int unexplained_flaws;  /* frames in a row that arrived whole and were not shown clean */
    bool asking;            /* the last report held a NACK */
    uint32_t sender_report; /* its middle 32 bits */
    int64_t sender_report_us;
} fc_feedback;

void fc_feedback_init(fc_feedback *feedback, int64_t now_us, const fc_session_params *params);

void fc_feedback_on_packet(fc_feedback *feedback, int64_t now_us, fc_rtp_stream stream,
                           const fc_rtp *rtp);
void fc_feedback_on_rtcp(fc_feedback *feedback, int64_t now_us, const fc_rtcp *rtcp);
void fc_feedback_on_shown(fc_feedback *feedback, fc_jitter_buffer *jitter_buffer,
                          const fc_frame_record *record);

/* Asks for a key picture, unless an earlier request may still bring one. */
void fc_feedback_request_key(fc_feedback *feedback, int64_t now_us, int64_t deadline_us);

int64_t fc_feedback_due_us(const fc_feedback *feedback, fc_jitter_buffer *jitter_buffer);
void fc_feedback_make(fc_feedback *feedback, int64_t now_us, fc_jitter_buffer *jitter_buffer,
                      const fc_phy_spec *phy, fc_rtcp *rtcp);

/* How to transmit a packet toward the sender: the radio is the same both ways. */
fc_tx fc_feedback_tx(const fc_feedback *feedback, const fc_phy_spec *phy, size_t bytes);

/* Spaces the reports by what the last one cost, so that they keep to their budget. */
void fc_feedback_pace(fc_feedback *feedback, const fc_answer *answer, const fc_packet *packet,
                      double video_kbps);
