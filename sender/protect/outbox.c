#include "sender/protect/outbox.h"

#include "common/rtp/h264.h"

#define BLOCK_PACKETS 64

/* A late timer may catch up by this much, in one burst. */
#define PACING_CREDIT_US (2 * FC_MS)

/* A reference that would come this long after its deadline is replaced, not sent. */
#define HOPELESS_US (400 * FC_MS)

#define HISTORY_US (1500 * FC_MS)

typedef struct {
    int64_t frame;
    int64_t deadline_us;
    fc_layer layer;
    bool disposable;   /* no frame predicts from it */
    int block_packets; /* not 0 for parity, which is made as it leaves */
    fc_rtp rtp;        /* for parity, only the size that it will about have */
} item;

void fc_outbox_clear(fc_outbox *outbox)
{
    g_queue_clear_full(&outbox->waiting, g_free);
    g_queue_clear_full(&outbox->resends, g_free);
    fc_history_forget(&outbox->history, FC_NEVER);
    fc_ledger_reset(&outbox->ledger);
}

/* What a layer is owed carries over, so that small frames get their share on average. Key pictures
 * are too rare for that. */
static int parity_count(fc_outbox *outbox, const fc_plan *plan, fc_layer layer, guint packets)
{
    double wanted = plan->layer[layer].parity * packets;
    if (layer == FC_LAYER_KEY)
        return (int)ceil(wanted);
    bool pooled = plan->parity_span > 1 && layer < FC_LAYER_FGS1;
    double *credit = &outbox->parity_credit[pooled ? FC_LAYER_T0 : layer];
    int count = (int)floor(*credit + wanted + 0.5);
    *credit += wanted - count;
    return count;
}

static void add_block(fc_outbox *outbox, item entry, const fc_rtp *packets, guint count,
                      const fc_plan *plan)
{
    size_t longest = 0;
    for (guint i = 0; i < count; i++) {
        uint32_t timestamp = entry.rtp.timestamp;
        entry.rtp = packets[i];
        entry.rtp.timestamp = timestamp;
        longest = MAX(longest, packets[i].size);
        g_queue_push_tail(&outbox->waiting, g_memdup2(&entry, sizeof entry));
    }
    entry.block_packets = (int)count;
    entry.rtp.size = longest;
    for (int i = parity_count(outbox, plan, entry.layer, count); i > 0; i--)
        g_queue_push_tail(&outbox->waiting, g_memdup2(&entry, sizeof entry));
}

void fc_outbox_add_frame(fc_outbox *outbox, const fc_coded_frame *frame, uint32_t timestamp,
                         int64_t deadline_us, const fc_plan *plan)
{
    bool key = frame->parent < 0;
    bool leaf = frame->temporal_level > 0 && frame->temporal_level >= plan->temporal_layers - 1;
    fc_ledger_add(&outbox->ledger, frame, deadline_us, leaf);
    fc_tag tag = {.temporal_level = frame->temporal_level,
                  .parent_distance =
                      key ? 0 : (uint16_t)MIN(frame->number - frame->parent, UINT16_MAX)};
    g_autoptr(GArray) packets = fc_h264_packetize(frame->nals, (size_t)plan->payload_bytes, tag);
    if (outbox->waiting.length + packets->len > FC_OUTBOX_PACKETS) {
        outbox->shed_packets += packets->len;
        fc_ledger_give_up(&outbox->ledger, frame->number);
        return;
    }
    const fc_rtp *rtp = (const fc_rtp *)packets->data;
    for (guint first = 0, end = 0; first < packets->len; first = end) {
        while (!rtp[end++].tag.last)
            continue;
        fc_part part = rtp[first].tag.part;
        item entry = {.frame = frame->number,
                      .deadline_us = deadline_us,
                      .layer = fc_layer_of(part, key, frame->temporal_level),
                      .disposable = leaf || part >= FC_PART_FGS1,
                      .rtp.timestamp = timestamp};
        for (guint blocks = (end - first + BLOCK_PACKETS - 1) / BLOCK_PACKETS; blocks; blocks--) {
            guint count = (end - first) / blocks;
            add_block(outbox, entry, rtp + first, count, plan);
            first += count;
        }
    }
}

void fc_outbox_resend(fc_outbox *outbox, fc_sent_packet *packet)
{
    packet->queued++;
    g_queue_push_tail(&outbox->resends, g_memdup2(&packet->sequence, sizeof packet->sequence));
}

typedef struct {
    double bytes;
    double air_us[FC_MAX_STREAMS];
} backlog;

static void count_packet(const fc_uplink *uplink, const fc_protection *protection, size_t size,
                         backlog *sum)
{
    const fc_phy_spec *phy = &uplink->link->phy;
    size_t bytes = size + (size_t)uplink->overhead_bytes;
    double air_us = fc_phy_air_time_us(phy, &protection->tx, bytes) * fmax(protection->attempts, 1);
    int streams = fc_phy_stream_count(phy);
    sum->bytes += (double)bytes;
    for (int i = 0; i < streams; i++)
        sum->air_us[i] +=
            protection->own_stream ? air_us * (i == protection->tx.stream) : air_us / streams;
}

int64_t fc_outbox_backlog_us(const fc_outbox *outbox, int64_t now_us, const fc_plan *plan,
                             double path_kbps)
{
    const fc_uplink *uplink = &outbox->uplink;
    backlog sum = {0};
    for (const GList *link = outbox->waiting.head; link; link = link->next) {
        const item *entry = link->data;
        count_packet(uplink, &plan->layer[entry->layer], entry->rtp.size, &sum);
    }
    for (const GList *link = outbox->resends.head; link; link = link->next) {
        const fc_sent_packet *packet = fc_history_get(&outbox->history, *(int64_t *)link->data);
        count_packet(uplink, &plan->resend, packet ? packet->rtp.size : 0, &sum);
    }
    double longest_us = sum.bytes * 8 * FC_MS / path_kbps;
    for (int i = 0; i < FC_MAX_STREAMS; i++) {
        double booked_us = (double)MAX(uplink->air_free_us[i] - now_us, 0);
        longest_us = fmax(longest_us, booked_us + sum.air_us[i] * 100 / uplink->link->air_percent);
    }
    return (int64_t)longest_us;
}

static void drop_item(fc_outbox *outbox, GList *link)
{
    item *entry = link->data;
    if (!entry->block_packets) {
        outbox->shed_packets++;
        if (entry->layer < FC_LAYER_FGS1)
            fc_ledger_give_up(&outbox->ledger, entry->frame);
    }
    g_free(entry);
    g_queue_delete_link(&outbox->waiting, link);
}

/* Drops a frame's layer from this packet on, with its parity and all that builds on it. */
static void drop_from(fc_outbox *outbox, GList *link)
{
    int64_t frame = ((item *)link->data)->frame;
    while (link && ((item *)link->data)->frame == frame) {
        GList *next = link->next;
        drop_item(outbox, link);
        link = next;
    }
}

static bool starts_frame(const item *entry)
{
    return !entry->block_packets && entry->rtp.tag.first && entry->rtp.tag.part == FC_PART_BASE;
}

bool fc_outbox_shed(fc_outbox *outbox)
{
    GList *least = NULL;
    for (GList *link = outbox->waiting.head; link; link = link->next) {
        const item *entry = link->data;
        bool may_cut = entry->layer >= FC_LAYER_FGS1 || starts_frame(entry);
        if (entry->disposable && may_cut && !entry->block_packets &&
            (!least || entry->layer > ((item *)least->data)->layer))
            least = link;
    }
    if (least)
        drop_from(outbox, least);
    return least;
}

static void drop_useless(fc_outbox *outbox, int64_t arrival_us, bool can_refresh)
{
    while (outbox->resends.length) {
        const int64_t *sequence = g_queue_peek_head(&outbox->resends);
        fc_sent_packet *packet = fc_history_get(&outbox->history, *sequence);
        if (packet && fc_ledger_is_needed(&outbox->ledger, packet->frame, arrival_us))
            break;
        if (packet)
            packet->queued--;
        g_free(g_queue_pop_head(&outbox->resends));
    }
    while (outbox->waiting.length) {
        const item *entry = g_queue_peek_head(&outbox->waiting);
        int64_t late_us = arrival_us - entry->deadline_us;
        if (entry->disposable ? late_us <= 0
                              : !can_refresh || !starts_frame(entry) || late_us < HOPELESS_US)
            break;
        drop_from(outbox, outbox->waiting.head);
    }
}

static int64_t send_paced(fc_outbox *outbox, int64_t now_us, fc_stream stream, fc_rtp *rtp,
                          const fc_protection *protection, const fc_plan *plan)
{
    size_t bytes;
    int64_t flight =
        fc_uplink_send(&outbox->uplink, now_us, stream, rtp, protection, outbox->in_train, &bytes);
    outbox->paced_us = MAX(outbox->paced_us, now_us - (outbox->in_train ? PACING_CREDIT_US : 0)) +
                       (int64_t)((double)bytes * 8 * FC_MS / plan->pace_kbps);
    outbox->sent_us = now_us;
    outbox->in_train = outbox->waiting.length || outbox->resends.length;
    return flight;
}

static void send_again(fc_outbox *outbox, int64_t now_us, const fc_plan *plan)
{
    g_autofree int64_t *sequence = g_queue_pop_head(&outbox->resends);
    fc_sent_packet *packet = fc_history_get(&outbox->history, *sequence);
    fc_rtp rtp = packet->rtp;
    fc_rtx_encode(&rtp);
    packet->flight = send_paced(outbox, now_us, FC_STREAM_RESENT, &rtp, &plan->resend, plan);
    packet->sent_us = now_us;
    packet->copies++;
    packet->queued--;
}

static void send_parity(fc_outbox *outbox, int64_t now_us, const item *entry, const fc_plan *plan)
{
    bool spans = plan->parity_span > 1 && entry->layer < FC_LAYER_FGS1;
    const fc_ledger *ledger = &outbox->ledger;
    int64_t needed_from = MAX(ledger->held + 1, MIN(ledger->refreshed, entry->frame));
    int64_t first_frame =
        spans ? MAX(entry->frame - plan->parity_span + 1, needed_from) : INT64_MAX;
    uint16_t row = (uint16_t)fc_flight_next_sequence(outbox->uplink.flights, FC_STREAM_PARITY);
    fc_parity parity;
    if (!fc_history_make_parity(&outbox->history, entry->block_packets, first_frame, row, &parity))
        return;
    fc_rtp rtp = {.timestamp = entry->rtp.timestamp};
    fc_parity_encode(&parity, &rtp);
    send_paced(outbox, now_us, FC_STREAM_PARITY, &rtp, &plan->layer[entry->layer], plan);
}

static void send_next(fc_outbox *outbox, int64_t now_us, const fc_plan *plan)
{
    g_autofree item *entry = g_queue_pop_head(&outbox->waiting);
    if (entry->block_packets) {
        send_parity(outbox, now_us, entry, plan);
        return;
    }
    fc_sent_packet packet = {.sequence =
                                 fc_flight_next_sequence(outbox->uplink.flights, FC_STREAM_VIDEO),
                             .frame = entry->frame,
                             .layer = entry->layer,
                             .deadline_us = entry->deadline_us,
                             .sent_us = now_us,
                             .copies = 1};
    packet.flight =
        send_paced(outbox, now_us, FC_STREAM_VIDEO, &entry->rtp, &plan->layer[entry->layer], plan);
    packet.rtp = entry->rtp;
    outbox->timestamp = entry->rtp.timestamp;
    fc_history_add(&outbox->history, &packet);
}

int64_t fc_outbox_run(fc_outbox *outbox, int64_t now_us, const fc_plan *plan,
                      const fc_situation *situation)
{
    fc_history_forget(&outbox->history, now_us - HISTORY_US);
    for (;;) {
        /* On a path longer than the deadline, late video is better than none, and keeps measuring
         * it. */
        drop_useless(outbox, now_us + MIN(situation->transit_us, situation->deadline_us),
                     situation->can_refresh);
        const item *entry = g_queue_peek_head(&outbox->waiting);
        if (!entry && !outbox->resends.length) {
            outbox->in_train = false;
            return FC_NEVER;
        }
        const fc_protection *protection =
            outbox->resends.length ? &plan->resend : &plan->layer[entry->layer];
        int64_t ready_us = fc_uplink_ready_us(&outbox->uplink, protection);
        if (MAX(ready_us, outbox->paced_us) > now_us)
            return MAX(ready_us, outbox->paced_us);
        if (outbox->resends.length)
            send_again(outbox, now_us, plan);
        else
            send_next(outbox, now_us, plan);
    }
}

void fc_outbox_probe(fc_outbox *outbox, int64_t now_us, const fc_plan *plan)
{
    fc_rtp rtp = {.timestamp = outbox->timestamp, .has_tag = true};
    send_paced(outbox, now_us, FC_STREAM_RESENT, &rtp, &plan->resend, plan);
}
