#include "sender/allocate/audience_search.h"

#include "sender/allocate/allocator.h"
#include "sender/allocate/sharing_moves.h"

/* A move must promise this much, so that the luck of the draw does not decide. */
#define WORTHWHILE_DB 0.03

#define MOVES_PER_FRAME 8
#define RESTING_FRAMES 64
#define FIRST_RESCAN_FRAME 6 /* by then the source has shown what it is like */
#define LEAST_RESCAN_GAP 16

#define FIRST_GOP_FRAMES 64
#define FIRST_SNR_LOSS 0.08
#define SCANNED_MCS 8
#define HOPELESS_DB 0.15
#define SHORTFALL_WEIGHT 3.0
#define UNRETRIED_DB 0.4 /* a run misses rare losses, which retries would have cured */
#define BASES 3          /* that the scan tries quality layers on */
#define USELESS_LOSS 0.7
#define PERFECT_LOSS 1e-4

static const double retried_fills[] = {0.7, 0.82, 0.94};
static const double quality_shares[] = {0.12, 0.25, 0.45, 0.65};

typedef struct {
    fc_sharing sharing;
    fc_verdict verdict;
    double merit_db;
} choice;

struct fc_audience_search {
    fc_audience_model *model;
    fc_sharing_limits limits;
    choice best;
    fc_sharing single; /* the best without quality layers */
    double floor_db;   /* below which those may not push the weakest group */
    int64_t frame, woken_frame;
    bool scan_is_due;
    int next_move, fruitless_moves;
};

fc_audience_search *fc_audience_search_new(void)
{
    fc_audience_search *search = g_new0(fc_audience_search, 1);
    search->model = fc_audience_model_new();
    return search;
}

void fc_audience_search_free(fc_audience_search *search)
{
    if (search)
        fc_audience_model_free(search->model);
    g_free(search);
}

static choice judged(fc_audience_search *search, fc_sharing sharing, int frames)
{
    fc_sharing_confine(&sharing, &search->limits);
    fc_verdict verdict = fc_audience_model_judge(search->model, &sharing, frames);
    double short_db =
        sharing.strategy.fgs_layers ? fmax(search->floor_db - verdict.weakest_db, 0) : 0;
    bool unretried = sharing.strategy.layer[FC_LAYER_T0].tx.retries < search->limits.retries;
    return (choice){sharing, verdict,
                    verdict.score_db - SHORTFALL_WEIGHT * short_db - unretried * UNRETRIED_DB};
}

static bool keep_better(choice *best, choice other, double margin_db)
{
    bool better = other.merit_db > best->merit_db + margin_db;
    if (better)
        *best = other;
    return better;
}

static void set_floor(fc_audience_search *search, int frames)
{
    search->floor_db =
        judged(search, search->single, frames).verdict.weakest_db - search->limits.weakest_cost_db;
}

static choice judge_base(fc_audience_search *search, fc_sharing sharing, fc_protection protection,
                         double fill)
{
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        sharing.strategy.layer[layer] = protection;
    sharing.fill = fill;
    return judged(search, sharing, FC_GLANCE_FRAMES);
}

/* The best FEC for a base with one MCS, or else the best room for the queue that retries make. */
static choice scan_base(fc_audience_search *search, fc_sharing sharing, int mcs)
{
    choice best = {.merit_db = -INFINITY};
    fc_protection way = {.tx.mcs = (uint8_t)mcs};
    for (int step = 0; step < FC_FEC_STEPS && fc_fec_steps[step] <= search->limits.fec; step += 2) {
        way.fec = fc_fec_steps[step];
        keep_better(&best, judge_base(search, sharing, way, 1), 0);
    }
    way.tx.retries = (uint8_t)search->limits.retries;
    for (size_t i = 0; i < G_N_ELEMENTS(retried_fills) && way.tx.retries; i++) {
        for (int step = 0; step < FC_FEC_STEPS; step += 3) {
            way.fec = fc_fec_steps[step];
            if (!keep_better(&best, judge_base(search, sharing, way, retried_fills[i]), 0))
                break;
        }
    }
    return best;
}

/* The best MCS and FEC for the top quality layer, each no safer than those of the layer below. */
static choice scan_quality_layer(fc_audience_search *search, fc_sharing sharing)
{
    choice best = {.merit_db = -INFINITY};
    fc_protection *top = &sharing.strategy.layer[FC_LAYER_FGS1 + sharing.strategy.fgs_layers - 1];
    int stride = MAX(search->limits.mcs_count / SCANNED_MCS, 1);
    for (int mcs = top[-1].tx.mcs; mcs < search->limits.mcs_count; mcs += stride) {
        double least, most, last_db = -INFINITY;
        fc_audience_model_loss(search->model, mcs, &least, &most);
        for (int step = 0; step < FC_FEC_STEPS && fc_fec_steps[step] <= search->limits.fec;
             step += 2) {
            *top = (fc_protection){.tx.mcs = (uint8_t)mcs, .fec = fc_fec_steps[step]};
            sharing.strategy.snr_loss = step ? FC_LEAST_SNR_LOSS : FIRST_SNR_LOSS;
            choice tried = judged(search, sharing, FC_GLANCE_FRAMES);
            keep_better(&best, tried, 0);
            if (tried.merit_db < last_db - HOPELESS_DB)
                break;
            last_db = fmax(tried.merit_db, last_db);
        }
        if (least > USELESS_LOSS / 2)
            break;
    }
    return best;
}

static choice scan_quality(fc_audience_search *search, fc_sharing sharing)
{
    choice best = {.merit_db = -INFINITY};
    for (size_t i = 0; i < G_N_ELEMENTS(quality_shares); i++) {
        sharing.strategy.fgs_layers = 1;
        sharing.quality_share[0] = quality_shares[i];
        choice one = scan_quality_layer(search, sharing);
        keep_better(&best, one, 0);
        if (search->limits.quality_layers < 2)
            continue;
        /* The first layer of two serves weaker receivers than one alone would. */
        for (int down = 0; down <= search->limits.mcs_count / 4;
             down += MAX(search->limits.mcs_count / 4, 1)) {
            fc_sharing two = one.sharing;
            fc_tx *tx = &two.strategy.layer[FC_LAYER_FGS1].tx;
            tx->mcs = (uint8_t)MAX(tx->mcs - down, 0);
            two.strategy.fgs_layers = 2;
            two.quality_share[0] = two.quality_share[1] = quality_shares[i] / 2;
            keep_better(&best, scan_quality_layer(search, two), 0);
        }
    }
    return best;
}

/* Starts from the structure of `sharing`, and puts what it finds to the incumbent. */
static void scan(fc_audience_search *search, fc_sharing sharing)
{
    choice bases[BASES];
    for (int i = 0; i < BASES; i++)
        bases[i].merit_db = -INFINITY;
    sharing.strategy.fgs_layers = 0;
    for (int mcs = search->limits.mcs_count - 1; mcs >= 0; mcs--) {
        double least, most;
        fc_audience_model_loss(search->model, mcs, &least, &most);
        if (least > USELESS_LOSS && mcs)
            continue;
        choice base = scan_base(search, sharing, mcs);
        /* A slower MCS that falls behind will not be followed by a better one. */
        bool behind = base.merit_db < bases[BASES - 1].merit_db;
        for (int i = 0; i < BASES; i++) {
            choice displaced = bases[i];
            if (keep_better(&bases[i], base, 0))
                base = displaced;
        }
        if (most < PERFECT_LOSS || (behind && most < USELESS_LOSS / 4))
            break;
    }
    choice single = {.merit_db = -INFINITY};
    int count = 0;
    for (; count < BASES && isfinite(bases[count].merit_db); count++)
        keep_better(&single, judged(search, bases[count].sharing, FC_VERDICT_FRAMES), 0);
    search->single = single.sharing;
    fc_sharing layered[BASES];
    count = search->limits.quality_layers ? count : 0;
    set_floor(search, FC_GLANCE_FRAMES);
    for (int i = 0; i < count; i++)
        layered[i] = scan_quality(search, bases[i].sharing).sharing;
    set_floor(search, FC_VERDICT_FRAMES);
    search->best = search->frame ? judged(search, search->best.sharing, FC_VERDICT_FRAMES) : single;
    keep_better(&search->best, single, WORTHWHILE_DB);
    for (int i = 0; i < count; i++)
        keep_better(&search->best, judged(search, layered[i], FC_VERDICT_FRAMES), WORTHWHILE_DB);
    search->scan_is_due = false;
}

static bool try_moves(fc_audience_search *search, int count)
{
    bool improved = false;
    while (count > 0 && search->fruitless_moves < fc_sharing_move_count()) {
        fc_sharing moved = search->best.sharing;
        bool better = false;
        if (fc_sharing_move(&moved, &search->limits, search->next_move)) {
            count--;
            better =
                keep_better(&search->best, judged(search, moved, FC_VERDICT_FRAMES), WORTHWHILE_DB);
        }
        /* A move that helped is tried again. */
        search->next_move = (search->next_move + !better) % fc_sharing_move_count();
        search->fruitless_moves = better ? 0 : search->fruitless_moves + 1;
        improved |= better;
    }
    return improved;
}

bool fc_audience_search_step(fc_audience_search *search, const fc_situation *situation,
                             fc_strategy *strategy, json_t *notes)
{
    int64_t frame = search->frame;
    bool resting = search->fruitless_moves >= fc_sharing_move_count();
    bool refresh = frame == FIRST_RESCAN_FRAME || frame % LEAST_RESCAN_GAP == 0;
    bool renewed = false;
    if (refresh) {
        search->scan_is_due |=
            fc_audience_model_update(search->model, situation) || frame == FIRST_RESCAN_FRAME;
        search->limits = fc_sharing_limits_of(situation, strategy);
        fc_sharing sharing = search->best.sharing;
        if (!frame) {
            sharing = (fc_sharing){.strategy = *strategy, .fill = 1};
            sharing.strategy.temporal_layers = 1;
            sharing.strategy.snr_loss = FIRST_SNR_LOSS;
            sharing.strategy.gop_frames = FIRST_GOP_FRAMES;
            sharing.strategy.fec_span = search->limits.fec_span;
        } else {
            sharing.strategy.spatial_layers = strategy->spatial_layers;
            if (!sharing.strategy.fgs_layers)
                search->single = sharing;
            set_floor(search, FC_VERDICT_FRAMES);
            search->best = judged(search, sharing, FC_VERDICT_FRAMES);
        }
        if (search->scan_is_due || (resting && frame - search->woken_frame >= RESTING_FRAMES)) {
            search->woken_frame = frame;
            search->fruitless_moves = 0;
        }
        if (search->scan_is_due)
            scan(search, sharing);
        renewed = true;
    }
    search->frame++;
    renewed |= try_moves(search, MOVES_PER_FRAME);
    if (!renewed)
        return false;
    *strategy = search->best.sharing.strategy;
    fc_json_set_real(notes, "expected_psnr_db", search->best.verdict.score_db);
    if (refresh)
        fc_json_set(notes, "audience",
                    fc_audience_model_predict(search->model, &search->best.sharing));
    return true;
}
