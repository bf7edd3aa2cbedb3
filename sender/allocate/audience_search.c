#include "sender/allocate/audience_search.h"

#include "sender/allocate/sharing_scan.h"

/* A move must promise this much, so that the luck of the draw does not decide. Layers cost a
 * restart and CPU time, and deliver a little less than the model expects. So they come only for
 * more, and go when they bring nothing. */
#define WORTHWHILE_DB 0.02
#define LAYERING_DB 0.35

#define MOVES_PER_FRAME 6
#define FEW_GROUPS 4 /* with more, each move costs so much that a frame gets a third as many */
#define UPDATE_FRAMES 16
#define RESCAN_FRAMES 128
#define FIRST_UPDATE_FRAME 6 /* by then the source has shown what it is like */

#define SCANNED_GOP_FRAMES 64

static const double quality_shares[] = {0.4, 0.2, 0.6};
static const int size_qp_steps[] = {0, -6, 6};

/* The best strategies without and with layers lie far apart, so each has a climber. */
typedef struct {
    fc_choice best; /* its merit is -INFINITY while there is none */
    int next_move, fruitless_moves;
} climber;

enum { SINGLE, LAYERED, CLIMBERS };

struct fc_audience_search {
    fc_judge judge;
    climber climbers[CLIMBERS];
    int leader;
    fc_choice sent; /* the leader's best, unless that waits to change the sizes */
    double forgone;
    int64_t frame, scanned_frame;
    fc_sharing bases[FC_SCANNED_BASES];
    fc_sharing safest;         /* for the weakest of several groups */
    int base_count, next_scan; /* of layers: one base and one share or step in a frame */
};

fc_audience_search *fc_audience_search_new(void)
{
    fc_audience_search *search = g_new0(fc_audience_search, 1);
    search->judge.model = fc_audience_model_new();
    for (int i = 0; i < CLIMBERS; i++)
        search->climbers[i].best.merit_db = -INFINITY;
    return search;
}

void fc_audience_search_free(fc_audience_search *search)
{
    if (search)
        fc_audience_model_free(search->judge.model);
    g_free(search);
}

static bool offer(fc_audience_search *search, int kind, fc_sharing sharing)
{
    climber *c = &search->climbers[kind];
    fc_judge *judge = &search->judge;
    fc_choice offered = fc_judge_sharing(judge, sharing, FC_VERDICT_FRAMES);
    if (kind == SINGLE && isfinite(judge->safest_db) &&
        offered.verdict.weakest_db > judge->safest_db) {
        search->safest = offered.sharing;
        judge->safest_db = offered.verdict.weakest_db;
    }
    bool better = fc_keep_better(&c->best, offered, WORTHWHILE_DB);
    c->fruitless_moves = better ? 0 : c->fruitless_moves;
    return better;
}

static double floor_under(const fc_judge *judge, const fc_choice *single)
{
    return single->verdict.weakest_db - judge->limits.weakest_cost_db;
}

/* Judges a climber's best again, after the source, the link or the floor has changed. */
static void review(fc_audience_search *search, int kind)
{
    fc_choice *best = &search->climbers[kind].best;
    if (isfinite(best->merit_db))
        *best = fc_judge_sharing(&search->judge, best->sharing, FC_VERDICT_FRAMES);
}

static void review_layered(fc_audience_search *search)
{
    fc_judge *judge = &search->judge;
    fc_choice *layered = &search->climbers[LAYERED].best;
    judge->floor_db = floor_under(judge, &search->climbers[SINGLE].best);
    fc_sharing_confine(&layered->sharing, &judge->limits);
    if (!fc_sharing_is_layered(&layered->sharing, &judge->limits))
        layered->merit_db = -INFINITY;
    review(search, LAYERED);
}

static void set_safest(fc_audience_search *search, int frames)
{
    fc_judge *judge = &search->judge;
    judge->safest_db = fc_audience_model_groups(judge->model) > 1
                           ? fc_judge_sharing(judge, search->safest, frames).verdict.weakest_db
                           : -INFINITY;
}

static void find_safest(fc_audience_search *search, fc_sharing start)
{
    fc_judge judge = search->judge;
    judge.for_weakest = true;
    fc_sharing bases[FC_SCANNED_BASES];
    fc_choice best = {.merit_db = -INFINITY};
    for (int i = fc_scan_bases(&judge, start, bases); i-- > 0;) {
        /* A glance sees too few losses to tell how much FEC is enough. */
        for (int more = 0; more < 2; more++) {
            fc_keep_better(&best, fc_judge_sharing(&judge, bases[i], FC_VERDICT_FRAMES), 0);
            for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
                bases[i].strategy.layer[layer].fec = 1.5 * bases[i].strategy.layer[layer].fec + 0.1;
        }
    }
    search->safest = best.sharing;
}

static void scan_bases(fc_audience_search *search, const fc_strategy *allowed)
{
    fc_sharing start = {.strategy = *allowed, .fill = 1};
    const fc_choice *single = &search->climbers[SINGLE].best;
    fc_sizes_set(&start.strategy, &search->judge.limits.sizes,
                 fc_sizes_top(isfinite(single->merit_db) ? &single->sharing.strategy : allowed), 1);
    start.strategy.temporal_layers = 1;
    start.strategy.gop_frames = SCANNED_GOP_FRAMES;
    start.strategy.fec_span = search->judge.limits.fec_span;
    start.strategy.quality_payload_bytes = start.strategy.payload_bytes;
    bool several = fc_audience_model_groups(search->judge.model) > 1;
    if (several)
        find_safest(search, start);
    set_safest(search, FC_GLANCE_FRAMES);
    search->base_count = fc_scan_bases(&search->judge, start, search->bases);
    set_safest(search, FC_VERDICT_FRAMES);
    review(search, SINGLE);
    if (several)
        offer(search, SINGLE, search->safest);
    for (int i = 0; i < search->base_count; i++)
        offer(search, SINGLE, search->bases[i]);
    search->scanned_frame = search->frame;
    search->next_scan = 0;
    for (int i = 0; i < CLIMBERS; i++)
        search->climbers[i].fruitless_moves = 0;
}

static void update(fc_audience_search *search, const fc_situation *situation,
                   const fc_strategy *allowed)
{
    bool changed = fc_audience_model_update(search->judge.model, situation);
    int least_top = search->judge.limits.sizes.least_top;
    search->judge.limits = fc_sharing_limits_of(situation, allowed);
    changed |= search->judge.limits.sizes.least_top != least_top;
    changed |= search->frame == FIRST_UPDATE_FRAME;
    if (changed || search->frame - search->scanned_frame >= RESCAN_FRAMES) {
        scan_bases(search, allowed);
    } else {
        set_safest(search, FC_VERDICT_FRAMES);
        review(search, SINGLE);
    }
    review_layered(search);
}

/* Gives false where no scan is left. */
static bool scan_layers(fc_audience_search *search, bool *improved)
{
    fc_judge judge = search->judge;
    int shares = judge.limits.quality_layers ? (int)G_N_ELEMENTS(quality_shares) : 0;
    bool free_sizes = judge.limits.sizes.most_skipped > judge.limits.sizes.least_skipped;
    int steps = free_sizes ? (int)G_N_ELEMENTS(size_qp_steps) : 0;
    int scan = search->next_scan / search->base_count;
    if (scan >= shares + steps)
        return false;
    const fc_choice single =
        fc_judge_sharing(&judge, search->climbers[SINGLE].best.sharing, FC_GLANCE_FRAMES);
    judge.floor_db = floor_under(&judge, &single);
    const fc_sharing base = search->bases[search->next_scan++ % search->base_count];
    *improved = offer(search, LAYERED,
                      scan < shares ? fc_scan_quality(&judge, base, quality_shares[scan])
                                    : fc_scan_sizes(&judge, base, size_qp_steps[scan - shares]));
    return true;
}

static bool climb(fc_audience_search *search, int kind)
{
    climber *c = &search->climbers[kind];
    bool improved = false, few = fc_audience_model_groups(search->judge.model) <= FEW_GROUPS;
    for (int left = MOVES_PER_FRAME / (few ? 1 : 3);
         left > 0 && isfinite(c->best.merit_db) && c->fruitless_moves < fc_sharing_move_count();) {
        fc_sharing moved = c->best.sharing;
        bool better = false;
        if (fc_sharing_move(&moved, &search->judge.limits, c->next_move)) {
            left--;
            better = offer(search, kind, moved);
        }
        /* A move that helped is tried again. */
        c->next_move = (c->next_move + !better) % fc_sharing_move_count();
        c->fruitless_moves += !better;
        improved |= better;
    }
    return improved;
}

/* Gives true where the plan to send has changed. */
static bool follow_leader(fc_audience_search *search, const fc_situation *situation, bool moved)
{
    const fc_choice *best = &search->climbers[search->leader].best;
    fc_choice *sent = &search->sent;
    bool resizes =
        search->frame > 1 && !fc_sizes_equal(&best->sharing.strategy, &sent->sharing.strategy);
    if (resizes && moved)
        *sent = fc_judge_sharing(&search->judge, sent->sharing, FC_VERDICT_FRAMES);
    bool due = fc_resize_is_due(&search->forgone, resizes ? best->merit_db - sent->merit_db : 0,
                                situation, &sent->sharing.strategy);
    if (resizes ? !due : !moved)
        return false;
    *sent = *best;
    return true;
}

bool fc_audience_search_step(fc_audience_search *search, const fc_situation *situation,
                             fc_strategy *strategy, json_t *notes)
{
    bool updates = search->frame == FIRST_UPDATE_FRAME || search->frame % UPDATE_FRAMES == 0;
    bool improved[CLIMBERS] = {false};
    if (updates) {
        update(search, situation, strategy);
    } else if (!scan_layers(search, &improved[LAYERED])) {
        improved[SINGLE] = climb(search, SINGLE);
        if (improved[SINGLE])
            review_layered(search);
        improved[LAYERED] = climb(search, LAYERED);
    }
    search->frame++;
    double lead_db =
        search->climbers[LAYERED].best.merit_db - search->climbers[SINGLE].best.merit_db;
    bool switches = search->leader == SINGLE ? lead_db > LAYERING_DB : lead_db < 0;
    search->leader ^= switches;
    if (!follow_leader(search, situation, updates || switches || improved[search->leader]) &&
        !updates)
        return false;
    fc_choice *best = &search->sent;
    *strategy = best->sharing.strategy;
    fc_json_set_real(notes, "expected_psnr_db", best->verdict.score_db);
    if (updates)
        fc_json_set(notes, "audience",
                    fc_audience_model_predict(search->judge.model, &best->sharing));
    return true;
}
