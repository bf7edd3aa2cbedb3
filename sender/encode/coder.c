#include "sender/encode/coder.h"

#include "sender/encode/kind.h"

const char *fc_coder_lacks(const fc_coder *replay, const fc_video_options *options)
{
    if (options->b_pictures && !replay->b_pictures)
        return "B pictures";
    if (options->snr_layers + options->fgs_layers > 0 && !replay->replays_quality_layers)
        return "quality layers";
    return NULL;
}

const char *fc_coder_warning(const fc_coder *coder)
{
    return coder->warning;
}

uint32_t fc_coder_profile_level_id(const fc_coder *coder, const fc_video_options *video,
                                   int max_kbps)
{
    const fc_encode_order order = {.spatial_layers = video->spatial_layers,
                                   .scale_percent = video->scale_percent,
                                   .ceiling_kbps = fc_coder_ceiling_kbps(max_kbps, video)};
    return coder->profile_level_id(coder, &order);
}

bool fc_coder_has_b_pictures(const fc_coder *coder)
{
    return coder->b_pictures;
}

void fc_coder_free(fc_coder *coder)
{
    if (!coder)
        return;
    g_free(coder->warning);
    coder->free(coder);
}

bool fc_coder_run(fc_coder *coder, const fc_encode_order *order, fc_picture *picture,
                  fc_coded_frame **frame, GError **error)
{
    *frame = NULL;
    return coder->run(coder, order, picture, frame, error);
}
