/* Google Congestion Control, with libwebrtc's constants. It sets the rate and the pace from the
 * fates and arrival times of packets, and reads nothing of the radio or of the video. */
#include <string.h>

#include "sender/allocate/physical.h"
#include "sender/controllers/controller.h"
#include "sender/controllers/gcc_probe.h"
#include "sender/controllers/gcc_rate.h"

#define START_KBPS 300.0
#define LEAST_KBPS 30.0
#define PACE_FACTOR 2.5
#define LEAST_VIDEO_SHARE 0.5

#define FIRST_PROBE_KBPS (6 * START_KBPS)
#define FURTHER_PROBE_SHARE 0.7         /* a probe that gets this much through is doubled */
#define LEAST_PROBE_SHARE 0.85          /* of the throughput, to which a probe may lower the rate */
#define FIRST_PROBES_US (5 * FC_SECOND) /* for so long the first probe is repeated each second */

/* After a large drop, one probe asks whether the old rate is back. */
#define LARGE_DROP 0.66
#define RECOVERY_SHARE 0.85
#define RECOVERY_US (5 * FC_SECOND)

/* The congestion window holds a round trip and this, at the target rate. */
#define WINDOW_QUEUE_US (350 * FC_MS)
#define LEAST_WINDOW_BYTES 3000

typedef struct {
    fc_controller_host *host;
    bool started;
    int64_t next_place; /* in the sent-packet history */
    fc_gcc_trendline trendline;
    fc_gcc_throughput throughput;
    fc_gcc_aimd aimd;
    fc_gcc_loss_rule loss_rule; /* its rate is the target */
    fc_gcc_probe probe;
    bool probes_further;
    double peak_kbps; /* the target when the present overuse began */
    double recovery_kbps;
    int64_t started_us, probed_us, dropped_us, recovered_us;
} controller;

static void *create(G_GNUC_UNUSED const fc_sender_config *config, G_GNUC_UNUSED GError **error)
{
    return g_new0(controller, 1);
}

static void attach(void *state, fc_controller_host *host)
{
    ((controller *)state)->host = host;
    host->pace_kbps = FIRST_PROBE_KBPS;
}

static double most_kbps(const controller *c, const fc_situation *situation)
{
    return situation->max_kbps + c->host->audio_kbps;
}

static void probe(controller *c, const fc_situation *situation, double kbps, bool further)
{
    c->probed_us = situation->now_us;
    c->probes_further = further && kbps < 2 * most_kbps(c, situation);
    c->probe =
        fc_gcc_probe_begin(c->host->history, situation->now_us,
                           fmin(kbps, 2 * most_kbps(c, situation)), situation->max_payload_bytes);
}

/* The padding that went before the first frame is the first probe. In mid-call it sends its own. */
static void start(controller *c, const fc_situation *situation)
{
    *c = (controller){
        .host = c->host, .started = true, .aimd.kbps = START_KBPS, .loss_rule.kbps = START_KBPS};
    c->started_us = situation->now_us;
    c->recovered_us = situation->now_us - RECOVERY_US;
    c->next_place = fc_sent_history_count(c->host->history);
    if (!situation->has_feedback)
        return;
    probe(c, situation, FIRST_PROBE_KBPS, true);
    if (c->next_place == c->host->first_train_packets && c->next_place > 0) {
        c->probe.first_place = 0;
        c->probe.packets = c->host->first_train_packets;
    }
}

/* Gives false where feedback has told nothing new. */
static bool read_feedback(controller *c, const fc_sent_history *history)
{
    c->next_place = MAX(c->next_place, fc_sent_history_count(history) - FC_SENT_HISTORY_PACKETS);
    int64_t first = c->next_place;
    for (const fc_sent_packet *packet; (packet = fc_sent_history_settled(history, c->next_place));
         c->next_place++) {
        if (packet->status != FC_UNREPORTED)
            fc_gcc_loss_rule_add(&c->loss_rule, packet->status == FC_LOST);
        if (packet->status == FC_ARRIVED) {
            fc_gcc_trendline_add(&c->trendline, packet);
            fc_gcc_throughput_add(&c->throughput, packet);
        }
    }
    return c->next_place > first;
}

static void conclude_probe(controller *c, const fc_situation *situation, double acked_kbps)
{
    double kbps = fc_gcc_probe_result_kbps(&c->probe, c->host->history);
    bool further = c->probes_further && kbps > FURTHER_PROBE_SHARE * c->probe.kbps;
    c->probe = (fc_gcc_probe){0};
    if (kbps <= 0 || c->trendline.usage == FC_GCC_OVERUSE)
        return;
    c->aimd.kbps = c->loss_rule.kbps =
        fmax(kbps, fmin(c->aimd.kbps, LEAST_PROBE_SHARE * acked_kbps));
    c->aimd.changed_us = situation->now_us;
    if (further && kbps < most_kbps(c, situation))
        probe(c, situation, 2 * kbps, true);
}

static void recover_from_drop(controller *c, const fc_situation *situation)
{
    int64_t now_us = situation->now_us;
    double kbps = c->loss_rule.kbps;
    if (kbps < LARGE_DROP * c->peak_kbps) {
        c->recovery_kbps = RECOVERY_SHARE * c->peak_kbps;
        c->dropped_us = now_us;
    }
    if (c->trendline.usage != FC_GCC_NORMAL)
        return;
    c->peak_kbps = kbps;
    if (!c->probe.kbps && c->recovery_kbps > kbps && now_us - c->dropped_us < RECOVERY_US &&
        now_us - c->recovered_us >= RECOVERY_US) {
        probe(c, situation, c->recovery_kbps, false);
        c->recovered_us = now_us;
    }
}

static void update_rate(controller *c, const fc_situation *situation, double acked_kbps)
{
    fc_gcc_aimd_update(&c->aimd, situation->now_us, situation->usual_rtt_us, c->trendline.usage,
                       acked_kbps);
    fc_gcc_loss_rule_update(&c->loss_rule, situation->now_us);
    c->loss_rule.kbps = fmin(c->loss_rule.kbps, c->aimd.kbps);
    recover_from_drop(c, situation);
    if (!c->probe.kbps && situation->now_us - c->started_us < FIRST_PROBES_US &&
        situation->now_us - c->probed_us >= FC_SECOND && c->trendline.usage == FC_GCC_NORMAL &&
        c->loss_rule.kbps < most_kbps(c, situation))
        probe(c, situation, 2 * c->loss_rule.kbps, true);
}

static bool window_is_full(const controller *c, const fc_situation *situation, double kbps)
{
    double room = fmax(kbps * 125 * (double)(situation->rtt_us + WINDOW_QUEUE_US) / FC_SECOND,
                       LEAST_WINDOW_BYTES);
    const fc_sent_packet *packet;
    for (int64_t i = 0; room > 0 && (packet = fc_sent_history_unanswered(c->host->history, i)); i++)
        room -= packet->bytes;
    return situation->has_feedback && room <= 0;
}

/* The target pays for the sound, the headers, the FEC and the retransmissions too. */
static double video_kbps(const controller *c, const fc_situation *situation,
                         const fc_strategy *strategy)
{
    double fec = 0, frames = 1 << (strategy->temporal_layers - 1);
    for (int level = 0; level < strategy->temporal_layers; level++)
        fec += strategy->layer[FC_LAYER_T0 + level].fec * (1 << MAX(level - 1, 0)) / frames;
    double resent = situation->can_retransmit ? c->loss_rule.loss : 0;
    double kbps = (c->loss_rule.kbps - c->host->audio_kbps) / (1 + fec + resent);
    double packets =
        kbps * 125 / strategy->payload_bytes + fc_strategy_fps(strategy, situation) / 2;
    return fmax(kbps - packets * situation->overhead_bytes / 125,
                LEAST_VIDEO_SHARE * c->loss_rule.kbps);
}

static void name_state(const controller *c, fc_strategy *strategy)
{
    const char *state = "increase", *reason = "the delay is steady";
    if (strategy->paused) {
        state = "window full";
        reason = "too much is unacknowledged, so frames are dropped";
    } else if (c->trendline.usage == FC_GCC_OVERUSE) {
        state = "decrease";
        reason = "the delay is rising";
    } else if (c->probe.kbps) {
        state = "probe";
        reason = "a burst tries a higher rate";
    } else if (c->trendline.usage == FC_GCC_UNDERUSE) {
        state = "hold";
        reason = "a queue is draining";
    }
    fc_strategy_move(strategy, state, "%s", reason);
}

static bool decide(void *state, const fc_situation *situation, fc_strategy *strategy, json_t *notes)
{
    controller *c = state;
    if (!c->started || c->next_place > fc_sent_history_count(c->host->history))
        start(c, situation);
    bool has_news = read_feedback(c, c->host->history);
    double acked_kbps = fc_gcc_throughput_kbps(&c->throughput);
    if (c->probe.kbps && fc_gcc_probe_is_over(&c->probe, c->host->history, situation->now_us))
        conclude_probe(c, situation, acked_kbps);
    else if (has_news)
        update_rate(c, situation, acked_kbps);
    c->aimd.kbps = fmax(c->aimd.kbps, LEAST_KBPS);
    double kbps = c->loss_rule.kbps =
        fmin(fmax(c->loss_rule.kbps, LEAST_KBPS), most_kbps(c, situation));

    const fc_strategy before = *strategy;
    fc_strategy_from_config(strategy, situation);
    fc_physical_from_config(situation, strategy);
    strategy->fgs_layers = 0;
    strategy->gop_frames = situation->can_refresh ? 0 : strategy->gop_frames;
    strategy->rate_kbps = video_kbps(c, situation, strategy);
    strategy->paused = window_is_full(c, situation, kbps);
    c->host->probe_packets = fc_gcc_probe_unsent(&c->probe, c->host->history);
    c->host->padding_bytes = c->probe.padding_bytes;
    c->host->pace_kbps = c->host->probe_packets ? c->probe.kbps : PACE_FACTOR * kbps;
    name_state(c, strategy);
    fc_json_set_real(notes, "target_kbps", kbps);
    fc_json_set_real(notes, "delay_based_kbps", c->aimd.kbps);
    fc_json_set_real(notes, "acknowledged_kbps", acked_kbps);
    fc_json_set_real(notes, "trend_ms", c->trendline.trend_ms);
    fc_json_set_real(notes, "threshold_ms", c->trendline.threshold_ms);
    return strategy->rate_kbps != before.rate_kbps || strcmp(strategy->state, before.state) != 0;
}

const fc_controller fc_controller_gcc = {.name = "gcc",
                                         .paces = true,
                                         .create = create,
                                         .destroy = g_free,
                                         .decide = decide,
                                         .attach = attach};
