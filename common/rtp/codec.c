#include "common/rtp/codec.h"

#include "common/config/config.h"
#include "common/rtp/h264.h"
#include "common/rtp/mpeg4.h"

/* Damage to parameter sets would outlast the frame, so their packet must be whole. */
static bool h264_tolerates_damage(const fc_tag *tag)
{
    return tag->part < FC_PART_FGS1 && !tag->first;
}

static char *h264_format_parameters(uint32_t profile_level_id)
{
    return g_strdup_printf("packetization-mode=1;profile-level-id=%06x", profile_level_id);
}

static fc_layer mpeg4_layer_of(fc_part part, bool key, G_GNUC_UNUSED int temporal_level)
{
    if (part == FC_PART_BASE)
        return key ? FC_LAYER_I_DC : FC_LAYER_P_MOTION;
    return key ? FC_LAYER_I_AC : FC_LAYER_P_TEXTURE;
}

static const char *mpeg4_layer_name(fc_layer layer)
{
    static const char *const names[FC_LAYER_COUNT] = {[FC_LAYER_I_DC] = "i_dc",
                                                      [FC_LAYER_P_MOTION] = "p_motion",
                                                      [FC_LAYER_I_AC] = "i_ac",
                                                      [FC_LAYER_P_TEXTURE] = "p_texture"};
    return names[layer];
}

static bool mpeg4_tolerates_damage(const fc_tag *tag)
{
    return tag->part == FC_PART_TEXTURE;
}

static char *mpeg4_format_parameters(uint32_t profile_level_id)
{
    return g_strdup_printf("profile-level-id=%u", profile_level_id);
}

static const fc_codec_kind kinds[FC_CODEC_COUNT] = {
    [FC_CODEC_H264] = {.name = "h264",
                       .title = "H.264",
                       .layer_of = fc_layer_of,
                       .layer_name = fc_layer_name,
                       .packetize = fc_h264_packetize,
                       .packetize_plain = fc_h264_packetize,
                       .depacketize = fc_h264_depacketize,
                       .tolerates_damage = h264_tolerates_damage,
                       .encoding = "H264",
                       .format_parameters = h264_format_parameters},
    [FC_CODEC_MPEG4] = {.name = "mpeg4",
                        .title = "MPEG-4 Part 2",
                        .partitioned = true,
                        .layer_of = mpeg4_layer_of,
                        .layer_name = mpeg4_layer_name,
                        .packetize = fc_mpeg4_packetize,
                        .packetize_plain = fc_mpeg4_packetize_plain,
                        .depacketize = fc_mpeg4_depacketize,
                        .tolerates_damage = mpeg4_tolerates_damage,
                        .encoding = "MP4V-ES",
                        .format_parameters = mpeg4_format_parameters},
};

const fc_codec_kind *fc_codec_kind_of(fc_codec codec)
{
    return &kinds[codec];
}

fc_codec fc_codec_of_encoder(fc_encoder encoder)
{
    static const fc_codec codecs[FC_ENCODER_COUNT] = {[FC_ENCODER_X264] = FC_CODEC_H264,
                                                      [FC_ENCODER_OPENH264] = FC_CODEC_H264,
                                                      [FC_ENCODER_MPEG4] = FC_CODEC_MPEG4};
    return codecs[encoder];
}

int fc_codec_temporal_layers(const fc_video_options *options)
{
    return kinds[fc_codec_of_encoder(options->encoder)].partitioned ? 1 : options->temporal_layers;
}

bool fc_codec_check(const fc_video_options *options, GError **error)
{
    const fc_codec_kind *kind = &kinds[fc_codec_of_encoder(options->encoder)];
    if (!kind->partitioned)
        return true;
    g_autofree fc_config *defaults = g_new(fc_config, 1);
    fc_config_init(defaults);
    const struct {
        const char *key;
        int value;
        bool refused;
        const char *reason;
    } rows[] = {
        {"temporal-layers", options->temporal_layers,
         options->temporal_layers > 1 &&
             options->temporal_layers != defaults->video.temporal_layers,
         "predicts each picture from the one before"},
        {"spatial-layers", options->spatial_layers, options->spatial_layers > 1,
         "has one size of picture"},
        {"fgs-layers", options->fgs_layers, options->fgs_layers > 0, "has no quality layers"},
        {"snr-layers", options->snr_layers, options->snr_layers > 0, "has no quality layers"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        if (rows[i].refused)
            return fc_fail(error, FC_ERROR_USAGE, "video.%s=%d needs H.264: %s here %s",
                           rows[i].key, rows[i].value, kind->title, rows[i].reason);
    }
    return true;
}
