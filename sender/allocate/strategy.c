#include "sender/allocate/strategy.h"

/* A slice costs its headers and the prediction that its edges cut off. */
#define SLICE_BYTES 25.0

/* The useful share of the rate with one to four temporal layers, and with B pictures. */
static const double layering[FC_MAX_TEMPORAL_LAYERS] = {1, 0.94, 0.85, 0.76};
#define B_LAYERING 1.1

/* An SNR layer that is coded for loss takes more bytes, by this times the loss. */
#define SNR_LOSS_COST 1.7

void fc_strategy_from_config(fc_strategy *strategy, const fc_situation *situation)
{
    const fc_sender_config *config = situation->config;
    strategy->paused = strategy->knows_of_silence = strategy->planned = false;
    strategy->qp = config->video.qp;
    strategy->rate_kbps = config->video.bitrate_kbps;
    strategy->fgs_kbps = strategy->first_share = strategy->snr_loss = strategy->headroom = 0;
    strategy->fps = config->video.fps;
    strategy->gop_frames = config->video.gop_frames;
    strategy->temporal_layers = config->video.temporal_layers;
    strategy->top_level = FC_MAX_TEMPORAL_LAYERS - 1;
    strategy->spatial_layers = config->video.spatial_layers;
    strategy->skipped_sizes = strategy->size_qp_step = 0;
    strategy->fgs_layers = MAX(config->video.fgs_layers, config->video.snr_layers);
    strategy->predicted = config->video.snr_layers > 0;
    strategy->payload_bytes = situation->max_payload_bytes;
    strategy->quality_payload_bytes = 0;
    strategy->allocation = config->protect.allocation;
}

void fc_strategy_move(fc_strategy *strategy, const char *state, const char *format, ...)
{
    g_strlcpy(strategy->state, state, sizeof strategy->state);
    va_list arguments;
    va_start(arguments, format);
    g_vsnprintf(strategy->reason, sizeof strategy->reason, format, arguments);
    va_end(arguments);
}

double fc_strategy_fps(const fc_strategy *strategy, const fc_situation *situation)
{
    double fps = fc_format_fps(&situation->format);
    int dropped_levels = MAX(strategy->temporal_layers - 1 - strategy->top_level, 0);
    return (strategy->fps > 0 ? fmin(strategy->fps, fps) : fps) / (1 << dropped_levels);
}

double fc_strategy_source_kbps(const fc_strategy *strategy, const fc_situation *situation)
{
    const fc_source_model *source = &situation->source;
    double kbps_per_byte = fc_strategy_fps(strategy, situation) * 8 / 1000;
    double base_kbps = strategy->rate_kbps > 0
                           ? strategy->rate_kbps
                           : fc_source_bytes_at_qp(source, strategy->qp) * kbps_per_byte;
    if (!strategy->fgs_layers)
        return base_kbps;
    double whole_bytes = source->part_bytes[FC_PART_FGS1] + source->part_bytes[FC_PART_FGS2];
    return base_kbps + (strategy->fgs_kbps > 0 ? strategy->fgs_kbps : whole_bytes * kbps_per_byte);
}

double fc_strategy_useful_share(const fc_strategy *strategy, const fc_situation *situation)
{
    int levels = CLAMP(strategy->temporal_layers, 1, FC_MAX_TEMPORAL_LAYERS);
    double keys = strategy->gop_frames ? 1.0 / strategy->gop_frames : 0;
    return (1 - SLICE_BYTES / MAX(strategy->payload_bytes, FC_LEAST_PAYLOAD_BYTES)) *
           (situation->reorder_us ? B_LAYERING : layering[levels - 1]) /
           (1 + keys * (fc_source_key_ratio(&situation->source) - 1));
}

double fc_strategy_quality_share(const fc_strategy *strategy)
{
    return strategy->predicted ? 1 / (1 + SNR_LOSS_COST * strategy->snr_loss) : 1;
}

int fc_strategy_payload_bytes(const fc_strategy *strategy, fc_layer layer)
{
    return layer >= FC_LAYER_FGS1 && strategy->quality_payload_bytes
               ? strategy->quality_payload_bytes
               : strategy->payload_bytes;
}

bool fc_strategy_has_layer(const fc_strategy *strategy, const fc_codec_kind *codec, fc_layer layer)
{
    if (codec->partitioned)
        return layer <= FC_LAYER_P_TEXTURE;
    if (layer >= FC_LAYER_FGS1)
        return (int)layer - FC_LAYER_FGS1 < strategy->fgs_layers;
    if (layer >= FC_LAYER_SPATIAL1)
        return (int)layer - FC_LAYER_SPATIAL1 + 1 < strategy->spatial_layers;
    return (int)layer - FC_LAYER_T0 < MIN(strategy->temporal_layers, strategy->top_level + 1);
}

fc_sizes fc_strategy_sizes(const fc_strategy *strategy, const fc_situation *situation)
{
    return (fc_sizes){situation->config->video.spatial_layers, strategy->skipped_sizes,
                      MAX(strategy->spatial_layers, 1), strategy->size_qp_step};
}

bool fc_layer_is_of_key(const fc_codec_kind *codec, fc_layer layer)
{
    return layer == FC_LAYER_KEY || (codec->partitioned && layer == FC_LAYER_I_AC);
}

bool fc_protection_equal(const fc_protection *a, const fc_protection *b)
{
    return a->tx.mcs == b->tx.mcs && a->tx.retries == b->tx.retries && a->fec == b->fec;
}

/* Tables 2 and 3 of Jubran, Bansal and Kondi: A1 keeps four temporal levels on the first stream and
 * A4 keeps one. The last stream takes the second FGS layer, and the second stream the rest. */
int fc_allocation_stream(fc_allocation allocation, const fc_phy_spec *phy, fc_layer layer)
{
    int streams = fc_phy_stream_count(phy);
    if (allocation < FC_ALLOCATION_A1 || streams == 1)
        return -1;
    if (layer == FC_LAYER_FGS2)
        return streams - 1;
    return (int)layer > FC_LAYER_T3 - (int)(allocation - FC_ALLOCATION_A1);
}
