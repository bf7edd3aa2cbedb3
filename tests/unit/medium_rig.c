#include "tests/unit/medium_rig.h"

static uint8_t pattern(uint32_t number, size_t at)
{
    return (uint8_t)((size_t)number * 31 + at * 7);
}

static void record(void *user, const fc_delivery *delivery)
{
    medium_rig *rig = user;
    const fc_packet *packet = &delivery->packet;
    rig_arrival arrival = {
        .time_us = delivery->time_us - RIG_ZERO_US,
        .direction = packet->direction,
        .number = packet->flow,
        .failed = delivery->failed,
        .damaged = delivery->damaged,
        .has_csi = delivery->has_csi,
        .snr_db = delivery->csi.snr_db,
    };
    for (size_t at = 0; at < packet->size; at++) {
        if (!arrival.wrong_bits)
            arrival.first_wrong_byte = at;
        arrival.wrong_bits += __builtin_popcount(packet->data[at] ^ pattern(packet->flow, at));
    }
    if (rig->arrivals->len)
        assert_true(arrival.time_us >= rig_at(rig, rig->arrivals->len - 1)->time_us);
    g_array_append_val(rig->arrivals, arrival);
}

medium_rig *rig_of_config(const fc_config *config)
{
    medium_rig *rig = g_new0(medium_rig, 1);
    rig->config = *config;
    rig->arrivals = g_array_new(false, false, sizeof(rig_arrival));
    GError *error = NULL;
    rig->medium = fc_medium_new(config, &(fc_medium_hooks){.deliver = record, .user = rig}, &error);
    if (error)
        fail_msg("%s", error->message);
    return rig;
}

medium_rig *rig_new(const char *settings, const char *netem)
{
    fc_config config = test_config(settings);
    assert_true(fc_config_set(&config, "path.netem", netem, NULL));
    return rig_of_config(&config);
}

void rig_free(medium_rig *rig)
{
    fc_medium_free(rig->medium);
    g_array_unref(rig->arrivals);
    json_decref(rig->summary);
    g_free(rig);
}

void rig_send(medium_rig *rig, int64_t time_us, fc_direction direction, size_t wire_bytes)
{
    fc_packet packet = {.direction = direction,
                        .flow = rig->sent++,
                        .tx = rig->tx,
                        .size = wire_bytes - FC_UDP_IPV4_HEADER_BYTES};
    for (size_t at = 0; at < packet.size; at++)
        packet.data[at] = pattern(packet.flow, at);
    fc_medium_send(rig->medium, RIG_ZERO_US + time_us, &packet);
}

void rig_stream(medium_rig *rig, int count, int64_t space_us, size_t wire_bytes)
{
    for (int i = 0; i < count; i++) {
        rig_send(rig, i * space_us, FC_FORWARD, wire_bytes);
        fc_medium_advance(rig->medium, RIG_ZERO_US + i * space_us);
    }
    rig_finish(rig);
}

static void check_accounts(const json_t *counts)
{
    double left = fc_json_number(counts, "offered") + fc_json_number(counts, "duplicated") -
                  fc_json_number(counts, "delivered");
    const char *cause;
    const json_t *drops;
    json_t *by_cause = fc_json_get(counts, "drops");
    json_object_foreach(by_cause, cause, drops) left -= json_number_value(drops);
    test_expect_near(left, 0, 0);
}

void rig_finish(medium_rig *rig)
{
    for (int64_t now_us = RIG_ZERO_US; now_us != FC_NEVER;)
        now_us = fc_medium_advance(rig->medium, now_us);
    json_decref(rig->summary);
    rig->summary = fc_medium_summary(rig->medium);
    check_accounts(fc_json_get(rig->summary, "forward"));
    check_accounts(fc_json_get(rig->summary, "reverse"));
}

const rig_arrival *rig_at(const medium_rig *rig, size_t index)
{
    assert_true(index < rig->arrivals->len);
    return &g_array_index(rig->arrivals, rig_arrival, index);
}

int rig_count(const medium_rig *rig, fc_direction direction, int64_t from_us, int64_t to_us)
{
    int count = 0;
    for (size_t i = 0; i < rig->arrivals->len; i++) {
        const rig_arrival *arrival = rig_at(rig, i);
        count += arrival->direction == direction && !arrival->failed &&
                 arrival->time_us >= from_us && arrival->time_us < to_us;
    }
    return count;
}

double rig_number(const medium_rig *rig, const char *path)
{
    return fc_json_number(rig->summary, path);
}
