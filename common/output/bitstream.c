#include "common/output/bitstream.h"

#include <string.h>

#include "common/output/muxer.h"
#include "common/video/format.h"
#include "common/video/mpeg4.h"

static GBytes *h264_frame(fc_bitstream *self, const GArray *units, bool base_only, bool *key)
{
    return fc_annex_b_frame(&self->annex_b, units, base_only, key);
}

static void h264_describe(AVCodecContext *codec, GBytes *frame)
{
    static const uint8_t start_code[] = {0, 0, 0, 1};
    size_t size;
    const uint8_t *at = g_bytes_get_data(frame, &size), *last = at + size;
    codec->codec_id = AV_CODEC_ID_H264;
    codec->extradata = av_mallocz(size + AV_INPUT_BUFFER_PADDING_SIZE);
    while (codec->extradata && last - at > (ptrdiff_t)sizeof start_code) {
        const uint8_t *unit = at + sizeof start_code;
        const uint8_t *next = memmem(unit, (size_t)(last - unit), start_code, sizeof start_code);
        next = next ? next : last;
        int type = fc_nal_type_of(unit);
        fc_sps sps;
        if (type == FC_NAL_SPS && fc_sps_parse(unit, (size_t)(next - unit), &sps)) {
            codec->width = sps.width;
            codec->height = sps.height;
            /* HDR is tone-mapped only on its way to the screen. */
            if (fc_colour_hdr_name(sps.colour))
                fc_codec_set_colour(codec, sps.colour);
        }
        if (type == FC_NAL_SPS || type == FC_NAL_PPS) {
            memcpy(codec->extradata + codec->extradata_size, at, (size_t)(next - at));
            codec->extradata_size += (int)(next - at);
        }
        at = next;
    }
}

static GBytes *mpeg4_frame(G_GNUC_UNUSED fc_bitstream *self, const GArray *units,
                           G_GNUC_UNUSED bool base_only, bool *key)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    fc_mpeg4_survey survey = fc_mpeg4_join(units, false, bytes);
    *key = survey.has_config && survey.is_intra;
    return survey.has_vop ? g_byte_array_free_to_bytes(g_steal_pointer(&bytes)) : NULL;
}

static void mpeg4_describe(AVCodecContext *codec, GBytes *frame)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(frame, &size);
    size = fc_mpeg4_config_bytes(data, size);
    codec->codec_id = AV_CODEC_ID_MPEG4;
    int width, height;
    if (fc_mpeg4_size(data, size, &width, &height)) {
        codec->width = width;
        codec->height = height;
    }
    codec->extradata = av_mallocz(size + AV_INPUT_BUFFER_PADDING_SIZE);
    if (codec->extradata) {
        memcpy(codec->extradata, data, size);
        codec->extradata_size = (int)size;
    }
}

static const struct {
    GBytes *(*frame)(fc_bitstream *self, const GArray *units, bool base_only, bool *key);
    void (*describe)(AVCodecContext *codec, GBytes *frame);
} forms[FC_CODEC_COUNT] = {
    [FC_CODEC_H264] = {h264_frame, h264_describe},
    [FC_CODEC_MPEG4] = {mpeg4_frame, mpeg4_describe},
};

void fc_bitstream_clear(fc_bitstream *self)
{
    fc_annex_b_clear(&self->annex_b);
}

GBytes *fc_bitstream_frame(fc_bitstream *self, fc_codec codec, const GArray *units, bool base_only,
                           bool *key)
{
    return forms[codec].frame(self, units, base_only, key);
}

void fc_bitstream_describe(fc_codec codec, GBytes *frame, AVCodecContext *context)
{
    forms[codec].describe(context, frame);
}
