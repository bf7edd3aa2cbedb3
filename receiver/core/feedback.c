#include "receiver/core/feedback.h"

/* Where there is room, reports take a share of the video's rate, but are no closer than a third of
 * a frame's time, and no further apart than a quarter of the usual deadline. */
#define SHARE_OF_RATE 0.1
#define SHORTEST_INTERVAL_US (10 * FC_MS)
#define LONGEST_WIRED_INTERVAL_US (50 * FC_MS)

/* Whatever the budget: the sender takes a longer silence for an outage. */
#define LONGEST_INTERVAL_US (250 * FC_MS)

/* Where the budget sets the pace, repeats may add this many arrivals: a third to a report's size.
 */
#define AFFORDABLE_REPEATS 16

/* A receiver report adds a third to a report's size, and is only for third parties to read. Under a
 * tight budget it comes with every so many, which is still within the 5 s of RFC 3550. */
#define COMPOUND_INTERVAL_US (500 * FC_MS)
#define COMPOUND_REPORTS 19

#define QUIET_INTERVAL_US (40 * FC_MS) /* with nothing new to tell */
#define PICTURE_REQUEST_US (500 * FC_MS)
#define KEY_REQUEST_INTERVAL_US (2 * FC_SECOND)
#define MOST_UNEXPLAINED_FLAWS 30

/* A lost report delays every repair, so its MCS is one that would seldom fail in a common fade. */
#define FADE_MARGIN_DB 5.0
#define TOLERATED_LOSS 0.02
#define RETRIES 1

/* With all else that it can hold, a report then fits an MTU of 1280 over IPv6 and a radio. */
static const int most_listed[FC_RTP_STREAM_COUNT] = {[FC_RTP_VIDEO] = FC_MAX_ARRIVALS,
                                                     [FC_RTP_FEC] = FC_MAX_ARRIVALS / 2,
                                                     [FC_RTP_RTX] = FC_MAX_ARRIVALS / 2,
                                                     [FC_RTP_AUDIO] = FC_MAX_ARRIVALS / 5};
/* In a call with sound, FEC and RTX each give up so many, which pays for its block. */
#define YIELDED_TO_AUDIO 18

void fc_feedback_init(fc_feedback *feedback, int64_t now_us, const fc_session_params *params)
{
    *feedback = (fc_feedback){.sent_us = now_us,
                              .interval_us = 2 * SHORTEST_INTERVAL_US,
                              .compound_us = now_us - COMPOUND_INTERVAL_US,
                              .broken_since_us = FC_NEVER,
                              .held = -1};
    feedback->ssrc = params->ssrc + (params->audio ? FC_RTP_STREAM_COUNT : FC_RTP_VIDEO_STREAMS);
    for (uint32_t i = 0; i < FC_RTP_STREAM_COUNT; i++) {
        bool yields = params->audio && (i == FC_RTP_FEC || i == FC_RTP_RTX);
        fc_arrival_log_init(&feedback->logs[i], params->ssrc + i, params->first_sequence,
                            most_listed[i] - (yields ? YIELDED_TO_AUDIO : 0));
    }
}

void fc_feedback_on_packet(fc_feedback *feedback, int64_t now_us, fc_rtp_stream stream,
                           const fc_rtp *rtp)
{
    fc_arrival_log_add(&feedback->logs[stream], now_us, rtp);
    feedback->news_us = now_us;
}

void fc_feedback_on_rtcp(fc_feedback *feedback, int64_t now_us, const fc_rtcp *rtcp)
{
    if (rtcp->has_sender_report) {
        feedback->sender_report = (uint32_t)(rtcp->sender_report.ntp_time >> 16);
        feedback->sender_report_us = now_us;
    }
    if (rtcp->has_request) {
        feedback->has_request = true;
        feedback->request = rtcp->request;
    }
}

/* A decoder that has had to leave frames out stays flawed, however well the later ones arrive. */
static void watch_decoder(fc_feedback *feedback, fc_jitter_buffer *jitter_buffer,
                          const fc_frame_record *record)
{
    if (record->shown == FC_SHOWN_CLEAN || record->number > fc_jitter_buffer_held(jitter_buffer))
        feedback->unexplained_flaws = 0;
    else if (record->fate[FC_PART_BASE] != FC_FATE_ABSENT && !record->cpu_late)
        feedback->unexplained_flaws++;
    if (feedback->unexplained_flaws == MOST_UNEXPLAINED_FLAWS) {
        feedback->unexplained_flaws = 0;
        fc_jitter_buffer_distrust(jitter_buffer);
    }
}

void fc_feedback_on_shown(fc_feedback *feedback, fc_jitter_buffer *jitter_buffer,
                          const fc_frame_record *record)
{
    watch_decoder(feedback, jitter_buffer, record);
    feedback->quality.next_frame = (uint16_t)(record->number + 1);
    double added_db = record->psnr_estimate_db + record->psnr_revision_db;
    if (isfinite(added_db))
        feedback->quality.psnr_sum_centidb += (uint32_t)lround(added_db * 100);
}

void fc_feedback_request_key(fc_feedback *feedback, int64_t now_us, int64_t deadline_us)
{
    if (now_us < feedback->next_key_request_us)
        return;
    feedback->wants_key = true;
    feedback->key_requests++;
    feedback->next_key_request_us = now_us + deadline_us + KEY_REQUEST_INTERVAL_US;
}

int64_t fc_feedback_due_us(const fc_feedback *feedback, fc_jitter_buffer *jitter_buffer)
{
    /* An urgent report may overdraw the budget by one report. */
    int64_t soonest_us = feedback->paid_us - feedback->cost_us;
    for (int i = 0; i < FC_RTP_STREAM_COUNT; i++) {
        if (feedback->logs[i].end - feedback->logs[i].reported_end >
            feedback->logs[i].most_listed / 2)
            return MAX(feedback->sent_us, soonest_us);
    }
    int64_t interval_us = feedback->interval_us;
    if (!feedback->asking && feedback->sent_us - feedback->news_us > 3 * interval_us)
        interval_us = MAX(interval_us, QUIET_INTERVAL_US);
    int64_t nack_us = fc_packet_buffer_nack_due_us(fc_jitter_buffer_packets(jitter_buffer));
    return CLAMP(nack_us, MAX(feedback->sent_us + feedback->interval_us / 4, soonest_us),
                 MAX(feedback->sent_us + interval_us, feedback->paid_us));
}

static int arrivals_listed(const fc_feedback *feedback, int reports)
{
    int count = 0;
    for (int i = 0; i < FC_RTP_STREAM_COUNT; i++)
        count += fc_arrival_log_span(&feedback->logs[i], reports);
    return count;
}

/* Of how many reports the next one tells the news. */
static int reports_covered(const fc_feedback *feedback)
{
    int reports = FC_REPORT_REPEATS;
    if (!feedback->has_request || feedback->cost_us < feedback->interval_us)
        return reports;
    int most = arrivals_listed(feedback, 1) + AFFORDABLE_REPEATS;
    while (arrivals_listed(feedback, reports) > most)
        reports--;
    return reports;
}

static bool picture_is_lost(fc_feedback *feedback, int64_t now_us,
                            const fc_jitter_buffer *jitter_buffer)
{
    int64_t held = fc_jitter_buffer_held(jitter_buffer);
    if (held != feedback->held || !fc_jitter_buffer_is_broken(jitter_buffer))
        feedback->broken_since_us = FC_NEVER;
    else
        feedback->broken_since_us = MIN(feedback->broken_since_us, now_us);
    feedback->held = held;
    if (feedback->broken_since_us > now_us - PICTURE_REQUEST_US)
        return false;
    feedback->broken_since_us = now_us;
    return true;
}

void fc_feedback_make(fc_feedback *feedback, int64_t now_us, fc_jitter_buffer *jitter_buffer,
                      const fc_phy_spec *phy, fc_rtcp *rtcp)
{
    fc_arrival_log *video = &feedback->logs[FC_RTP_VIDEO];
    *rtcp = (fc_rtcp){.ssrc = feedback->ssrc,
                      .video_ssrc = video->ssrc,
                      .has_arrivals = true,
                      .arrivals.report_time = fc_ntp_short(now_us),
                      .has_report = true,
                      .picture_lost = picture_is_lost(feedback, now_us, jitter_buffer),
                      .wants_key = feedback->wants_key,
                      .key_request_number = feedback->key_requests};
    feedback->wants_key = false;
    feedback->sent_us = now_us;
    if (now_us - feedback->compound_us >=
        MAX(COMPOUND_INTERVAL_US, COMPOUND_REPORTS * feedback->cost_us)) {
        feedback->compound_us = now_us;
        rtcp->has_receiver_report = true;
        fc_arrival_log_summarise(video, &rtcp->receiver_report);
        rtcp->receiver_report.last_report = feedback->sender_report;
        if (feedback->sender_report)
            rtcp->receiver_report.delay_since_report =
                fc_ntp_short(MAX(now_us - feedback->sender_report_us, 0));
    }
    int reports = reports_covered(feedback);
    for (int i = 0; i < FC_RTP_STREAM_COUNT; i++)
        fc_arrival_log_report(&feedback->logs[i], now_us, reports, &rtcp->arrivals);
    rtcp->nack_count = fc_jitter_buffer_make_nacks(jitter_buffer, now_us, rtcp->nacks);
    feedback->asking = rtcp->nack_count > 0;

    fc_report *report = &rtcp->report;
    report->repeats_left_out = FC_REPORT_REPEATS - reports;
    report->holds = feedback->held >= 0;
    report->held_frame = (uint32_t)feedback->held;
    report->quality = feedback->quality;
    report->has_channel = fc_channel_estimator_report(&feedback->channel, now_us, &report->channel);
    report->channel.has_subcarriers = report->has_channel && phy->bit_loading;
    report->air_share = report->has_channel ? fc_load_meter_air_share(&feedback->load) : 0;
    report->air_share *= 1 - feedback->excess_share;
    report->wasted_frames = (uint16_t)feedback->load.counted.wasted_frames;
}

fc_tx fc_feedback_tx(const fc_feedback *feedback, const fc_phy_spec *phy, size_t bytes)
{
    fc_tx tx = {.retries = phy->kind == FC_PHY_80211A ? RETRIES : 0};
    fc_channel_report channel;
    if (!fc_channel_estimator_report(&feedback->channel, feedback->sent_us, &channel))
        return tx;
    /* Where fades are shorter than the packet, the latest says nothing of what it will meet. */
    double offset_db = -FADE_MARGIN_DB;
    if (channel.coherence_ms * FC_MS < fc_phy_air_time_us(phy, &tx, bytes))
        offset_db += channel.mean_snr_db - channel.latest.snr_db;
    for (tx.mcs = (uint8_t)(fc_phy_mcs_count(phy) - 1); tx.mcs > 0; tx.mcs--) {
        if (fc_phy_predict_loss(phy, &tx, bytes, &channel.latest, offset_db) < TOLERATED_LOSS)
            break;
    }
    return tx;
}

void fc_feedback_pace(fc_feedback *feedback, const fc_answer *answer, const fc_packet *packet,
                      double video_kbps)
{
    size_t bytes = fc_packet_wire_bytes(packet);
    double by_rate_us = (double)bytes * 8 * FC_MS / (SHARE_OF_RATE * fmax(video_kbps, 1));
    double by_air_us = fc_phy_air_time_us(&answer->phy, &packet->tx, bytes) /
                       (FC_FEEDBACK_AIR_SHARE * fc_load_meter_air_share(&feedback->load));
    /* Reports are never further apart than the longest interval, even if they take half the air. */
    double excess_share = FC_FEEDBACK_AIR_SHARE * (by_air_us / LONGEST_INTERVAL_US - 1);
    feedback->excess_share += (CLAMP(excess_share, 0, 0.5) - feedback->excess_share) / 4;
    uint32_t limit_bps = feedback->request.limit_bps;
    double by_path_us = limit_bps ? (double)bytes * 8 * FC_SECOND / limit_bps : 0;
    feedback->cost_us = (int64_t)fmin(fmax(by_air_us, by_path_us), LONGEST_INTERVAL_US);
    feedback->paid_us = MAX(feedback->paid_us, feedback->sent_us) + feedback->cost_us;
    feedback->interval_us =
        MAX((int64_t)CLAMP(by_rate_us, SHORTEST_INTERVAL_US, LONGEST_WIRED_INTERVAL_US),
            feedback->cost_us);
}
