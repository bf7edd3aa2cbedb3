#include "sender/protect/rtx.h"

/* The receiver heals a frame for up to 32 frames past its deadline. */
#define OLDEST_HEALED_FRAMES 28

/* The encoder keeps 16 pictures. Without RTX a frame is given up while there is time to select one
 * of them as reference; after that, only a key picture is left. */
#define KEPT_PICTURES 16
#define LAST_CALL_PICTURES 12

/* What each of those costs in frames' bytes, with the frames that are thrown away for it. */
#define RPS_COST_FRAMES 5.0
#define KEY_COST_FRAMES 12.0

#define MAX_MISSING (FC_MAX_NACKS * 17)

typedef struct {
    fc_rtx_entry *packets[MAX_MISSING];
    int count;
} missing_list;

static void add_missing(missing_list *missing, const fc_pacer *pacer, int64_t sequence,
                        const fc_situation *situation)
{
    fc_rtx_entry *packet = fc_rtx_buffer_get(&pacer->rtx_buffer, sequence);
    if (!packet || packet->queued || missing->count == MAX_MISSING)
        return;
    fc_packet_status status = fc_sent_history_status(pacer->transport.history, packet->place);
    bool overdue = situation->now_us - packet->sent_us > 2 * situation->rtt_us + 100 * FC_MS;
    /* The receiver repeats a request until it is met, so a copy on its way answers it. */
    if (status != FC_ARRIVED && (status != FC_IN_FLIGHT || packet->copies == 1 || overdue))
        missing->packets[missing->count++] = packet;
}

/* B pictures are sent after the frame that the receiver holds, though they come before it. */
static bool may_be_wanted(const fc_pacer *pacer, const fc_rtx_entry *packet)
{
    const fc_tracked_frame *frame = fc_dependency_tracker_find(&pacer->tracker, packet->frame);
    return packet->frame > pacer->tracker.held || (frame && frame->later_ref >= 0);
}

static void list_missing(missing_list *missing, const fc_pacer *pacer, const fc_rtcp *rtcp,
                         const fc_situation *situation)
{
    int64_t seen_end = fc_sent_history_reported_end(pacer->transport.history);
    for (int i = 0; i < rtcp->nack_count; i++) {
        int64_t first = fc_unwrap16(rtcp->nacks[i].sequence, pacer->rtx_buffer.end);
        for (uint32_t bits = 1U | (uint32_t)rtcp->nacks[i].following << 1; bits;
             bits >>= 1, first++) {
            if (bits & 1) {
                add_missing(missing, pacer, first, situation);
                seen_end = MAX(seen_end, first + 1);
            }
        }
    }
    /* The receiver cannot ask for what came after the last packet that it saw. */
    for (int64_t at = MAX(seen_end, pacer->rtx_buffer.begin); at < pacer->rtx_buffer.end; at++) {
        const fc_rtx_entry *packet = fc_rtx_buffer_get(&pacer->rtx_buffer, at);
        if (may_be_wanted(pacer, packet) &&
            fc_sent_history_status(pacer->transport.history, packet->place) == FC_LOST)
            add_missing(missing, pacer, at, situation);
    }
}

/* FEC follows its frame, so a loss is final only once a later frame is being reported. */
static bool fec_had_its_chance(const fc_pacer *pacer, const fc_rtx_entry *packet)
{
    int64_t seen = fc_sent_history_reported_end(pacer->transport.history) - 1;
    const fc_rtx_entry *latest = fc_rtx_buffer_get(&pacer->rtx_buffer, seen);
    const fc_tracked_frame *later =
        latest ? fc_dependency_tracker_find(&pacer->tracker, latest->frame) : NULL;
    return latest && (latest->frame > packet->frame ||
                      (later && later->later_ref >= 0 && latest->frame != packet->frame &&
                       latest->sequence > packet->sequence));
}

/* For how long after its deadline a frame is still repaired. */
static int64_t patience_us(const fc_situation *situation)
{
    return (situation->can_retransmit ? OLDEST_HEALED_FRAMES : LAST_CALL_PICTURES) *
           situation->frame_us;
}

/* While a black hole is only suspected, a packet keeps its chance until its deadline. */
static bool is_too_big(const fc_pacer *pacer, const fc_rtx_entry *packet, bool in_time)
{
    const fc_path_mtu *mtu = fc_sent_history_mtu(pacer->transport.history);
    double bytes =
        (double)packet->rtp.size + FC_RTX_OVERHEAD_BYTES + pacer->transport.overhead_bytes;
    return fc_path_mtu_exceeded(mtu, (int)lround(bytes)) && (mtu->too_big_bytes || !in_time);
}

static bool is_hopeless(const fc_pacer *pacer, const fc_tracked_frame *frame, double late_bytes,
                        const fc_situation *situation)
{
    const fc_tracked_frame *held = fc_dependency_tracker_find(&pacer->tracker, pacer->tracker.held);
    int64_t pictures =
        pacer->tracker.count - (held ? MIN(held->index, frame->index) : frame->index);
    double frame_bytes = fmin(situation->source.frame_bytes,
                              situation->link_kbps * 125 * (double)situation->frame_us / FC_SECOND);
    bool can_select = !situation->reorder_us && pictures < KEPT_PICTURES;
    return situation->now_us - frame->deadline_us > patience_us(situation) ||
           late_bytes > (can_select ? RPS_COST_FRAMES : KEY_COST_FRAMES) * frame_bytes;
}

/* Whether the FEC that is still on its way should rebuild so many missing packets, after the losses
 * that it will meet itself. It then comes sooner than a retransmission could. */
static bool fec_will_mend(const fc_pacer *pacer, const fc_rtx_entry *packet, int missing,
                          const fc_situation *situation)
{
    double fec = 0;
    int64_t end = 0;
    for (uint64_t back = 1; back <= MIN(pacer->fec_count, FC_REMEMBERED_FEC); back++) {
        const fc_sent_fec *sent = &pacer->sent_fec[(pacer->fec_count - back) % FC_REMEMBERED_FEC];
        if (fc_sent_history_status(pacer->transport.history, sent->place) != FC_IN_FLIGHT)
            break;
        if (sent->first <= packet->sequence && packet->sequence < sent->end) {
            fec++;
            end = MAX(end, sent->end);
        }
    }
    double video = (double)MAX(end - fc_sent_history_reported_end(pacer->transport.history), 0);
    double losses = situation->loss * (video + fec);
    return fec >= missing + losses + 0.5 * sqrt(losses * (2 * situation->burst - 1));
}

void fc_rtx_on_feedback(fc_pacer *pacer, const fc_rtcp *rtcp, const fc_situation *situation)
{
    fc_dependency_tracker *tracker = &pacer->tracker;
    if (rtcp->has_report && rtcp->report.holds)
        fc_dependency_tracker_set_held(tracker,
                                       fc_unwrap32(rtcp->report.held_frame, tracker->newest));
    /* After an outage, the packets that the receiver lacks are gone from the RTX buffer too. */
    if (rtcp->has_report && situation->can_refresh)
        fc_dependency_tracker_expire(tracker, situation->now_us - situation->rtt_us -
                                                  situation->queue_us - patience_us(situation));
    if (rtcp->picture_lost && !rtcp->report.holds)
        tracker->held = -1;
    if (rtcp->picture_lost && (tracker->held < 0 || !situation->can_retransmit))
        fc_dependency_tracker_give_up_all(tracker, situation->now_us - situation->rtt_us);

    missing_list missing = {.count = 0};
    list_missing(&missing, pacer, rtcp, situation);
    int64_t arrival_us = situation->now_us + situation->transit_us + situation->queue_us;
    double late_bytes = 0;
    for (int i = 0; i < missing.count; i++) {
        const fc_rtx_entry *packet = missing.packets[i];
        const fc_tracked_frame *frame = fc_dependency_tracker_find(tracker, packet->frame);
        if (frame && !frame->lost && !frame->leaf && packet->layer < FC_LAYER_FGS1 &&
            packet->deadline_us < arrival_us)
            late_bytes += (double)packet->rtp.size;
    }

    for (int i = 0; i < missing.count; i++) {
        fc_rtx_entry *packet = missing.packets[i];
        const fc_tracked_frame *frame = fc_dependency_tracker_find(tracker, packet->frame);
        bool in_time = arrival_us <= packet->deadline_us;
        bool refines = packet->layer >= FC_LAYER_FGS1;
        if (refines && !(in_time && situation->can_retransmit) && fec_had_its_chance(pacer, packet))
            fc_dependency_tracker_give_up_refinement(tracker, packet->frame,
                                                     packet->rtp.tag.temporal_level);
        if (!frame || (frame->lost && situation->can_refresh) || (refines && !in_time))
            continue;
        if (!in_time && fec_will_mend(pacer, packet, missing.count, situation))
            continue;
        if (is_too_big(pacer, packet, in_time)) {
            if (!refines)
                fc_dependency_tracker_give_up(tracker, frame->number);
        } else if (!situation->can_retransmit) {
            if (!refines && fec_had_its_chance(pacer, packet))
                fc_dependency_tracker_give_up(tracker, frame->number);
        } else if (!in_time && situation->can_refresh &&
                   is_hopeless(pacer, frame, late_bytes, situation)) {
            fc_dependency_tracker_give_up(tracker, frame->number);
        } else if (fc_dependency_tracker_is_needed(tracker, frame->number, arrival_us)) {
            fc_pacer_retransmit(pacer, packet);
        }
    }
}
