#include "sender/estimate/radio_estimator.h"

#include <string.h>

#include "sender/estimate/channel_forecast.h"

#define FADED_LOSS 0.03
#define FADE_DOUBT_DB 2.5
#define UNSEEN_FADE_SPREADS 4.0
#define FADE_MEMORY_US (150 * FC_MS)

/* Until the fading's spread is known, any loss may be the radio's. */
#define UNKNOWN_FADING_FRAMES 15

/* Reports come early after a loss, so the mean gap is too short to tell that one is missing. The
 * estimate moves this much faster up than down, and so settles among the long gaps. */
#define GAP_RISE 0.25
#define GAP_FALL 0.03

/* The receiver's longest, which stands until some have been seen. */
#define FIRST_GAP_US 250e3

static void learn_gap(fc_radio_estimator *estimator, int64_t now_us)
{
    double usual_us = estimator->gaps ? estimator->gap_us : FIRST_GAP_US;
    /* A gap that holds lost reports counts as one of them. */
    double gap_us =
        estimator->gaps ? fmin((double)(now_us - estimator->report_us), 2 * usual_us) : usual_us;
    double weight = fmax(gap_us > usual_us ? GAP_RISE : GAP_FALL, 1 / ++estimator->gaps);
    estimator->gap_us = usual_us + weight * (gap_us - usual_us);
    estimator->report_us = now_us;
}

static double silent_reports(const fc_radio_estimator *estimator, int64_t now_us)
{
    return estimator->has_channel
               ? (double)(now_us - estimator->report_us) / fmax(estimator->gap_us, FC_MS)
               : 0;
}

/* Outer-loop link adaptation. Where every frame fails against the forecast, the correction crosses
 * the gap between two MCSs in a second; a fade of a tenth of a second hardly moves it. */
#define CORRECTION_DB_PER_S 3.0
#define RISE_SHARE 0.5         /* too fast an MCS costs more than too slow a one */
#define STEADY_HASTE 4.0       /* so much sooner where the SNR does not fade */
#define MOST_CORRECTION_DB 8.0 /* more is no bias, but a link that is down */
/* An MCS that never fails shows nothing, so the correction wanes until a faster one is tried. */
#define CORRECTION_MEMORY_S 60.0
#define LONGEST_ROUND_S 0.25 /* a longer gap between reports is a fade, and tells of no bias */

static void correct_forecast(fc_radio_estimator *estimator, int64_t now_us)
{
    double elapsed_s =
        fmin((double)(now_us - estimator->corrected_us) / FC_SECOND, LONGEST_ROUND_S);
    double forecast = estimator->round.forecast_packets;
    if (!estimator->round.packets)
        return;
    /* Packets without a forecast are taken to have failed as often as the others. */
    double wasted = estimator->round.wasted * forecast / estimator->round.packets;
    double surplus = (wasted - estimator->round.expected) /
                     fmax(forecast + fmax(wasted, estimator->round.expected), 1);
    double steadiness = exp(-pow(estimator->channel.spread_db, 2));
    double haste = surplus < 0 ? RISE_SHARE : 1 + STEADY_HASTE * steadiness;
    double correction_db = estimator->correction_db * exp(-elapsed_s / CORRECTION_MEMORY_S) -
                           CORRECTION_DB_PER_S * elapsed_s * surplus * haste;
    estimator->correction_db = CLAMP(correction_db, -MOST_CORRECTION_DB, MOST_CORRECTION_DB);
    estimator->corrected_us = now_us;
    memset(&estimator->round, 0, sizeof estimator->round);
}

static void count_wasted(fc_radio_estimator *estimator, const fc_situation *situation,
                         uint16_t total)
{
    /* A report that was overtaken has an older total. The first may hold an earlier call's. */
    int frames = estimator->queue.counts ? MAX((int16_t)(total - estimator->wasted_frames), 0)
                                         : MIN(total, FC_MAX_RETRIES + 1);
    if (frames || !estimator->queue.counts)
        estimator->wasted_frames = total;
    correct_forecast(estimator, situation->now_us);
    estimator->round.wasted += frames;
    fc_radio_queue_on_report(&estimator->queue, situation, frames);
}

/* A fall of the mean widens the reported spread, and would so come to pass for a usual fade. */
static void take_channel(fc_radio_estimator *estimator, const fc_channel_report *reported)
{
    fc_channel_report steady = *reported;
    steady.spread_db = fmin(reported->spread_db, estimator->channel.spread_db);
    bool fallen = estimator->has_channel && fc_channel_forecast_fall(&steady) > 0;
    estimator->channel = fallen ? steady : *reported;
    estimator->has_channel = true;
}

void fc_radio_estimator_on_report(fc_radio_estimator *estimator, const fc_situation *situation,
                                  const fc_report *report)
{
    int64_t now_us = situation->now_us;
    estimator->was_silent = situation->silence_us > 3 * situation->report_interval_us;
    learn_gap(estimator, now_us);
    if (!report->has_channel)
        return;
    if (report->air_share > 0)
        count_wasted(estimator, situation, report->wasted_frames);
    if (!estimator->has_channel)
        estimator->first_channel_us = now_us;
    take_channel(estimator, &report->channel);
    estimator->channel_us = now_us;
    if (report->channel.has_subcarriers) {
        int64_t age_us = (int64_t)(report->channel.age_ms * FC_MS);
        fc_shape_memory_add(&estimator->shape, &report->channel.latest, now_us - age_us,
                            age_us + situation->usual_rtt_us + (int64_t)estimator->gap_us / 2);
    }
    if (report->channel.latest.snr_db <= estimator->worst.snr_db ||
        now_us > estimator->worst_until_us) {
        estimator->worst = report->channel.latest;
        estimator->worst_until_us = now_us + FADE_MEMORY_US;
    }
}

static bool met_a_fade(const fc_radio_estimator *estimator, const fc_situation *situation,
                       const fc_sent_packet *sent)
{
    /* Fades that are shorter than the gap between reports pass unseen. */
    const fc_channel_report *channel = &estimator->channel;
    double offset_db = -FADE_DOUBT_DB;
    if (channel->coherence_ms * FC_MS < (double)situation->report_interval_us)
        offset_db =
            fmin(offset_db, channel->mean_snr_db - UNSEEN_FADE_SPREADS * channel->spread_db -
                                estimator->worst.snr_db);
    fc_tx tx = {.mcs = sent->mcs};
    return fc_phy_predict_loss(&situation->phy, &tx, sent->bytes, &estimator->worst, offset_db) >
           FADED_LOSS;
}

bool fc_radio_estimator_on_packet(fc_radio_estimator *estimator, const fc_situation *situation,
                                  fc_sent_packet *sent)
{
    if (situation->phy.kind == FC_PHY_NONE)
        return false;
    /* Version 0.1 does not count wasted frames. Where its SNR allows, any retry may have been made.
     */
    bool counts = estimator->queue.counts;
    if (!counts && estimator->has_channel)
        fc_radio_queue_suppose(&estimator->queue, situation,
                               met_a_fade(estimator, situation, sent) ? sent->retries : 0);
    bool radios = fc_radio_queue_settle(&estimator->queue, situation, sent);
    estimator->round.packets++;
    estimator->round.forecast_packets += sent->failures > 0;
    estimator->round.expected += sent->failures;
    if (counts)
        return radios || estimator->was_silent;
    if (sent->status == FC_LOST && situation->source.frames < UNKNOWN_FADING_FRAMES)
        return true;
    /* One fade silences both ways. */
    return estimator->has_channel &&
           (estimator->was_silent || met_a_fade(estimator, situation, sent));
}

/* A channel that has been watched only briefly may fade without having shown it. The guess is a
 * walker's multipath fading, and gives way in the time that a few such fades take. */
#define GUESSED_SPREAD_DB 3.0
#define GUESSED_COHERENCE_MS 50.0
#define GUESS_US 250e3

static void doubt_first_reports(const fc_radio_estimator *estimator, fc_situation *situation)
{
    fc_channel_report *channel = &situation->channel;
    double doubt = exp(-(double)(estimator->channel_us - estimator->first_channel_us) / GUESS_US);
    channel->spread_db =
        sqrt(doubt * pow(GUESSED_SPREAD_DB, 2) + (1 - doubt) * pow(channel->spread_db, 2));
    channel->coherence_ms = fmin(channel->coherence_ms, GUESSED_COHERENCE_MS / doubt);
}

void fc_radio_estimator_describe(const fc_radio_estimator *estimator, fc_situation *situation)
{
    situation->has_channel = estimator->has_channel;
    situation->channel = estimator->channel;
    situation->channel.has_subcarriers &= fc_shape_memory_lasts(&estimator->shape);
    situation->report_gap_us = situation->phy.kind != FC_PHY_NONE ? estimator->gap_us : 0;
    if (estimator->has_channel)
        doubt_first_reports(estimator, situation);
    situation->retries_unseen = estimator->has_channel && !estimator->queue.counts;
    situation->snr_correction_db = estimator->correction_db;
    situation->silent_reports = silent_reports(estimator, situation->now_us);
    situation->channel.age_ms += (double)(situation->now_us - estimator->channel_us) / FC_MS;
}
