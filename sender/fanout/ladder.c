#include "sender/fanout/ladder.h"

#include <math.h>
#include <stdlib.h>

#include "common/base/units.h"

/* The model of PSNR that ladders are compared by. Rates in it are in octaves. */
#define DB_PER_OCTAVE 4.0
#define SNR_LAYER_DB 0.6      /* against one layer of the same rate */
#define WIDE_STEP_OCTAVES 2.5 /* beyond which each costs the next */
#define WIDE_STEP_DB 0.2
#define FGS_DB_PER_OCTAVE 1.8 /* likewise */
#define TEMPORAL_LAYER_DB 0.2
#define PARTIAL_SNR_SHARE 0.4 /* of the gain from a rate that carries only part of a layer */
#define THINNED_DB 2.0        /* for dropping frames at all; it doubles in half an octave */
#define OCTAVES_PER_LEVEL 0.6 /* that dropping a temporal level saves */
#define STARVED_DB 12.0       /* where not even the lowest fits */

#define CLASS_OCTAVES 0.15 /* receivers this close are planned for as one */
#define MOST_CLASSES 32
#define LEAST_STEP_OCTAVES 0.4
#define MOST_SPAN_OCTAVES 5.5 /* from the base to the top */

/* Each change of layers costs quality for some frames, so the present ones are favoured. */
#define PRESENT_BONUS_DB 0.1
#define SPARE_LAYER_US (2 * FC_SECOND)
#define CLOSING_OCTAVES_PER_S 3.0
#define DEEPEST_DIP 0.4
#define LOWER_RUNG_LEEWAY 0.6

typedef struct {
    double octaves; /* of its slowest */
    int count;
    bool refines;
} rate_class;

typedef struct {
    int quality_layers, temporal_layers;
    double rung[FC_MAX_RUNGS]; /* in octaves */
} shape;

typedef struct {
    const fc_ladder_rules *rules;
    const fc_ladder *present;
    rate_class classes[2 * MOST_CLASSES];
    int count;
    double fastest[2]; /* by `refines`; -INFINITY where there is none */
    shape best;
    double best_db;
} search;

static int by_usual_rate(const void *a, const void *b)
{
    double difference = ((const fc_demand *)a)->usual_bytes - ((const fc_demand *)b)->usual_bytes;
    return (difference > 0) - (difference < 0);
}

static void classify(search *s, const fc_demand *demands, int count)
{
    g_autofree fc_demand *sorted = g_memdup2(demands, sizeof *demands * (size_t)count);
    qsort(sorted, (size_t)count, sizeof *sorted, by_usual_rate);
    double span = log2(sorted[count - 1].usual_bytes / sorted[0].usual_bytes);
    double width = fmax(CLASS_OCTAVES, span / (MOST_CLASSES - 2));
    rate_class *open[2] = {NULL, NULL};
    for (const fc_demand *demand = sorted; demand < sorted + count; demand++) {
        double octaves = log2(demand->usual_bytes);
        rate_class **own = &open[demand->refines];
        if (!*own || octaves > (*own)->octaves + width) {
            *own = &s->classes[s->count++];
            **own = (rate_class){.octaves = octaves, .refines = demand->refines};
        }
        (*own)->count++;
        s->fastest[demand->refines] = octaves;
    }
}

static double psnr_db(const fc_ladder_rules *rules, const shape *ladder, double octaves,
                      bool refines)
{
    const double *rung = ladder->rung;
    double db = -TEMPORAL_LAYER_DB * (ladder->temporal_layers - rules->least_temporal_layers);
    double lack = rung[0] - octaves;
    if (lack > 0) {
        bool fits = lack <= OCTAVES_PER_LEVEL * (ladder->temporal_layers - 1);
        return db + DB_PER_OCTAVE * octaves - (fits ? THINNED_DB * (1 + 2 * lack) : STARVED_DB);
    }
    db += DB_PER_OCTAVE * rung[0];
    for (int i = 1; refines && i <= ladder->quality_layers && octaves > rung[i - 1]; i++) {
        double step = fmin(octaves, rung[i]) - rung[i - 1];
        if (!rules->predicted)
            db += (DB_PER_OCTAVE - FGS_DB_PER_OCTAVE) * step;
        else if (octaves >= rung[i])
            db += DB_PER_OCTAVE * step - SNR_LAYER_DB -
                  WIDE_STEP_DB * fmax(step - WIDE_STEP_OCTAVES, 0);
        else if (ladder->temporal_layers > 1)
            db += PARTIAL_SNR_SHARE * DB_PER_OCTAVE * step;
    }
    return db;
}

/* What is left of the sacrifice that the fastest receivers may be asked for. */
static double spare_db(const search *s, const shape *ladder)
{
    double spare = INFINITY;
    for (int refines = 0; refines < 2; refines++) {
        double octaves = s->fastest[refines];
        if (isfinite(octaves))
            spare = fmin(spare, s->rules->sacrifice_db - DB_PER_OCTAVE * octaves +
                                    psnr_db(s->rules, ladder, octaves, refines));
    }
    return spare;
}

static void consider(search *s, const shape *ladder)
{
    if (spare_db(s, ladder) < 0)
        return;
    double sum_db = 0, weights = 0;
    /* A crowd counts for more than one receiver, but not for so much that the one is forgotten. */
    for (const rate_class *c = s->classes; c < s->classes + s->count; c++) {
        sum_db += sqrt(c->count) * psnr_db(s->rules, ladder, c->octaves, c->refines);
        weights += sqrt(c->count);
    }
    double db = sum_db / weights +
                PRESENT_BONUS_DB * (ladder->quality_layers == s->present->quality_layers &&
                                    ladder->temporal_layers == s->present->temporal_layers);
    if (db > s->best_db) {
        s->best = *ladder;
        s->best_db = db;
    }
}

static bool may_follow(const shape *ladder, const rate_class *next)
{
    return next->refines &&
           next->octaves >= ladder->rung[ladder->quality_layers] + LEAST_STEP_OCTAVES &&
           next->octaves <= ladder->rung[0] + MOST_SPAN_OCTAVES;
}

static shape with_layer(shape ladder, const rate_class *top)
{
    ladder.rung[++ladder.quality_layers] = top->octaves;
    return ladder;
}

static void try_base(search *s, const shape *base)
{
    const rate_class *end = s->classes + s->count;
    if (exp2(base->rung[0]) < s->rules->least_bytes)
        return;
    consider(s, base);
    for (const rate_class *a = s->classes; a < end && s->rules->quality_layers > 0; a++) {
        if (!may_follow(base, a))
            continue;
        const shape one = with_layer(*base, a);
        consider(s, &one);
        for (const rate_class *b = a; b < end && s->rules->quality_layers > 1; b++) {
            const shape two = with_layer(one, b);
            if (may_follow(&one, b))
                consider(s, &two);
        }
    }
}

static void keep_apart(double *rung, int quality_layers)
{
    for (int i = quality_layers; i > 0; i--)
        rung[i - 1] = fmin(rung[i - 1], rung[i] * exp2(-LEAST_STEP_OCTAVES / 2));
}

/* The rung that a receiver is meant for, or -1 where it is too slow for the base. Its usual rate
 * may have sunk a little since the plan. */
static int rung_of(const fc_ladder *ladder, const fc_demand *demand)
{
    int at = demand->refines ? ladder->quality_layers : 0;
    while (at >= 0 && demand->usual_bytes < ladder->rung[at] * exp2(-CLASS_OCTAVES))
        at--;
    return at;
}

/* A bit for each. */
static unsigned empty_rungs(const fc_ladder *ladder, const fc_demand *demands, int count)
{
    unsigned empty = (2U << ladder->quality_layers) - 1;
    for (int i = 0; i < count; i++) {
        int at = rung_of(ladder, &demands[i]);
        if (at >= 0 && demands[i].usual_bytes >= ladder->least_base)
            empty &= ~(1U << at);
    }
    return empty;
}

/* Without the layer above, the picture would fall to a spare rung's quality. So that rises first.
 */
static void close_gaps(fc_ladder *ladder, double elapsed_s, const fc_demand *demands, int count)
{
    unsigned empty = empty_rungs(ladder, demands, count);
    for (int i = 0; i < ladder->quality_layers; i++) {
        if (empty & 1U << i)
            ladder->rung[i] *= exp2(CLOSING_OCTAVES_PER_S * elapsed_s);
    }
    keep_apart(ladder->rung, ladder->quality_layers);
}

void fc_ladder_plan(fc_ladder *ladder, int64_t now_us, const fc_ladder_rules *rules,
                    const fc_demand *demands, int count)
{
    search s = {
        .rules = rules, .present = ladder, .fastest = {-INFINITY, -INFINITY}, .best_db = -INFINITY};
    classify(&s, demands, count);
    s.best = (shape){.temporal_layers = rules->least_temporal_layers,
                     .rung = {fmax(s.fastest[0], s.fastest[1])}};
    for (int layers = rules->least_temporal_layers; layers <= rules->most_temporal_layers; layers++)
        for (const rate_class *c = s.classes; c < s.classes + s.count; c++)
            try_base(&s, &(shape){.temporal_layers = layers, .rung = {c->octaves}});

    const shape *best = &s.best;
    double elapsed_s = (double)(now_us - ladder->planned_us) / FC_SECOND;
    ladder->planned_us = now_us;
    double top = best->rung[best->quality_layers];
    ladder->least_base = rules->least_bytes;
    ladder->least_top = exp2(top - fmax(spare_db(&s, best), 0) / DB_PER_OCTAVE);
    bool spare = best->quality_layers < ladder->quality_layers ||
                 (best->quality_layers == ladder->quality_layers &&
                  best->temporal_layers < ladder->temporal_layers);
    bool allowed = ladder->quality_layers <= rules->quality_layers &&
                   ladder->temporal_layers <= rules->most_temporal_layers &&
                   (!ladder->quality_layers || exp2(s.fastest[0]) < 2 * ladder->rung[0]);
    if (spare && allowed && now_us - ladder->needed_us < SPARE_LAYER_US) {
        ladder->rung[ladder->quality_layers] = exp2(top);
        close_gaps(ladder, elapsed_s, demands, count);
        return;
    }
    ladder->needed_us = now_us;
    ladder->quality_layers = best->quality_layers;
    ladder->temporal_layers = best->temporal_layers;
    for (int i = 0; i <= best->quality_layers; i++)
        ladder->rung[i] = exp2(best->rung[i]);
}

bool fc_ladder_is_stale(const fc_ladder *ladder, const fc_demand *demands, int count)
{
    return empty_rungs(ladder, demands, count) != 0;
}

bool fc_ladder_starves(const fc_ladder *ladder, const fc_demand *demand)
{
    return log2(ladder->rung[0] / demand->usual_bytes) >
           CLASS_OCTAVES + OCTAVES_PER_LEVEL * (ladder->temporal_layers - 1);
}

void fc_ladder_follow(const fc_ladder *ladder, const fc_demand *demands, int count,
                      double rung[FC_MAX_RUNGS])
{
    int top = ladder->quality_layers;
    g_assert(top < FC_MAX_RUNGS);
    double slowest[FC_MAX_RUNGS] = {INFINITY, INFINITY, INFINITY}, fastest[FC_MAX_RUNGS] = {0};
    double fastest_of_all = 0;
    for (const fc_demand *demand = demands; demand < demands + count; demand++) {
        int at = rung_of(ladder, demand);
        fastest_of_all = fmax(fastest_of_all, demand->bytes);
        if (at >= 0) {
            slowest[at] = fmin(slowest[at], demand->bytes);
            fastest[at] = fmax(fastest[at], demand->bytes);
        }
    }
    for (int i = 0; i <= top; i++) {
        double least = i == top ? ladder->least_top : LOWER_RUNG_LEEWAY * ladder->rung[i];
        rung[i] = fastest[i] > 0 ? CLAMP(least, slowest[i], fastest[i])
                                 : fmin(ladder->rung[i], fastest_of_all);
        /* The layers above pay for each leap of a lower one, whose quality takes time to follow. */
        if (i < top)
            rung[i] = fmax(
                CLAMP(rung[i], DEEPEST_DIP * ladder->rung[i], ladder->rung[i] / LOWER_RUNG_LEEWAY),
                ladder->least_base);
    }
    keep_apart(rung, top);
}
