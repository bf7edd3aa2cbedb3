/* Capacity is a count of bytes that grows with time, evenly for a rate and in steps for a trace. A
 * packet claims a stretch of that count, and leaves when the count reaches the stretch's end. */
#include "common/path/bottleneck.h"

#include "common/base/histogram.h"

struct fc_bottleneck {
    fc_netem netem;
    const fc_trace *trace;
    int64_t since_us; /* when these were set */

    GQueue queue;
    size_t queued_bytes;
    double claimed_bytes; /* the end of the latest claim */
    int64_t due_us;

    double earlier_capacity_bytes;     /* before since_us */
    double capacity_bytes, sent_bytes; /* up to the latest departure */
    fc_histogram *delay_ms;
};

fc_bottleneck *fc_bottleneck_new(void)
{
    fc_bottleneck *bottleneck = g_new0(fc_bottleneck, 1);
    bottleneck->due_us = FC_NEVER;
    bottleneck->delay_ms = fc_histogram_new(0, 10000, 0.25);
    return bottleneck;
}

void fc_bottleneck_free(fc_bottleneck *bottleneck)
{
    g_queue_clear_full(&bottleneck->queue, g_free);
    fc_histogram_free(bottleneck->delay_ms);
    g_free(bottleneck);
}

/* 0 where there is no bottleneck. */
static double mean_bytes_per_us(const fc_bottleneck *bottleneck)
{
    return bottleneck->trace ? fc_trace_mean_bytes_per_us(bottleneck->trace)
                             : bottleneck->netem.rate.bytes_per_us;
}

static double capacity_before(const fc_bottleneck *bottleneck, int64_t time_us)
{
    if (bottleneck->trace)
        return FC_TRACE_CHANCE_BYTES * (double)fc_trace_chances_before(bottleneck->trace, time_us);
    return bottleneck->netem.rate.bytes_per_us * (double)(time_us - bottleneck->since_us);
}

static double total_capacity_before(const fc_bottleneck *bottleneck, int64_t time_us)
{
    return bottleneck->earlier_capacity_bytes + capacity_before(bottleneck, time_us) -
           capacity_before(bottleneck, bottleneck->since_us);
}

static int64_t time_reaching(const fc_bottleneck *bottleneck, double bytes)
{
    double rate = bottleneck->netem.rate.bytes_per_us;
    if (bottleneck->trace) {
        int64_t chances = (int64_t)ceil(bytes / FC_TRACE_CHANCE_BYTES);
        return fc_trace_time_us(bottleneck->trace, MAX(chances - 1, 0));
    }
    return bottleneck->since_us + (rate > 0 ? (int64_t)ceil(bytes / rate - 1e-6) : 0);
}

static double charged_bytes(const fc_bottleneck *bottleneck, const fc_packet *packet)
{
    const fc_netem_rate *rate = &bottleneck->netem.rate;
    int64_t bytes = (int64_t)fc_packet_wire_bytes(packet) + rate->packet_overhead;
    if (rate->cell_bytes)
        bytes = (MAX(bytes, 0) + rate->cell_bytes - 1) / rate->cell_bytes *
                (rate->cell_bytes + rate->cell_overhead);
    return (double)MAX(bytes, 1);
}

static void claim(fc_bottleneck *bottleneck, int64_t now_us, double bytes)
{
    bottleneck->claimed_bytes += bytes;
    bottleneck->due_us = MAX(time_reaching(bottleneck, bottleneck->claimed_bytes), now_us);
}

/* What is still to be sent of the first packet. */
static double unsent_bytes(const fc_bottleneck *bottleneck, int64_t now_us)
{
    return fmax(bottleneck->claimed_bytes - capacity_before(bottleneck, now_us), 0);
}

void fc_bottleneck_set(fc_bottleneck *bottleneck, int64_t now_us, const fc_netem *netem,
                       const fc_trace *trace)
{
    double left_bytes = mean_bytes_per_us(bottleneck) > 0 ? unsent_bytes(bottleneck, now_us) : 0;
    bottleneck->earlier_capacity_bytes = total_capacity_before(bottleneck, now_us);
    bottleneck->netem = *netem;
    bottleneck->trace = trace;
    bottleneck->since_us = now_us;
    bottleneck->claimed_bytes = capacity_before(bottleneck, now_us);
    if (bottleneck->queue.length)
        claim(bottleneck, now_us, left_bytes);
}

static bool is_full(const fc_bottleneck *bottleneck, const fc_parcel *parcel)
{
    const fc_netem *netem = &bottleneck->netem;
    double rate = mean_bytes_per_us(bottleneck);
    if (!bottleneck->queue.length || rate == 0)
        return false;
    size_t bytes = bottleneck->queued_bytes + fc_packet_wire_bytes(&parcel->packet);
    return bottleneck->queue.length >= netem->limit_packets ||
           (netem->limit_us && (double)bytes > rate * (double)netem->limit_us);
}

bool fc_bottleneck_push(fc_bottleneck *bottleneck, fc_parcel *parcel)
{
    if (is_full(bottleneck, parcel))
        return false;
    if (!bottleneck->queue.length) {
        bottleneck->claimed_bytes =
            fmax(bottleneck->claimed_bytes, capacity_before(bottleneck, parcel->time_us));
        claim(bottleneck, parcel->time_us, charged_bytes(bottleneck, &parcel->packet));
    }
    bottleneck->queued_bytes += fc_packet_wire_bytes(&parcel->packet);
    g_queue_push_tail(&bottleneck->queue, parcel);
    return true;
}

int64_t fc_bottleneck_due_us(const fc_bottleneck *bottleneck)
{
    return bottleneck->due_us;
}

static void count_departure(fc_bottleneck *bottleneck, const fc_parcel *parcel, int64_t now_us)
{
    double rate = mean_bytes_per_us(bottleneck);
    if (rate == 0 || parcel->cross)
        return;
    double bytes = charged_bytes(bottleneck, &parcel->packet);
    double own_us = bottleneck->trace ? 0 : bytes / rate;
    double waited_us = fmax((double)(now_us - parcel->time_us) - own_us, 0);
    fc_histogram_add(bottleneck->delay_ms, waited_us / FC_MS);
    bottleneck->sent_bytes += bytes;
    bottleneck->capacity_bytes =
        total_capacity_before(bottleneck, now_us + (bottleneck->trace != NULL));
}

fc_parcel *fc_bottleneck_pop(fc_bottleneck *bottleneck)
{
    int64_t now_us = bottleneck->due_us;
    fc_parcel *parcel = g_queue_pop_head(&bottleneck->queue);
    bottleneck->queued_bytes -= fc_packet_wire_bytes(&parcel->packet);
    count_departure(bottleneck, parcel, now_us);
    parcel->time_us = now_us;

    const fc_parcel *next = g_queue_peek_head(&bottleneck->queue);
    if (next)
        claim(bottleneck, now_us, charged_bytes(bottleneck, &next->packet));
    else
        bottleneck->due_us = FC_NEVER;
    return parcel;
}

void fc_bottleneck_summarize(const fc_bottleneck *bottleneck, json_t *summary)
{
    const fc_histogram *delay_ms = bottleneck->delay_ms;
    double capacity = bottleneck->capacity_bytes;
    fc_json_set_int(summary, "queue_delay_ms.packets", (int64_t)fc_histogram_count(delay_ms));
    fc_json_set_real(summary, "queue_delay_ms.mean", fc_histogram_mean(delay_ms));
    fc_json_set_real(summary, "queue_delay_ms.p95", fc_histogram_quantile(delay_ms, 0.95));
    fc_json_set_real(summary, "queue_delay_ms.max", fc_histogram_quantile(delay_ms, 1));
    fc_json_set_real(summary, "capacity_used",
                     capacity > 0 ? bottleneck->sent_bytes / capacity : NAN);
}
