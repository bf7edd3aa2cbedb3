#include "sender/control/allocator.h"

#include "sender/control/choices.h"
#include "sender/control/worth.h"

/* Prices run in steps of the square root of 2, about the one at which the source breaks even. */
#define PRICES 20
#define PRICES_BELOW 12

/* Past this price, a source that can shrink makes room more cheaply than its protection. */
#define ELASTIC_TOP_PRICE (PRICES_BELOW + 1)

#define LEAST_KBPS 12.0

typedef struct {
    const fc_situation *situation;
    fc_worth worth;
    double kbps; /* of the source that `worth` describes */
    int pool[FC_LAYER_COUNT];
    fc_choice pick[PRICES][FC_LAYER_COUNT];
    double load[PRICES][FC_MAX_STREAMS]; /* share of each pool's time, at `kbps` */
} table;

static int span_of(const fc_situation *situation)
{
    double slack_us = fc_slack_us(situation);
    if (!situation->config->repair.spanning_parity || fc_resending_suffices(situation))
        return 1;
    return (int)CLAMP(slack_us / (double)situation->frame_us, 1, 8);
}

static void pick_for_layer(table *t, const fc_plan *plan, const fc_forecast *forecast,
                           fc_layer layer)
{
    const fc_situation *situation = t->situation;
    const fc_layer_worth *worth = &t->worth.layer[layer];
    bool spans = plan->parity_span > 1 && layer < FC_LAYER_FGS1;
    double later_bytes = t->worth.base_kbps * 125 * (double)situation->frame_us / FC_SECOND *
                         (plan->parity_span - 1);
    bool own_stream = fc_allocation_stream(plan->allocation, &situation->phy, layer) >= 0;
    fc_traffic traffic = {.frame_bytes = worth->frame_bytes,
                          .block_bytes = worth->frame_bytes + (spans ? later_bytes : 0),
                          .payload_bytes = plan->payload_bytes,
                          .streams = own_stream ? 1 : fc_phy_stream_count(&situation->phy)};
    fc_choices list;
    fc_choices_list(situation, forecast, &traffic, &list);
    for (int p = 0; p < PRICES; p++) {
        double price = t->worth.price * exp2((p - PRICES_BELOW) / 2.0);
        const fc_choice *best = list.choices;
        for (const fc_choice *c = list.choices; c < list.choices + list.count; c++) {
            if ((c->late - best->late) * worth->damage + (c->cost_s - best->cost_s) * price < 0)
                best = c;
        }
        t->pick[p][layer] = *best;
    }
}

static void fill_table(table *t, const fc_situation *situation, fc_plan *plan)
{
    plan->parity_span = span_of(situation);
    t->situation = situation;
    t->worth = fc_worth_of(situation, plan);
    t->kbps = fc_plan_source_kbps(plan, situation);
    fc_forecast forecast = fc_forecast_make(situation, situation->frame_us / 2);
    for (int p = 0; p < PRICES; p++) {
        for (int pool = 0; pool < FC_MAX_STREAMS; pool++)
            t->load[p][pool] = 0;
    }
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const fc_layer_worth *worth = &t->worth.layer[layer];
        bool own_choice = worth->frame_bytes > 0 && (situation->config->protect.unequal || !layer);
        t->pool[layer] = MAX(fc_allocation_stream(plan->allocation, &situation->phy, layer), 0);
        if (own_choice)
            pick_for_layer(t, plan, &forecast, layer);
        for (int p = 0; p < PRICES; p++) {
            if (!own_choice)
                t->pick[p][layer] = t->pick[p][layer - 1];
            t->load[p][t->pool[layer]] += t->pick[p][layer].cost_s * worth->per_second;
        }
    }
}

/* Gives each pool the lowest price at which it fits its share, up to `top_price`, and the plan
 * those choices. Gives the damage that they let through each second. */
static double fit(const table *t, double share, int top_price, fc_plan *plan)
{
    double damage = 0;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        /* Key pictures on demand have no share of their own, and must not take all that is spare.
         */
        int p = t->worth.layer[layer].per_second > 0 || layer != FC_LAYER_KEY ? 0 : PRICES_BELOW;
        while (p < top_price && t->load[p][t->pool[layer]] > share * (1 + 1e-6))
            p++;
        const fc_choice *choice = &t->pick[p][layer];
        int stream = fc_allocation_stream(plan->allocation, &t->situation->phy, layer);
        plan->layer[layer] = (fc_protection){.tx = choice->tx,
                                             .own_stream = stream >= 0,
                                             .parity = choice->parity,
                                             .attempts = choice->attempts,
                                             .loss = choice->late};
        plan->layer[layer].tx.stream = (uint8_t)MAX(stream, 0);
        damage += choice->late * t->worth.layer[layer].damage * t->worth.layer[layer].per_second;
    }
    return damage;
}

static double heaviest_load(const table *t, int price)
{
    double load = 0;
    for (int pool = 0; pool < FC_MAX_STREAMS; pool++)
        load = fmax(load, t->load[price][pool]);
    return load;
}

static double bare_kbps(const fc_situation *situation)
{
    const fc_phy_spec *phy = &situation->phy;
    double kbps = fmin(situation->path_kbps, situation->max_kbps);
    if (phy->kind == FC_PHY_NONE)
        return kbps;
    fc_mode_info top = fc_phy_mode_info(phy, fc_phy_mode_count(phy) - 1);
    return fmin(kbps,
                top.rate_kbps / top.code_rate * fc_phy_stream_count(phy) * situation->air_share);
}

double fc_code_rate(const fc_situation *situation, double source_kbps, double link_share)
{
    return source_kbps / (link_share * bare_kbps(situation));
}

void fc_allocate_protection(const fc_situation *situation, fc_plan *plan)
{
    g_autofree table *t = g_new(table, 1);
    fill_table(t, situation, plan);
    /* Protection gives way until a backlog is worked off. */
    double behind =
        (double)MAX(situation->backlog_us - situation->frame_us, 0) / fc_slack_us(situation);
    double share = fmin(fc_code_rate(situation, t->kbps, plan->code_rate), 1) / (1 + 2 * behind);
    fit(t, share, plan->elastic ? ELASTIC_TOP_PRICE : PRICES - 1, plan);
}

/* Each price leaves room for one rate. Gives the distortion at the best, and that rate's ratio to
 * the table's. */
static double best_scale(const table *t, fc_plan *plan, double *scale)
{
    double least = INFINITY;
    for (int p = 0; p < PRICES; p++) {
        double load = fmax(heaviest_load(t, p), 1 / t->worth.most_scale);
        double distortion =
            fc_worth_distortion(&t->worth, 1 / load, fit(t, load, PRICES - 1, plan));
        if (distortion < least) {
            least = distortion;
            *scale = 1 / load;
        }
    }
    fit(t, 1 / *scale, PRICES - 1, plan);
    return least;
}

double fc_allocate_rate(const fc_situation *situation, fc_plan *plan)
{
    g_autofree table *t = g_new(table, 1);
    double distortion = INFINITY;
    /* Costs and risks depend on the frames' sizes, so a large step is worked out again. */
    for (int round = 0; round < 3; round++) {
        double scale = 1;
        fill_table(t, situation, plan);
        distortion = best_scale(t, plan, &scale);
        scale = fmax(scale, LEAST_KBPS / plan->rate_kbps);
        plan->rate_kbps *= scale;
        plan->fgs_kbps *= scale;
        if (fabs(log(scale)) < 0.25)
            break;
    }
    plan->code_rate = fc_code_rate(situation, fc_plan_source_kbps(plan, situation), 1);
    return fc_worth_psnr_db(&t->worth, distortion);
}
