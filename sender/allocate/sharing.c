#include "sender/allocate/sharing.h"

#include "sender/allocate/airtime.h"
#include "sender/allocate/allocator.h"

static void fit_layers(const fc_sharing *sharing, const fc_situation *situation, double fill,
                       fc_stream *stream)
{
    const fc_strategy *strategy = &sharing->strategy;
    stream->share[0] = fill;
    for (int i = 0; i < strategy->fgs_layers; i++) {
        stream->share[1 + i] = fill * sharing->quality_share[i];
        stream->share[0] -= stream->share[1 + i];
    }
    stream->bytes = fc_airtime_fit_base(situation, strategy, stream->share[0], stream->layers);
    const fc_sizes sizes = fc_strategy_sizes(strategy, situation);
    stream->packets = 0;
    for (int i = 0; i < sizes.layers; i++)
        stream->packets +=
            fc_packets_for(strategy, FC_LAYER_T0, stream->bytes * fc_size_share(&sizes, i));
    for (int i = 0; i < strategy->fgs_layers; i++) {
        fc_layer layer = (fc_layer)(FC_LAYER_FGS1 + i);
        double bytes = fc_airtime_fit_quality(situation, strategy, layer, stream->share[1 + i]);
        stream->layers[layer] = (fc_layer_weight){bytes, fc_strategy_fps(strategy, situation), 0};
        stream->packets += fc_packets_for(strategy, layer, bytes);
    }
}

/* Where layers have STBC streams of their own, gives the share that the busiest one takes. */
static double assign_streams(fc_strategy *strategy, const fc_situation *situation,
                             const fc_stream *stream)
{
    double shares[FC_MAX_SPATIAL_STREAMS] = {0}, most = 0;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        int own = fc_allocation_stream(strategy->allocation, &situation->phy, (fc_layer)layer);
        strategy->layer[layer].own_stream = own >= 0;
        strategy->layer[layer].tx.stream = (uint8_t)MAX(own, 0);
        if (own >= 0) {
            shares[own] += fc_airtime_share(situation, strategy, stream->layers, (fc_layer)layer);
            most = fmax(most, shares[own] * fc_phy_stream_count(&situation->phy));
        }
    }
    return most;
}

static void expect_errors(fc_stream *stream, const fc_situation *situation)
{
    const fc_strategy *strategy = stream->strategy;
    double least_mse = fc_finest_mse(situation), bytes = 0;
    double coding_mse = 0, scaling_mse = 0;
    for (int size = 0; size < strategy->spatial_layers; size++) {
        coding_mse = fmax(fc_coding_mse(situation, strategy, size, stream->bytes), least_mse);
        scaling_mse = fc_scaling_mse(situation, strategy, size);
        stream->mse[0] = stream->size_mse[size] = scaling_mse + coding_mse;
    }
    for (int i = 1; i <= strategy->fgs_layers; i++) {
        bytes += stream->layers[FC_LAYER_FGS1 + i - 1].frame_bytes;
        double gain_db = fc_quality_gain_db(situation, strategy, i, bytes / stream->bytes);
        stream->mse[i] = scaling_mse + fmax(coding_mse * fc_from_db(-gain_db),
                                            strategy->predicted ? least_mse : 0);
    }
}

fc_stream fc_sharing_realize(fc_sharing *sharing, const fc_situation *situation)
{
    fc_strategy *strategy = &sharing->strategy;
    fc_stream stream = {.strategy = strategy};
    fit_layers(sharing, situation, sharing->fill, &stream);
    double busiest = assign_streams(strategy, situation, &stream);
    if (busiest > sharing->fill)
        fit_layers(sharing, situation, sharing->fill * sharing->fill / busiest, &stream);
    expect_errors(&stream, situation);

    double kbps_per_byte = fc_strategy_fps(strategy, situation) / 125;
    double first_kbps = stream.layers[FC_LAYER_FGS1].frame_bytes * kbps_per_byte;
    strategy->rate_kbps = stream.bytes * kbps_per_byte;
    strategy->fgs_kbps = first_kbps + stream.layers[FC_LAYER_FGS2].frame_bytes * kbps_per_byte;
    strategy->first_share = strategy->fgs_layers > 1 ? first_kbps / strategy->fgs_kbps : 0;
    strategy->code_rate = fc_code_rate(situation, strategy->rate_kbps + strategy->fgs_kbps, 1);
    return stream;
}
