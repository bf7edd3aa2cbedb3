#include "sender/estimate/sent_history.h"

#include "common/base/reorder.h"
#include "common/packet/tx_vector.h"
#include "common/rtp/rtcp.h"

#define SHORT_TICKS_PER_SECOND 65536

struct fc_sent_history {
    uint32_t ssrc;
    int64_t first_sequence;
    int64_t count, settled;
    int64_t newest_arrived;                      /* a place, or -1 */
    int64_t arrived_end[FC_MAX_SPATIAL_STREAMS]; /* one past it, on each stream of the radio */
    int64_t untold_end; /* before this place, silence about a packet means nothing */
    bool news_was_lost; /* since a report last had any */
    fc_reorder reorder;
    fc_path_mtu mtu;
    struct {
        int64_t next_sequence, reported_end;
        int64_t place[FC_SENT_HISTORY_PACKETS];
    } streams[FC_RTP_STREAM_COUNT];
    fc_sent_packet packets[FC_SENT_HISTORY_PACKETS];
};

fc_sent_history *fc_sent_history_new(uint32_t ssrc, int64_t first_sequence)
{
    fc_sent_history *history = g_new0(fc_sent_history, 1);
    history->ssrc = ssrc;
    history->first_sequence = first_sequence;
    history->newest_arrived = -1;
    for (int i = 0; i < FC_RTP_STREAM_COUNT; i++)
        history->streams[i].next_sequence = history->streams[i].reported_end = first_sequence;
    return history;
}

void fc_sent_history_free(fc_sent_history *history)
{
    g_free(history);
}

static fc_sent_packet *at(const fc_sent_history *history, int64_t place)
{
    bool kept = place >= MAX(history->count - FC_SENT_HISTORY_PACKETS, 0) && place < history->count;
    return kept ? (fc_sent_packet *)&history->packets[place % FC_SENT_HISTORY_PACKETS] : NULL;
}

int64_t fc_sent_history_next_sequence(const fc_sent_history *history, fc_rtp_stream stream)
{
    return history->streams[stream].next_sequence;
}

int64_t fc_sent_history_add(fc_sent_history *history, fc_rtp_stream stream,
                            const fc_sent_packet *sent)
{
    int64_t place = history->count++;
    history->streams[stream]
        .place[history->streams[stream].next_sequence++ % FC_SENT_HISTORY_PACKETS] = place;
    *at(history, place) = *sent;
    history->settled = MAX(history->settled, history->count - FC_SENT_HISTORY_PACKETS);
    return place;
}

/* Gives the place of the newest packet that the block newly shows to have arrived, or -1. */
static int64_t read_block(fc_sent_history *history, int64_t now_us, int64_t report_us,
                          const fc_arrival_block *block)
{
    uint32_t stream = block->ssrc - history->ssrc;
    if (stream >= FC_RTP_STREAM_COUNT)
        return -1;
    int64_t next = history->streams[stream].next_sequence;
    int64_t first = fc_unwrap16(block->first_sequence, next);
    int64_t end = MIN(first + block->count, next);
    int64_t newest = -1;
    const fc_sent_packet *leader = at(history, history->newest_arrived);
    for (int64_t sequence =
             MAX(first, MAX(history->first_sequence, next - FC_SENT_HISTORY_PACKETS));
         sequence < end; sequence++) {
        int64_t place = history->streams[stream].place[sequence % FC_SENT_HISTORY_PACKETS];
        fc_sent_packet *sent = at(history, place);
        if (!sent || sent->status == FC_ARRIVED)
            continue;
        int32_t age_us = block->age_us[sequence - first];
        sent->status = age_us == FC_NOT_ARRIVED ? FC_LOST : FC_ARRIVED;
        if (sent->status == FC_LOST)
            continue;
        sent->arrived_us = report_us - age_us;
        newest = place;
        int64_t *arrived_end = &history->arrived_end[sent->spatial_stream];
        *arrived_end = MAX(*arrived_end, place + 1);
        if (leader && place < history->newest_arrived)
            fc_reorder_note(&history->reorder, now_us, leader->sent_us - sent->sent_us);
    }
    int64_t *reported_end = &history->streams[stream].reported_end;
    history->news_was_lost |= first > *reported_end;
    *reported_end = MAX(*reported_end, end);
    return newest;
}

void fc_sent_history_on_lost_news(fc_sent_history *history)
{
    history->news_was_lost = true;
}

int64_t fc_sent_history_on_report(fc_sent_history *history, int64_t now_us, int64_t offset_us,
                                  const fc_arrivals *arrivals)
{
    int64_t near_us = MAX(now_us + offset_us, 0);
    int32_t ticks = (int32_t)(arrivals->report_time - fc_ntp_short(near_us));
    int64_t report_us = near_us + ticks * FC_SECOND / SHORT_TICKS_PER_SECOND;
    int64_t newest = -1;
    for (int i = 0; i < arrivals->block_count; i++) {
        int64_t place = read_block(history, now_us, report_us, &arrivals->blocks[i]);
        newest = MAX(newest, place);
    }

    if (newest <= history->newest_arrived)
        return -1;
    if (history->news_was_lost)
        history->untold_end = newest;
    history->news_was_lost = false;
    history->newest_arrived = newest;
    const fc_sent_packet *sent = at(history, newest);
    return MAX(now_us - sent->sent_us - (report_us - sent->arrived_us), 0);
}

bool fc_sent_history_settle(fc_sent_history *history, int64_t now_us, fc_sent_packet *sent)
{
    if (history->settled > history->newest_arrived)
        return false;
    fc_sent_packet *next = at(history, history->settled);
    int64_t overtaken_us = at(history, history->newest_arrived)->sent_us - next->sent_us;
    /* The radio's streams run side by side, so one that is retrying falls behind the others. */
    if (history->arrived_end[next->spatial_stream] <= history->settled)
        overtaken_us -= (int64_t)next->air_us * (next->retries + 1);
    if (next->status != FC_ARRIVED &&
        overtaken_us < fc_reorder_allowance_us(&history->reorder, now_us))
        return false;
    /* A stream's report ends at its last arrival, so it is silent about losses after that. */
    if (next->status == FC_IN_FLIGHT)
        next->status = history->settled < history->untold_end ? FC_UNREPORTED : FC_LOST;
    history->settled++;
    *sent = *next;
    sent->maybe_too_big = sent->status != FC_UNREPORTED &&
                          fc_path_mtu_on_packet(&history->mtu, sent->sent_us, sent->bytes,
                                                sent->status == FC_ARRIVED);
    if (sent->maybe_too_big)
        sent->status = FC_UNREPORTED;
    return true;
}

fc_path_mtu *fc_sent_history_mtu(fc_sent_history *history)
{
    return &history->mtu;
}

int64_t fc_sent_history_count(const fc_sent_history *history)
{
    return history->count;
}

const fc_sent_packet *fc_sent_history_settled(const fc_sent_history *history, int64_t place)
{
    return place < history->settled ? at(history, place) : NULL;
}

fc_sent_packet *fc_sent_history_unsettled(fc_sent_history *history, int64_t index)
{
    return at(history, history->settled + index);
}

fc_packet_status fc_sent_history_status(const fc_sent_history *history, int64_t place)
{
    const fc_sent_packet *sent = at(history, place);
    if (!sent)
        return FC_UNREPORTED;
    return place < history->settled || sent->status == FC_ARRIVED ? sent->status : FC_IN_FLIGHT;
}

double fc_sent_history_first_kbps(const fc_sent_history *history, int packets)
{
    enum { LEAST_ARRIVALS = 3 };
    int64_t first_us = INT64_MAX, last_us = INT64_MIN;
    int arrivals = 0;
    double bytes = 0;
    for (int place = 0; place < packets; place++) {
        const fc_sent_packet *sent = at(history, place);
        if (!sent || sent->status != FC_ARRIVED)
            continue;
        bytes += arrivals++ ? sent->bytes : 0;
        first_us = MIN(first_us, sent->arrived_us - sent->air_us);
        last_us = MAX(last_us, sent->arrived_us - sent->air_us);
    }
    return arrivals < LEAST_ARRIVALS || last_us == first_us
               ? INFINITY
               : bytes * 8 * FC_MS / (double)(last_us - first_us);
}

int64_t fc_sent_history_reported_end(const fc_sent_history *history)
{
    return history->streams[FC_RTP_VIDEO].reported_end;
}

const fc_sent_packet *fc_sent_history_unanswered(const fc_sent_history *history, int64_t index)
{
    return at(history,
              MAX(history->newest_arrived + 1, history->count - FC_SENT_HISTORY_PACKETS) + index);
}
