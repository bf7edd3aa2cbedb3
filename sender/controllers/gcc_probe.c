#include "sender/controllers/gcc_probe.h"

#include <math.h>

#include "common/base/units.h"

#define LEAST_PACKETS 5
#define MOST_PACKETS 200
#define LEAST_MS 15
#define LEAST_PADDING_BYTES 200
#define PATIENCE_US FC_SECOND
#define LEAST_ARRIVED_SHARE 0.8

/* Arrivals under this share of the pace show the capacity, of which a little is left free. */
#define SATURATED_SHARE 0.9
#define USED_SHARE 0.95

fc_gcc_probe fc_gcc_probe_begin(const fc_sent_history *history, int64_t now_us, double kbps,
                                int payload_bytes)
{
    int packets = (int)ceil(kbps * LEAST_MS / 8 / payload_bytes);
    int bytes = (int)fmax(kbps * LEAST_MS / 8 / LEAST_PACKETS, LEAST_PADDING_BYTES);
    return (fc_gcc_probe){kbps, CLAMP(packets, LEAST_PACKETS, MOST_PACKETS),
                          MIN(bytes, payload_bytes), fc_sent_history_count(history), now_us};
}

int fc_gcc_probe_unsent(const fc_gcc_probe *probe, const fc_sent_history *history)
{
    return (int)MAX(probe->first_place + probe->packets - fc_sent_history_count(history), 0);
}

bool fc_gcc_probe_is_over(const fc_gcc_probe *probe, const fc_sent_history *history, int64_t now_us)
{
    return fc_sent_history_settled(history, probe->first_place + probe->packets - 1) ||
           now_us - probe->begun_us > PATIENCE_US;
}

double fc_gcc_probe_result_kbps(const fc_gcc_probe *probe, const fc_sent_history *history)
{
    const fc_sent_packet *first = NULL, *last = NULL;
    int arrivals = 0;
    double bytes = 0;
    for (int i = 0; i < probe->packets; i++) {
        const fc_sent_packet *packet = fc_sent_history_settled(history, probe->first_place + i);
        if (!packet || packet->status != FC_ARRIVED)
            continue;
        first = first ? first : packet;
        last = packet;
        arrivals++;
        bytes += packet->bytes;
    }
    if (!first || arrivals < LEAST_ARRIVED_SHARE * probe->packets ||
        last->arrived_us < first->arrived_us)
        return 0;
    double sent_kbps =
        (bytes - last->bytes) * 8 * FC_MS / (double)MAX(last->sent_us - first->sent_us, 1);
    double arrived_kbps =
        (bytes - first->bytes) * 8 * FC_MS / (double)MAX(last->arrived_us - first->arrived_us, 1);
    return arrived_kbps < SATURATED_SHARE * sent_kbps ? USED_SHARE * arrived_kbps
                                                      : fmin(sent_kbps, arrived_kbps);
}
