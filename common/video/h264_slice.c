/* Slice headers: H.264 sections 7.3.3 and G.7.3.3.4. */
#include "common/video/h264.h"

#include "common/base/bits.h"

#define MAX_HEADER_BYTES 256

enum { SLICE_P = 0, SLICE_B = 1, SLICE_I = 2 };

typedef struct {
    bool reference, idr, scalable;
} nal_header;

static nal_header read_nal_header(fc_bit_reader *bits)
{
    uint32_t first = fc_read_bits(bits, 8);
    nal_header header = {.reference = first >> 5 & 3,
                         .idr = (first & 0x1f) == FC_NAL_IDR,
                         .scalable = (first & 0x1f) == FC_NAL_SVC_SLICE};
    if (header.scalable) {
        bool svc = fc_read_bits(bits, 1);
        header.idr = fc_read_bits(bits, 1);
        fc_read_bits(bits, 6); /* priority_id */
        bool alone = fc_read_bits(bits, 1);
        fc_read_bits(bits, 3); /* dependency_id */
        uint32_t quality_id = fc_read_bits(bits, 4);
        fc_read_bits(bits, 8);
        bits->failed |= !svc || !alone || quality_id;
    }
    return header;
}

static void skip_picture_identity(fc_bit_reader *bits, const fc_slice *slice, bool idr)
{
    const fc_sps *sps = slice->sps;
    fc_read_bits(bits, (unsigned)sps->frame_num_bits);
    if (idr)
        fc_read_ue(bits);
    fc_read_bits(bits, (unsigned)sps->order_bits);
    if (sps->order_deltas)
        fc_read_se(bits);
    if (slice->pps->bottom_order && (sps->order_type == 0 || sps->order_deltas))
        fc_read_se(bits);
}

static void skip_list_modification(fc_bit_reader *bits)
{
    enum { END_OF_LIST = 3 };
    if (fc_read_bits(bits, 1))
        while (fc_read_ue(bits) != END_OF_LIST && !bits->failed)
            fc_read_ue(bits);
}

static void skip_weights(fc_bit_reader *bits, uint32_t references)
{
    fc_read_ue(bits);
    fc_read_ue(bits);
    for (uint32_t i = 0; i < references && !bits->failed; i++)
        for (int planes = 1; planes <= 2; planes++) /* luma, then both chroma planes */
            for (int left = fc_read_bits(bits, 1) ? 2 * planes : 0; left; left--)
                fc_read_se(bits);
}

static void skip_marking(fc_bit_reader *bits, bool idr)
{
    static const int operands[] = {0, 1, 1, 2, 1, 0, 1};
    if (idr) {
        fc_read_bits(bits, 2);
    } else if (fc_read_bits(bits, 1)) {
        for (uint32_t operation; (operation = fc_read_ue(bits));) {
            bits->failed |= operation >= G_N_ELEMENTS(operands);
            for (int i = 0; !bits->failed && i < operands[operation]; i++)
                fc_read_ue(bits);
        }
    }
}

static void read_prediction(fc_bit_reader *bits, fc_slice *slice)
{
    slice->references.from_bit = bits->at_bit;
    uint32_t count =
        fc_read_bits(bits, 1) ? fc_read_ue(bits) + 1 : (uint32_t)slice->pps->references;
    slice->references.to_bit = bits->at_bit;
    skip_list_modification(bits);
    slice->weights.from_bit = bits->at_bit;
    if (slice->pps->weighted)
        skip_weights(bits, count);
    slice->weights.to_bit = bits->at_bit;
}

static void read_b_prediction(fc_bit_reader *bits, fc_slice *slice)
{
    const fc_pps *pps = slice->pps;
    slice->references.from_bit = bits->at_bit;
    bool spatial_direct = fc_read_bits(bits, 1);
    bool single = pps->references == 1 && pps->later_references == 1;
    if (fc_read_bits(bits, 1)) {
        single = fc_read_ue(bits) == 0;
        single &= fc_read_ue(bits) == 0;
    }
    slice->references.to_bit = bits->at_bit;
    skip_list_modification(bits);
    skip_list_modification(bits);
    bits->failed |= !spatial_direct || !single || pps->weighted_b;
}

static void read_coding(fc_bit_reader *bits, fc_slice *slice)
{
    enum { NO_DEBLOCKING = 1 };
    slice->coding.from_bit = bits->at_bit;
    if (slice->pps->cabac && !slice->intra)
        fc_read_ue(bits);
    int64_t qp = (int64_t)slice->pps->qp + fc_read_se(bits);
    bits->failed |= qp < 0 || qp > 51;
    slice->qp = (int)CLAMP(qp, 0, 51);
    if (slice->pps->deblocking_control && fc_read_ue(bits) != NO_DEBLOCKING) {
        fc_read_se(bits);
        fc_read_se(bits);
    }
    slice->coding.to_bit = bits->at_bit;
}

static bool read_start(fc_bit_reader *bits, const fc_parameter_sets *sets, bool scalable,
                       fc_slice *slice)
{
    uint32_t first_mb = fc_read_ue(bits);
    uint32_t type = fc_read_ue(bits) % 5;
    uint32_t pps_id = fc_read_ue(bits);
    const fc_pps *pps = pps_id < FC_MAX_PPS ? fc_parameter_sets_pps(sets, (int)pps_id) : NULL;
    const fc_sps *sps = pps ? fc_parameter_sets_sps(sets, scalable, pps->sps_id) : NULL;
    if (!sps || !sps->plain || pps->redundant_count || type > SLICE_I ||
        (type == SLICE_B && !fc_sps_may_reorder(sps)) ||
        first_mb >= (uint32_t)(sps->columns * sps->rows))
        return false;
    *slice = (fc_slice){.sps = sps,
                        .pps = pps,
                        .first_mb = (int)first_mb,
                        .intra = type == SLICE_I,
                        .bidirectional = type == SLICE_B};
    return true;
}

/* An Annex G header has the same fields as a plain one where, as in all that OpenH264 writes,
 * no_inter_layer_pred_flag and slice_header_restriction_flag are set. */
bool fc_slice_parse(const uint8_t *nal, size_t size, const fc_parameter_sets *sets, fc_slice *slice)
{
    if (!size || !fc_nal_is_slice(nal))
        return false;
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, nal, MIN(size, MAX_HEADER_BYTES));
    fc_bit_reader bits = {.data = raw->data, .size = raw->len};
    nal_header header = read_nal_header(&bits);
    if (!read_start(&bits, sets, header.scalable, slice))
        return false;
    skip_picture_identity(&bits, slice, header.idr);
    if (slice->bidirectional)
        read_b_prediction(&bits, slice);
    else if (!slice->intra)
        read_prediction(&bits, slice);
    if (header.reference)
        skip_marking(&bits, header.idr);
    read_coding(&bits, slice);
    slice->data_bit = slice->pps->cabac ? (bits.at_bit + 7) / 8 * 8 : bits.at_bit;
    return !bits.failed && slice->data_bit / 8 < raw->len;
}
