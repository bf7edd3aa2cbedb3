#include "common/rtp/h264_summary.h"

#include "common/base/bits.h"
#include "common/rtp/h264.h"

enum { SLICE_TYPES = 5, B_SLICE = 1 };

static bool is_slice(int type)
{
    return type >= FC_NAL_SLICE && type <= FC_NAL_IDR;
}

/* `body` follows the unit's header. */
static void add_unit(fc_h264_summary *summary, int type, const uint8_t *body, size_t size,
                     bool leads)
{
    summary->has_sps |= type == FC_NAL_SPS;
    summary->has_slice |= is_slice(type);
    if ((type == FC_NAL_SLICE || type == FC_NAL_IDR) && !summary->starts_slice) {
        fc_bit_reader header = {.data = body, .size = size};
        summary->starts_picture = fc_read_ue(&header) == 0 && !header.failed;
        summary->b_slice = fc_read_ue(&header) % SLICE_TYPES == B_SLICE;
        summary->idr = type == FC_NAL_IDR;
        summary->starts_slice = true;
    }
    if (leads)
        summary->may_start_frame = is_slice(type) ? summary->starts_picture : type != 0;
}

fc_h264_summary fc_h264_summarise(const fc_rtp *rtp)
{
    fc_h264_summary summary = {.ends_unit = true};
    fc_reader reader = {.data = rtp->payload, .size = rtp->size};
    uint8_t header = fc_read_u8(&reader);
    if (fc_nal_type_of(&header) == FC_STAP_A) {
        for (bool leads = true; fc_reader_left(&reader); leads = false) {
            size_t size = fc_read_u16(&reader);
            const uint8_t *nal = fc_read_span(&reader, size);
            if (!nal || !size)
                break;
            add_unit(&summary, fc_nal_type_of(nal), nal + 1, size - 1, leads);
        }
        return summary;
    }
    bool starts = true;
    if (fc_nal_type_of(&header) == FC_FU_A) {
        header = fc_read_u8(&reader);
        starts = header & FC_FU_START;
        summary.ends_unit = header & FC_FU_END;
        summary.has_slice = is_slice(fc_nal_type_of(&header));
    }
    if (starts && !reader.failed)
        add_unit(&summary, fc_nal_type_of(&header), rtp->payload + reader.at,
                 fc_reader_left(&reader), true);
    return summary;
}
