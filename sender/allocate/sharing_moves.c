#include "sender/allocate/sharing_moves.h"

#include "sender/allocate/allocator.h"

#define LEAST_GOP_FRAMES 8

/* Key pictures get no less protection than any other frame. Where they are rare, a run of the model
 * has too few to show how seldom one may be lost, so they get retries or at least this FEC. */
#define RARE_KEY_FRAMES 32
#define LEAST_KEY_FEC 0.2

#define LEAST_FILL 0.3
#define LEAST_QUALITY_SHARE 0.02
#define MOST_QUALITY_SHARE 0.85
#define MOST_SNR_LOSS 0.4
#define SECOND_LAYER_SHARE 0.3
#define QP_STEP 3

const double fc_fec_steps[FC_FEC_STEPS] = {0,   0.03, 0.07, 0.12, 0.2, 0.3, 0.4,
                                           0.5, 0.65, 0.8,  1,    1.4, 2};

fc_sharing_limits fc_sharing_limits_of(const fc_situation *situation, const fc_strategy *allowed)
{
    const fc_sender_config *config = situation->config;
    bool radio = situation->phy.kind != FC_PHY_NONE;
    int fixed_layers = fc_fixed_temporal_layers(situation);
    /* For a channel that nobody has stated, the user's own GOP stands. */
    bool free_gop = fc_audience_is_known(&situation->audience, config, &situation->phy);
    int gop_frames = free_gop || !config->video.gop_frames ? config->control.max_gop_frames
                                                           : config->video.gop_frames;
    if (situation->audience.join_frames)
        gop_frames = MIN(gop_frames, situation->audience.join_frames);
    return (fc_sharing_limits){
        .mcs_count = fc_phy_mcs_count(&situation->phy),
        .retries = radio ? config->protect.max_retries : 0,
        .fec_span = fc_fec_span(situation),
        .payload_bytes = situation->max_payload_bytes,
        .fec = config->protect.max_parity_percent / 100.0,
        .weakest_cost_db = config->control.weakest_cost_db,
        .least_gop_frames = free_gop ? MIN(LEAST_GOP_FRAMES, gop_frames) : gop_frames,
        .gop_frames = gop_frames,
        .least_temporal_layers = MAX(fixed_layers, 1),
        .temporal_layers = fixed_layers ? fixed_layers : allowed->temporal_layers,
        .quality_layers = allowed->fgs_layers,
        .sizes = fc_size_limits_of(situation),
        .unequal = config->protect.unequal,
        .codec = fc_codec_kind_of(situation->codec),
        .chooses_streams = fc_phy_stream_count(&situation->phy) > 1 &&
                           config->protect.allocation == FC_ALLOCATION_AUTO};
}

void fc_sharing_confine(fc_sharing *sharing, const fc_sharing_limits *limits)
{
    fc_strategy *strategy = &sharing->strategy;
    strategy->gop_frames =
        CLAMP(strategy->gop_frames, limits->least_gop_frames, limits->gop_frames);
    strategy->temporal_layers =
        CLAMP(strategy->temporal_layers, limits->least_temporal_layers, limits->temporal_layers);
    strategy->fgs_layers = CLAMP(strategy->fgs_layers, 0, limits->quality_layers);
    fc_sizes_confine(strategy, &limits->sizes);
    strategy->payload_bytes =
        MIN(MAX(strategy->payload_bytes, FC_LEAST_PAYLOAD_BYTES), limits->payload_bytes);
    strategy->quality_payload_bytes = limits->payload_bytes;
    strategy->fec_span = strategy->fec_span > 1 ? limits->fec_span : 1;
    sharing->fill = CLAMP(sharing->fill, LEAST_FILL, 1);
    double room = MOST_QUALITY_SHARE;
    for (int i = 0; i < FC_MAX_FGS_LAYERS; i++) {
        sharing->quality_share[i] =
            fmax(fmin(sharing->quality_share[i], room), LEAST_QUALITY_SHARE);
        room -= sharing->quality_share[i];
    }
    fc_protection *key = &strategy->layer[FC_LAYER_KEY];
    const fc_protection *lowest = &strategy->layer[FC_LAYER_T0];
    /* Rate control sizes a key picture for the other frames' MCS. A far slower one would hold up
     * the frames after it until they were skipped. */
    key->tx.mcs =
        (uint8_t)CLAMP(key->tx.mcs, lowest->tx.mcs - limits->mcs_count / 8, lowest->tx.mcs);
    for (int i = 1; i < strategy->spatial_layers; i++) {
        fc_tx *upper = &strategy->layer[FC_LAYER_SPATIAL1 + i - 1].tx;
        upper->mcs = MAX(upper->mcs, lowest->tx.mcs);
    }
    key->tx.retries = MAX(key->tx.retries, lowest->tx.retries);
    key->fec = fmax(fmax(key->fec, lowest->fec),
                    strategy->gop_frames > RARE_KEY_FRAMES && !key->tx.retries ? LEAST_KEY_FEC : 0);
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        fc_protection *protection = &strategy->layer[layer];
        protection->tx.retries = (uint8_t)MIN(protection->tx.retries, limits->retries);
        protection->fec = fmin(protection->fec, limits->fec);
    }
    for (int layer = 0; layer < FC_LAYER_COUNT && !limits->unequal; layer++)
        strategy->layer[layer] = strategy->layer[FC_LAYER_T0];
}

bool fc_sharing_is_layered(const fc_sharing *sharing, const fc_sharing_limits *limits)
{
    return sharing->strategy.fgs_layers > 0 ||
           (sharing->strategy.spatial_layers > 1 && limits->sizes.most_skipped > 0);
}

typedef enum {
    PROTECT, /* the layers from `first` to `last`, by the steps in `mcs`, `fec` and `retries` */
    GOP,
    PAYLOAD,
    TEMPORAL_LAYERS,
    ALL_SIZES, /* twice or half as large */
    LARGER_SIZE,
    SMALLER_SIZE,
    SIZE_QP_STEP,
    SPAN,
    FILL,
    QUALITY_SHARE, /* of the layer `first`, from the base or, where `last` differs, from that */
    QUALITY_LAYERS,
    SNR_LOSS,
    STREAMS,
} move_kind;

typedef struct {
    move_kind kind;
    fc_layer first, last;
    int mcs, fec, retries;
} move;

#define BASE FC_LAYER_KEY, FC_LAYER_SPATIAL2
#define ONLY(layer) FC_LAYER_##layer, FC_LAYER_##layer

/* Each is tried both ways. Retries are all or none: a further one costs only where the packet would
 * else be lost, which is too rare for a run of the model to weigh. */
static const move moves[] = {
    {.kind = ALL_SIZES},
    {.kind = GOP},
    {.kind = SIZE_QP_STEP},
    {PROTECT, BASE, 0, 1, 0},
    {QUALITY_SHARE, ONLY(FGS1), 0, 0, 0},
    {QUALITY_SHARE, ONLY(FGS2), 0, 0, 0},
    {.kind = SNR_LOSS},
    {.kind = PAYLOAD},
    {PROTECT, BASE, 1, 0, 0},
    {PROTECT, BASE, 1, 2, 0},
    {PROTECT, BASE, 1, 4, 0},
    {PROTECT, BASE, 2, 3, 0},
    {PROTECT, BASE, 2, 5, 0},
    {PROTECT, BASE, 0, -FC_FEC_STEPS, FC_MAX_RETRIES},
    {.kind = FILL},
    {.kind = FILL, .mcs = -1},
    {PROTECT, ONLY(FGS1), 1, 0, 0},
    {PROTECT, ONLY(FGS2), 1, 0, 0},
    {QUALITY_SHARE, FC_LAYER_FGS1, FC_LAYER_FGS2, 0, 0, 0},
    {PROTECT, ONLY(FGS1), 0, 1, 0},
    {PROTECT, ONLY(FGS1), 1, 3, 0},
    {PROTECT, ONLY(FGS2), 1, 3, 0},
    {PROTECT, ONLY(FGS2), 0, 2, 0},
    {.kind = QUALITY_LAYERS},
    {.kind = TEMPORAL_LAYERS},
    {.kind = SPAN},
    {PROTECT, ONLY(KEY), 1, 0, 0},
    {PROTECT, ONLY(KEY), 0, 3, 0},
    {PROTECT, ONLY(T0), 0, 2, 0},
    {PROTECT, ONLY(T0), 1, 0, 0},
    {PROTECT, FC_LAYER_T1, FC_LAYER_T3, 1, 0, 0},
    {PROTECT, FC_LAYER_T1, FC_LAYER_T3, 0, 2, 0},
    {PROTECT, FC_LAYER_T2, FC_LAYER_T3, 1, 0, 0},
    {PROTECT, FC_LAYER_T2, FC_LAYER_T3, 0, 2, 0},
    {PROTECT, FC_LAYER_SPATIAL1, FC_LAYER_SPATIAL2, 1, 0, 0},
    {PROTECT, FC_LAYER_SPATIAL1, FC_LAYER_SPATIAL2, 0, 2, 0},
    {PROTECT, FC_LAYER_SPATIAL1, FC_LAYER_SPATIAL2, 1, 3, 0},
    {PROTECT, ONLY(SPATIAL2), 1, 0, 0},
    {PROTECT, FC_LAYER_KEY, FC_LAYER_T3, 1, 0, 0},
    {PROTECT, FC_LAYER_KEY, FC_LAYER_T3, 0, 2, 0},
    {.kind = LARGER_SIZE},
    {.kind = SMALLER_SIZE},
    {.kind = STREAMS},
};

int fc_sharing_move_count(void)
{
    return 2 * (int)G_N_ELEMENTS(moves);
}

static void protect(fc_strategy *strategy, const fc_sharing_limits *limits, const move *m, int way)
{
    for (fc_layer layer = m->first; layer <= m->last; layer++) {
        fc_protection *protection = &strategy->layer[layer];
        int step = 0;
        while (step + 1 < FC_FEC_STEPS && fc_fec_steps[step] < protection->fec)
            step++;
        fc_tx *tx = &protection->tx;
        protection->fec = fc_fec_steps[CLAMP(step + way * m->fec, 0, FC_FEC_STEPS - 1)];
        tx->mcs = (uint8_t)CLAMP(tx->mcs + way * m->mcs, 0, limits->mcs_count - 1);
        tx->retries = (uint8_t)CLAMP(tx->retries + way * m->retries, 0, limits->retries);
    }
}

static void share(fc_sharing *sharing, const move *m, int way)
{
    double *own = &sharing->quality_share[m->first - FC_LAYER_FGS1];
    double change = way * fmax(0.2 * *own, 0.03);
    *own += change;
    if (m->last != m->first)
        sharing->quality_share[m->last - FC_LAYER_FGS1] -= change;
}

/* A second layer takes its share from the first, and is faster. Scans find the first. */
static void change_quality_layers(fc_sharing *sharing, const fc_sharing_limits *limits, int way)
{
    fc_strategy *strategy = &sharing->strategy;
    double *shares = sharing->quality_share;
    if (way < 0 && strategy->fgs_layers == 2) {
        strategy->fgs_layers = 1;
        shares[0] += shares[1];
    } else if (way > 0 && strategy->fgs_layers == 1 && limits->quality_layers == 2) {
        strategy->fgs_layers = 2;
        int mcs = strategy->layer[FC_LAYER_FGS1].tx.mcs + 3 * limits->mcs_count / 8;
        strategy->layer[FC_LAYER_FGS2] =
            (fc_protection){.tx.mcs = (uint8_t)MIN(mcs, limits->mcs_count - 1)};
        shares[1] = SECOND_LAYER_SHARE * shares[0];
        shares[0] -= shares[1];
    }
}

/* A new size starts with the protection of its neighbour. */
static void change_sizes(fc_strategy *strategy, const fc_size_limits *limits, move_kind kind,
                         int way)
{
    const fc_strategy before = *strategy;
    fc_sizes_set(strategy, limits, fc_sizes_top(strategy) + (kind == SMALLER_SIZE ? 0 : way),
                 strategy->spatial_layers + (kind == ALL_SIZES ? 0 : way));
    int shift = kind == ALL_SIZES ? 0 : strategy->skipped_sizes - before.skipped_sizes;
    for (int layer = 0; layer < FC_LAYER_FGS1 && !fc_sizes_equal(strategy, &before); layer++) {
        int own = MAX(layer - FC_LAYER_SPATIAL1 + 1, 0);
        int was = CLAMP(own + shift, 0, before.spatial_layers - 1);
        if (own || was)
            strategy->layer[layer] = before.layer[was ? FC_LAYER_SPATIAL1 + was - 1 : FC_LAYER_T0];
    }
}

static bool differ(const fc_sharing *a, const fc_sharing *b, const fc_sharing_limits *limits)
{
    const fc_strategy *one = &a->strategy, *other = &b->strategy;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        if (fc_strategy_has_layer(one, limits->codec, (fc_layer)layer) &&
            (!fc_protection_equal(&one->layer[layer], &other->layer[layer]) ||
             (layer >= FC_LAYER_FGS1 &&
              a->quality_share[layer - FC_LAYER_FGS1] != b->quality_share[layer - FC_LAYER_FGS1])))
            return true;
    }
    return a->fill != b->fill || one->gop_frames != other->gop_frames ||
           one->payload_bytes != other->payload_bytes || one->fec_span != other->fec_span ||
           one->temporal_layers != other->temporal_layers || one->fgs_layers != other->fgs_layers ||
           one->allocation != other->allocation || one->snr_loss != other->snr_loss ||
           !fc_sizes_equal(one, other) || one->size_qp_step != other->size_qp_step;
}

bool fc_sharing_move(fc_sharing *sharing, const fc_sharing_limits *limits, int move_number)
{
    const move *m = &moves[move_number / 2];
    int way = move_number % 2 ? -1 : 1;
    const fc_sharing before = *sharing;
    fc_strategy *strategy = &sharing->strategy;
    /* With one size, these would repeat the moves of the whole base. */
    if (m->first == FC_LAYER_KEY && m->last == FC_LAYER_T3 && strategy->spatial_layers == 1)
        return false;
    switch (m->kind) {
    case PROTECT:
        protect(strategy, limits, m, way);
        break;
    case GOP:
        strategy->gop_frames = way > 0 ? 2 * strategy->gop_frames : strategy->gop_frames / 2;
        break;
    case PAYLOAD:
        strategy->payload_bytes = (int)ceil(strategy->payload_bytes * pow(1.3, way));
        break;
    case TEMPORAL_LAYERS:
        strategy->temporal_layers += way;
        break;
    case ALL_SIZES:
    case LARGER_SIZE:
    case SMALLER_SIZE:
        change_sizes(strategy, &limits->sizes, m->kind, way);
        break;
    case SIZE_QP_STEP:
        strategy->size_qp_step += way * QP_STEP;
        break;
    case SPAN:
        strategy->fec_span = way > 0 ? limits->fec_span : 1;
        break;
    case FILL:
        sharing->fill *= pow(m->mcs ? 1.15 : 1.04, way);
        for (int layer = 0; layer < FC_LAYER_FGS1; layer++)
            strategy->layer[layer].tx.mcs = (uint8_t)CLAMP(
                strategy->layer[layer].tx.mcs + way * m->mcs, 0, limits->mcs_count - 1);
        break;
    case QUALITY_SHARE:
        share(sharing, m, way);
        break;
    case QUALITY_LAYERS:
        change_quality_layers(sharing, limits, way);
        break;
    case SNR_LOSS:
        if (strategy->predicted && strategy->fgs_layers)
            strategy->snr_loss =
                CLAMP(strategy->snr_loss * pow(1.7, way), FC_LEAST_SNR_LOSS, MOST_SNR_LOSS);
        break;
    case STREAMS:
        if (limits->chooses_streams)
            strategy->allocation =
                (fc_allocation)CLAMP((int)MAX(strategy->allocation, FC_ALLOCATION_SPREAD) + way,
                                     FC_ALLOCATION_SPREAD, FC_ALLOCATION_A4);
        break;
    }
    fc_sharing_confine(sharing, limits);
    return differ(&before, sharing, limits) &&
           fc_sharing_is_layered(sharing, limits) == fc_sharing_is_layered(&before, limits);
}
