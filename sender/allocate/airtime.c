#include "sender/allocate/airtime.h"

#include "common/fec/encoder.h"
#include "sender/allocate/candidates.h"

#define LEAST_BYTES 10.0
#define FITTING_ROUNDS 6

/* A slice ends at a macroblock, short of the payload size. */
#define SLICE_FILL 0.95

/* Frames vary in size, the more so where no temporal layers sort them. */
#define LARGEST_OF_LEVEL 1.5
#define LARGEST_OF_ALL 2.1

/* Frames of half the payload size and less nearly always fit one packet. Large ones end in a packet
 * that is half full. */
double fc_packets_for(const fc_strategy *strategy, fc_layer layer, double bytes)
{
    double beyond = bytes / (SLICE_FILL * fc_strategy_payload_bytes(strategy, layer)) - 0.5;
    return 1 + (beyond > 1 ? beyond : fmax(beyond, 0) * (1 + beyond) / 2);
}

/* The mean length of the longest packet that the layer's FEC covers. */
static double longest_bytes(const fc_strategy *strategy,
                            const fc_layer_weight layers[FC_LAYER_COUNT], fc_layer layer)
{
    double payload = fc_strategy_payload_bytes(strategy, layer), bytes = layers[layer].frame_bytes;
    if (strategy->fec_span == 1)
        return fmin(bytes, payload);
    for (int other = FC_LAYER_T0; other < FC_LAYER_FGS1 && layer < FC_LAYER_FGS1; other++)
        bytes = fmax(bytes, layers[other].frame_bytes);
    bytes =
        fmin(bytes * (strategy->temporal_layers > 1 ? LARGEST_OF_LEVEL : LARGEST_OF_ALL), payload);
    double after_key =
        fmin((double)(strategy->fec_span + FC_FEC_HEALING_FRAMES) / strategy->gop_frames, 1);
    return bytes + after_key * fmax(fmin(layers[FC_LAYER_KEY].frame_bytes, payload) - bytes, 0);
}

fc_packing fc_packing_of(const fc_situation *situation, const fc_strategy *strategy,
                         const fc_layer_weight layers[FC_LAYER_COUNT], fc_layer layer)
{
    double frame_bytes = layers[layer].frame_bytes,
           packets = fc_packets_for(strategy, layer, frame_bytes);
    return (fc_packing){.packets = packets,
                        .bytes = frame_bytes / packets + situation->overhead_bytes,
                        .fec_bytes = longest_bytes(strategy, layers, layer) +
                                     0.5 * (int)FC_FEC_OVERHEAD_BYTES + situation->overhead_bytes};
}

double fc_airtime_share(const fc_situation *situation, const fc_strategy *strategy,
                        const fc_layer_weight layers[FC_LAYER_COUNT], fc_layer layer)
{
    if (layers[layer].frame_bytes <= 0)
        return 0;
    const fc_protection *protection = &strategy->layer[layer];
    fc_packing packing = fc_packing_of(situation, strategy, layers, layer);
    /* A key picture's FEC is rounded up. */
    double fec = protection->fec * packing.packets;
    fec += layer == FC_LAYER_KEY && fec > 0 ? 0.5 : 0;
    int streams = fc_phy_stream_count(&situation->phy);
    double attempts = fmax(protection->attempts, 1);
    return layers[layer].per_second *
           (packing.packets *
                fc_packet_cost_s(situation, &protection->tx, packing.bytes, attempts, streams) +
            fec *
                fc_packet_cost_s(situation, &protection->tx, packing.fec_bytes, attempts, streams));
}

/* Scales the layers from `first` to before `end`, by the secant method. Gives the factor. */
static double fit(const fc_situation *situation, const fc_strategy *strategy, double share,
                  fc_layer_weight layers[FC_LAYER_COUNT], int first, int end, double least)
{
    double scale = 1, last_scale = 0, last_share = 0;
    for (int round = 0; round < FITTING_ROUNDS; round++) {
        double taken = 0;
        for (int layer = first; layer < end; layer++)
            taken += fc_airtime_share(situation, strategy, layers, (fc_layer)layer);
        if (fabs(taken / share - 1) < 0.003)
            break;
        double slope = fmax((taken - last_share) / (scale - last_scale), 0.1 * taken / scale);
        double next = fmax(scale + (share - taken) / slope, fmax(least, scale / 16));
        if (next == scale)
            break;
        for (int layer = first; layer < end; layer++)
            layers[layer].frame_bytes *= next / scale;
        last_scale = scale;
        last_share = taken;
        scale = next;
    }
    return scale;
}

double fc_airtime_fit_base(const fc_situation *situation, const fc_strategy *strategy, double share,
                           fc_layer_weight layers[FC_LAYER_COUNT])
{
    double bytes = strategy->payload_bytes;
    fc_base_layers_of(situation, strategy, bytes, layers);
    /* Rate control pays for a key picture with the frames after it. The upper spatial layers
     * have their own key pictures in them. */
    double keys = 1.0 / MAX(strategy->gop_frames, 2);
    double key_share = fmin(keys * fc_key_frames(situation, strategy), 0.8);
    for (int layer = 0; layer < FC_LAYER_SPATIAL1; layer++) {
        if (fc_layer_is_of_key(fc_codec_kind_of(situation->codec), (fc_layer)layer))
            layers[layer].per_second = keys * fc_strategy_fps(strategy, situation);
        else
            layers[layer].per_second *= 1 - key_share;
    }
    return bytes * fit(situation, strategy, share, layers, 0, FC_LAYER_FGS1, LEAST_BYTES / bytes);
}

double fc_airtime_fit_quality(const fc_situation *situation, const fc_strategy *strategy,
                              fc_layer layer, double share)
{
    double bytes = strategy->payload_bytes;
    fc_layer_weight layers[FC_LAYER_COUNT] = {0};
    layers[layer] =
        (fc_layer_weight){.frame_bytes = bytes, .per_second = fc_strategy_fps(strategy, situation)};
    return bytes * fit(situation, strategy, share, layers, layer, (int)layer + 1, 1 / bytes);
}
