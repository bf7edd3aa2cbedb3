/* The controller that is another program. The optimal controller runs beneath it: it decides all
 * that the program's plan leaves open, and everything while the program is late or has failed. */
#include <stdlib.h>

#include "common/config/command.h"
#include "sender/controllers/controller.h"
#include "sender/controllers/external_apply.h"
#include "sender/controllers/external_situation.h"

/* A program that fails waits twice as long each time, until it has run for the longest wait. */
#define FIRST_RESTART_US FC_SECOND
#define LONGEST_RESTART_US (64 * FC_SECOND)

/* So that one which is late now and then does not change hands with each frame. */
#define LEAST_FALLBACK_US FC_SECOND
#define LATE_WARNING_GAP_US (30 * FC_SECOND)

#define MOST_PACE_KBPS 100000.0

typedef struct {
    fc_controller_host *host;
    void *optimal;
    fc_strategy advice;

    void *program; /* NULL between its runs */
    int64_t started_us, restart_us, pause_us;
    int64_t lines; /* that this run has been given */
    int64_t asked_us;
    enum { IDLE, ASKED, OVERDUE, ANSWERED } turn;
    bool in_time; /* the last answer was */
    fc_packet_cursor packets;

    fc_external_plan plan, next; /* `next` waits for external.delay-ms */
    json_t *notes;               /* likewise */
    bool steers;                 /* else the optimal controller decides alone */
    bool changed;                /* since the last frame */
    int64_t fallback_until_us, late_warning_us;
    char trouble[sizeof((fc_strategy *)0)->reason]; /* why it does not steer */
    bool bounded;                                   /* in this frame */
} controller;

bool fc_external_check(const fc_sender_config *config, GError **error)
{
    if (!config->external.command[0])
        return config->control.mode != FC_CONTROLLER_EXTERNAL ||
               fc_fail(error, FC_ERROR_USAGE,
                       "control.mode=external needs external.command, from the sender's start");
    g_auto(GStrv) words = fc_command_words(config->external.command, error);
    if (!words)
        g_prefix_error(error, "external.command: ");
    return words != NULL;
}

static void *create(const fc_sender_config *config, GError **error)
{
    void *optimal = fc_controller_optimal.create(config, error);
    if (!optimal)
        return NULL;
    controller *c = g_new0(controller, 1);
    c->optimal = optimal;
    c->pause_us = FIRST_RESTART_US;
    c->restart_us = c->fallback_until_us = c->late_warning_us = INT64_MIN;
    return c;
}

static void attach(void *state, fc_controller_host *host)
{
    ((controller *)state)->host = host;
}

static void destroy(void *state)
{
    controller *c = state;
    if (c->program)
        c->host->port->end(c->host->port->user, c->program, NULL);
    fc_controller_optimal.destroy(c->optimal);
    json_decref(c->notes);
    g_free(c);
}

static void fall_back(controller *c, const char *cause)
{
    c->changed |= c->steers || !c->trouble[0];
    c->steers = false;
    g_strlcpy(c->trouble, cause, sizeof c->trouble);
    g_strlcpy(c->host->counts.last_fault, cause, sizeof c->host->counts.last_fault);
    const char *end;
    g_utf8_validate(c->trouble, -1, &end);
    c->trouble[end - c->trouble] = '\0';
}

static void fail(controller *c, const fc_situation *situation, const GError *cause)
{
    fc_controller_host *host = c->host;
    int64_t now_us = situation->now_us;
    if (now_us - c->started_us >= LONGEST_RESTART_US)
        c->pause_us = FIRST_RESTART_US;
    c->restart_us = now_us + c->pause_us;
    host->counts.failures++;
    fall_back(c, cause->message);
    g_autofree char *fault =
        g_strdup_printf("%s%s%s (at %.2f s)", host->receiver, *host->receiver ? ": " : "",
                        cause->message, fmax((double)(now_us - host->origin_us) / FC_SECOND, 0));
    if (host->port)
        host->port->end(host->port->user, g_steal_pointer(&c->program), fault);
    if (!host->port || !host->port->waits)
        fc_log_warning(&host->log,
                       "the external controller failed: %s; optimal stands in, and it starts again "
                       "in %d s",
                       cause->message, (int)(c->pause_us / FC_SECOND));
    c->pause_us = MIN(2 * c->pause_us, LONGEST_RESTART_US);
}

static bool start(controller *c, const fc_situation *situation, GError **error)
{
    fc_controller_host *host = c->host;
    c->started_us = situation->now_us;
    c->lines = 0;
    c->turn = IDLE;
    c->in_time = false;
    fc_external_plan_init(&c->plan);
    g_clear_pointer(&c->notes, json_decref);
    host->counts.starts++;
    if (!host->port)
        return fc_fail(error, FC_ERROR_RUNTIME, "this sender cannot run programs");
    c->program =
        host->port->start(host->port->user, &situation->config->external, host->receiver, error);
    return c->program != NULL;
}

static void note_lateness(controller *c, const fc_situation *situation)
{
    int late_ms = situation->config->external.late_ms;
    /* The first answer includes the program's start. */
    if (c->turn != ASKED || c->lines == 1 || situation->now_us - c->asked_us <= late_ms * FC_MS)
        return;
    c->turn = OVERDUE;
    c->host->counts.late++;
    c->fallback_until_us = situation->now_us + LEAST_FALLBACK_US;
    g_autofree char *cause = g_strdup_printf("no answer within %d ms (external.late-ms)", late_ms);
    fall_back(c, cause);
    if (situation->now_us < c->late_warning_us)
        return;
    c->late_warning_us = situation->now_us + LATE_WARNING_GAP_US;
    fc_log_warning(&c->host->log,
                   "the external controller is late: %s; optimal stands in until it keeps time",
                   cause);
}

/* A late answer is merged too, since later ones may build on it. */
static bool take_answer(controller *c, const fc_situation *situation, GError **error)
{
    GError *fault = NULL;
    g_autoptr(GString) answer = c->host->port->hear(c->program, &fault);
    if (fault) {
        g_propagate_error(error, fault);
        return false;
    }
    if (!answer) {
        note_lateness(c, situation);
        return true;
    }
    c->next = c->plan;
    g_clear_pointer(&c->notes, json_decref);
    if (!fc_external_plan_read(&c->next, answer, c->lines - 1, situation, &c->notes, error))
        return false;
    c->host->counts.answers++;
    c->in_time = c->turn == ASKED;
    c->turn = ANSWERED;
    return true;
}

static void adopt(controller *c, const fc_situation *situation, json_t *notes)
{
    if (c->turn != ANSWERED ||
        situation->now_us - c->asked_us < situation->config->external.delay_ms * FC_MS)
        return;
    bool steers = c->in_time && situation->now_us >= c->fallback_until_us;
    c->changed |= steers && (!c->steers || c->notes || !fc_external_plan_equal(&c->plan, &c->next));
    c->turn = IDLE;
    c->plan = c->next;
    c->steers = steers;
    c->host->wants_key |= steers && c->plan.value[FC_PLAN_KEY_FRAME] > 0;
    c->plan.value[FC_PLAN_KEY_FRAME] = NAN;
    if (steers && c->notes)
        json_object_set(notes, "notes", c->notes);
}

static bool converse(controller *c, const fc_situation *situation, json_t *notes, GError **error)
{
    if ((!c->program && !start(c, situation, error)) ||
        (c->lines && !take_answer(c, situation, error)))
        return false;
    adopt(c, situation, notes);
    int64_t period_us = situation->config->external.period_ms * FC_MS - situation->frame_us / 2;
    if (c->turn != IDLE || (c->lines && situation->now_us - c->asked_us < period_us))
        return true;
    char *line = fc_external_situation(c->lines++, situation, &c->advice, c->host, &c->packets);
    c->host->port->ask(c->program, line);
    free(line);
    c->turn = ASKED;
    c->asked_us = situation->now_us;
    if (!take_answer(c, situation, error))
        return false;
    adopt(c, situation, notes);
    return true;
}

static void note_bound(controller *c, const char *field)
{
    if (!field || c->bounded)
        return;
    c->bounded = true;
    if (!c->host->counts.bounded_frames++)
        fc_log_warning(&c->host->log,
                       "the external controller's %s asks for more than this call's bounds allow, "
                       "and is held to them",
                       field);
}

static void steer(controller *c, const fc_situation *situation, fc_strategy *strategy)
{
    const fc_external_plan *plan = &c->plan;
    double pace_kbps = plan->value[FC_PLAN_PACE_KBPS];
    c->host->pace_kbps =
        isnan(pace_kbps) ? 0 : CLAMP(pace_kbps, FC_PLAN_LEAST_KBPS, MOST_PACE_KBPS);
    note_bound(c, fc_plan_apply_source(plan, situation, strategy));
    if (plan->state[0] || plan->reason[0])
        fc_strategy_move(strategy, plan->state[0] ? plan->state : c->advice.state, "%s",
                         plan->reason[0] ? plan->reason : "as the program says");
}

static bool decide(void *state, const fc_situation *situation, fc_strategy *strategy, json_t *notes)
{
    controller *c = state;
    /* What the driver does to the strategy of any controller. */
    if (!c->advice.state[0])
        c->advice = *strategy;
    c->advice.payload_bytes = MIN(c->advice.payload_bytes, situation->max_payload_bytes);
    g_autoptr(json_t) unused = json_object();
    bool advised = fc_controller_optimal.decide(c->optimal, situation, &c->advice, unused);
    if (fc_fixed_temporal_layers(situation))
        c->advice.temporal_layers = fc_fixed_temporal_layers(situation);

    c->changed = c->bounded = false;
    g_autoptr(GError) error = NULL;
    if (situation->now_us >= c->restart_us && !converse(c, situation, notes, &error))
        fail(c, situation, error);
    *strategy = c->advice;
    c->host->pace_kbps = 0;
    c->host->counts.fallback_frames += !c->steers;
    if (c->steers)
        steer(c, situation, strategy);
    else if (c->trouble[0])
        fc_strategy_move(strategy, "fallback", "%s", c->trouble);
    else
        fc_strategy_move(strategy, "launching", "optimal stands in until the first answer");
    return advised || c->changed;
}

static void amend(void *state, const fc_situation *situation, fc_strategy *strategy)
{
    controller *c = state;
    if (c->steers)
        note_bound(c, fc_plan_apply_protection(&c->plan, situation, strategy));
}

void fc_external_summarize(const fc_external_counts *counts, json_t *summary)
{
    if (!counts->starts)
        return;
    json_t *own =
        json_pack("{sIsIsIsIsIsIsn}", "starts", counts->starts, "answers", counts->answers, "late",
                  counts->late, "failures", counts->failures, "fallback_frames",
                  counts->fallback_frames, "bounded_frames", counts->bounded_frames, "last_fault");
    if (counts->last_fault[0])
        fc_json_set_text(own, "last_fault", counts->last_fault);
    fc_json_set(summary, "control.external", own);
}

const fc_controller fc_controller_external = {.name = "external",
                                              .adapts = true,
                                              .pauses = true,
                                              .create = create,
                                              .destroy = destroy,
                                              .decide = decide,
                                              .attach = attach,
                                              .amend = amend};
