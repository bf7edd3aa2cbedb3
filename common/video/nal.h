/* H.264's coded units: NAL units. */
#pragma once

#include "common/video/unit.h"

typedef enum {
    FC_NAL_SLICE = 1,
    FC_NAL_IDR = 5,
    FC_NAL_SEI = 6,
    FC_NAL_SPS = 7,
    FC_NAL_PPS = 8,
    FC_NAL_FILLER = 12,
    FC_NAL_PREFIX = 14,
    FC_NAL_SUBSET_SPS = 15,
    FC_NAL_SVC_SLICE = 20,
    FC_NAL_FGS = 22,         /* ours, in a reserved type that third-party decoders ignore */
    FC_NAL_REDUCED_REF = 23, /* likewise */
} fc_nal_type;

static inline int fc_nal_type_of(const uint8_t *nal)
{
    return nal[0] & 0x1f;
}

/* Adds emulation prevention bytes, or removes them, while appending to `out`. */
void fc_nal_escape(GByteArray *out, const uint8_t *raw, size_t size);
void fc_nal_unescape(GByteArray *out, const uint8_t *escaped, size_t size);

/* Appends the NAL units with start codes. */
void fc_nals_to_annex_b(GByteArray *out, const GArray *units);
