#include "sender/allocate/candidates.h"

#include "sender/allocate/erasures.h"

/* Of the path's rate; the rest keeps its queue empty. */
#define PATH_USE 0.97

#define ENCODING_US 8e3
#define LEAST_SLACK_US 65e3 /* where the deadline cannot be met, the call goes on late */
#define SPARSE_ROUND_INTERVALS 1.5
#define USELESS_LOSS 0.6
#define LEAST_PERSISTENCE 0.1
#define PERFECT_LOSS 1e-5

/* A request for repair crosses the radio that has just lost the packet. */
#define REPORT_LOSS 0.1

/* With a longer coherence time, the last retries meet the same fade as the first. If the forecast
 * has missed that fade, they use up the air that the frames after it need. */
#define SLOW_FADING_MS 50.0
#define LEAST_FADING_SPREAD_DB 1.0

static const double fec_ratios[] = {0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 1, 1.5, 2};
static const double radio_fec_ratios[] = {0, 0.1, 0.25, 0.5, 1};
static const uint8_t retry_limits[] = {0, 1, 3, FC_MAX_RETRIES};

static bool fades_slowly(const fc_channel_report *channel)
{
    return channel->spread_db > LEAST_FADING_SPREAD_DB && channel->coherence_ms > SLOW_FADING_MS;
}

double fc_packet_cost_s(const fc_situation *situation, const fc_tx *tx, double bytes,
                        double attempts, int streams)
{
    const fc_sender_config *config = situation->config;
    double air_s = fc_phy_air_time_us(&situation->phy, tx, (size_t)bytes) * attempts / FC_SECOND;
    double air_share = situation->air_share * config->control.air_percent / 100;
    double path_kbps = PATH_USE * situation->path_kbps;
    double kbps = fmin(path_kbps, situation->max_kbps) / fc_phy_stream_count(&situation->phy);
    return fmax(air_s / air_share, bytes * 8 / 1000 / kbps) / streams;
}

double fc_slack_us(const fc_situation *situation)
{
    return fmax((double)(situation->deadline_us - situation->transit_us) - ENCODING_US,
                LEAST_SLACK_US);
}

double fc_fade_persistence(const fc_situation *situation)
{
    double turns = fc_slack_us(situation) / FC_MS / fmax(situation->channel.coherence_ms, 1);
    if (!situation->has_channel)
        return 1;
    return fmax(fmax(exp2(-turns), LEAST_PERSISTENCE),
                fc_channel_forecast_fall(&situation->channel));
}

double fc_repair_round_us(const fc_situation *situation)
{
    double interval_us = (double)situation->report_interval_us;
    double round_us = (double)situation->rtt_us + fmax(interval_us, situation->report_gap_us) / 2 +
                      (double)situation->frame_us * (0.2 + 0.1 * fmin(situation->burst, 8));
    /* Where reports are sparse, a loss may wait a whole interval for one, and its copy then queues
     * among all that the report asks for. */
    return fmax(round_us, SPARSE_ROUND_INTERVALS * interval_us);
}

bool fc_rtx_suffices(const fc_situation *situation)
{
    return situation->can_retransmit &&
           fc_slack_us(situation) > 2.5 * fc_repair_round_us(situation);
}

/* One MCS and retry limit, in each case of the forecast. */
typedef struct {
    fc_tx tx;
    double loss[FC_MAX_CASES]; /* of a packet, on the air and on the path */
    double burst[FC_MAX_CASES];
    double cost_s[FC_MAX_CASES];
    double attempt_s;
    double attempts, failures, mean_cost_s; /* of a packet, over all the cases */
} way;

typedef struct {
    const fc_situation *situation;
    const fc_traffic *traffic;
    int cases;
    double chance[FC_MAX_CASES];
    double coherence_us;
    double queue_us; /* that a frame meets before the radio */
    double packets, packet_bytes;
    double persistence; /* the chance that a fade outlasts the time for repair */
    /* What a retransmission will achieve in each case, in the MCS that suits it. */
    double rtx_cost_s[FC_MAX_CASES], rtx_loss[FC_MAX_CASES];
} setting;

static double predict_attempts(const setting *s, const fc_channel_forecast *forecast,
                               const fc_tx *tx, double loss[FC_MAX_CASES])
{
    double mean = 0;
    for (int k = 0; k < forecast->count; k++) {
        loss[k] = fc_phy_predict_loss(&s->situation->phy, tx, (size_t)s->packet_bytes,
                                      &forecast->csi, forecast->offset_db[k]);
        mean += forecast->chance[k] * loss[k];
    }
    if (forecast->per_packet)
        loss[0] = mean;
    return mean;
}

static double mean_of(const setting *s, const double values[FC_MAX_CASES])
{
    double mean = 0;
    for (int k = 0; k < s->cases; k++)
        mean += s->chance[k] * values[k];
    return mean;
}

/* Turns what is expected of an attempt, by its case, into the same for the attempt before it. */
static void precede(const setting *s, const double attempt_loss[FC_MAX_CASES], double stay,
                    double values[FC_MAX_CASES])
{
    double mean = mean_of(s, values);
    for (int k = 0; k < s->cases; k++)
        values[k] = attempt_loss[k] * (stay * values[k] + (1 - stay) * mean);
}

/* From one attempt to the next, the channel stays in its case or is drawn anew: a Markov chain.
 * So retries cure a fade that is short beside the time that they take, and no other. */
static way make_way(const setting *s, const fc_tx *tx, const double attempt_loss[FC_MAX_CASES])
{
    const fc_situation *situation = s->situation;
    double air_us = fmax(fc_phy_air_time_us(&situation->phy, tx, (size_t)s->packet_bytes), 1);
    /* From the last attempt back to the first. Back-offs are counted in attempts' times. One
     * wastes time only where the fade ends meanwhile. */
    double failed[FC_MAX_CASES], attempts[FC_MAX_CASES], waits[FC_MAX_CASES], idle[FC_MAX_CASES];
    for (int k = 0; k < s->cases; k++) {
        failed[k] = attempt_loss[k];
        attempts[k] = 1;
        waits[k] = idle[k] = 0;
    }
    for (int retry = tx->retries; retry > 0; retry--) {
        double wait_us = fc_phy_retry_wait_us(&situation->phy, retry);
        double stay = exp2(-(air_us + wait_us) / situation->air_share / s->coherence_us);
        precede(s, attempt_loss, stay, failed);
        precede(s, attempt_loss, stay, attempts);
        precede(s, attempt_loss, stay, waits);
        precede(s, attempt_loss, stay, idle);
        for (int k = 0; k < s->cases; k++) {
            attempts[k]++;
            waits[k] += attempt_loss[k] * wait_us / air_us;
            idle[k] += attempt_loss[k] * wait_us / air_us * (1 - stay);
        }
    }
    /* The cases' chances are shares of time, and so of attempts: few packets get their turn in a
     * fade. Each packet that gets through therefore costs 1 / (1 - loss), however fades fall. */
    double loss = mean_of(s, attempt_loss);
    double tries =
        CLAMP((1 - mean_of(s, failed)) / fmax(1 - loss, PERFECT_LOSS), 1, tx->retries + 1);
    way w = {.tx = *tx,
             .attempts = tries * (1 + mean_of(s, idle) / mean_of(s, attempts)),
             .failures = fmax(tries * loss, PERFECT_LOSS)};
    w.attempt_s = fc_packet_cost_s(situation, tx, s->packet_bytes, 1, s->traffic->streams);
    w.mean_cost_s =
        fc_packet_cost_s(situation, tx, s->packet_bytes, w.attempts, s->traffic->streams);
    for (int k = 0; k < s->cases; k++) {
        w.loss[k] = 1 - (1 - failed[k]) * (1 - situation->loss);
        w.burst[k] = failed[k] > situation->loss ? 1 : situation->burst;
        w.cost_s[k] = fc_packet_cost_s(situation, tx, s->packet_bytes, attempts[k] + waits[k],
                                       s->traffic->streams);
    }
    return w;
}

/* Lists the MCSs from the fastest that never fails to the fastest that mostly works. */
static int list_ways(const setting *s, const fc_channel_forecast *forecast, way *ways)
{
    const fc_phy_spec *phy = &s->situation->phy;
    int count = 0;
    for (int mcs = fc_phy_mcs_count(phy) - 1; mcs >= 0; mcs--) {
        fc_tx tx = {.mcs = (uint8_t)mcs};
        if (phy->bit_loading && s->situation->channel.has_subcarriers)
            fc_phy_load_bits(phy, &forecast->csi, &tx);
        double attempt_loss[FC_MAX_CASES] = {0};
        double mean =
            phy->kind == FC_PHY_NONE ? 0 : predict_attempts(s, forecast, &tx, attempt_loss);
        if (mean > USELESS_LOSS && mcs > 0)
            continue;
        size_t limits = phy->kind == FC_PHY_NONE ? 1 : G_N_ELEMENTS(retry_limits);
        /* Many retries make a queue, which the sender must be able to see. */
        limits = s->situation->retries_unseen ? MIN(limits, 2) : limits;
        limits = fades_slowly(&s->situation->channel) ? MIN(limits, 3) : limits;
        int most = s->situation->config->protect.max_retries;
        for (size_t i = 0; i < limits && (!i || tx.retries < most); i++) {
            tx.retries = (uint8_t)MIN(retry_limits[i], most);
            ways[count++] = make_way(s, &tx, attempt_loss);
        }
        if (mean < PERFECT_LOSS)
            break;
    }
    return count;
}

static void cost_rtx(setting *s, const way *ways, int count)
{
    g_assert(count > 0);
    for (int k = 0; k < s->cases; k++) {
        const way *best = &ways[count - 1];
        for (const way *w = ways; w < ways + count; w++) {
            if (w->cost_s[k] * pow(1 - best->loss[k], 2) < best->cost_s[k] * pow(1 - w->loss[k], 2))
                best = w;
        }
        s->rtx_loss[k] = best->loss[k];
        s->rtx_cost_s[k] = best->cost_s[k] / fmax(1 - best->loss[k], 0.5);
    }
}

/* The chance that retransmission does not mend a frame in the time left. */
static double unrepaired(const setting *s, double left_us, double round_failure)
{
    double rounds =
        s->situation->can_retransmit ? fmax(left_us, 0) / fc_repair_round_us(s->situation) : 0;
    /* The time that a round needs varies, so the last one counts in part. */
    rounds = fmax(rounds - 0.5, 0);
    double whole = floor(rounds);
    double failure = pow(round_failure, whole) * (1 - (rounds - whole) * (1 - round_failure));
    return rounds > 1 ? failure * s->persistence : failure;
}

static double block_failure(const setting *s, const way *w, int k, double block_packets, double fec)
{
    return fc_erasures_failure(&(fc_erasures){.frame_packets = s->packets,
                                              .block_packets = block_packets * (1 + fec),
                                              .fec_packets = block_packets * fec,
                                              .loss = w->loss[k],
                                              .burst = w->burst[k]});
}

/* FEC that spans frames goes on after the deadline, and may end the damage before RTX does. This is
 * the mean chance over that time that it has not, by Simpson's rule. */
static double unhealed(const setting *s, const way *w, int k, double block_packets, double fec,
                       double failure)
{
    double later_packets = s->packets * s->traffic->healing_bytes / s->traffic->frame_bytes;
    if (later_packets <= 0 || fec <= 0)
        return failure;
    return (failure + 4 * block_failure(s, w, k, block_packets + later_packets / 2, fec) +
            block_failure(s, w, k, block_packets + later_packets, fec)) /
           6;
}

static fc_candidate assess(const setting *s, const way *w, double fec)
{
    fc_candidate candidate = {.tx = w->tx,
                              .fec = (float)fec,
                              .attempts = (float)w->attempts,
                              .failures = (float)w->failures};
    double block_packets = s->packets * s->traffic->block_bytes / s->traffic->frame_bytes;
    double slack_us = fc_slack_us(s->situation);
    /* FEC is as long as the longest packet. */
    double fec_size = s->packets > 1 ? 1 + 0.5 / s->packets : 1;
    for (int k = 0; k < s->cases; k++) {
        double failure = block_failure(s, w, k, block_packets, fec);
        double missing = fmin(fmax(s->packets * w->loss[k], w->burst[k]), s->packets);
        /* RTX that can come in time does not wait for the FEC of later frames. */
        bool races = block_packets > s->packets && slack_us > fc_repair_round_us(s->situation);
        double rtx = races ? s->packets * w->loss[k] * (1 - fmin(fec, 1) / 2)
                           : fmin(failure * missing, s->packets * w->loss[k]);
        double sent = s->packets * (1 + fec * fec_size);
        double first_s = sent * w->cost_s[k];
        double again_s = s->situation->can_retransmit ? rtx * s->rtx_cost_s[k] : 0;
        double left_us = slack_us - (first_s / 2 + missing * s->rtx_cost_s[k]) * FC_SECOND;
        double round_failure = 1 - pow(1 - s->rtx_loss[k], 1 + (missing - 1) / w->burst[k]);
        if (s->situation->has_channel)
            round_failure += (1 - round_failure) * REPORT_LOSS;
        double late = unhealed(s, w, k, block_packets, fec, failure) *
                      unrepaired(s, left_us - s->queue_us, round_failure);
        /* Retries can make a frame late too. Their time is about exponentially distributed. */
        double retrying_us = sent * (w->cost_s[k] - w->attempt_s) * FC_SECOND;
        if (retrying_us > 0)
            late += (1 - late) * exp(-(1 - FC_FADE_SLACK) * slack_us / retrying_us);
        candidate.late += (float)(s->chance[k] * late);
        candidate.cost_s += (float)(s->chance[k] * (sent * w->mean_cost_s + again_s));
    }
    return candidate;
}

void fc_candidates_list(const fc_situation *situation, const fc_channel_forecast *forecast,
                        const fc_traffic *traffic, fc_candidates *list)
{
    /* The last packet of a frame is half full on average. */
    double packets = fmax(traffic->frame_bytes / traffic->payload_bytes + 0.5, 1);
    setting s = {.situation = situation,
                 .traffic = traffic,
                 .cases = forecast->per_packet ? 1 : forecast->count,
                 .coherence_us = forecast->coherence_us,
                 .queue_us = situation->phy.kind == FC_PHY_NONE
                                 ? 0
                                 : fmin((double)situation->backlog_us,
                                        FC_FADE_SLACK * fc_slack_us(situation)),
                 .packets = packets,
                 .packet_bytes = traffic->frame_bytes / packets + situation->overhead_bytes};
    for (int k = 0; k < s.cases; k++)
        s.chance[k] = forecast->per_packet ? 1 : forecast->chance[k];
    s.persistence = forecast->per_packet ? 1 : fc_fade_persistence(situation);
    way ways[FC_MAX_MCS * G_N_ELEMENTS(retry_limits)];
    int count = list_ways(&s, forecast, ways);
    cost_rtx(&s, ways, count);

    bool radio = situation->phy.kind != FC_PHY_NONE;
    const double *ratios = radio ? radio_fec_ratios : fec_ratios;
    size_t ratio_count = radio ? G_N_ELEMENTS(radio_fec_ratios) : G_N_ELEMENTS(fec_ratios);
    double most = situation->config->protect.max_parity_percent / 100.0;
    /* In a fade, FEC would take the time that retransmissions use better. */
    if (radio && fc_rtx_suffices(situation) &&
        (situation->backlog_us > situation->frame_us || situation->stall_us > 0))
        most = 0;
    list->count = 0;
    for (const way *w = ways; w < ways + count; w++) {
        for (size_t i = 0; i < ratio_count && ratios[i] <= most && list->count < FC_MAX_CANDIDATES;
             i++) {
            fc_candidate *candidate = &list->candidates[list->count++];
            *candidate = assess(&s, w, ratios[i]);
            if (candidate->late < PERFECT_LOSS)
                break;
        }
    }
}
