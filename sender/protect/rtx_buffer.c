#include "sender/protect/rtx_buffer.h"

static void forget_oldest(fc_rtx_buffer *rtx_buffer)
{
    g_clear_pointer(&rtx_buffer->packets[rtx_buffer->begin++ % FC_RTX_BUFFER_PACKETS], g_free);
}

void fc_rtx_buffer_add(fc_rtx_buffer *rtx_buffer, const fc_rtx_entry *packet)
{
    if (rtx_buffer->begin == rtx_buffer->end)
        rtx_buffer->begin = rtx_buffer->end = packet->sequence;
    g_assert(packet->sequence == rtx_buffer->end);
    if (rtx_buffer->end - rtx_buffer->begin == FC_RTX_BUFFER_PACKETS)
        forget_oldest(rtx_buffer);
    rtx_buffer->packets[rtx_buffer->end++ % FC_RTX_BUFFER_PACKETS] =
        g_memdup2(packet, sizeof *packet);
}

fc_rtx_entry *fc_rtx_buffer_get(const fc_rtx_buffer *rtx_buffer, int64_t sequence)
{
    return sequence >= rtx_buffer->begin && sequence < rtx_buffer->end
               ? rtx_buffer->packets[sequence % FC_RTX_BUFFER_PACKETS]
               : NULL;
}

void fc_rtx_buffer_forget(fc_rtx_buffer *rtx_buffer, int64_t deadline_us)
{
    while (rtx_buffer->begin < rtx_buffer->end &&
           fc_rtx_buffer_get(rtx_buffer, rtx_buffer->begin)->deadline_us < deadline_us)
        forget_oldest(rtx_buffer);
}

bool fc_rtx_buffer_make_fec(const fc_rtx_buffer *rtx_buffer, int packets, fc_layer layer,
                            int64_t first_frame, uint16_t row, fc_fec_packet *fec)
{
    *fec = (fc_fec_packet){0};
    for (int64_t at = MAX(rtx_buffer->begin, rtx_buffer->end - FC_FEC_SPAN); at < rtx_buffer->end;
         at++) {
        const fc_rtx_entry *packet = fc_rtx_buffer_get(rtx_buffer, at);
        bool earlier =
            packet->frame >= first_frame &&
            (layer < FC_LAYER_FGS1 ? packet->layer < FC_LAYER_FGS1 : packet->layer == layer);
        if (at < rtx_buffer->end - packets && !earlier)
            continue;
        if (!fec->size)
            fec->first_sequence = (uint16_t)at;
        fc_fec_cover(fec, row, &packet->rtp);
    }
    return fec->size > 0;
}
