#include "sender/controllers/external_apply.h"

#include <string.h>

#include "sender/allocate/allocator.h"
#include "sender/allocate/distortion.h"

/* Headers do not shrink with the rate, so the fit takes a few steps. */
#define FITTING_ROUNDS 4

double fc_plan_bound(const fc_situation *situation, fc_plan_field field)
{
    const fc_video_options *video = &situation->config->video;
    int fixed_layers = fc_fixed_temporal_layers(situation);
    switch (field) {
    case FC_PLAN_RATE_KBPS:
    case FC_PLAN_QUALITY_KBPS:
        return situation->max_kbps;
    case FC_PLAN_QUALITY_LAYERS:
        return MAX(video->fgs_layers, video->snr_layers);
    case FC_PLAN_TEMPORAL_LAYERS:
        return fixed_layers ? fixed_layers : video->temporal_layers;
    case FC_PLAN_SPATIAL_LAYERS:
        return video->spatial_layers;
    case FC_PLAN_PAYLOAD_BYTES:
        return situation->max_payload_bytes;
    case FC_PLAN_FPS:
        return video->fps > 0 ? video->fps : INFINITY;
    case FC_PLAN_PARITY_SPAN:
        return situation->config->repair.spanning_parity ? fc_plan_rules[field].high : 1;
    default:
        return INFINITY;
    }
}

typedef struct {
    const fc_external_plan *plan;
    const fc_situation *situation;
    const char *bounded;
} overlay;

static bool gives(const fc_external_plan *plan, fc_plan_field field)
{
    return !isnan(plan->value[field]);
}

static bool shapes_source(const fc_external_plan *plan)
{
    for (fc_plan_field field = 0; field < FC_PLAN_SOURCE_FIELDS; field++) {
        if (gives(plan, field))
            return true;
    }
    return false;
}

static double hold(overlay *o, const char *name, double value, double most)
{
    if (value > most)
        o->bounded = name;
    return fmin(value, most);
}

static double choose(overlay *o, fc_plan_field field, double otherwise)
{
    return gives(o->plan, field) ? hold(o, fc_plan_rules[field].name, o->plan->value[field],
                                        fc_plan_bound(o->situation, field))
                                 : otherwise;
}

static double wire_kbps(const fc_situation *situation, const fc_strategy *strategy, bool with_fec)
{
    fc_distortion_model model = fc_distortion_model_of(situation, strategy);
    double bytes = 0;
    for (fc_layer layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const fc_layer_weight *frames = &model.layer[layer];
        double packets = fmax(frames->frame_bytes / strategy->payload_bytes + 0.5, 1);
        /* An FEC packet is as long as the longest that it covers. */
        double fec_bytes = fmin(frames->frame_bytes, strategy->payload_bytes);
        double fec = with_fec ? strategy->layer[layer].fec : 0;
        if (frames->frame_bytes > 0)
            bytes += frames->per_second * (frames->frame_bytes + packets * fec * fec_bytes +
                                           packets * (1 + fec) * situation->overhead_bytes);
    }
    return bytes / 125;
}

static void fit_rates(overlay *o, fc_strategy *strategy, bool with_fec)
{
    const fc_situation *situation = o->situation;
    for (int round = 0; round < FITTING_ROUNDS; round++) {
        double scale = situation->max_kbps / wire_kbps(situation, strategy, with_fec);
        if (!(scale < 1))
            return;
        /* A QP gives way to a rate, and so do quality layers that were left whole. */
        fc_strategy base = *strategy;
        base.fgs_layers = 0;
        double base_kbps = fc_strategy_source_kbps(&base, situation);
        strategy->fgs_kbps = (fc_strategy_source_kbps(strategy, situation) - base_kbps) * scale;
        strategy->rate_kbps = fmax(base_kbps * scale, FC_PLAN_LEAST_KBPS);
        strategy->headroom = 0;
        for (fc_plan_field field = FC_PLAN_RATE_KBPS; field <= FC_PLAN_QUALITY_KBPS; field++)
            o->bounded = gives(o->plan, field) ? fc_plan_rules[field].name : o->bounded;
    }
}

static void apply_rates(overlay *o, fc_strategy *strategy)
{
    const fc_external_plan *plan = o->plan;
    if (gives(plan, FC_PLAN_RATE_KBPS) || gives(plan, FC_PLAN_QP)) {
        double kbps = fmax(choose(o, FC_PLAN_RATE_KBPS, 0), FC_PLAN_LEAST_KBPS);
        strategy->rate_kbps = gives(plan, FC_PLAN_QP) ? 0 : kbps;
        strategy->qp = (int)choose(o, FC_PLAN_QP, strategy->qp);
        strategy->headroom = strategy->fgs_kbps = 0;
        strategy->fgs_layers = 0;
    }
    if (gives(plan, FC_PLAN_QUALITY_KBPS))
        strategy->fgs_layers = (int)fc_plan_bound(o->situation, FC_PLAN_QUALITY_LAYERS);
    strategy->fgs_layers = (int)choose(o, FC_PLAN_QUALITY_LAYERS, strategy->fgs_layers);
    strategy->fgs_kbps = choose(o, FC_PLAN_QUALITY_KBPS, strategy->fgs_kbps);
    if (plan->value[FC_PLAN_QUALITY_KBPS] == 0)
        strategy->fgs_layers = 0;
    if (!strategy->fgs_layers && plan->value[FC_PLAN_QUALITY_KBPS] > 0)
        o->bounded = fc_plan_rules[FC_PLAN_QUALITY_KBPS].name;
    if (!strategy->fgs_layers)
        strategy->fgs_kbps = 0;
}

const char *fc_plan_apply_source(const fc_external_plan *plan, const fc_situation *situation,
                                 fc_strategy *strategy)
{
    overlay o = {plan, situation, NULL};
    strategy->paused = choose(&o, FC_PLAN_PAUSED, strategy->paused) > 0;
    if (!shapes_source(plan))
        return NULL;
    /* Protection that was planned together with another source is worked out anew. */
    strategy->planned = false;
    strategy->first_share = strategy->snr_loss = 0;
    strategy->quality_payload_bytes = 0;
    apply_rates(&o, strategy);
    strategy->fps = choose(&o, FC_PLAN_FPS, strategy->fps);
    strategy->gop_frames = (int)choose(&o, FC_PLAN_GOP_FRAMES, strategy->gop_frames);
    if (!fc_fixed_temporal_layers(situation))
        strategy->temporal_layers =
            (int)choose(&o, FC_PLAN_TEMPORAL_LAYERS, strategy->temporal_layers);
    strategy->top_level = (int)choose(&o, FC_PLAN_TOP_LEVEL, strategy->top_level);
    if (gives(plan, FC_PLAN_SPATIAL_LAYERS))
        strategy->skipped_sizes = strategy->size_qp_step = 0;
    strategy->spatial_layers = (int)choose(&o, FC_PLAN_SPATIAL_LAYERS, strategy->spatial_layers);
    strategy->payload_bytes = (int)choose(&o, FC_PLAN_PAYLOAD_BYTES, strategy->payload_bytes);
    fit_rates(&o, strategy, false);
    strategy->code_rate = fc_code_rate(situation, fc_strategy_source_kbps(strategy, situation), 1);
    return o.bounded;
}

double fc_plan_attempt_loss(const fc_situation *situation, fc_tx *tx, int payload_bytes)
{
    const fc_channel_report *channel = &situation->channel;
    memset(tx->loading, 0, sizeof tx->loading);
    if (!situation->has_channel || situation->phy.kind == FC_PHY_NONE)
        return NAN;
    if (situation->phy.bit_loading && channel->has_subcarriers)
        fc_phy_load_bits(&situation->phy, &channel->latest, tx);
    return fc_phy_predict_loss(&situation->phy, tx,
                               (size_t)(payload_bytes + situation->overhead_bytes),
                               &channel->latest, situation->snr_correction_db);
}

/* The pacer books air time by the attempts. Nothing has forecast this choice's losses. */
static void expect_attempts(const fc_situation *situation, int payload_bytes,
                            fc_protection *protection)
{
    double loss = fc_plan_attempt_loss(situation, &protection->tx, payload_bytes);
    protection->attempts = 1;
    for (int retry = 1; retry <= protection->tx.retries && !isnan(loss); retry++)
        protection->attempts += pow(loss, retry);
    protection->failures = protection->loss = 0;
}

/* Gives whether the plan sets the row's FEC. */
static bool apply_row(overlay *o, int row, int payload_bytes, fc_protection *protection)
{
    const fc_protect_options *options = &o->situation->config->protect;
    const double most[FC_PLAN_PROTECTION_FIELDS] = {
        [FC_PLAN_MCS] = fc_phy_mcs_count(&o->situation->phy) - 1,
        [FC_PLAN_RETRIES] = options->max_retries,
        [FC_PLAN_PARITY] = options->max_parity_percent / 100.0,
        [FC_PLAN_STREAM] = fc_phy_stream_count(&o->situation->phy) - 1};
    double wanted[FC_PLAN_PROTECTION_FIELDS];
    for (int field = 0; field < FC_PLAN_PROTECTION_FIELDS; field++) {
        bool alike = !options->unequal && row != FC_PLAN_RTX && field != FC_PLAN_STREAM;
        double value = o->plan->protection[alike ? FC_LAYER_T0 : row][field];
        value = isnan(value) ? o->plan->protection[FC_PLAN_ALL_LAYERS][field] : value;
        wanted[field] =
            isnan(value) ? NAN : hold(o, fc_plan_protection_rules[field].name, value, most[field]);
    }
    const fc_protection before = *protection;
    if (!isnan(wanted[FC_PLAN_MCS]))
        protection->tx.mcs = (uint8_t)wanted[FC_PLAN_MCS];
    if (!isnan(wanted[FC_PLAN_RETRIES]) && o->situation->phy.kind != FC_PHY_NONE)
        protection->tx.retries = (uint8_t)wanted[FC_PLAN_RETRIES];
    if (!isnan(wanted[FC_PLAN_PARITY]) && row != FC_PLAN_RTX)
        protection->fec = wanted[FC_PLAN_PARITY];
    if (!isnan(wanted[FC_PLAN_STREAM])) {
        protection->tx.stream = (uint8_t)wanted[FC_PLAN_STREAM];
        protection->own_stream = true;
    }
    if (protection->tx.mcs != before.tx.mcs || protection->tx.retries != before.tx.retries)
        expect_attempts(o->situation, payload_bytes, protection);
    return !isnan(wanted[FC_PLAN_PARITY]);
}

const char *fc_plan_apply_protection(const fc_external_plan *plan, const fc_situation *situation,
                                     fc_strategy *strategy)
{
    overlay o = {plan, situation, NULL};
    bool sets_fec = false;
    for (fc_layer layer = 0; layer < FC_LAYER_COUNT; layer++)
        sets_fec |= apply_row(&o, layer, strategy->payload_bytes, &strategy->layer[layer]);
    apply_row(&o, FC_PLAN_RTX, strategy->payload_bytes, &strategy->rtx);
    strategy->fec_span = (int)choose(&o, FC_PLAN_PARITY_SPAN, strategy->fec_span);
    if (sets_fec || shapes_source(plan))
        fit_rates(&o, strategy, true);
    return o.bounded;
}
