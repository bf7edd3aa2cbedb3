#include "sender/controllers/driver.h"

#include <string.h>

#include "sender/allocate/candidates.h"
#include "sender/allocate/physical.h"

#define RESHARE_SNR_DB 1.0
#define RESHARE_US (10 * FC_MS)

/* Without feedback: the lowest temporal level alone, coarsely, twice a second. */
#define BACK_OFF_FPS 2.0
#define BACK_OFF_QP 40
#define BACK_OFF_SHARE 0.1

/* A backlog is worked off within this, where it exceeds a packet's time and a part of a frame's,
 * and the share of the slack that short fades may take. */
#define DRAIN_US 200e3
#define BEARABLE_FRAMES 0.6
#define KEY_DEBT_FRAMES 15
#define LEAST_SNR_SHARE 0.25
#define LEAST_FRAME_SHARE 0.4
#define LARGEST_FRAME_SLACK 0.7
#define COARSEST_SLACK 0.4

/* An anchor and its B pictures share one turn on the link, and the last of them is needed late. */
#define USUAL_GROUP_SLACK 0.85

static const fc_controller *const controllers[FC_CONTROLLER_COUNT] = {
    [FC_CONTROLLER_FIXED] = &fc_controller_fixed,
    [FC_CONTROLLER_FSM] = &fc_controller_fsm,
    [FC_CONTROLLER_FUZZY] = &fc_controller_fuzzy,
    [FC_CONTROLLER_GCC] = &fc_controller_gcc,
    [FC_CONTROLLER_OPTIMAL] = &fc_controller_optimal,
    [FC_CONTROLLER_EXTERNAL] = &fc_controller_external,
};

bool fc_driver_check(const fc_sender_config *config, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(controllers); i++) {
        void *state = controllers[i]->create(config, error);
        if (!state)
            return false;
        controllers[i]->destroy(state);
    }
    return fc_external_check(config, error) && fc_assumptions_check(config, error) &&
           fc_physical_check(config, NULL, error);
}

bool fc_driver_start(fc_driver *driver, const fc_sender_config *config, GError **error)
{
    const fc_controller *controller = controllers[config->control.mode];
    void *state = controller->create(config, error);
    if (!state)
        return false;
    fc_driver_clear(driver);
    driver->controller = controller;
    driver->state = state;
    driver->host.in_force = &driver->strategy;
    driver->host.pace_kbps = driver->host.probe_packets = 0;
    if (controller->attach)
        controller->attach(state, &driver->host);
    return true;
}

bool fc_driver_configure(fc_driver *driver, const fc_sender_config *before,
                         const fc_sender_config *config, GError **error)
{
    static const char *const shaping[] = {"control.mode", "video.",  "fsm.",
                                          "fuzzy.",       "repair.", "protect.allocation"};
    /* A file of rules may have been edited. */
    bool restart = driver->controller == &fc_controller_fuzzy && config->fuzzy.rules[0];
    for (size_t i = 0; i < G_N_ELEMENTS(shaping); i++)
        restart |= fc_sender_config_differs(before, config, shaping[i]);
    return !restart || fc_driver_start(driver, config, error);
}

void fc_driver_clear(fc_driver *driver)
{
    if (driver->state)
        driver->controller->destroy(g_steal_pointer(&driver->state));
}

bool fc_driver_heeds_path(const fc_driver *driver, const fc_sender_config *config)
{
    return driver->controller->adapts && config->control.congestion && driver->host.pace_kbps <= 0;
}

static bool shares_protection(const fc_driver *driver, const fc_sender_config *config)
{
    return config->control.physical == FC_PHYSICAL_AUTO
               ? driver->controller->adapts
               : config->control.physical == FC_PHYSICAL_ON;
}

static bool same_protection(const fc_strategy *a, const fc_strategy *b)
{
    for (int i = 0; i < FC_LAYER_COUNT; i++) {
        if (!fc_protection_equal(&a->layer[i], &b->layer[i]))
            return false;
    }
    return a->fec_span == b->fec_span;
}

/* Gives true where the protection changed. */
static bool protect(fc_driver *driver, const fc_situation *situation, const fc_strategy *before)
{
    fc_strategy *strategy = &driver->strategy;
    bool shares = shares_protection(driver, situation->config);
    if (!shares || !driver->controller->adapts)
        fc_physical_from_config(situation, strategy);
    if (shares && strategy->planned)
        strategy->rtx = (fc_protection){.tx = strategy->layer[FC_LAYER_KEY].tx, .attempts = 1};
    else if (shares)
        fc_physical_adapt(situation, strategy);
    if (driver->controller->amend)
        driver->controller->amend(driver->state, situation, strategy);
    driver->shared_snr_db = situation->channel.latest.snr_db;
    driver->shared_us = situation->now_us;
    return !same_protection(before, strategy);
}

static void back_off(fc_strategy *strategy, const fc_situation *situation)
{
    if (!strategy->paused && !strategy->knows_of_silence)
        fc_strategy_move(strategy, "backing off", "no feedback for over %d ms",
                         situation->config->control.silence_ms);
    /* Frames that can still meet their deadline are coded, however coarsely. */
    if (!situation->source.recorded_layers &&
        (double)situation->silence_us > fc_slack_us(situation)) {
        strategy->fps = strategy->fps > 0 ? fmin(strategy->fps, BACK_OFF_FPS) : BACK_OFF_FPS;
        strategy->temporal_layers = 1;
    }
    strategy->top_level = 0;
    strategy->fgs_layers = 0;
    strategy->qp = MAX(strategy->qp, BACK_OFF_QP);
    strategy->rate_kbps *= BACK_OFF_SHARE;
    strategy->headroom = 0;
}

static void warn_of_assumptions(const fc_situation *situation, const fc_log *log)
{
    const fc_sender_config *config = situation->config;
    if (fc_audience_is_known(&situation->audience, config, &situation->phy)) {
        bool one_layer = !config->video.snr_layers && !config->video.fgs_layers &&
                         config->video.spatial_layers == 1 &&
                         config->control.mode == FC_CONTROLLER_OPTIMAL;
        if (one_layer &&
            fc_audience_groups(&situation->audience, config, &situation->phy).count > 1)
            fc_log_info(log, "all receivers get the same picture; video.snr-layers=2 gives those "
                             "with a better channel a better one");
    } else if (situation->phy.kind != FC_PHY_NONE) {
        fc_log_warning(log,
                       "no feedback tells of the channel, so the sender assumes a mean SNR of %g "
                       "dB, give or take %g; state it with control.assume-snr-db",
                       FC_UNKNOWN_SNR_DB,
                       fmax(FC_UNKNOWN_SPREAD_DB, config->control.assume_spread_db));
    } else {
        fc_log_warning(log,
                       "no feedback tells of the path, so the sender assumes that it carries %.0f "
                       "kb/s and loses %g%%; state it with control.assume-kbps and "
                       "control.assume-loss-percent",
                       situation->max_kbps, 100 * FC_UNKNOWN_LOSS);
    }
}

static void announce(fc_driver *driver, const fc_strategy *before, const fc_log *log)
{
    if (!strcmp(before->state, driver->strategy.state))
        return;
    driver->moves += before->state[0] != '\0';
    fc_log_info(log, "%s: %s%s%s (%s)", driver->controller->name, before->state,
                before->state[0] ? " -> " : "", driver->strategy.state, driver->strategy.reason);
}

void fc_driver_decide(fc_driver *driver, const fc_situation *situation,
                      const fc_decision_hooks *hooks)
{
    fc_strategy before = driver->strategy;
    g_autoptr(json_t) notes = json_object();
    bool resized = situation->max_payload_bytes != driver->max_payload_bytes;
    if (resized)
        driver->chosen.payload_bytes = driver->max_payload_bytes = situation->max_payload_bytes;
    driver->host.log = hooks->log;
    driver->host.origin_us = driver->origin_us;
    bool decided = driver->controller->decide(driver->state, situation, &driver->chosen, notes);
    bool silent = situation->silence_us > situation->config->control.silence_ms * FC_MS;
    decided |= resized || silent != driver->backed_off;
    driver->backed_off = silent;
    if (fc_fixed_temporal_layers(situation))
        driver->chosen.temporal_layers = fc_fixed_temporal_layers(situation);
    driver->strategy = driver->chosen;
    driver->strategy.pace_kbps = before.pace_kbps;
    driver->strategy.elastic = driver->controller->adapts && driver->strategy.rate_kbps > 0;
    if (silent)
        back_off(&driver->strategy, situation);
    announce(driver, &before, &hooks->log);
    if (!before.state[0] && !situation->has_feedback &&
        (driver->controller->adapts || shares_protection(driver, situation->config)))
        warn_of_assumptions(situation, &hooks->log);
    if (!before.state[0] && situation->config->external.command[0] &&
        situation->config->control.mode != FC_CONTROLLER_EXTERNAL)
        fc_log_info(&hooks->log, "external.command does not run until control.mode=external");
    bool reshared = protect(driver, situation, &before);
    driver->decisions += decided;
    if (decided || reshared)
        fc_decision_log(hooks, decided ? driver->controller->name : "physical", situation,
                        situation->now_us - driver->origin_us, &driver->strategy, notes);
}

void fc_driver_follow_channel(fc_driver *driver, const fc_situation *situation,
                              const fc_decision_hooks *hooks)
{
    bool moved = fabs(situation->channel.latest.snr_db - driver->shared_snr_db) >= RESHARE_SNR_DB ||
                 situation->silence_us > 3 * situation->report_interval_us;
    if (!situation->has_channel || !moved || situation->now_us - driver->shared_us < RESHARE_US ||
        !driver->strategy.state[0])
        return;
    fc_strategy before = driver->strategy;
    if (protect(driver, situation, &before))
        fc_decision_log(hooks, "physical", situation, situation->now_us - driver->origin_us,
                        &driver->strategy, NULL);
}

static bool frame_is_due(fc_driver *driver, const fc_situation *situation)
{
    double source_fps = fc_format_fps(&situation->format);
    double share = driver->strategy.fps > 0 ? fmin(driver->strategy.fps / source_fps, 1) : 1;
    bool due = driver->frame_credit > -1e-9;
    /* 29.97 frames a second are not thinned to make 30, nor 15 to make 14.99. */
    driver->frame_credit += (share > 0.99 ? 1 : share) - due;
    return due;
}

static void size_frame(const fc_strategy *strategy, const fc_situation *situation,
                       fc_encode_order *order)
{
    /* At a low frame rate, the deadline ends a frame's turn on the link before the next frame does.
     */
    double fps = fc_strategy_fps(strategy, situation);
    double turn_s = LARGEST_FRAME_SLACK * fc_slack_us(situation) / FC_SECOND;
    if (situation->reorder_us)
        turn_s = USUAL_GROUP_SLACK * fc_slack_us(situation) / FC_SECOND /
                 fmax(FC_B_GROUP_FRAMES * fps / fc_format_fps(&situation->format), 1);
    double bytes_per_kbps = 125 * fmin(1 / fps, turn_s);
    double bearable_us =
        fmax(BEARABLE_FRAMES * (double)situation->frame_us +
                 fmin(strategy->payload_bytes * 8.0 * FC_MS / situation->path_kbps,
                      (double)situation->frame_us),
             FC_FADE_SLACK * (1 - fc_fade_persistence(situation)) * fc_slack_us(situation));
    /* The encoder pays for a key picture by itself, over the frames that follow. */
    double key_debt = fmax(1 - (double)situation->source.frames_since_key / KEY_DEBT_FRAMES, 0);
    bearable_us = fmax(bearable_us, key_debt * LARGEST_FRAME_SLACK * fc_slack_us(situation));
    double excess_us = fmax((double)situation->backlog_us - bearable_us, 0);
    double share = fmax(1 - excess_us / DRAIN_US, LEAST_FRAME_SHARE);
    double rate_kbps = strategy->rate_kbps * fmax(strategy->headroom, 1);
    double base_bytes = rate_kbps * bytes_per_kbps;
    double all_bytes = (base_bytes + strategy->fgs_kbps * bytes_per_kbps) * share;
    order->target_bytes = base_bytes > 0 ? (int)fmax(fmin(base_bytes, all_bytes), 1) : 0;
    if (strategy->fgs_kbps > 0) {
        order->fgs_bytes = (int)(all_bytes - order->target_bytes);
        order->fgs_layers = order->fgs_bytes > 0 ? order->fgs_layers : 0;
        /* An SNR layer that missed a frame would have to restart. */
        if (order->snr_layers > 0)
            order->fgs_bytes = (int)fmax(
                order->fgs_bytes, ceil(LEAST_SNR_SHARE * strategy->fgs_kbps * bytes_per_kbps));
    }
    double room_us = (order->force_key || situation->reorder_us ? 1 : LARGEST_FRAME_SLACK) *
                         fc_slack_us(situation) -
                     (double)situation->backlog_us;
    if (base_bytes > 0)
        order->max_bytes = (int)fmax(rate_kbps * 125 * room_us / FC_SECOND, order->target_bytes);
}

/* The strategy knows the chance that any of a frame's packets stays lost. */
static double snr_packet_loss(const fc_strategy *strategy, const fc_situation *situation)
{
    if (strategy->planned)
        return strategy->snr_loss;
    double packets = ceil(situation->source.part_bytes[FC_PART_FGS1] / strategy->payload_bytes);
    return 1 - pow(1 - CLAMP(strategy->layer[FC_LAYER_FGS1].loss, 0, 1), 1 / fmax(packets, 1));
}

void fc_driver_order(fc_driver *driver, const fc_situation *situation, fc_encode_order *order)
{
    const fc_strategy *strategy = &driver->strategy;
    /* A frame that would wait past its deadline only delays those after it. Where frames cannot
     * shrink, fewer of them is the only way to keep the queue from standing at that length. */
    double slack_share = strategy->elastic && situation->source.at_coarsest ? COARSEST_SLACK : 1;
    bool blocked =
        strategy->paused || (double)situation->backlog_us > slack_share * fc_slack_us(situation);
    order->skip = blocked || !frame_is_due(driver, situation);
    driver->skipped_frames += blocked;
    order->gop_frames = strategy->gop_frames;
    order->temporal_layers = strategy->temporal_layers;
    order->top_level = strategy->top_level;
    order->skipped_sizes = strategy->skipped_sizes;
    order->spatial_layers = strategy->spatial_layers;
    order->size_qp_step = strategy->size_qp_step;
    order->qp = strategy->qp;
    /* On a radio, larger frames than needed are only a risk at the next fade. */
    order->may_refine = situation->phy.kind == FC_PHY_NONE;
    order->fgs_layers = strategy->predicted ? 0 : strategy->fgs_layers;
    order->snr_layers = strategy->predicted ? strategy->fgs_layers : 0;
    order->snr_loss = order->snr_layers ? snr_packet_loss(strategy, situation) : 0;
    order->quality_payload_bytes = strategy->quality_payload_bytes;
    order->first_share = strategy->first_share;
    order->payload_bytes = strategy->payload_bytes;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        order->loss[layer] = strategy->layer[layer].loss;
    if (driver->controller->adapts)
        size_frame(strategy, situation, order);
    else
        order->target_bytes =
            (int)ceil(strategy->rate_kbps * 125 / fc_strategy_fps(strategy, situation));
}
