#include "sender/encode/frame.h"

#include <string.h>

void fc_coded_frame_free(fc_coded_frame *frame)
{
    if (!frame)
        return;
    g_clear_pointer(&frame->units, g_array_unref);
    fc_picture_unref(frame->recon);
    g_free(frame);
}

static int by_part(const void *a, const void *b)
{
    return (int)((const fc_unit *)a)->part - (int)((const fc_unit *)b)->part;
}

void fc_coded_frame_arrange(fc_coded_frame *frame)
{
    g_array_sort(frame->units, by_part); /* which is stable */
    memset(frame->bytes, 0, sizeof frame->bytes);
    for (guint i = 0; i < frame->units->len; i++) {
        const fc_unit *unit = &g_array_index(frame->units, fc_unit, i);
        frame->bytes[unit->part] += g_bytes_get_size(unit->bytes);
    }
}
