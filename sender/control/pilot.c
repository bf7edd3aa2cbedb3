#include "sender/control/pilot.h"

#include <string.h>

#include "sender/control/choices.h"
#include "sender/control/decision_log.h"
#include "sender/control/physical.h"

enum { PHYSICAL_AUTO, PHYSICAL_ON, PHYSICAL_OFF };

#define RESHARE_SNR_DB 1.0
#define RESHARE_US (10 * FC_MS)

/* Without feedback: the lowest temporal level alone, coarsely, twice a second. */
#define BACK_OFF_FPS 2.0
#define BACK_OFF_QP 40
#define BACK_OFF_SHARE 0.1

/* A backlog is worked off within this, where it exceeds one frame's time and the share of the
 * slack that short fades may take. */
#define DRAIN_US 200e3
#define KEY_DEBT_FRAMES 15
#define LEAST_FRAME_SHARE 0.4
#define LARGEST_FRAME_SLACK 0.7

/* Until the link is measured its rate is a guess, and what is sent on a wrong one blocks it for
 * long. These are shares of the usual frame, and of the largest. */
#define UNMEASURED_SHARE 0.5
#define UNMEASURED_ROOM 0.4

static const fc_controller *const controllers[] = {
#define FC_CONTROLLER(name) &fc_controller_##name,
#include "common/config/controllers.def"
#undef FC_CONTROLLER
};

bool fc_pilot_check(const fc_config *config, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(controllers); i++) {
        void *state = controllers[i]->create(config, error);
        if (!state)
            return false;
        controllers[i]->destroy(state);
    }
    return fc_physical_check(config, NULL, error);
}

bool fc_pilot_start(fc_pilot *pilot, const fc_config *config, GError **error)
{
    const fc_controller *controller = controllers[config->control.mode];
    void *state = controller->create(config, error);
    if (!state)
        return false;
    fc_pilot_clear(pilot);
    pilot->controller = controller;
    pilot->state = state;
    return true;
}

bool fc_pilot_configure(fc_pilot *pilot, const fc_config *before, const fc_config *config,
                        GError **error)
{
    static const char *const shaping[] = {"control.mode", "video.",  "fsm.",
                                          "fuzzy.",       "repair.", "protect.allocation"};
    /* A file of rules may have been edited. */
    bool restart = pilot->controller == &fc_controller_fuzzy && config->fuzzy.rules[0];
    for (size_t i = 0; i < G_N_ELEMENTS(shaping); i++)
        restart |= fc_config_differs(before, config, shaping[i]);
    return !restart || fc_pilot_start(pilot, config, error);
}

void fc_pilot_clear(fc_pilot *pilot)
{
    if (pilot->state)
        pilot->controller->destroy(g_steal_pointer(&pilot->state));
}

bool fc_pilot_heeds_path(const fc_pilot *pilot, const fc_config *config)
{
    return pilot->controller->adapts && config->control.congestion;
}

static bool shares_protection(const fc_pilot *pilot, const fc_config *config)
{
    return config->control.physical == PHYSICAL_AUTO ? pilot->controller->adapts
                                                     : config->control.physical == PHYSICAL_ON;
}

static bool same_protection(const fc_plan *a, const fc_plan *b)
{
    for (int i = 0; i < FC_LAYER_COUNT; i++) {
        if (a->layer[i].tx.mode != b->layer[i].tx.mode ||
            a->layer[i].tx.retries != b->layer[i].tx.retries ||
            a->layer[i].parity != b->layer[i].parity)
            return false;
    }
    return a->parity_span == b->parity_span;
}

/* Gives true where the protection changed. */
static bool protect(fc_pilot *pilot, const fc_situation *situation, const fc_plan *before)
{
    fc_plan *plan = &pilot->plan;
    bool shares = shares_protection(pilot, situation->config);
    if (!shares || !pilot->controller->adapts)
        fc_physical_from_config(situation, plan);
    if (shares)
        fc_physical_adapt(situation, plan);
    pilot->shared_snr_db = situation->channel.latest.snr_db;
    pilot->shared_us = situation->now_us;
    return !same_protection(before, plan);
}

static void back_off(fc_plan *plan, const fc_situation *situation)
{
    if (!plan->paused && !plan->knows_of_silence)
        fc_plan_move(plan, "backing off", "no feedback for over %d ms",
                     situation->config->control.silence_ms);
    if (!situation->source.recorded_layers) {
        plan->fps = plan->fps > 0 ? fmin(plan->fps, BACK_OFF_FPS) : BACK_OFF_FPS;
        plan->temporal_layers = 1;
    }
    plan->top_level = 0;
    plan->fgs_layers = 0;
    plan->qp = MAX(plan->qp, BACK_OFF_QP);
    plan->rate_kbps *= BACK_OFF_SHARE;
}

static void announce(fc_pilot *pilot, const fc_plan *before, const fc_log *log)
{
    if (!strcmp(before->state, pilot->plan.state))
        return;
    pilot->moves += before->state[0] != '\0';
    fc_log_info(log, "%s: %s%s%s (%s)", pilot->controller->name, before->state,
                before->state[0] ? " -> " : "", pilot->plan.state, pilot->plan.reason);
}

void fc_pilot_plan(fc_pilot *pilot, const fc_situation *situation, const fc_sender_hooks *hooks)
{
    fc_plan before = pilot->plan;
    g_autoptr(json_t) notes = json_object();
    bool decided = pilot->controller->decide(pilot->state, situation, &pilot->chosen, notes);
    bool silent = situation->silence_us > situation->config->control.silence_ms * FC_MS;
    decided |= silent != pilot->backed_off;
    pilot->backed_off = silent;
    if (situation->source.recorded_layers)
        pilot->chosen.temporal_layers = situation->source.recorded_layers;
    pilot->plan = pilot->chosen;
    pilot->plan.pace_kbps = before.pace_kbps;
    pilot->plan.elastic = pilot->controller->adapts && pilot->plan.rate_kbps > 0;
    if (silent)
        back_off(&pilot->plan, situation);
    announce(pilot, &before, &hooks->log);
    bool reshared = protect(pilot, situation, &before);
    pilot->decisions += decided;
    if (decided || reshared)
        fc_decision_log(hooks, decided ? pilot->controller->name : "physical", situation,
                        situation->now_us - pilot->origin_us, &pilot->plan, notes);
}

void fc_pilot_follow_channel(fc_pilot *pilot, const fc_situation *situation,
                             const fc_sender_hooks *hooks)
{
    bool moved = fabs(situation->channel.latest.snr_db - pilot->shared_snr_db) >= RESHARE_SNR_DB ||
                 situation->silence_us > 3 * situation->report_interval_us;
    if (!situation->has_channel || !moved || situation->now_us - pilot->shared_us < RESHARE_US ||
        !pilot->plan.state[0])
        return;
    fc_plan before = pilot->plan;
    if (protect(pilot, situation, &before))
        fc_decision_log(hooks, "physical", situation, situation->now_us - pilot->origin_us,
                        &pilot->plan, NULL);
}

static bool frame_is_due(fc_pilot *pilot, const fc_situation *situation)
{
    double source_fps = fc_format_fps(&situation->format);
    double share = pilot->plan.fps > 0 ? fmin(pilot->plan.fps / source_fps, 1) : 1;
    bool due = pilot->frame_credit > -1e-9;
    /* 29.97 frames a second are not thinned to make 30, nor 15 to make 14.99. */
    pilot->frame_credit += (share > 0.99 ? 1 : share) - due;
    return due;
}

static void size_frame(const fc_plan *plan, const fc_situation *situation, fc_encode_order *order)
{
    /* At a low frame rate, the deadline ends a frame's turn on the link before the next frame does.
     */
    double bytes_per_kbps = 125 * fmin(1 / fc_plan_fps(plan, situation),
                                       LARGEST_FRAME_SLACK * fc_slack_us(situation) / FC_SECOND);
    double bearable_us =
        fmax((double)situation->frame_us,
             FC_FADE_SLACK * (1 - fc_fade_persistence(situation)) * fc_slack_us(situation));
    /* The encoder pays for a key picture by itself, over the frames that follow. */
    double key_debt = fmax(1 - (double)situation->source.frames_since_key / KEY_DEBT_FRAMES, 0);
    bearable_us = fmax(bearable_us, key_debt * LARGEST_FRAME_SLACK * fc_slack_us(situation));
    double excess_us = fmax((double)situation->backlog_us - bearable_us, 0);
    double share = fmax(1 - excess_us / DRAIN_US, LEAST_FRAME_SHARE);
    bool unmeasured = situation->has_feedback && !situation->measured;
    share *= unmeasured && !order->force_key ? UNMEASURED_SHARE : 1;
    double base_bytes = plan->rate_kbps * bytes_per_kbps;
    double all_bytes = (base_bytes + plan->fgs_kbps * bytes_per_kbps) * share;
    order->target_bytes = base_bytes > 0 ? (int)fmax(fmin(base_bytes, all_bytes), 1) : 0;
    if (plan->fgs_kbps > 0) {
        order->fgs_bytes = (int)(all_bytes - order->target_bytes);
        order->fgs_layers = order->fgs_bytes > 0 ? order->fgs_layers : 0;
    }
    double room_us = (order->force_key ? 1 : LARGEST_FRAME_SLACK) * fc_slack_us(situation) -
                     (double)situation->backlog_us;
    /* 802.11a starts from a low SNR, so only the STBC link's own rate is in doubt. */
    double guess_kbps = situation->phy.kind == FC_PHY_STBC ? plan->rate_kbps : situation->path_kbps;
    double safe_kbps = fmin(plan->rate_kbps, unmeasured ? UNMEASURED_ROOM * guess_kbps : INFINITY);
    if (base_bytes > 0)
        order->max_bytes = (int)fmax(safe_kbps * 125 * room_us / FC_SECOND, order->target_bytes);
}

void fc_pilot_order(fc_pilot *pilot, const fc_situation *situation, fc_encode_order *order)
{
    const fc_plan *plan = &pilot->plan;
    /* A frame that would wait past its deadline only delays those after it. */
    bool blocked = plan->paused || (double)situation->backlog_us > fc_slack_us(situation);
    order->skip = blocked || !frame_is_due(pilot, situation);
    pilot->skipped_frames += blocked;
    order->gop_frames = plan->gop_frames;
    order->temporal_layers = plan->temporal_layers;
    order->top_level = plan->top_level;
    order->spatial_layers = plan->spatial_layers;
    order->qp = plan->qp;
    order->fgs_layers = plan->fgs_layers;
    order->payload_bytes = plan->payload_bytes;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        order->loss[layer] = plan->layer[layer].loss;
    if (pilot->controller->adapts)
        size_frame(plan, situation, order);
    else
        order->target_bytes = (int)ceil(plan->rate_kbps * 125 / fc_plan_fps(plan, situation));
}
