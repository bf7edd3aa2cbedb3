#include "sender/control/plan.h"

void fc_plan_from_config(fc_plan *plan, const fc_config *config)
{
    plan->paused = plan->knows_of_silence = false;
    plan->qp = config->video.qp;
    plan->rate_kbps = config->video.bitrate_kbps;
    plan->fgs_kbps = 0;
    plan->fps = config->video.fps;
    plan->gop_frames = config->video.gop_frames;
    plan->temporal_layers = config->video.temporal_layers;
    plan->top_level = FC_MAX_TEMPORAL_LAYERS - 1;
    plan->spatial_layers = config->video.spatial_layers;
    plan->fgs_layers = config->video.fgs_layers;
    plan->payload_bytes = config->video.payload_bytes;
    plan->allocation = (fc_allocation)config->protect.allocation;
}

void fc_plan_move(fc_plan *plan, const char *state, const char *format, ...)
{
    g_strlcpy(plan->state, state, sizeof plan->state);
    va_list arguments;
    va_start(arguments, format);
    g_vsnprintf(plan->reason, sizeof plan->reason, format, arguments);
    va_end(arguments);
}

double fc_plan_fps(const fc_plan *plan, const fc_situation *situation)
{
    double fps = fc_format_fps(&situation->format);
    int dropped_levels = MAX(plan->temporal_layers - 1 - plan->top_level, 0);
    return (plan->fps > 0 ? fmin(plan->fps, fps) : fps) / (1 << dropped_levels);
}

double fc_plan_source_kbps(const fc_plan *plan, const fc_situation *situation)
{
    const fc_source_model *source = &situation->source;
    double kbps_per_byte = fc_plan_fps(plan, situation) * 8 / 1000;
    double base_kbps = plan->rate_kbps > 0
                           ? plan->rate_kbps
                           : fc_source_bytes_at_qp(source, plan->qp) * kbps_per_byte;
    if (!plan->fgs_layers)
        return base_kbps;
    double whole_bytes = source->part_bytes[FC_PART_FGS1] + source->part_bytes[FC_PART_FGS2];
    return base_kbps + (plan->fgs_kbps > 0 ? plan->fgs_kbps : whole_bytes * kbps_per_byte);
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
