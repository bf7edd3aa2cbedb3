/* OpenH264, for Annex G spatial layers. It does not give its reconstruction, so each layer goes
 * through a decoder of its own. */
#include "sender/encode/engine.h"

#include <wels/codec_api.h>

#include "common/video/format.h"
#include "sender/encode/size_model.h"

#define START_CODE_BYTES 4

struct fc_engine {
    ISVCEncoder *encoder;
    SEncParamExt param;
    ISVCDecoder *decoders[FC_MAX_SPATIAL_LAYERS];
};

static void close_openh264(fc_engine *engine)
{
    for (int i = 0; i < FC_MAX_SPATIAL_LAYERS && engine->decoders[i]; i++) {
        (*engine->decoders[i])->Uninitialize(engine->decoders[i]);
        WelsDestroyDecoder(engine->decoders[i]);
    }
    if (engine->encoder) {
        (*engine->encoder)->Uninitialize(engine->encoder);
        WelsDestroySVCEncoder(engine->encoder);
    }
    g_free(engine);
}

static void describe(SSpatialLayerConfig *layer, const fc_format *top)
{
    const fc_format format = fc_format_at_size(top, layer->iVideoWidth, layer->iVideoHeight);
    const fc_colour *colour = &format.colour;
    layer->bVideoSignalTypePresent = layer->bColorDescriptionPresent =
        colour->primaries || colour->transfer || colour->matrix;
    layer->uiVideoFormat = VF_UNDEF;
    layer->uiColorPrimaries = (uint8_t)fc_h273(colour->primaries);
    layer->uiTransferCharacteristics = (uint8_t)fc_h273(colour->transfer);
    layer->uiColorMatrix = (uint8_t)fc_h273(colour->matrix);
    layer->bAspectRatioPresent = format.sar_den != 0;
    layer->eAspectRatio = ASP_EXT_SAR;
    layer->sAspectRatioExtWidth = (uint16_t)format.sar_num;
    layer->sAspectRatioExtHeight = (uint16_t)format.sar_den;
}

static int level_idc(const fc_engine_setup *setup)
{
    return MIN(setup->level.idc, LEVEL_5_2);
}

static uint32_t profile_level_id(const fc_engine_setup *setup)
{
    enum { CONSTRAINED_BASELINE = 0x42c000, ALSO_EXTENDED = 0x2000 };
    return CONSTRAINED_BASELINE | (setup->spatial_layers > 1 ? ALSO_EXTENDED : 0) |
           (uint32_t)level_idc(setup);
}

static void set_param(SEncParamExt *param, const fc_engine_setup *setup)
{
    /* Only the level depends on the rate, and at a rate out of its range it would skip frames. */
    float fps = (float)CLAMP(fc_format_fps(&setup->format), 8, 60);
    param->iUsageType = CAMERA_VIDEO_REAL_TIME;
    param->iPicWidth = setup->format.width;
    param->iPicHeight = setup->format.height;
    param->fMaxFrameRate = fps;
    param->iRCMode = RC_OFF_MODE;
    param->iTemporalLayerNum = setup->temporal_layers;
    param->iSpatialLayerNum = setup->spatial_layers;
    param->iMultipleThreadIdc = 1;
    param->uiIntraPeriod = 0;
    param->eSpsPpsIdStrategy = CONSTANT_ID;
    param->bPrefixNalAddingCtrl = true;
    param->bEnableFrameSkip = false;
    param->bEnableAdaptiveQuant = false;
    param->bEnableBackgroundDetection = false;
    param->bEnableSceneChangeDetect = false;
    param->iEntropyCodingModeFlag = 0; /* with CABAC its decoder holds a frame back */
    for (int i = 0; i < setup->spatial_layers; i++) {
        SSpatialLayerConfig *layer = &param->sSpatialLayers[i];
        layer->iVideoWidth = setup->format.width >> (setup->spatial_layers - 1 - i);
        layer->iVideoHeight = setup->format.height >> (setup->spatial_layers - 1 - i);
        layer->fFrameRate = fps;
        layer->sSliceArgument.uiSliceMode = SM_SINGLE_SLICE;
        layer->uiLevelIdc = (ELevelIdc)level_idc(setup);
        describe(layer, &setup->format);
    }
}

static bool open_encoder(fc_engine *engine, const fc_engine_setup *setup)
{
    if (WelsCreateSVCEncoder(&engine->encoder) != 0)
        return false;
    ISVCEncoder *encoder = engine->encoder;
    (*encoder)->SetOption(encoder, ENCODER_OPTION_TRACE_LEVEL, &(int){WELS_LOG_QUIET});
    (*encoder)->GetDefaultParams(encoder, &engine->param);
    set_param(&engine->param, setup);
    return (*encoder)->InitializeExt(encoder, &engine->param) == 0;
}

static bool open_decoder(ISVCDecoder **slot)
{
    if (WelsCreateDecoder(slot) != 0)
        return false;
    ISVCDecoder *decoder = *slot;
    SDecodingParam param = {.uiTargetDqLayer = UINT8_MAX,
                            .sVideoProperty = {sizeof(SVideoProperty), VIDEO_BITSTREAM_SVC}};
    (*decoder)->SetOption(decoder, DECODER_OPTION_TRACE_LEVEL, &(int){WELS_LOG_QUIET});
    return (*decoder)->Initialize(decoder, &param) == 0;
}

static fc_engine *open_openh264(const fc_engine_setup *setup, GError **error)
{
    fc_engine *engine = g_new0(fc_engine, 1);
    bool open = open_encoder(engine, setup);
    for (int i = 0; open && i < setup->spatial_layers; i++)
        open = open_decoder(&engine->decoders[i]);
    if (open)
        return engine;
    close_openh264(engine);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "OpenH264 cannot code pictures of %dx%d",
                setup->format.width, setup->format.height);
    return NULL;
}

/* What OpenH264 takes off a layer's QP at a temporal level. */
static int own_cascade(int temporal_layers, int level)
{
    if (temporal_layers == 1)
        return 0;
    return temporal_layers - 1 - level + (level == 0 ? 2 : 0);
}

static bool configure(fc_engine *engine, const fc_engine_job *job)
{
    SEncParamExt *param = &engine->param;
    int qp = job->qp + own_cascade(param->iTemporalLayerNum, job->level);
    for (int i = 0; i < param->iSpatialLayerNum; i++) {
        int above = job->spatial_layers - 1 - i;
        int own_qp = above ? CLAMP(qp + above * job->size_qp_step, 1, FC_MAX_QP) : qp;
        param->sSpatialLayers[i].iDLayerQp = above < 0 ? FC_MAX_QP : own_qp;
    }
    param->iComplexityMode = job->effort < 0 ? LOW_COMPLEXITY : HIGH_COMPLEXITY;
    ISVCEncoder *encoder = engine->encoder;
    return (*encoder)->SetOption(encoder, ENCODER_OPTION_SVC_ENCODE_PARAM_EXT, param) == 0 &&
           (job->ref_ticket >= 0 || (*encoder)->ForceIntraFrame(encoder, true) == 0);
}

/* Parameter sets come in the order of their layers. Gives false where a layer is not as ordered. */
static bool collect_nals(const SFrameBSInfo *info, const fc_engine_job *job, GArray *units)
{
    int sequence_sets = 0;
    int picture_sets = 0;
    for (int i = 0; i < info->iLayerNum; i++) {
        const SLayerBSInfo *layer = &info->sLayerInfo[i];
        if (layer->uiLayerType == VIDEO_CODING_LAYER && layer->uiTemporalId != job->level)
            return false;
        const uint8_t *data = layer->pBsBuf;
        for (int k = 0; k < layer->iNalCount; data += layer->pNalLengthInByte[k++]) {
            const uint8_t *nal = data + START_CODE_BYTES;
            int part = layer->uiSpatialId;
            if (layer->uiLayerType == NON_VIDEO_CODING_LAYER)
                part = fc_nal_type_of(nal) == FC_NAL_PPS ? picture_sets++ : sequence_sets++;
            if (part < job->spatial_layers)
                fc_units_append(units, part, nal,
                                (size_t)layer->pNalLengthInByte[k] - START_CODE_BYTES);
        }
    }
    return (info->eFrameType == videoFrameTypeIDR) == (job->ref_ticket < 0);
}

static fc_picture *decode_part(ISVCDecoder *decoder, const GArray *units, fc_part part)
{
    g_autoptr(GArray) own = g_array_new(false, false, sizeof(fc_unit)); /* borrows the bytes */
    for (guint i = 0; i < units->len; i++) {
        const fc_unit *nal = &g_array_index(units, fc_unit, i);
        /* The decoder takes no subset SPS before it has seen a plain one. */
        if (nal->part == part || fc_nal_type_of(g_bytes_get_data(nal->bytes, NULL)) == FC_NAL_SPS)
            g_array_append_vals(own, nal, 1);
    }
    g_autoptr(GByteArray) stream = g_byte_array_new();
    fc_nals_to_annex_b(stream, own);

    fc_picture view = {0};
    SBufferInfo info = {0};
    (*decoder)->DecodeFrameNoDelay(decoder, stream->data, (int)stream->len, view.plane, &info);
    if (info.iBufferStatus != 1)
        return NULL;
    const SSysMEMBuffer *layout = &info.UsrData.sSystemBuffer;
    view.width = layout->iWidth;
    view.height = layout->iHeight;
    for (int i = 0; i < 3; i++)
        view.stride[i] = layout->iStride[i > 0];
    return fc_picture_copy(&view);
}

static bool encode_openh264(fc_engine *engine, const fc_engine_job *job, fc_engine_output *output,
                            GError **error)
{
    SSourcePicture source = {.iColorFormat = videoFormatI420,
                             .iPicWidth = job->picture->width,
                             .iPicHeight = job->picture->height};
    for (int i = 0; i < 3; i++) {
        source.pData[i] = job->picture->plane[i];
        source.iStride[i] = (int)job->picture->stride[i];
    }
    SFrameBSInfo info = {0};
    if (!configure(engine, job) ||
        (*engine->encoder)->EncodeFrame(engine->encoder, &source, &info) != 0 ||
        !collect_nals(&info, job, output->units))
        return fc_fail(error, FC_ERROR_RUNTIME, "OpenH264 failed to code a picture");
    for (int i = 0; i < job->spatial_layers; i++) {
        output->decoded[i] = decode_part(engine->decoders[i], output->units, i);
        if (!output->decoded[i])
            return fc_fail(error, FC_ERROR_RUNTIME, "OpenH264 failed to decode its own picture");
    }
    return true;
}

const fc_engine_kind fc_engine_openh264 = {
    .history = 1 << (FC_MAX_TEMPORAL_LAYERS - 1),
    .min_size = 16,
    .profile_level_id = profile_level_id,
    .open = open_openh264,
    .close = close_openh264,
    .encode = encode_openh264,
};
