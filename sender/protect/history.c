#include "sender/protect/history.h"

static void forget_oldest(fc_history *history)
{
    g_clear_pointer(&history->packets[history->begin++ % FC_HISTORY_PACKETS], g_free);
}

void fc_history_add(fc_history *history, const fc_sent_packet *packet)
{
    if (history->begin == history->end)
        history->begin = history->end = packet->sequence;
    g_assert(packet->sequence == history->end);
    if (history->end - history->begin == FC_HISTORY_PACKETS)
        forget_oldest(history);
    history->packets[history->end++ % FC_HISTORY_PACKETS] = g_memdup2(packet, sizeof *packet);
}

fc_sent_packet *fc_history_get(const fc_history *history, int64_t sequence)
{
    return sequence >= history->begin && sequence < history->end
               ? history->packets[sequence % FC_HISTORY_PACKETS]
               : NULL;
}

void fc_history_forget(fc_history *history, int64_t deadline_us)
{
    while (history->begin < history->end &&
           fc_history_get(history, history->begin)->deadline_us < deadline_us)
        forget_oldest(history);
}

bool fc_history_make_parity(const fc_history *history, int packets, int64_t first_frame,
                            uint16_t row, fc_parity *parity)
{
    *parity = (fc_parity){0};
    for (int64_t at = MAX(history->begin, history->end - FC_PARITY_SPAN); at < history->end; at++) {
        const fc_sent_packet *packet = fc_history_get(history, at);
        bool earlier = packet->frame >= first_frame && packet->layer < FC_LAYER_FGS1;
        if (at < history->end - packets && !earlier)
            continue;
        if (!parity->size)
            parity->first_sequence = (uint16_t)at;
        fc_parity_cover(parity, row, &packet->rtp);
    }
    return parity->size > 0;
}
