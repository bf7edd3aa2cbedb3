#include "sender/protect/flight.h"

#include "common/base/reorder.h"
#include "common/rtp/rtcp.h"

/* Reports repeat their news, so only a gap of several leaves arrivals untold. */
#define TRUSTED_GAP_REPORTS 4
#define SHORT_TICKS_PER_SECOND 65536

struct fc_flight_log {
    uint32_t ssrc;
    int64_t first_sequence;
    int64_t count, settled;
    int64_t newest_arrived; /* a place, or -1 */
    int64_t untold_end;     /* before this place, silence about a packet means nothing */
    int64_t reported_end;
    int64_t report_us;
    double report_gap_us;
    fc_reorder reorder;
    struct {
        int64_t next_sequence;
        int64_t place[FC_FLIGHT_PACKETS];
    } streams[FC_STREAM_COUNT];
    fc_flight flights[FC_FLIGHT_PACKETS];
};

fc_flight_log *fc_flight_log_new(uint32_t ssrc, int64_t first_sequence)
{
    fc_flight_log *log = g_new0(fc_flight_log, 1);
    log->ssrc = ssrc;
    log->first_sequence = log->reported_end = first_sequence;
    log->newest_arrived = -1;
    log->report_gap_us = 20 * FC_MS;
    for (int i = 0; i < FC_STREAM_COUNT; i++)
        log->streams[i].next_sequence = first_sequence;
    return log;
}

void fc_flight_log_free(fc_flight_log *log)
{
    g_free(log);
}

static fc_flight *at(const fc_flight_log *log, int64_t place)
{
    bool kept = place >= MAX(log->count - FC_FLIGHT_PACKETS, 0) && place < log->count;
    return kept ? (fc_flight *)&log->flights[place % FC_FLIGHT_PACKETS] : NULL;
}

int64_t fc_flight_next_sequence(const fc_flight_log *log, fc_stream stream)
{
    return log->streams[stream].next_sequence;
}

int64_t fc_flight_add(fc_flight_log *log, fc_stream stream, const fc_flight *flight)
{
    int64_t place = log->count++;
    log->streams[stream].place[log->streams[stream].next_sequence++ % FC_FLIGHT_PACKETS] = place;
    *at(log, place) = *flight;
    log->settled = MAX(log->settled, log->count - FC_FLIGHT_PACKETS);
    return place;
}

/* Gives the place of the newest packet that the block newly shows to have arrived, or -1. */
static int64_t read_block(fc_flight_log *log, int64_t now_us, int64_t report_us,
                          const fc_arrival_block *block)
{
    uint32_t stream = block->ssrc - log->ssrc;
    if (stream >= FC_STREAM_COUNT)
        return -1;
    int64_t next = log->streams[stream].next_sequence;
    int64_t first = fc_unwrap16(block->first_sequence, next);
    int64_t end = MIN(first + block->count, next);
    int64_t newest = -1;
    const fc_flight *leader = at(log, log->newest_arrived);
    for (int64_t sequence = MAX(first, MAX(log->first_sequence, next - FC_FLIGHT_PACKETS));
         sequence < end; sequence++) {
        int64_t place = log->streams[stream].place[sequence % FC_FLIGHT_PACKETS];
        fc_flight *flight = at(log, place);
        if (!flight || flight->fate == FC_ARRIVED)
            continue;
        int32_t age_us = block->age_us[sequence - first];
        flight->fate = age_us == FC_NOT_ARRIVED ? FC_LOST : FC_ARRIVED;
        if (flight->fate == FC_LOST)
            continue;
        flight->arrived_us = report_us - age_us;
        newest = place;
        if (leader && place < log->newest_arrived)
            fc_reorder_note(&log->reorder, now_us, leader->sent_us - flight->sent_us);
    }
    if (stream == FC_STREAM_VIDEO)
        log->reported_end = MAX(log->reported_end, end);
    return newest;
}

int64_t fc_flight_on_report(fc_flight_log *log, int64_t now_us, int64_t offset_us,
                            const fc_arrivals *arrivals)
{
    int64_t near_us = MAX(now_us + offset_us, 0);
    int32_t ticks = (int32_t)(arrivals->report_time - fc_ntp_short(near_us));
    int64_t report_us = near_us + ticks * FC_SECOND / SHORT_TICKS_PER_SECOND;
    int64_t newest = -1;
    for (int i = 0; i < arrivals->block_count; i++) {
        int64_t place = read_block(log, now_us, report_us, &arrivals->blocks[i]);
        newest = MAX(newest, place);
    }

    double gap_us = fmax((double)(report_us - log->report_us), 0);
    double trusted_us = TRUSTED_GAP_REPORTS * log->report_gap_us;
    if (log->report_us && gap_us > trusted_us)
        log->untold_end = MAX(log->untold_end, newest);
    log->report_gap_us += (fmin(gap_us, trusted_us) - log->report_gap_us) / 16;
    log->report_us = MAX(log->report_us, report_us);
    if (newest <= log->newest_arrived)
        return -1;
    log->newest_arrived = newest;
    const fc_flight *flight = at(log, newest);
    return MAX(now_us - flight->sent_us - (report_us - flight->arrived_us), 0);
}

bool fc_flight_settle(fc_flight_log *log, int64_t now_us, fc_flight *flight)
{
    if (log->settled > log->newest_arrived)
        return false;
    fc_flight *next = at(log, log->settled);
    int64_t overtaken_us = at(log, log->newest_arrived)->sent_us - next->sent_us;
    if (next->fate != FC_ARRIVED && overtaken_us < fc_reorder_allowance_us(&log->reorder, now_us))
        return false;
    /* A stream's report ends at its last arrival, so it is silent about losses after that. */
    if (next->fate == FC_FLYING)
        next->fate = log->settled < log->untold_end ? FC_UNREPORTED : FC_LOST;
    log->settled++;
    *flight = *next;
    return true;
}

fc_flight_fate fc_flight_fate_of(const fc_flight_log *log, int64_t place)
{
    const fc_flight *flight = at(log, place);
    if (!flight)
        return FC_UNREPORTED;
    return place < log->settled || flight->fate == FC_ARRIVED ? flight->fate : FC_FLYING;
}

int64_t fc_flight_reported_end(const fc_flight_log *log)
{
    return log->reported_end;
}

const fc_flight *fc_flight_unanswered(const fc_flight_log *log, int64_t index)
{
    return at(log, MAX(log->newest_arrived + 1, log->count - FC_FLIGHT_PACKETS) + index);
}
