#include "sender/allocate/sharing_scan.h"

#define SHORTFALL_WEIGHT 3.0

/* The mean over an audience may be best with its weakest left out. But it was stated to be served,
 * so one layer gives it at most this much less than it could have. */
#define MOST_NEGLECT_DB 1.5

#define UNRETRIED_DB 0.4 /* a run misses rare losses, which retries would have cured */

#define USELESS_LOSS 0.7
#define PERFECT_LOSS 1e-4
#define SCANNED_MCS 8
#define HOPELESS_DB 0.15
#define UNPROTECTED_SNR_LOSS 0.1

static const double retried_fills[] = {0.7, 0.82, 0.94};

fc_choice fc_judge_sharing(const fc_judge *judge, fc_sharing sharing, int frames)
{
    fc_sharing_confine(&sharing, &judge->limits);
    fc_verdict verdict = fc_audience_model_judge(judge->model, &sharing, frames);
    if (judge->for_weakest)
        return (fc_choice){sharing, verdict, verdict.weakest_db};
    double floor_db = fc_sharing_is_layered(&sharing, &judge->limits)
                          ? judge->floor_db
                          : judge->safest_db - MOST_NEGLECT_DB;
    double short_db = fmax(floor_db - verdict.weakest_db, 0);
    bool unretried = sharing.strategy.layer[FC_LAYER_T0].tx.retries < judge->limits.retries;
    return (fc_choice){sharing, verdict,
                       verdict.score_db - SHORTFALL_WEIGHT * short_db - unretried * UNRETRIED_DB};
}

bool fc_keep_better(fc_choice *best, fc_choice other, double margin_db)
{
    bool better = other.merit_db > best->merit_db + margin_db;
    if (better)
        *best = other;
    return better;
}

static fc_choice judge_base(const fc_judge *judge, fc_sharing sharing, fc_protection protection,
                            double fill)
{
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        sharing.strategy.layer[layer] = protection;
    sharing.fill = fill;
    return fc_judge_sharing(judge, sharing, FC_GLANCE_FRAMES);
}

/* The best FEC for a base with one MCS, or else the best room for the queue that retries make. */
static fc_choice scan_base(const fc_judge *judge, fc_sharing sharing, int mcs)
{
    fc_choice best = {.merit_db = -INFINITY};
    fc_protection way = {.tx.mcs = (uint8_t)mcs};
    for (int step = 0; step < FC_FEC_STEPS && fc_fec_steps[step] <= judge->limits.fec; step += 2) {
        way.fec = fc_fec_steps[step];
        fc_keep_better(&best, judge_base(judge, sharing, way, 1), 0);
    }
    way.tx.retries = (uint8_t)judge->limits.retries;
    for (size_t i = 0; i < G_N_ELEMENTS(retried_fills) && way.tx.retries; i++) {
        for (int step = 0; step < FC_FEC_STEPS; step += 3) {
            way.fec = fc_fec_steps[step];
            if (!fc_keep_better(&best, judge_base(judge, sharing, way, retried_fills[i]), 0))
                break;
        }
    }
    return best;
}

int fc_scan_bases(const fc_judge *judge, fc_sharing sharing, fc_sharing bases[FC_SCANNED_BASES])
{
    fc_choice best[FC_SCANNED_BASES];
    for (int i = 0; i < FC_SCANNED_BASES; i++)
        best[i].merit_db = -INFINITY;
    sharing.strategy.fgs_layers = 0;
    for (int mcs = judge->limits.mcs_count - 1; mcs >= 0; mcs--) {
        double least, most;
        fc_audience_model_loss(judge->model, mcs, &least, &most);
        if (least > USELESS_LOSS && mcs)
            continue;
        fc_choice base = scan_base(judge, sharing, mcs);
        /* A safe MCS that falls behind will not be followed by a better one. */
        bool behind = base.merit_db < best[FC_SCANNED_BASES - 1].merit_db;
        for (int i = 0; i < FC_SCANNED_BASES; i++) {
            fc_choice displaced = best[i];
            if (fc_keep_better(&best[i], base, 0))
                base = displaced;
        }
        if (most < PERFECT_LOSS || (behind && most < USELESS_LOSS / 4))
            break;
    }
    int count = 0;
    for (; count < FC_SCANNED_BASES && isfinite(best[count].merit_db); count++)
        bases[count] = best[count].sharing;
    return count;
}

/* The best MCS and FEC for the top layer, whose MCS is no safer than that of the one below. */
static fc_choice scan_top_layer(const fc_judge *judge, fc_sharing sharing, fc_layer layer)
{
    const fc_sharing_limits *limits = &judge->limits;
    fc_choice best = {.merit_db = -INFINITY};
    fc_protection *top = &sharing.strategy.layer[layer];
    for (int mcs = top[-1].tx.mcs; mcs < limits->mcs_count;
         mcs += MAX(limits->mcs_count / SCANNED_MCS, 1)) {
        double least, most, best_db = -INFINITY;
        for (int step = 0; step < FC_FEC_STEPS && fc_fec_steps[step] <= limits->fec; step += 2) {
            *top = (fc_protection){.tx.mcs = (uint8_t)mcs, .fec = fc_fec_steps[step]};
            if (layer == FC_LAYER_FGS1)
                sharing.strategy.snr_loss = step ? FC_LEAST_SNR_LOSS : UNPROTECTED_SNR_LOSS;
            fc_choice tried = fc_judge_sharing(judge, sharing, FC_GLANCE_FRAMES);
            fc_keep_better(&best, tried, 0);
            if (tried.merit_db < best_db - HOPELESS_DB)
                break;
            best_db = fmax(tried.merit_db, best_db);
        }
        fc_audience_model_loss(judge->model, mcs, &least, &most);
        if (least > USELESS_LOSS / 2)
            break;
    }
    return best;
}

fc_sharing fc_scan_quality(const fc_judge *judge, fc_sharing base, double share)
{
    /* A smaller base has smaller frames, and its FEC is as long as its longest packet. */
    if (base.strategy.layer[FC_LAYER_T0].fec > 0)
        base.strategy.payload_bytes = (int)(base.strategy.payload_bytes * sqrt(1 - share));
    base.strategy.fgs_layers = 1;
    base.quality_share[0] = share;
    const fc_choice one = scan_top_layer(judge, base, FC_LAYER_FGS1);
    fc_choice best = one;
    /* The first layer of two may serve weaker receivers than one alone would. */
    for (int i = 0; i < 2 && judge->limits.quality_layers > 1; i++) {
        fc_sharing two = one.sharing;
        fc_tx *tx = &two.strategy.layer[FC_LAYER_FGS1].tx;
        tx->mcs = (uint8_t)MAX(tx->mcs - i * judge->limits.mcs_count / 4, 0);
        two.strategy.fgs_layers = 2;
        two.quality_share[0] = two.quality_share[1] = share / 2;
        fc_keep_better(&best, scan_top_layer(judge, two, FC_LAYER_FGS2), 0);
    }
    return best.sharing;
}

fc_sharing fc_scan_sizes(const fc_judge *judge, fc_sharing base, int qp_step)
{
    fc_choice best = {.sharing = base, .merit_db = -INFINITY};
    base.strategy.size_qp_step = qp_step;
    for (int top = MAX(judge->limits.sizes.least_top, 1); top <= judge->limits.sizes.most_top;
         top++) {
        fc_sizes_set(&base.strategy, &judge->limits.sizes, top, 2);
        fc_keep_better(&best, scan_top_layer(judge, base, FC_LAYER_SPATIAL1), 0);
    }
    return best.sharing;
}
