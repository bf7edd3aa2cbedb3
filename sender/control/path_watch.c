#include "sender/control/path_watch.h"

/* Until feedback says otherwise, the path is taken to lose a little. Behind a radio few packets
 * may ever be safe enough to tell, and a loss that no mode cures would make robust ones seem idle.
 */
#define PRIOR_PACKETS 40.0
#define PRIOR_LOST 0.8
#define PRIOR_LOST_WITH_RADIO 0.05
#define LOSS_MEMORY_PACKETS 800.0
#define RECENT_MEMORY_US 500e3

#define FULL_QUEUE_US (80 * FC_MS)
#define OUTAGE_US (300 * FC_MS)
#define FADED_LOSS 0.03
#define FADE_DOUBT_DB 2.5
#define UNSEEN_FADE_SPREADS 4.0
#define FADE_MEMORY_US (150 * FC_MS)

/* Until the fading's spread is known, any loss may be the radio's. */
#define UNKNOWN_FADING_FRAMES 15

/* Set-up does not cross an emulated path, so it does not tell how long the first answer takes. */
#define FIRST_ANSWER_US (700 * FC_MS)

#define DECODING_US (6 * FC_MS)
#define UNLIMITED_KBPS 1e6

/* A first guess that few paths cannot carry for one round trip, larger for larger pictures, and
 * where a radio is the likelier limit. */
static double start_kbps(const fc_situation *situation)
{
    return (situation->phy.kind == FC_PHY_NONE ? 2.5 : 5) *
           sqrt((double)situation->format.width * situation->format.height);
}

void fc_path_watch_init(fc_path_watch *watch, const fc_situation *situation, int64_t rtt_us)
{
    double lost = situation->phy.kind == FC_PHY_NONE ? PRIOR_LOST : PRIOR_LOST_WITH_RADIO;
    *watch = (fc_path_watch){.feedback_us = situation->now_us + rtt_us,
                             .counted_us = situation->now_us,
                             .report_interval_us = 20 * FC_MS,
                             .rtt_us = (double)rtt_us,
                             .least_rtt_us = INFINITY,
                             .one_way_us = (double)rtt_us / 2,
                             .packets = PRIOR_PACKETS,
                             .lost = lost,
                             .bursts = lost};
    fc_congestion_init(&watch->congestion, start_kbps(situation), UNLIMITED_KBPS);
}

static bool met_a_fade(const fc_path_watch *watch, const fc_phy_spec *phy, const fc_flight *flight)
{
    if (!watch->has_channel)
        return false;
    /* Fades that are shorter than the gap between reports pass unseen. */
    const fc_channel_report *channel = &watch->channel;
    double offset_db = -FADE_DOUBT_DB;
    if (channel->coherence_ms * FC_MS < watch->report_interval_us)
        offset_db =
            fmin(offset_db, channel->mean_snr_db - UNSEEN_FADE_SPREADS * channel->spread_db -
                                watch->worst.snr_db);
    fc_tx tx = {.mode = flight->mode};
    return fc_phy_predict_loss(phy, &tx, flight->bytes, &watch->worst, offset_db) > FADED_LOSS;
}

static void count_loss(fc_path_watch *watch, const fc_flight *flight, bool explained)
{
    if (!watch->run) {
        watch->run_start_us = flight->sent_us;
        watch->run_explained = false;
    }
    watch->run_explained |= explained;
    if (flight->fate == FC_LOST) {
        watch->run++;
        return;
    }
    int run = watch->run;
    watch->run = 0;
    if (flight->fate == FC_UNREPORTED || watch->run_explained ||
        flight->sent_us - watch->run_start_us > OUTAGE_US)
        return;
    double keep = exp(-(run + 1) / LOSS_MEMORY_PACKETS);
    watch->packets = keep * watch->packets + run + 1;
    watch->lost = keep * watch->lost + run;
    watch->bursts = keep * watch->bursts + (run > 0);
}

/* Follows a fall at once and a rise slowly, so that queues do not count. */
static void follow_floor(double *floor_us, double sample_us)
{
    *floor_us = fmin(sample_us, *floor_us + (sample_us - *floor_us) / 64);
}

static void take_channel(fc_path_watch *watch, int64_t now_us, const fc_rtcp *rtcp)
{
    if (!rtcp->has_report || !rtcp->report.has_channel)
        return;
    watch->has_channel = true;
    watch->channel = rtcp->report.channel;
    watch->channel_us = now_us;
    if (watch->channel.latest.snr_db <= watch->worst.snr_db || now_us > watch->worst_until_us) {
        watch->worst = watch->channel.latest;
        watch->worst_until_us = now_us + FADE_MEMORY_US;
    }
}

void fc_path_watch_on_feedback(fc_path_watch *watch, const fc_situation *situation,
                               fc_flight_log *flights, const fc_rtcp *rtcp, int64_t offset_us)
{
    int64_t now_us = situation->now_us;
    double gap_us = fmax((double)(now_us - watch->feedback_us), 0);
    bool was_silent = gap_us > 3 * watch->report_interval_us;
    watch->report_interval_us +=
        (fmin(gap_us, 3 * watch->report_interval_us) - watch->report_interval_us) / 16;
    watch->feedback_us = now_us;
    take_channel(watch, now_us, rtcp);
    if (!rtcp->has_arrivals)
        return;

    int64_t rtt_us = fc_flight_on_report(flights, now_us, offset_us, &rtcp->arrivals);
    if (rtt_us >= 0) {
        watch->rtt_us += ((double)rtt_us - watch->rtt_us) / 8;
        watch->least_rtt_us = isfinite(watch->least_rtt_us) ? watch->least_rtt_us : (double)rtt_us;
        follow_floor(&watch->least_rtt_us, (double)rtt_us);
    }
    double keep = exp(-gap_us / RECENT_MEMORY_US);
    watch->recent_packets *= keep;
    watch->recent_lost *= keep;
    for (fc_flight flight; fc_flight_settle(flights, now_us, &flight);) {
        /* On the radio, one fade silences both ways. */
        bool faded =
            met_a_fade(watch, &situation->phy, &flight) || (was_silent && watch->has_channel);
        fc_congestion_add(&watch->congestion, &flight, faded);
        bool unsure =
            situation->phy.kind != FC_PHY_NONE && situation->source.frames < UNKNOWN_FADING_FRAMES;
        count_loss(watch, &flight,
                   faded || unsure ||
                       fc_congestion_last_queue_us(&watch->congestion) > FULL_QUEUE_US);
        watch->recent_packets += flight.fate != FC_UNREPORTED;
        watch->recent_lost += flight.fate == FC_LOST;
        if (flight.fate == FC_ARRIVED)
            follow_floor(&watch->one_way_us,
                         fmax((double)(flight.arrived_us - offset_us - flight.sent_us), 0));
    }
    watch->congestion.max_kbps = 2 * situation->max_kbps;
    fc_congestion_update(&watch->congestion, now_us, watch->sent_kbps);
}

static void measure_rate(fc_path_watch *watch, int64_t now_us, uint64_t sent_bytes)
{
    double elapsed_us = (double)(now_us - watch->counted_us);
    double added_bytes = (double)(sent_bytes - watch->counted_bytes);
    watch->sent_kbps = watch->sent_kbps * exp(-elapsed_us / RECENT_MEMORY_US) +
                       added_bytes * 8 * FC_MS / RECENT_MEMORY_US;
    watch->counted_us = now_us;
    watch->counted_bytes = sent_bytes;
}

void fc_path_watch_describe(fc_path_watch *watch, const fc_flight_log *flights, uint64_t sent_bytes,
                            fc_situation *situation)
{
    int64_t now_us = situation->now_us;
    measure_rate(watch, now_us, sent_bytes);
    situation->sent_kbps = watch->sent_kbps;
    situation->report_interval_us = (int64_t)watch->report_interval_us;
    situation->rtt_us = (int64_t)fmin(watch->least_rtt_us, watch->rtt_us);
    situation->usual_rtt_us = (int64_t)watch->rtt_us;
    situation->transit_us = (int64_t)watch->one_way_us + DECODING_US;
    situation->has_channel = watch->has_channel;
    situation->channel = watch->channel;
    situation->channel.age_ms += (double)(now_us - watch->channel_us) / FC_MS;

    /* Few bursts make an unsure estimate, and the plan is for its upper side. */
    situation->loss = fmin(watch->lost / watch->packets * (1 + 0.5 / sqrt(watch->bursts + 1)), 0.9);
    situation->burst = (watch->lost + 1) / (watch->bursts + 1);
    situation->recent_loss = watch->recent_lost / fmax(watch->recent_packets, 1);
    situation->measured = watch->congestion.measured;
    situation->path_kbps =
        watch->congestion.rate_kbps * fc_congestion_safe_share(&watch->congestion);
    if (!situation->has_feedback) {
        situation->silence_us = situation->standing_queue_us = situation->queue_us =
            situation->stall_us = 0;
        return;
    }

    situation->silence_us = MAX(now_us - watch->feedback_us, 0);
    situation->standing_queue_us = watch->congestion.standing_us;
    situation->queue_us =
        fc_congestion_queue_us(&watch->congestion, flights, now_us, situation->loss);
    const fc_flight *oldest = fc_flight_unanswered(flights, 0);
    int64_t expected_us = situation->rtt_us + situation->report_interval_us +
                          fc_congestion_last_queue_us(&watch->congestion);
    if (!isfinite(watch->least_rtt_us))
        expected_us = MAX(expected_us, FIRST_ANSWER_US);
    situation->stall_us =
        oldest ? MAX(now_us - oldest->sent_us - oldest->air_us - expected_us, 0) : 0;
}
