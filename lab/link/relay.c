#include "lab/link/relay.h"

#include <string.h>

#include "common/base/histogram.h"
#include "common/radio/phy.h"
#include "common/runtime/timer.h"
#include "lab/link/cpu_watch.h"

static const char *const drop_keys[FC_RELAY_DROP_COUNT] = {
    [FC_RELAY_OVERSIZED] = "relay.drops.oversized",
    [FC_RELAY_NO_PLACE] = "relay.drops.client_limit",
    [FC_RELAY_STRANGER] = "relay.drops.stranger",
    [FC_RELAY_SEND_FAILED] = "relay.drops.send_failed",
};

struct fc_relay {
    struct ev_loop *loop;
    fc_config config;
    fc_log log;
    fc_medium *medium;
    fc_timer *timer;
    ev_prepare after_carrying;
    fc_results *results;
    const fc_relay_ends *ends;
    void *self;
    fc_phy_spec spec;
    fc_tx tx;
    bool advancing;
    GQueue answers; /* packets that deliveries caused, held until the medium may be called again */
    fc_cpu_watch cpu;
    int64_t drops[FC_RELAY_DROP_COUNT];
    fc_histogram *late_ms;
    GError *failure;
};

static void deliver(void *user, const fc_delivery *delivery)
{
    fc_relay *relay = user;
    if (delivery->has_csi)
        fc_phy_load_bits(&relay->spec, &delivery->csi, &relay->tx);
    if (delivery->failed)
        return;
    fc_histogram_add(relay->late_ms, (double)(fc_clock_us() - delivery->time_us) / FC_MS);
    relay->ends->deliver(relay->self, &delivery->packet);
}

static void capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    fc_relay *relay = user;
    fc_results_write_capture(relay->results, time_us, record, size);
    if (!fc_results_check(relay->results, NULL))
        fc_relay_stop(relay, NULL);
}

static void send_now(fc_relay *relay, const fc_packet *packet)
{
    int64_t now_us = fc_clock_us();
    fc_cpu_watch_on_packet(&relay->cpu, now_us, packet->direction);
    fc_medium_send(relay->medium, now_us, packet);
}

static void advance(void *user)
{
    fc_relay *relay = user;
    int64_t now_us = fc_clock_us();
    fc_cpu_watch_on_wake(&relay->cpu, now_us);
    relay->advancing = true;
    int64_t next_us = fc_medium_advance(relay->medium, now_us);
    relay->advancing = false;
    while (relay->answers.length) {
        g_autofree fc_packet *answer = g_queue_pop_head(&relay->answers);
        send_now(relay, answer);
        next_us = now_us;
    }
    fc_timer_set(relay->timer, fc_cpu_watch_plan(&relay->cpu, now_us, next_us));
}

static void on_prepare(struct ev_loop *loop, ev_prepare *watcher, G_GNUC_UNUSED int events)
{
    ev_prepare_stop(loop, watcher);
    advance(watcher->data);
}

void fc_relay_carry(fc_relay *relay, fc_direction direction, fc_carries carries, uint32_t flow,
                    const uint8_t *data, size_t size)
{
    g_assert(size <= FC_MAX_DATAGRAM_BYTES);
    fc_packet packet = {
        .direction = direction, .carries = carries, .flow = flow, .tx = relay->tx, .size = size};
    memcpy(packet.data, data, size);
    if (relay->advancing) {
        g_queue_push_tail(&relay->answers, g_memdup2(&packet, sizeof packet));
        return;
    }
    send_now(relay, &packet);
    ev_prepare_start(relay->loop, &relay->after_carrying);
}

bool fc_relay_count_drop(fc_relay *relay, fc_relay_drop cause)
{
    return relay->drops[cause]++ == 0;
}

fc_relay *fc_relay_open(struct ev_loop *loop, const fc_config *config, const fc_relay_setup *setup,
                        GError **error)
{
    fc_relay *relay = g_new0(fc_relay, 1);
    relay->loop = loop;
    relay->config = *config;
    relay->log = setup->log;
    relay->spec = fc_phy_spec_of(config);
    relay->tx = setup->tx;
    relay->late_ms = fc_histogram_new(0, 100, 0.005);
    ev_prepare_init(&relay->after_carrying, on_prepare);
    relay->after_carrying.data = relay;
    const fc_medium_hooks hooks = {deliver, setup->captures ? capture : NULL, relay};
    relay->medium = fc_medium_new(config, &hooks, error);
    relay->timer = relay->medium ? fc_timer_new(loop, advance, relay, error) : NULL;
    fc_cpu_watch_init(&relay->cpu, relay->medium, &relay->log);
    if (!relay->timer)
        g_clear_pointer(&relay, fc_relay_close);
    return relay;
}

void fc_relay_close(fc_relay *relay)
{
    if (!relay)
        return;
    if (relay->ends)
        relay->ends->free(relay->self);
    ev_prepare_stop(relay->loop, &relay->after_carrying);
    fc_timer_free(relay->timer);
    fc_medium_free(relay->medium);
    fc_histogram_free(relay->late_ms);
    g_clear_error(&relay->failure);
    g_free(relay);
}

void fc_relay_attach(fc_relay *relay, const fc_relay_ends *ends, void *self)
{
    relay->ends = ends;
    relay->self = self;
}

void fc_relay_start(fc_relay *relay, fc_results *results)
{
    relay->results = results;
    relay->ends->start(relay->self);
}

bool fc_relay_run(fc_relay *relay, GError **error)
{
    ev_run(relay->loop, 0);
    if (!relay->failure)
        return true;
    g_propagate_error(error, g_steal_pointer(&relay->failure));
    return false;
}

void fc_relay_stop(fc_relay *relay, GError *cause)
{
    if (relay->failure)
        g_clear_error(&cause);
    else
        relay->failure = cause;
    ev_break(relay->loop, EVBREAK_ALL);
}

struct ev_loop *fc_relay_loop(const fc_relay *relay)
{
    return relay->loop;
}

const fc_log *fc_relay_log(const fc_relay *relay)
{
    return &relay->log;
}

const fc_config *fc_relay_config(const fc_relay *relay)
{
    return &relay->config;
}

const fc_medium *fc_relay_medium(const fc_relay *relay)
{
    return relay->medium;
}

bool fc_relay_configure(fc_relay *relay, const fc_config *config, GError **error)
{
    advance(relay);
    bool taken = fc_medium_configure(relay->medium, config, error);
    if (taken)
        relay->config = *config;
    advance(relay);
    return taken;
}

json_t *fc_relay_summary(fc_relay *relay)
{
    json_t *summary = fc_medium_summary(relay->medium);
    fc_cpu_watch_summarize(&relay->cpu, summary);
    for (size_t i = 0; i < FC_RELAY_DROP_COUNT; i++)
        fc_json_set_int(summary, drop_keys[i], relay->drops[i]);
    if (relay->ends->summarize)
        relay->ends->summarize(relay->self, summary);
    fc_json_set_real(summary, "relay.late_ms.median", fc_histogram_quantile(relay->late_ms, 0.5));
    fc_json_set_real(summary, "relay.late_ms.p95", fc_histogram_quantile(relay->late_ms, 0.95));
    fc_json_set_real(summary, "relay.late_ms.max", fc_histogram_quantile(relay->late_ms, 1));
    return summary;
}

double fc_relay_drops_in(const json_t *direction)
{
    double sum = 0;
    json_t *by_cause = fc_json_get(direction, "drops");
    const char *cause;
    const json_t *drops;
    json_object_foreach(by_cause, cause, drops) sum += json_number_value(drops);
    return sum;
}
