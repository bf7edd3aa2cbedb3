/* The controller that minimises expected distortion. For each group of pictures it tries other
 * layers, payload sizes and stream allocations; in between it revises the rate whenever the link
 * changes. A small state machine covers the times when the link's model does not hold. */
#include <string.h>

#include "sender/allocate/allocator.h"
#include "sender/allocate/audience_search.h"
#include "sender/allocate/candidates.h"
#include "sender/allocate/sizes.h"
#include "sender/controllers/controller.h"

#define GROUP_FRAMES 8
#define REVISED_RATE 0.03
#define REVISED_SNR_DB 0.7

/* Another shape must promise this much, so that noise does not keep changing it. */
#define WORTHWHILE_DB 0.05

#define USUAL_RATE_MEMORY_US 1e6
#define FIRST_GUESS_US 0.3e6 /* the weight of the rate that the call starts with */
/* The reported mean SNR strays this far in steady fading. Twice as far is another channel. */
#define MEAN_WANDER_DB 6.0

/* The share of the usual rate that is sent, with the queue always empty and with it always as long
 * as fades may make it. The first takes back the room that control.air-percent leaves. */
#define IDLE_SHARE 1.2
#define QUEUED_SHARE 0.7
#define PATH_SHARE 0.85 /* what is left beside headers and retransmissions */

#define LEAST_FGS_RATIO 0.15

#define OUTAGE_STALL_US (300 * FC_MS)
#define CONGESTED_US (40 * FC_MS)
#define CLEARED_US (15 * FC_MS)
#define RECOVERY_US (300 * FC_MS)

typedef enum { STARTING, STEADY, CONGESTED, OUTAGE, RECOVERING } phase;

static const struct {
    const char *name;
    double rate_share;
} phases[] = {
    [STARTING] = {"starting", 1},       [STEADY] = {"steady", 1},
    [CONGESTED] = {"congested", 0.9},   [OUTAGE] = {"outage", 0.5},
    [RECOVERING] = {"recovering", 0.7},
};

typedef struct {
    phase phase;
    int64_t entered_us, decided_us;
    double usual_kbps, usual_snr_db, usual_queue, memory_us;
    int64_t frames;
    fc_strategy best;         /* before the phase's caution */
    double path_kbps, snr_db; /* at the last decision */
    int max_payload_bytes;
    fc_strategy resized; /* the best with other sizes, at the last group */
    double resize_gain_db, forgone;
    fc_audience_search *audience; /* where there is no feedback */
} controller;

static void *create(G_GNUC_UNUSED const fc_sender_config *config, G_GNUC_UNUSED GError **error)
{
    return g_new0(controller, 1);
}

static void destroy(void *state)
{
    fc_audience_search_free(((controller *)state)->audience);
    g_free(state);
}

static bool next_phase(const controller *c, const fc_situation *situation, phase *next, char *why,
                       size_t size)
{
    double queue_ms = (double)situation->standing_queue_us / FC_MS;
    if ((double)situation->stall_us > fmax(OUTAGE_STALL_US, fc_slack_us(situation))) {
        *next = OUTAGE;
        g_snprintf(why, size, "nothing has got through for %.0f ms",
                   (double)situation->stall_us / FC_MS);
    } else if (c->phase == OUTAGE) {
        *next = RECOVERING;
        g_snprintf(why, size, "the link is back after %.1f s",
                   (double)(situation->now_us - c->entered_us + OUTAGE_STALL_US) / FC_SECOND);
    } else if (situation->standing_queue_us > CONGESTED_US) {
        *next = CONGESTED;
        g_snprintf(why, size, "a queue of %.0f ms stands on the path", queue_ms);
    } else if (c->phase == CONGESTED) {
        *next = situation->standing_queue_us < CLEARED_US ? STEADY : CONGESTED;
        g_snprintf(why, size, "the queue has drained to %.0f ms", queue_ms);
    } else if (c->phase == RECOVERING) {
        *next = situation->now_us - c->entered_us > RECOVERY_US ? STEADY : RECOVERING;
        g_snprintf(why, size, "packets are getting through again");
    } else {
        *next = situation->measured ? STEADY : c->phase;
        g_snprintf(why, size, "feedback has measured the link");
    }
    return *next != c->phase;
}

typedef struct {
    const fc_situation *situation;
    fc_strategy strategy;
    double psnr_db;
    int tried;
} search;

static void consider(search *s, fc_strategy candidate)
{
    double psnr_db = fc_allocate_rate(s->situation, &candidate);
    s->tried++;
    if (psnr_db > s->psnr_db + WORTHWHILE_DB) {
        s->strategy = candidate;
        s->psnr_db = psnr_db;
    }
}

static void try_payloads(search *s)
{
    int most = s->situation->max_payload_bytes;
    fc_strategy candidate = s->strategy;
    int sizes[] = {MIN(candidate.payload_bytes * 3 / 2, most),
                   MAX(candidate.payload_bytes * 2 / 3, FC_LEAST_PAYLOAD_BYTES), most};
    for (size_t i = 0; i < G_N_ELEMENTS(sizes); i++) {
        candidate.payload_bytes = sizes[i];
        if (sizes[i] != s->strategy.payload_bytes && (i < 2 || sizes[i] != sizes[0]))
            consider(s, candidate);
    }
}

static void try_layers(search *s)
{
    const fc_sender_config *config = s->situation->config;
    fc_strategy candidate = s->strategy;
    for (int layers = 1; layers <= config->video.temporal_layers; layers++) {
        candidate.temporal_layers = layers;
        if (layers != s->strategy.temporal_layers)
            consider(s, candidate);
    }
}

static const double fgs_ratios[] = {LEAST_FGS_RATIO, 0.5, 1, 2};

/* Quality layers pay where they can do with less protection than the base. Else they go. */
static void try_quality_layers(search *s)
{
    const fc_video_options *video = &s->situation->config->video;
    fc_strategy candidate = s->strategy;
    double kbps = candidate.rate_kbps + candidate.fgs_kbps;
    for (int layers = 0; layers <= MAX(video->fgs_layers, video->snr_layers); layers++) {
        size_t ratios = layers ? G_N_ELEMENTS(fgs_ratios) : s->strategy.fgs_layers > 0;
        for (size_t i = 0; i < ratios; i++) {
            candidate.fgs_layers = layers;
            candidate.rate_kbps = kbps / (1 + (layers ? fgs_ratios[i] : 0));
            candidate.fgs_kbps = kbps - candidate.rate_kbps;
            consider(s, candidate);
        }
    }
}

static void try_allocations(search *s)
{
    const fc_situation *situation = s->situation;
    if (fc_phy_stream_count(&situation->phy) == 1)
        return;
    fc_allocation set = situation->config->protect.allocation;
    fc_strategy candidate = s->strategy;
    for (fc_allocation a = FC_ALLOCATION_SPREAD; a <= FC_ALLOCATION_A4; a++) {
        size_t ratios =
            candidate.fgs_layers && a != FC_ALLOCATION_SPREAD ? G_N_ELEMENTS(fgs_ratios) : 1;
        for (size_t i = 0; i < ratios && (set == FC_ALLOCATION_AUTO || set == a); i++) {
            candidate.allocation = a;
            candidate.fgs_kbps = candidate.fgs_layers ? candidate.rate_kbps * fgs_ratios[i] : 0;
            consider(s, candidate);
        }
    }
}

/* Before the first frame the source model is that of usual video at a middling QP. A link without
 * room for that would soon drop the smaller sizes, and be slow to get over the key picture. */
static void choose_first_sizes(search *s, const fc_size_limits *limits)
{
    fc_strategy alone = s->strategy;
    fc_sizes_set(&alone, limits, limits->most_top, 1);
    double bytes = alone.rate_kbps * 125 / fc_strategy_fps(&alone, s->situation);
    if (bytes >= s->situation->source.frame_bytes || fc_sizes_equal(&alone, &s->strategy))
        return;
    s->psnr_db = -INFINITY;
    consider(s, alone);
}

/* The largest moves by one size at a time, as the bottom of a fade would call for the smallest. */
static void try_sizes(controller *c, search *s, const fc_size_limits *limits)
{
    search other = {.situation = s->situation, .psnr_db = -INFINITY};
    int now = fc_sizes_top(&s->strategy);
    for (int top = MAX(now - 1, limits->least_top); top <= MIN(now + 1, limits->most_top); top++) {
        for (int skipped = limits->least_skipped; skipped <= MIN(limits->most_skipped, top);
             skipped++) {
            fc_strategy candidate = s->strategy;
            fc_sizes_set(&candidate, limits, top, top + 1 - skipped);
            if (!fc_sizes_equal(&candidate, &s->strategy))
                consider(&other, candidate);
        }
    }
    s->tried += other.tried;
    c->resized = other.strategy;
    /* At the finest quantiser, the bytes of smaller sizes are of no other use. */
    bool sated = now == limits->most_top && fc_rate_is_ample(s->situation, &s->strategy);
    c->resize_gain_db = sated ? 0 : other.psnr_db - s->psnr_db;
}

/* A fade that is over before the deadline needs a queue, not a coarser picture. A peak is used in
 * part, since the frames that fill it may have to cross the fade that follows. Where the path
 * or the user's limit is the narrower part, there is no fade to ride out. */
static double ride_out_fades(controller *c, const fc_situation *situation,
                             const fc_strategy *strategy)
{
    static const double peak_shares[] = {[FC_AIM_MEAN] = 0.7, [FC_AIM_WORST] = 0.25};
    double rate_kbps = strategy->rate_kbps;
    double path_room =
        PATH_SHARE * fmin(situation->path_kbps, situation->max_kbps) /
        (fc_strategy_source_kbps(strategy, situation) * (1 + strategy->layer[FC_LAYER_T0].fec));
    double elapsed_us =
        c->decided_us ? (double)(situation->now_us - c->decided_us) : FIRST_GUESS_US;
    c->decided_us = situation->now_us;
    c->memory_us = fmin(c->memory_us + elapsed_us, USUAL_RATE_MEMORY_US);
    /* After a lasting fall, seen in the level or in the mean, what was usual is of no account. */
    double fall = situation->has_channel ? fc_channel_forecast_fall(&situation->channel) : 0;
    double drop_db = c->usual_snr_db - situation->channel.mean_snr_db;
    fall = fmax(fall, CLAMP(drop_db / MEAN_WANDER_DB - 1, 0, 1));
    c->memory_us = fmax(c->memory_us * (1 - fall), 1);
    double weight = fmin(elapsed_us / c->memory_us, 1);
    c->usual_kbps += (rate_kbps - c->usual_kbps) * weight;
    c->usual_snr_db += (situation->channel.mean_snr_db - c->usual_snr_db) * weight;
    double persistence = c->phase <= STEADY ? fc_fade_persistence(situation) : 1;
    double queue_used = (double)situation->backlog_us / (FC_FADE_SLACK * fc_slack_us(situation));
    persistence *= persistence;
    c->usual_queue +=
        (fmin(queue_used, 1) - c->usual_queue) * fmin(elapsed_us / USUAL_RATE_MEMORY_US, 1);
    double share = IDLE_SHARE + (QUEUED_SHARE - IDLE_SHARE) * c->usual_queue;
    double level_kbps = persistence * rate_kbps + (1 - persistence) * share * c->usual_kbps;
    level_kbps += peak_shares[situation->config->control.aim] * fmax(rate_kbps - level_kbps, 0);
    return path_room <= 1 ? rate_kbps : fmin(level_kbps, rate_kbps * path_room);
}

static void start(controller *c, const fc_situation *situation, fc_strategy *strategy)
{
    fc_strategy_from_config(strategy, situation);
    fc_strategy_move(strategy, phases[STARTING].name, "no feedback yet");
    strategy->rate_kbps = fmin(situation->path_kbps, situation->max_kbps) / 2;
    strategy->fgs_kbps = strategy->fgs_layers ? strategy->rate_kbps * LEAST_FGS_RATIO : 0;
    if (situation->can_refresh)
        strategy->gop_frames = 0;
    c->best = *strategy;
    c->usual_queue = (IDLE_SHARE - 1) / (IDLE_SHARE - QUEUED_SHARE);
}

static bool decide_for_audience(controller *c, const fc_situation *situation, fc_strategy *strategy,
                                json_t *notes)
{
    fc_strategy allowed = *strategy;
    fc_strategy_from_config(&allowed, situation);
    fc_strategy_move(&allowed, phases[STEADY].name, "the receiver sends no feedback");
    if (!c->audience)
        c->audience = fc_audience_search_new();
    allowed.rate_kbps = situation->max_kbps;
    allowed.planned = true;
    if (!fc_audience_search_step(c->audience, situation, &allowed, notes))
        return false;
    *strategy = allowed;
    return true;
}

static bool decide(void *state, const fc_situation *situation, fc_strategy *strategy, json_t *notes)
{
    controller *c = state;
    if (!situation->has_feedback)
        return decide_for_audience(c, situation, strategy, notes);
    if (!c->frames)
        start(c, situation, strategy);
    if (situation->max_payload_bytes != c->max_payload_bytes)
        c->best.payload_bytes = c->max_payload_bytes = situation->max_payload_bytes;
    phase next;
    char why[sizeof strategy->reason];
    bool moved = next_phase(c, situation, &next, why, sizeof why);
    if (moved) {
        c->phase = next;
        c->entered_us = situation->now_us;
        fc_strategy_move(&c->best, phases[next].name, "%s", why);
    }
    bool new_group = c->frames++ % GROUP_FRAMES == 0;
    bool link_changed = fabs(situation->path_kbps / c->path_kbps - 1) > REVISED_RATE ||
                        fabs(situation->channel.latest.snr_db - c->snr_db) > REVISED_SNR_DB ||
                        situation->silence_us > 3 * situation->report_interval_us;
    bool resizes = c->phase <= CONGESTED &&
                   fc_resize_is_due(&c->forgone, c->resize_gain_db, situation, &c->best);
    if (resizes) {
        c->best.skipped_sizes = c->resized.skipped_sizes;
        c->best.spatial_layers = c->resized.spatial_layers;
        c->resize_gain_db = 0;
    }
    if (!moved && (c->phase == OUTAGE || (!new_group && !link_changed && !resizes)))
        return false;

    c->path_kbps = situation->path_kbps;
    c->snr_db = situation->channel.latest.snr_db;
    if (fc_fixed_temporal_layers(situation))
        c->best.temporal_layers = fc_fixed_temporal_layers(situation);
    const fc_size_limits size_limits = fc_size_limits_of(situation);
    fc_sizes_confine(&c->best, &size_limits);
    search s = {.situation = situation, .strategy = c->best, .psnr_db = -INFINITY};
    consider(&s, c->best);
    if (c->frames == 1)
        choose_first_sizes(&s, &size_limits);
    if (new_group) {
        try_payloads(&s);
        if (!fc_fixed_temporal_layers(situation))
            try_layers(&s);
        try_quality_layers(&s);
        try_allocations(&s);
        try_sizes(c, &s, &size_limits);
    }
    fc_json_set_real(notes, "expected_psnr_db", s.psnr_db);
    fc_json_set_int(notes, "shapes_tried", s.tried);

    *strategy = c->best = s.strategy;
    strategy->paused = c->phase == OUTAGE;
    strategy->rate_kbps = ride_out_fades(c, situation, strategy) * phases[c->phase].rate_share;
    if (c->phase != STEADY && c->phase != STARTING)
        strategy->fgs_layers = 0;
    strategy->code_rate = fc_code_rate(situation, fc_strategy_source_kbps(strategy, situation),
                                       c->phase == CONGESTED ? phases[CONGESTED].rate_share : 1);
    return true;
}

const fc_controller fc_controller_optimal = {.name = "optimal",
                                             .adapts = true,
                                             .pauses = true,
                                             .create = create,
                                             .destroy = destroy,
                                             .decide = decide};
