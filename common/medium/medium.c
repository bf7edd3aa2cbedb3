/* Packets wait in an inbox until fc_medium_advance reaches their time. All events therefore run in
 * one order, by time and then by stage, however the driver's calls are spaced. */
#include "common/medium/medium.h"

#include "common/medium/mac.h"
#include "common/path/path.h"

#define MAX_INBOX_PACKETS 20000

typedef struct {
    fc_path *path;
    int64_t offered, offered_bytes, delivered, delivered_bytes, inbox_drops;
} way;

struct fc_medium {
    fc_medium_hooks hooks;
    way ways[FC_DIRECTION_COUNT];
    fc_mac *mac; /* NULL without a radio */
    GQueue inbox;
    bool started;
    int64_t zero_us; /* on the driver's clock; all other times count from it */
    int64_t now_us;
};

static void deliver(fc_medium *medium, fc_delivery *delivery)
{
    way *to = &medium->ways[delivery->packet.direction];
    to->delivered += !delivery->failed;
    to->delivered_bytes += (int64_t)delivery->packet.size;
    delivery->time_us += medium->zero_us;
    medium->hooks.deliver(medium->hooks.user, delivery);
}

static void leave_air(void *user, const fc_delivery *received)
{
    fc_medium *medium = user;
    if (received->packet.direction == FC_FORWARD) {
        fc_delivery delivery = *received;
        deliver(medium, &delivery);
        return;
    }
    fc_parcel parcel = {
        .time_us = received->time_us, .damaged = received->damaged, .packet = received->packet};
    fc_path_send(medium->ways[FC_REVERSE].path, g_memdup2(&parcel, sizeof parcel));
}

static void capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    const fc_medium *medium = user;
    medium->hooks.capture(medium->hooks.user, medium->zero_us + time_us, record, size);
}

static void leave_path(fc_medium *medium, fc_parcel *parcel)
{
    if (medium->mac && parcel->packet.direction == FC_FORWARD) {
        fc_mac_send(medium->mac, parcel);
        return;
    }
    fc_delivery delivery = {
        .packet = parcel->packet, .time_us = parcel->time_us, .damaged = parcel->damaged};
    g_free(parcel);
    deliver(medium, &delivery);
}

static void enter(fc_medium *medium, fc_parcel *parcel)
{
    if (medium->mac && parcel->packet.direction == FC_REVERSE)
        fc_mac_send(medium->mac, parcel);
    else
        fc_path_send(medium->ways[parcel->packet.direction].path, parcel);
}

fc_medium *fc_medium_new(const fc_config *config, const fc_medium_hooks *hooks, GError **error)
{
    fc_medium *medium = g_new0(fc_medium, 1);
    medium->hooks = *hooks;
    for (fc_direction direction = 0; direction < FC_DIRECTION_COUNT; direction++)
        medium->ways[direction].path = fc_path_new((uint64_t)config->link.seed, direction);

    bool valid = fc_medium_configure(medium, config, error);
    if (valid && config->link.phy != FC_PHY_NONE) {
        fc_medium_hooks own = {leave_air, hooks->capture ? capture : NULL, medium};
        medium->mac = fc_mac_new(config, &own, error);
        valid = medium->mac != NULL;
    }
    if (!valid)
        g_clear_pointer(&medium, fc_medium_free);
    return medium;
}

void fc_medium_free(fc_medium *medium)
{
    if (!medium)
        return;
    g_queue_clear_full(&medium->inbox, g_free);
    g_clear_pointer(&medium->mac, fc_mac_free);
    for (fc_direction direction = 0; direction < FC_DIRECTION_COUNT; direction++)
        fc_path_free(medium->ways[direction].path);
    g_free(medium);
}

bool fc_medium_check(const fc_config *config, GError **error)
{
    g_autoptr(fc_medium) medium = fc_medium_new(config, &(fc_medium_hooks){0}, error);
    return medium != NULL;
}

static bool check_rate_control(const fc_config *config, GError **error)
{
    if (config->mac.rate_control != FC_RATE_BY_MINSTREL || config->link.phy == FC_PHY_NONE)
        return true;
    if (config->call.delivery == FC_DELIVERY_BROADCAST)
        return fc_fail(error, FC_ERROR_USAGE,
                       "mac.rate-control=minstrel needs ACKs, and a broadcast has none");
    return !config->link.bit_loading ||
           fc_fail(error, FC_ERROR_USAGE,
                   "mac.rate-control=minstrel cannot use link.bit-loading: it knows no SNR");
}

bool fc_medium_configure(fc_medium *medium, const fc_config *config, GError **error)
{
    fc_path_spec specs[FC_DIRECTION_COUNT] = {0};
    bool valid = check_rate_control(config, error) &&
                 fc_path_spec_read(&specs[FC_FORWARD], config, FC_FORWARD, error) &&
                 fc_path_spec_read(&specs[FC_REVERSE], config, FC_REVERSE, error) &&
                 (!medium->mac || fc_mac_configure(medium->mac, config, error));
    fc_path_spec_face(&specs[FC_FORWARD], &specs[FC_REVERSE]);
    fc_path_spec_face(&specs[FC_REVERSE], &specs[FC_FORWARD]);
    for (fc_direction direction = 0; direction < FC_DIRECTION_COUNT; direction++) {
        if (valid)
            fc_path_set_spec(medium->ways[direction].path, medium->now_us, &specs[direction]);
        fc_path_spec_clear(&specs[direction]);
    }
    return valid;
}

void fc_medium_send(fc_medium *medium, int64_t now_us, const fc_packet *packet)
{
    g_assert(packet->direction < FC_DIRECTION_COUNT && packet->carries < FC_CARRIES_COUNT &&
             packet->size <= sizeof packet->data);
    if (!medium->started) {
        medium->started = true;
        medium->zero_us = now_us;
    }
    way *to = &medium->ways[packet->direction];
    to->offered++;
    to->offered_bytes += (int64_t)packet->size;
    if (medium->inbox.length >= MAX_INBOX_PACKETS) {
        to->inbox_drops++;
        return;
    }
    const fc_parcel *previous = g_queue_peek_tail(&medium->inbox);
    int64_t earliest_us = previous ? previous->time_us : medium->now_us;
    fc_parcel *parcel = g_new(fc_parcel, 1);
    *parcel = (fc_parcel){.time_us = MAX(now_us - medium->zero_us, earliest_us), .packet = *packet};
    g_queue_push_tail(&medium->inbox, parcel);
}

/* In their order at equal times. */
typedef enum { FORWARD_PATH, REVERSE_PATH, AIR, INBOX, STAGE_COUNT } stage;

static stage next_stage(fc_medium *medium, int64_t *time_us)
{
    const fc_parcel *waiting = g_queue_peek_head(&medium->inbox);
    const int64_t times_us[STAGE_COUNT] = {
        [FORWARD_PATH] = fc_path_next_us(medium->ways[FC_FORWARD].path),
        [REVERSE_PATH] = fc_path_next_us(medium->ways[FC_REVERSE].path),
        [AIR] = medium->mac ? fc_mac_next_us(medium->mac) : FC_NEVER,
        [INBOX] = waiting ? waiting->time_us : FC_NEVER,
    };
    stage first = 0;
    for (stage other = 1; other < STAGE_COUNT; other++)
        if (times_us[other] < times_us[first])
            first = other;
    *time_us = times_us[first];
    return first;
}

static void step(fc_medium *medium, stage which)
{
    if (which == INBOX) {
        enter(medium, g_queue_pop_head(&medium->inbox));
    } else if (which == AIR) {
        fc_mac_step(medium->mac);
    } else {
        fc_direction direction = which == FORWARD_PATH ? FC_FORWARD : FC_REVERSE;
        fc_parcel *parcel = fc_path_step(medium->ways[direction].path);
        if (parcel)
            leave_path(medium, parcel);
    }
}

int64_t fc_medium_advance(fc_medium *medium, int64_t now_us)
{
    if (!medium->started)
        return FC_NEVER;
    medium->now_us = MAX(medium->now_us, now_us - medium->zero_us);
    for (;;) {
        int64_t time_us;
        stage which = next_stage(medium, &time_us);
        if (time_us == FC_NEVER)
            return FC_NEVER;
        if (time_us > medium->now_us)
            return medium->zero_us + time_us;
        step(medium, which);
    }
}

double fc_medium_mean_snr_db(const fc_medium *medium, int64_t now_us)
{
    int64_t time_us = medium->started ? now_us - medium->zero_us : 0;
    return medium->mac ? fc_mac_mean_snr_db(medium->mac, time_us) : NAN;
}

json_t *fc_medium_summary(const fc_medium *medium)
{
    json_t *summary = json_object();
    for (fc_direction direction = 0; direction < FC_DIRECTION_COUNT; direction++) {
        const way *of = &medium->ways[direction];
        json_t *part = json_object();
        fc_json_set_int(part, "offered", of->offered);
        fc_json_set_int(part, "offered_bytes", of->offered_bytes);
        fc_json_set_int(part, "delivered", of->delivered);
        fc_json_set_int(part, "delivered_bytes", of->delivered_bytes);
        fc_path_summarize(of->path, part);
        if (medium->mac)
            fc_mac_summarize(medium->mac, direction, part);
        fc_json_set_int(part, "drops.inbox_limit", of->inbox_drops);
        fc_json_set(summary, direction == FC_FORWARD ? "forward" : "reverse", part);
    }
    return summary;
}
