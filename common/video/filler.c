#include "common/video/filler.h"

#include <string.h>

#include "common/video/nal.h"

static const uint8_t filler_start[] = {0, 0, 0, 1, FC_NAL_FILLER};
#define START_CODE_BYTES (sizeof filler_start - 1)

static size_t find(const uint8_t *data, size_t size, size_t from, size_t matched_bytes)
{
    const uint8_t *found =
        from < size ? memmem(data + from, size - from, filler_start, matched_bytes) : NULL;
    return found ? (size_t)(found - data) : size;
}

size_t fc_filler_find(const uint8_t *data, size_t size)
{
    return find(data, size, 0, sizeof filler_start);
}

/* Gives the place for a filler, or 0. */
static size_t place_filler(const uint8_t *data, size_t size)
{
    size_t slice_end = 0;
    int known = 0, unknown = 0;
    for (size_t at = 0; at + START_CODE_BYTES < MIN(size, FC_PROBE_BYTES);) {
        int type = fc_nal_type_of(data + at + START_CODE_BYTES);
        known += type == FC_NAL_SPS || type == FC_NAL_PPS || type == FC_NAL_IDR;
        unknown += type >= FC_NAL_PREFIX;
        at = find(data, size, at + START_CODE_BYTES, START_CODE_BYTES);
        if (type == FC_NAL_IDR && !slice_end)
            slice_end = at;
    }
    /* The last slice counts only if its header is in view too. */
    bool needed = unknown > 0 && (size < FC_PROBE_BYTES || unknown >= known - 1);
    return needed && slice_end < FC_PROBE_BYTES ? slice_end : 0;
}

GBytes *fc_filler_add(GBytes *frame)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(frame, &size);
    size_t at = place_filler(data, size);
    if (!at)
        return g_bytes_ref(frame);
    uint8_t *filled = g_malloc(size + FC_FILLER_BYTES);
    memcpy(filled, data, at);
    memset(filled + at, 0xff, FC_FILLER_BYTES);
    memcpy(filled + at, filler_start, sizeof filler_start);
    filled[at + FC_FILLER_BYTES - 1] = 0x80; /* the stop bit */
    memcpy(filled + at + FC_FILLER_BYTES, data + at, size - at);
    return g_bytes_new_take(filled, size + FC_FILLER_BYTES);
}
