#include "sender/protect/repair.h"

/* The encoder keeps 16 pictures, and the receiver heals frames for a limited time. */
#define OLDEST_REPAIRED_FRAMES 12

/* Stepping back costs about this many frames' bytes. */
#define STEP_BACK_FRAMES 2.0

#define MAX_MISSING (FC_MAX_NACKS * 17)

typedef struct {
    fc_sent_packet *packets[MAX_MISSING];
    int count;
} missing_list;

static void add_missing(missing_list *missing, const fc_outbox *outbox, int64_t sequence,
                        const fc_situation *situation)
{
    fc_sent_packet *packet = fc_history_get(&outbox->history, sequence);
    if (!packet || packet->queued || missing->count == MAX_MISSING)
        return;
    fc_flight_fate fate = fc_flight_fate_of(outbox->uplink.flights, packet->flight);
    bool overdue = situation->now_us - packet->sent_us > 2 * situation->rtt_us + 100 * FC_MS;
    /* The receiver repeats a request until it is met, so a copy on its way answers it. */
    if (fate != FC_ARRIVED && (fate != FC_FLYING || packet->copies == 1 || overdue))
        missing->packets[missing->count++] = packet;
}

static void list_missing(missing_list *missing, const fc_outbox *outbox, const fc_rtcp *rtcp,
                         const fc_situation *situation)
{
    int64_t seen_end = fc_flight_reported_end(outbox->uplink.flights);
    for (int i = 0; i < rtcp->nack_count; i++) {
        int64_t first = fc_unwrap16(rtcp->nacks[i].sequence, outbox->history.end);
        for (uint32_t bits = 1U | (uint32_t)rtcp->nacks[i].following << 1; bits;
             bits >>= 1, first++) {
            if (bits & 1) {
                add_missing(missing, outbox, first, situation);
                seen_end = MAX(seen_end, first + 1);
            }
        }
    }
    /* The receiver cannot ask for what came after the last packet that it saw. */
    for (int64_t at = MAX(seen_end, outbox->history.begin); at < outbox->history.end; at++) {
        const fc_sent_packet *packet = fc_history_get(&outbox->history, at);
        if (packet->frame > outbox->ledger.held &&
            fc_flight_fate_of(outbox->uplink.flights, packet->flight) == FC_LOST)
            add_missing(missing, outbox, at, situation);
    }
}

/* Parity follows its frame, so a loss is final only once a later frame is being reported. */
static bool parity_had_its_chance(const fc_outbox *outbox, const fc_sent_packet *packet)
{
    int64_t seen = fc_flight_reported_end(outbox->uplink.flights) - 1;
    const fc_sent_packet *latest = fc_history_get(&outbox->history, seen);
    return latest && latest->frame > packet->frame;
}

static bool is_hopeless(const fc_outbox *outbox, const fc_ledger_frame *frame, double late_bytes,
                        const fc_situation *situation)
{
    return outbox->ledger.count - frame->index > OLDEST_REPAIRED_FRAMES ||
           situation->now_us - frame->deadline_us > OLDEST_REPAIRED_FRAMES * situation->frame_us ||
           late_bytes > STEP_BACK_FRAMES * situation->source.frame_bytes;
}

void fc_repair_on_feedback(fc_outbox *outbox, const fc_rtcp *rtcp, const fc_situation *situation)
{
    fc_ledger *ledger = &outbox->ledger;
    if (rtcp->has_report && rtcp->report.holds)
        fc_ledger_set_held(ledger, rtcp->report.held_frame);
    /* After an outage, the packets that the receiver lacks are gone from the history too. */
    if (rtcp->has_report && situation->can_refresh)
        fc_ledger_expire(ledger, situation->now_us - situation->rtt_us - situation->queue_us -
                                     OLDEST_REPAIRED_FRAMES * situation->frame_us);
    if (rtcp->picture_lost && !rtcp->report.holds)
        ledger->held = -1;
    if (rtcp->picture_lost)
        fc_ledger_give_up_all(ledger, situation->now_us - situation->rtt_us);

    missing_list missing = {.count = 0};
    list_missing(&missing, outbox, rtcp, situation);
    int64_t arrival_us = situation->now_us + situation->transit_us + situation->queue_us;
    double late_bytes = 0;
    for (int i = 0; i < missing.count; i++) {
        const fc_sent_packet *packet = missing.packets[i];
        const fc_ledger_frame *frame = fc_ledger_find(ledger, packet->frame);
        if (frame && !frame->lost && !frame->leaf && packet->layer < FC_LAYER_FGS1 &&
            packet->deadline_us < arrival_us)
            late_bytes += (double)packet->rtp.size;
    }

    for (int i = 0; i < missing.count; i++) {
        fc_sent_packet *packet = missing.packets[i];
        const fc_ledger_frame *frame = fc_ledger_find(ledger, packet->frame);
        bool in_time = arrival_us <= packet->deadline_us;
        bool refines = packet->layer >= FC_LAYER_FGS1;
        if (!frame || (frame->lost && situation->can_refresh) || (refines && !in_time))
            continue;
        if (!situation->can_resend) {
            if (!refines && parity_had_its_chance(outbox, packet))
                fc_ledger_give_up(ledger, frame->number);
        } else if (!in_time && situation->can_refresh &&
                   is_hopeless(outbox, frame, late_bytes, situation)) {
            fc_ledger_give_up(ledger, frame->number);
        } else if (fc_ledger_is_needed(ledger, frame->number, arrival_us)) {
            fc_outbox_resend(outbox, packet);
        }
    }
}
