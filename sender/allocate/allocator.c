#include "sender/allocate/allocator.h"

#include "sender/allocate/candidates.h"
#include "sender/allocate/distortion.h"

/* Lambdas run in steps of the square root of 2, about the one at which the source breaks even. */
#define LAMBDAS 20
#define LAMBDAS_BELOW 12

/* Past this lambda, a source that can shrink makes room more cheaply than its protection. */
#define ELASTIC_TOP_LAMBDA (LAMBDAS_BELOW + 1)

#define LEAST_KBPS 12.0

typedef struct {
    const fc_situation *situation;
    fc_distortion_model model;
    double kbps; /* of the source that `model` describes */
    int least_lambda;
    int pool[FC_LAYER_COUNT];
    fc_candidate pick[LAMBDAS][FC_LAYER_COUNT];
    double load[LAMBDAS][FC_MAX_SPATIAL_STREAMS]; /* share of each pool's time, at `kbps` */
} table;

int fc_fec_span(const fc_situation *situation)
{
    double slack_us = fc_slack_us(situation);
    if (!situation->config->repair.spanning_parity || fc_rtx_suffices(situation))
        return 1;
    return (int)CLAMP(slack_us / (double)situation->frame_us, 1, 8);
}

static void pick_for_layer(table *t, const fc_strategy *strategy,
                           const fc_channel_forecast *forecast, fc_layer layer)
{
    const fc_situation *situation = t->situation;
    const fc_layer_weight *model = &t->model.layer[layer];
    bool spans = strategy->fec_span > 1 && layer < FC_LAYER_FGS1;
    double mean_bytes = t->model.base_kbps * 125 * (double)situation->frame_us / FC_SECOND;
    double later_bytes = mean_bytes * (strategy->fec_span - 1);
    bool own_stream = fc_allocation_stream(strategy->allocation, &situation->phy, layer) >= 0;
    fc_traffic traffic = {
        .frame_bytes = model->frame_bytes,
        .block_bytes = model->frame_bytes + (spans ? later_bytes : 0),
        .healing_bytes = spans && layer != FC_LAYER_KEY
                             ? mean_bytes * fmin(t->model.damaged_frames - 1, FC_FEC_HEALING_FRAMES)
                             : 0,
        .payload_bytes = strategy->payload_bytes,
        .streams = own_stream ? 1 : fc_phy_stream_count(&situation->phy)};
    fc_candidates list;
    fc_candidates_list(situation, forecast, &traffic, &list);
    for (int p = 0; p < LAMBDAS; p++) {
        double lambda = t->model.lambda * exp2((p - LAMBDAS_BELOW) / 2.0);
        const fc_candidate *best = list.candidates;
        for (const fc_candidate *c = list.candidates; c < list.candidates + list.count; c++) {
            if ((c->late - best->late) * model->damage + (c->cost_s - best->cost_s) * lambda < 0)
                best = c;
        }
        t->pick[p][layer] = *best;
    }
}

static void fill_table(table *t, const fc_situation *situation, fc_strategy *strategy)
{
    strategy->fec_span = fc_fec_span(situation);
    t->situation = situation;
    /* Where fades are ridden out in the queue, spare time is never free: it drains the queue. */
    t->least_lambda = (int)lround(LAMBDAS_BELOW * (1 - fc_fade_persistence(situation)));
    t->model = fc_distortion_model_of(situation, strategy);
    t->kbps = fc_strategy_source_kbps(strategy, situation);
    fc_channel_forecast forecast =
        fc_channel_forecast_make(situation, situation->frame_us / 2 + situation->backlog_us);
    for (int p = 0; p < LAMBDAS; p++) {
        for (int pool = 0; pool < FC_MAX_SPATIAL_STREAMS; pool++)
            t->load[p][pool] = 0;
    }
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const fc_layer_weight *model = &t->model.layer[layer];
        bool own_choice = model->frame_bytes > 0 && (situation->config->protect.unequal || !layer);
        t->pool[layer] = MAX(fc_allocation_stream(strategy->allocation, &situation->phy, layer), 0);
        if (own_choice)
            pick_for_layer(t, strategy, &forecast, layer);
        for (int p = 0; p < LAMBDAS; p++) {
            if (!own_choice)
                t->pick[p][layer] = t->pick[p][layer - 1];
            t->load[p][t->pool[layer]] += t->pick[p][layer].cost_s * model->per_second;
        }
    }
}

/* Gives each pool the lowest lambda at which it fits its share, up to `top_lambda`, and the
 * strategy those candidates. Gives the damage that they let through each second. */
static double fit(const table *t, double share, int top_lambda, fc_strategy *strategy)
{
    double damage = 0;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        /* Key pictures on demand have no share of their own, and must not take all that is spare.
         */
        bool of_key = fc_layer_is_of_key(fc_codec_kind_of(t->situation->codec), layer);
        int p = t->model.layer[layer].per_second > 0 || !of_key ? t->least_lambda : LAMBDAS_BELOW;
        while (p < top_lambda && t->load[p][t->pool[layer]] > share * (1 + 1e-6))
            p++;
        const fc_candidate *candidate = &t->pick[p][layer];
        int stream = fc_allocation_stream(strategy->allocation, &t->situation->phy, layer);
        strategy->layer[layer] = (fc_protection){.tx = candidate->tx,
                                                 .own_stream = stream >= 0,
                                                 .fec = candidate->fec,
                                                 .attempts = candidate->attempts,
                                                 .failures = candidate->failures,
                                                 .loss = candidate->late};
        strategy->layer[layer].tx.stream = (uint8_t)MAX(stream, 0);
        damage += candidate->late * t->model.layer[layer].damage * t->model.layer[layer].per_second;
    }
    return damage;
}

static double heaviest_load(const table *t, int lambda)
{
    double load = 0;
    for (int pool = 0; pool < FC_MAX_SPATIAL_STREAMS; pool++)
        load = fmax(load, t->load[lambda][pool]);
    return load;
}

static double bare_kbps(const fc_situation *situation)
{
    const fc_phy_spec *phy = &situation->phy;
    double kbps = fmin(situation->path_kbps, situation->max_kbps);
    if (phy->kind == FC_PHY_NONE)
        return kbps;
    fc_mcs_info top = fc_phy_mcs_info(phy, fc_phy_mcs_count(phy) - 1);
    return fmin(kbps,
                top.rate_kbps / top.code_rate * fc_phy_stream_count(phy) * situation->air_share);
}

double fc_code_rate(const fc_situation *situation, double source_kbps, double link_share)
{
    return source_kbps / (link_share * bare_kbps(situation));
}

void fc_allocate_protection(const fc_situation *situation, fc_strategy *strategy)
{
    g_autofree table *t = g_new(table, 1);
    fill_table(t, situation, strategy);
    /* Protection gives way until a backlog is worked off, unless a passing fade has made it. */
    double behind =
        (double)MAX(situation->backlog_us - situation->frame_us, 0) / fc_slack_us(situation);
    double share = fmin(fc_code_rate(situation, t->kbps, strategy->code_rate), 1) /
                   (1 + 2 * behind * fc_fade_persistence(situation));
    fit(t, share, strategy->elastic ? ELASTIC_TOP_LAMBDA : LAMBDAS - 1, strategy);
}

/* Each lambda leaves room for one rate. Gives the distortion at the best, and that rate's ratio to
 * the table's. */
static double best_scale(const table *t, fc_strategy *strategy, double *scale)
{
    double least = INFINITY;
    for (int p = 0; p < LAMBDAS; p++) {
        double load = fmax(heaviest_load(t, p), 1 / t->model.most_scale);
        double distortion =
            fc_expected_distortion(&t->model, 1 / load, fit(t, load, LAMBDAS - 1, strategy));
        if (distortion < least) {
            least = distortion;
            *scale = 1 / load;
        }
    }
    fit(t, 1 / *scale, LAMBDAS - 1, strategy);
    return least;
}

double fc_allocate_rate(const fc_situation *situation, fc_strategy *strategy)
{
    g_autofree table *t = g_new(table, 1);
    double distortion = INFINITY;
    /* Costs and risks depend on the frames' sizes, so a large step is worked out again. */
    for (int round = 0; round < 3; round++) {
        double scale = 1;
        fill_table(t, situation, strategy);
        distortion = best_scale(t, strategy, &scale);
        bool sated =
            scale >= t->model.most_scale * (1 - 1e-6) && situation->phy.kind == FC_PHY_NONE;
        strategy->headroom = sated ? fmax(1 / (scale * heaviest_load(t, t->least_lambda)), 1) : 1;
        scale = fmax(scale, LEAST_KBPS / strategy->rate_kbps);
        strategy->rate_kbps *= scale;
        strategy->fgs_kbps *= scale;
        if (fabs(log(scale)) < 0.25)
            break;
    }
    strategy->code_rate = fc_code_rate(situation, fc_strategy_source_kbps(strategy, situation), 1);
    return fc_distortion_psnr_db(&t->model, distortion);
}
