#include "sender/encode/frame.h"

#include <string.h>

void fc_coded_frame_free(fc_coded_frame *frame)
{
    while (frame) {
        g_autofree fc_coded_frame *gone = frame;
        frame = gone->next;
        g_clear_pointer(&gone->units, g_array_unref);
        fc_picture_unref(gone->recon);
    }
}

uint8_t fc_coded_frame_b_pictures(const fc_coded_frame *frame)
{
    unsigned bits = 0;
    for (const fc_coded_frame *b = frame->next; !frame->later_distance && b && b->later_distance;
         b = b->next)
        bits |= 1U << (frame->number - b->number - 1);
    return (uint8_t)bits;
}

int64_t fc_coded_frame_first_need(const fc_coded_frame *frame)
{
    int64_t first = frame->number;
    for (const fc_coded_frame *b = frame->next; b && b->later_distance; b = b->next)
        first = MIN(first, b->number);
    return first;
}

fc_coded_frame *fc_coded_frame_shown_after(fc_coded_frame *first, int64_t number)
{
    fc_coded_frame *found = NULL;
    for (fc_coded_frame *frame = first; frame; frame = frame->next)
        if (frame->number > number && (!found || frame->number < found->number))
            found = frame;
    return found;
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
