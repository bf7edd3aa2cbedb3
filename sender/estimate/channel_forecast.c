#include "sender/estimate/channel_forecast.h"

#include "common/radio/csi.h"

#define UNKNOWN_SPREAD_DB 3.0
#define PER_PACKET_COHERENCE_MS 10.0
#define LONGEST_TREND 1.5

/* The loss curves have an error of their own, and a fading channel changes within a packet too: the
 * more so on the STBC link, whose packets are ten times as long. */
#define CURVE_DOUBT_DB 0.4
static const double fading_doubts_db[] = {[FC_PHY_80211A] = 0.25, [FC_PHY_STBC] = 0.8};
#define FULL_FADING_SPREAD_DB 2.0

/* Of a rising trend: too slow an MCS wastes part of the air time, and too fast an MCS all of it. */
#define TRUST_IN_A_RISE 0.5

/* Reports that fail to come tell of a fade. */
#define SILENT_REPORTS 2.5
#define DB_PER_SILENT_REPORT 3.0
#define DEEPEST_DB 25.0

/* Fading goes this far below its typical level for a hundredth of the time, whether with diversity
 * or without. The further a level lies beyond that, the surer it is that the mean is out of date.
 */
#define DEEP_FADE_DB 8.0
#define DEEP_FADE_SPREADS 3.0
#define LASTING_FALL_DB 6.0
#define WIDEST_SPREAD_DB 5.0 /* about that of one Rayleigh tap; more comes from a moving mean */

/* Points of a normal distribution, the lower tail finest. */
static const double deviations[FC_MAX_CASES - 1] = {-2.9, -2.1, -1.3, -0.5, 0.3, 1.3};
static const double chances[FC_MAX_CASES - 1] = {0.008, 0.04, 0.14, 0.28, 0.32, 0.212};

/* Before the first report, or without any: the weakest stated receiver, or a guess. The STBC link's
 * most robust MCSs are too slow to start with. */
static fc_channel_report unknown_channel(const fc_situation *situation)
{
    float snr_db = situation->phy.kind == FC_PHY_80211A && situation->has_feedback
                       ? 5
                       : (float)FC_UNKNOWN_SNR_DB;
    fc_channel_report channel = {.spread_db = UNKNOWN_SPREAD_DB,
                                 .coherence_ms = 2 * PER_PACKET_COHERENCE_MS,
                                 .age_ms = 1000};
    if (fc_audience_is_known(&situation->audience, situation->config, &situation->phy)) {
        fc_member weakest =
            fc_audience_groups(&situation->audience, situation->config, &situation->phy).members[0];
        snr_db = (float)weakest.snr_db;
        channel.spread_db = fc_fading_spread_db(weakest.fading, &situation->phy);
        channel.coherence_ms = weakest.coherence_ms;
        channel.age_ms += 3 * weakest.coherence_ms;
    }
    channel.mean_snr_db = channel.latest.snr_db = snr_db;
    for (int i = 0; i < FC_MODULATION_COUNT; i++)
        channel.latest.effective_snr_db[i] = snr_db;
    for (int i = 0; i < FC_SUBCARRIERS; i++)
        channel.latest.subcarrier_snr_db[i] = snr_db;
    return channel;
}

static double depth_db(const fc_channel_report *channel)
{
    /* The mean of a level in decibels lies below the level of the mean power. */
    double typical_db =
        channel->mean_snr_db - M_LN10 / 20 * pow(fmin(channel->spread_db, WIDEST_SPREAD_DB), 2);
    return typical_db - channel->latest.snr_db;
}

double fc_channel_forecast_fall(const fc_channel_report *channel)
{
    double deep_db =
        fmax(DEEP_FADE_DB, DEEP_FADE_SPREADS * fmin(channel->spread_db, WIDEST_SPREAD_DB));
    return CLAMP((depth_db(channel) - deep_db) / LASTING_FALL_DB, 0, 1);
}

fc_channel_forecast fc_channel_forecast_make(const fc_situation *situation, int64_t ahead_us)
{
    if (situation->phy.kind == FC_PHY_NONE)
        return (fc_channel_forecast){.count = 1, .chance = {1}};
    fc_channel_report channel =
        situation->has_channel ? situation->channel : unknown_channel(situation);
    double horizon_ms = channel.age_ms + (double)(situation->rtt_us + ahead_us) / FC_MS;
    double turns = horizon_ms / fmax(channel.coherence_ms, 1);
    double correlation = exp2(-turns * turns);

    double fall = fc_channel_forecast_fall(&channel);
    double to_typical_db = (1 - fall) * depth_db(&channel);
    channel.spread_db -= fall * fmax(channel.spread_db - UNKNOWN_SPREAD_DB, 0);
    double silent_reports = situation->silent_reports;
    double silence_db =
        CLAMP((silent_reports - SILENT_REPORTS) * DB_PER_SILENT_REPORT, 0, DEEPEST_DB);
    double trend_db =
        correlation * channel.trend_db * fmin(horizon_ms / FC_TREND_MS, LONGEST_TREND);
    double centre_db = (1 - correlation) * to_typical_db +
                       trend_db * (trend_db > 0 ? TRUST_IN_A_RISE : 1) - silence_db;
    double doubt_db = CURVE_DOUBT_DB + fading_doubts_db[situation->phy.kind] *
                                           fmin(channel.spread_db / FULL_FADING_SPREAD_DB, 1);
    double spread_db = hypot(channel.spread_db * sqrt(1 - correlation * correlation), doubt_db);

    /* A channel may also change at a stroke, as block fading and handovers make it. */
    double jump_chance = 0.1 * fmin(turns, 1) * correlation;
    fc_channel_forecast forecast = {
        .csi = channel.latest,
        .count = FC_MAX_CASES,
        .offset_db = {fmin(to_typical_db - 1.3 * channel.spread_db, centre_db)},
        .chance = {jump_chance},
        .coherence_us = fmax(channel.coherence_ms, 1) * FC_MS,
        .per_packet = channel.coherence_ms < PER_PACKET_COHERENCE_MS};
    fc_csi_forget(&situation->phy, &forecast.csi, (float)(1 - correlation * correlation));
    fc_csi_shift(&forecast.csi, (float)situation->snr_correction_db);
    for (int i = 1; i < FC_MAX_CASES; i++) {
        forecast.offset_db[i] = centre_db + deviations[i - 1] * spread_db;
        forecast.chance[i] = chances[i - 1] * (1 - jump_chance);
    }
    return forecast;
}
