#include "lab/link/status.h"

#include <math.h>

#include "common/base/units.h"
#include "lab/link/relay.h"

typedef struct {
    const json_t *earlier, *later;
} span;

static double growth(span of, const char *counter)
{
    return fc_json_number(of.later, counter) - fc_json_number(of.earlier, counter);
}

/* Each gives the number of samples behind one of a direction's means. */
static double measured_frames(const json_t *counts)
{
    return fc_json_number(counts, "attempts") - fc_json_number(counts, "failures.signal") -
           fc_json_number(counts, "failures.outage");
}

static double arrived_frames(const json_t *counts)
{
    return fc_json_number(counts, "attempts") - fc_json_number(counts, "failed_attempts");
}

static double first_attempts(const json_t *counts)
{
    return fc_json_number(counts, "attempts") - fc_json_number(counts, "retries");
}

static double queued_packets(const json_t *counts)
{
    return fc_json_number(counts, "queue_delay_ms.packets");
}

static double share(double part, double whole)
{
    return whole > 0 ? part / whole : NAN;
}

static double recent_mean(span of, const char *mean, double (*count)(const json_t *))
{
    double before = count(of.earlier), after = count(of.later);
    double former_sum = before > 0 ? before * fc_json_number(of.earlier, mean) : 0;
    return share(after * fc_json_number(of.later, mean) - former_sum, after - before);
}

static json_t *status_of(span of, double interval_s)
{
    double drops = fc_relay_drops_in(of.later) - fc_relay_drops_in(of.earlier);
    double cpu_drops = growth(of, "drops.cpu"), packets = drops + growth(of, "delivered");
    json_t *status = json_object();
    fc_json_set_real(status, "throughput_kbps",
                     share(8 * growth(of, "delivered_bytes") / 1000, interval_s));
    fc_json_set_real(status, "loss", share(drops - cpu_drops, packets));
    fc_json_set_real(status, "cpu_loss", share(cpu_drops, packets));
    fc_json_set_real(status, "per", share(growth(of, "failed_attempts"), growth(of, "attempts")));
    fc_json_set_real(status, "snr_db", recent_mean(of, "snr_db", measured_frames));
    fc_json_set_real(status, "mcs_rate_kbps", recent_mean(of, "mcs_rate_kbps", arrived_frames));
    fc_json_set_real(status, "air_wait_ms", recent_mean(of, "air_wait_ms.mean", first_attempts));
    fc_json_set_real(status, "queue_delay_ms",
                     recent_mean(of, "queue_delay_ms.mean", queued_packets));
    return status;
}

json_t *fc_link_status(const json_t *earlier, const json_t *later, int64_t interval_us)
{
    static const char *const directions[] = {"forward", "reverse"};
    double interval_s = (double)interval_us / FC_SECOND;
    json_t *status = json_object();
    fc_json_set_real(status, "interval_s", interval_s);
    fc_json_set_real(status, "stalled_share",
                     share(growth((span){earlier, later}, "relay.cpu.stalled_s"), interval_s));
    for (size_t i = 0; i < G_N_ELEMENTS(directions); i++) {
        const span of = {fc_json_get(earlier, directions[i]), fc_json_get(later, directions[i])};
        fc_json_set(status, directions[i], status_of(of, interval_s));
    }
    return status;
}
