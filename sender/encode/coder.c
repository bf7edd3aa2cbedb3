#include "sender/encode/coder.h"

#include "common/video/features.h"
#include "sender/encode/base.h"

struct fc_coder {
    fc_base_coder *base;
    fc_feature_writer *features;
};

void fc_coded_frame_free(fc_coded_frame *frame)
{
    if (!frame)
        return;
    g_clear_pointer(&frame->nals, g_array_unref);
    fc_picture_unref(frame->recon);
    g_free(frame);
}

fc_coder *fc_coder_new(const fc_config *config, const fc_format *format, GError **error)
{
    fc_base_coder *base = fc_base_coder_new(config, format, error);
    if (!base)
        return NULL;
    fc_coder *coder = g_new0(fc_coder, 1);
    coder->base = base;
    coder->features = fc_feature_writer_new(format);
    return coder;
}

void fc_coder_free(fc_coder *coder)
{
    if (!coder)
        return;
    fc_base_coder_free(coder->base);
    fc_feature_writer_free(coder->features);
    g_free(coder);
}

bool fc_coder_run(fc_coder *coder, const fc_encode_order *order, fc_picture *picture,
                  fc_coded_frame **frame, GError **error)
{
    fc_picture *decoded[FC_MAX_SPATIAL_LAYERS] = {0};
    *frame = NULL;
    if (!fc_base_coder_run(coder->base, order, picture, frame, decoded, error))
        return false;
    fc_coded_frame *coded = *frame;
    if (!coded) {
        fc_feature_writer_add(coder->features, order->number, picture, NULL, NULL);
        return true;
    }
    coded->recon = decoded[0];
    g_autoptr(fc_picture) shown = fc_picture_fitted(decoded[0], picture->width, picture->height);
    for (int part = 0; part < FC_PART_COUNT; part++)
        coded->mse[part] = part == FC_PART_BASE ? fc_picture_mse(picture, shown) : -1;
    fc_feature_writer_add(coder->features, order->number, picture, coded->mse, coded->nals);
    for (guint i = 0; i < coded->nals->len; i++) {
        const fc_nal *nal = &g_array_index(coded->nals, fc_nal, i);
        coded->bytes[nal->part] += g_bytes_get_size(nal->bytes);
    }
    return true;
}

void fc_coder_record(GByteArray *out, G_GNUC_UNUSED const fc_format *format,
                     const fc_coded_frame *frame)
{
    fc_nals_to_annex_b(out, frame->nals);
}
