#include "sender/protect/pacer.h"

#define BLOCK_PACKETS 64

/* A late timer may catch up by this much, in one burst. */
#define PACING_CREDIT_US (2 * FC_MS)

/* A reference that would come this long after its deadline is replaced, not sent. */
#define HOPELESS_US (400 * FC_MS)

/* A wait in this host of up to this part of the deadline is no cause of lateness. */
#define USUAL_HOLD_UPS_PER_DEADLINE 4

#define RTX_BUFFER_US (1500 * FC_MS)

typedef struct {
    int64_t frame;
    int64_t deadline_us;
    fc_layer layer;
    bool disposable; /* no frame predicts from it */
    bool padding;
    bool held_up;      /* it has been counted so */
    int block_packets; /* not 0 for FEC, which is made as it leaves */
    fc_rtp rtp;        /* for FEC, only the size that it will about have */
} item;

void fc_pacer_clear(fc_pacer *pacer)
{
    g_queue_clear_full(&pacer->waiting, g_free);
    g_queue_clear_full(&pacer->rtx_queue, g_free);
    fc_rtx_buffer_forget(&pacer->rtx_buffer, FC_NEVER);
    pacer->fec_count = 0;
    pacer->due_us = FC_NEVER;
    fc_dependency_tracker_reset(&pacer->tracker);
}

/* What a layer is owed carries over, so that small frames get their share on average. Key pictures
 * are too rare for that. */
static int fec_count(fc_pacer *pacer, const fc_strategy *strategy, fc_layer layer, guint packets)
{
    double wanted = strategy->layer[layer].fec * packets;
    if (fc_layer_is_of_key(pacer->transport.codec, layer))
        return (int)ceil(wanted);
    bool pooled = strategy->fec_span > 1 && layer < FC_LAYER_FGS1;
    double *credit = &pacer->fec_credit[pooled ? FC_LAYER_T0 : layer];
    int count = (int)floor(*credit + wanted + 0.5);
    *credit += wanted - count;
    return count;
}

static void add_block(fc_pacer *pacer, item entry, const fc_rtp *packets, guint count,
                      const fc_strategy *strategy)
{
    size_t longest = 0;
    for (guint i = 0; i < count; i++) {
        uint32_t timestamp = entry.rtp.timestamp;
        entry.rtp = packets[i];
        entry.rtp.timestamp = timestamp;
        longest = MAX(longest, packets[i].size);
        g_queue_push_tail(&pacer->waiting, g_memdup2(&entry, sizeof entry));
    }
    entry.block_packets = (int)count;
    entry.rtp.size = longest;
    for (int i = fec_count(pacer, strategy, entry.layer, count); i > 0; i--)
        g_queue_push_tail(&pacer->waiting, g_memdup2(&entry, sizeof entry));
}

static GArray *packetize(const fc_pacer *pacer, const GArray *units, const fc_strategy *strategy,
                         fc_tag tag)
{
    guint base = 0;
    while (base < units->len && g_array_index(units, fc_unit, base).part < FC_PART_FGS1)
        base++;
    if (!strategy->quality_payload_bytes || base == units->len)
        return pacer->packetize(units, (size_t)strategy->payload_bytes, tag);
    g_autoptr(GArray) some = g_array_new(false, false, sizeof(fc_unit));
    g_array_append_vals(some, units->data, base);
    GArray *packets = pacer->packetize(some, (size_t)strategy->payload_bytes, tag);
    g_array_set_size(some, 0);
    g_array_append_vals(some, &g_array_index(units, fc_unit, base), units->len - base);
    g_autoptr(GArray) more = pacer->packetize(some, (size_t)strategy->quality_payload_bytes, tag);
    g_array_append_vals(packets, more->data, more->len);
    fc_packets_mark(packets);
    return packets;
}

void fc_pacer_add_frame(fc_pacer *pacer, const fc_coded_frame *frame, const fc_frame_times *times,
                        const fc_strategy *strategy)
{
    bool key = frame->ref < 0;
    bool leaf = frame->temporal_level > 0 && frame->temporal_level >= strategy->temporal_layers - 1;
    fc_dependency_tracker_add(&pacer->tracker, frame, times->shown_us, leaf);
    fc_tag tag = {.temporal_level = frame->temporal_level,
                  .ref_distance = key ? 0 : (uint16_t)MIN(frame->number - frame->ref, UINT16_MAX),
                  .later_distance = (uint8_t)frame->later_distance,
                  .b_pictures = fc_coded_frame_b_pictures(frame)};
    g_autoptr(GArray) packets = packetize(pacer, frame->units, strategy, tag);
    if (pacer->waiting.length + packets->len > FC_PACER_PACKETS) {
        pacer->shed_packets += packets->len;
        fc_dependency_tracker_give_up(&pacer->tracker, frame->number);
        return;
    }
    const fc_rtp *rtp = (const fc_rtp *)packets->data;
    for (guint first = 0, end = 0; first < packets->len; first = end) {
        while (!rtp[end++].tag.last)
            continue;
        fc_part part = rtp[first].tag.part;
        item entry = {.frame = frame->number,
                      .deadline_us = times->needed_us,
                      .layer = pacer->transport.codec->layer_of(part, key, frame->temporal_level),
                      .disposable = leaf || part >= FC_PART_FGS1,
                      .rtp.timestamp = times->timestamp};
        for (guint blocks = (end - first + BLOCK_PACKETS - 1) / BLOCK_PACKETS; blocks; blocks--) {
            guint count = (end - first) / blocks;
            add_block(pacer, entry, rtp + first, count, strategy);
            first += count;
        }
    }
    pacer->train_packets = pacer->waiting.length;
}

void fc_pacer_retransmit(fc_pacer *pacer, fc_rtx_entry *packet)
{
    packet->queued++;
    g_queue_push_tail(&pacer->rtx_queue, g_memdup2(&packet->sequence, sizeof packet->sequence));
}

typedef struct {
    double bytes;
    double air_us[FC_MAX_SPATIAL_STREAMS];
} backlog;

static void count_packet(const fc_transport *transport, const fc_protection *protection,
                         size_t size, backlog *sum)
{
    const fc_phy_spec *phy = &transport->answer->phy;
    size_t bytes = size + (size_t)transport->overhead_bytes;
    double air_us = fc_phy_air_time_us(phy, &protection->tx, bytes) * fmax(protection->attempts, 1);
    int streams = fc_phy_stream_count(phy);
    sum->bytes += (double)bytes;
    for (int i = 0; i < streams; i++)
        sum->air_us[i] +=
            protection->own_stream ? air_us * (i == protection->tx.stream) : air_us / streams;
}

int64_t fc_pacer_backlog_us(const fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy,
                            double path_kbps)
{
    const fc_transport *transport = &pacer->transport;
    backlog sum = {0};
    for (const GList *link = pacer->waiting.head; link; link = link->next) {
        const item *entry = link->data;
        count_packet(transport, &strategy->layer[entry->layer], entry->rtp.size, &sum);
    }
    for (const GList *link = pacer->rtx_queue.head; link; link = link->next) {
        const fc_rtx_entry *packet = fc_rtx_buffer_get(&pacer->rtx_buffer, *(int64_t *)link->data);
        count_packet(transport, &strategy->rtx, packet ? packet->rtp.size : 0, &sum);
    }
    double longest_us = sum.bytes * 8 * FC_MS / path_kbps;
    for (int i = 0; i < FC_MAX_SPATIAL_STREAMS; i++) {
        double booked_us = (double)MAX(transport->air_free_us[i] - now_us, 0);
        longest_us =
            fmax(longest_us, booked_us + sum.air_us[i] / fc_transport_air_share(transport));
    }
    return (int64_t)longest_us;
}

static void drop_item(fc_pacer *pacer, GList *link)
{
    item *entry = link->data;
    if (!entry->block_packets) {
        pacer->shed_packets++;
        if (entry->layer < FC_LAYER_FGS1)
            fc_dependency_tracker_give_up(&pacer->tracker, entry->frame);
        else
            fc_dependency_tracker_give_up_refinement(&pacer->tracker, entry->frame,
                                                     entry->rtp.tag.temporal_level);
    }
    g_free(entry);
    g_queue_delete_link(&pacer->waiting, link);
}

/* Drops a frame's layer from this packet on, with its FEC and all that builds on it. */
static void drop_from(fc_pacer *pacer, GList *link)
{
    int64_t frame = ((item *)link->data)->frame;
    while (link && ((item *)link->data)->frame == frame) {
        GList *next = link->next;
        drop_item(pacer, link);
        link = next;
    }
}

static bool starts_frame(const item *entry)
{
    return !entry->block_packets && entry->rtp.tag.first && entry->rtp.tag.part == FC_PART_BASE;
}

bool fc_pacer_shed(fc_pacer *pacer)
{
    GList *least = NULL;
    for (GList *link = pacer->waiting.head; link; link = link->next) {
        const item *entry = link->data;
        bool may_cut = entry->layer >= FC_LAYER_FGS1 || starts_frame(entry);
        if (entry->disposable && may_cut && !entry->block_packets &&
            (!least || entry->layer > ((item *)least->data)->layer))
            least = link;
    }
    if (least)
        drop_from(pacer, least);
    return least;
}

static void drop_useless(fc_pacer *pacer, int64_t now_us, const fc_situation *situation)
{
    /* On a path longer than the deadline, late video is better than none, and keeps measuring it.
     */
    int64_t arrival_us = now_us + MIN(situation->transit_us, situation->deadline_us);
    while (pacer->rtx_queue.length) {
        const int64_t *sequence = g_queue_peek_head(&pacer->rtx_queue);
        fc_rtx_entry *packet = fc_rtx_buffer_get(&pacer->rtx_buffer, *sequence);
        if (packet && fc_dependency_tracker_is_needed(&pacer->tracker, packet->frame, arrival_us))
            break;
        if (packet)
            packet->queued--;
        g_free(g_queue_pop_head(&pacer->rtx_queue));
    }
    while (pacer->waiting.length) {
        const item *entry = g_queue_peek_head(&pacer->waiting);
        int64_t late_us = arrival_us - entry->deadline_us;
        if (entry->disposable
                ? late_us <= 0
                : !situation->can_refresh || !starts_frame(entry) || late_us < HOPELESS_US)
            break;
        drop_from(pacer, pacer->waiting.head);
    }
}

void fc_pacer_count_held_up(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy,
                            const fc_situation *situation)
{
    int64_t held_us = MAX(pacer->held_us, now_us - MIN(pacer->due_us, now_us));
    pacer->held_us = 0;
    if (held_us <= situation->deadline_us / USUAL_HOLD_UPS_PER_DEADLINE || !pacer->waiting.length)
        return;
    drop_useless(pacer, now_us, situation);
    int64_t first_us = now_us + situation->transit_us;
    int64_t last_us = first_us + fc_pacer_backlog_us(pacer, now_us, strategy, strategy->pace_kbps);
    for (const GList *link = pacer->waiting.head; link; link = link->next) {
        item *entry = link->data;
        if (entry->held_up || entry->padding || entry->block_packets || entry->disposable)
            continue;
        entry->held_up = last_us > entry->deadline_us && first_us - held_us <= entry->deadline_us;
        pacer->held_up_packets += entry->held_up;
    }
}

static int64_t send_paced(fc_pacer *pacer, int64_t now_us, fc_rtp_stream stream, fc_rtp *rtp,
                          const fc_protection *protection, const fc_strategy *strategy)
{
    size_t bytes;
    fc_departure departure = {
        .in_train = pacer->in_train,
        .held_by_radio = fc_transport_ready_us(&pacer->transport, protection) > pacer->paced_us};
    int64_t place =
        fc_transport_send(&pacer->transport, now_us, stream, rtp, protection, departure, &bytes);
    pacer->paced_us = MAX(pacer->paced_us, now_us - (pacer->in_train ? PACING_CREDIT_US : 0)) +
                      (int64_t)((double)bytes * 8 * FC_MS / strategy->pace_kbps);
    pacer->sent_us = now_us;
    pacer->in_train = pacer->waiting.length || pacer->rtx_queue.length;
    return place;
}

static void send_rtx(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy)
{
    g_autofree int64_t *sequence = g_queue_pop_head(&pacer->rtx_queue);
    fc_rtx_entry *packet = fc_rtx_buffer_get(&pacer->rtx_buffer, *sequence);
    fc_rtp rtp = packet->rtp;
    fc_rtx_encode(&rtp);
    packet->place = send_paced(pacer, now_us, FC_RTP_RTX, &rtp, &strategy->rtx, strategy);
    packet->sent_us = now_us;
    packet->copies++;
    packet->queued--;
}

static void send_fec(fc_pacer *pacer, int64_t now_us, const item *entry,
                     const fc_strategy *strategy)
{
    bool spans = strategy->fec_span > 1 && (entry->layer < FC_LAYER_FGS1 || strategy->planned);
    const fc_dependency_tracker *tracker = &pacer->tracker;
    int64_t needed_from = MAX(tracker->held + 1, MIN(tracker->refreshed, entry->frame));
    int64_t first_frame =
        spans ? MAX(entry->frame - strategy->fec_span + 1 - FC_FEC_HEALING_FRAMES, needed_from)
              : INT64_MAX;
    uint16_t row = (uint16_t)fc_sent_history_next_sequence(pacer->transport.history, FC_RTP_FEC);
    fc_fec_packet fec;
    if (!fc_rtx_buffer_make_fec(&pacer->rtx_buffer, entry->block_packets, entry->layer, first_frame,
                                row, &fec))
        return;
    fc_rtp rtp = {.timestamp = entry->rtp.timestamp};
    fc_fec_encode(&fec, &rtp);
    pacer->sent_fec[pacer->fec_count++ % FC_REMEMBERED_FEC] =
        (fc_sent_fec){.place = send_paced(pacer, now_us, FC_RTP_FEC, &rtp,
                                          &strategy->layer[entry->layer], strategy),
                      .first = fc_unwrap16(fec.first_sequence, pacer->rtx_buffer.end),
                      .end = pacer->rtx_buffer.end};
}

static void send_next(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy)
{
    g_autofree item *entry = g_queue_pop_head(&pacer->waiting);
    if (entry->padding) {
        entry->rtp.timestamp = pacer->timestamp;
        send_paced(pacer, now_us, FC_RTP_RTX, &entry->rtp, &strategy->rtx, strategy);
        return;
    }
    if (entry->block_packets) {
        send_fec(pacer, now_us, entry, strategy);
        return;
    }
    fc_rtx_entry packet = {
        .sequence = fc_sent_history_next_sequence(pacer->transport.history, FC_RTP_VIDEO),
        .frame = entry->frame,
        .layer = entry->layer,
        .deadline_us = entry->deadline_us,
        .sent_us = now_us,
        .copies = 1};
    packet.place = send_paced(pacer, now_us, FC_RTP_VIDEO, &entry->rtp,
                              &strategy->layer[entry->layer], strategy);
    packet.rtp = entry->rtp;
    pacer->timestamp = entry->rtp.timestamp;
    fc_rtx_buffer_add(&pacer->rtx_buffer, &packet);
}

bool fc_pacer_flush(fc_pacer *pacer, double most_bytes)
{
    double bytes = 0;
    for (const GList *link = pacer->waiting.head; link; link = link->next)
        bytes += fc_layer_is_of_key(pacer->transport.codec, ((const item *)link->data)->layer)
                     ? -INFINITY
                     : (double)((const item *)link->data)->rtp.size;
    if (bytes <= most_bytes)
        return false;
    for (GList *link = pacer->waiting.head, *next; link; link = next) {
        next = link->next;
        drop_item(pacer, link);
    }
    return true;
}

int64_t fc_pacer_run(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy,
                     const fc_situation *situation)
{
    fc_rtx_buffer_forget(&pacer->rtx_buffer, now_us - RTX_BUFFER_US);
    for (;;) {
        drop_useless(pacer, now_us, situation);
        const item *entry = g_queue_peek_head(&pacer->waiting);
        if (!entry && !pacer->rtx_queue.length) {
            pacer->in_train = false;
            return pacer->due_us = FC_NEVER;
        }
        const fc_protection *protection =
            pacer->rtx_queue.length ? &strategy->rtx : &strategy->layer[entry->layer];
        int64_t ready_us = fc_transport_ready_us(&pacer->transport, protection);
        if (MAX(ready_us, pacer->paced_us) > now_us)
            return pacer->due_us = MAX(ready_us, pacer->paced_us);
        if (pacer->rtx_queue.length)
            send_rtx(pacer, now_us, strategy);
        else
            send_next(pacer, now_us, strategy);
    }
}

int64_t fc_pacer_send_audio(fc_pacer *pacer, int64_t now_us, fc_rtp *rtp,
                            const fc_protection *protection, const fc_strategy *strategy)
{
    return send_paced(pacer, now_us, FC_RTP_AUDIO, rtp, protection, strategy);
}

void fc_pacer_probe(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy)
{
    fc_rtp rtp = {.timestamp = pacer->timestamp, .has_tag = true};
    send_paced(pacer, now_us, FC_RTP_RTX, &rtp, &strategy->rtx, strategy);
}

void fc_pacer_pad(fc_pacer *pacer, int packets, int payload_bytes)
{
    item entry = {
        .frame = -1, .layer = FC_LAYER_T0, .padding = true, .rtp.size = (size_t)payload_bytes};
    for (int i = 0; i < packets && pacer->waiting.length < FC_PACER_PACKETS; i++)
        g_queue_push_tail(&pacer->waiting, g_memdup2(&entry, sizeof entry));
}
